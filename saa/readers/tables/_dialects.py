"""The well-known tables, told by their columns, and the units that their makers document."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from saa.decoders import sources
from saa.readers.tables._exports import Export, find_export
from saa.readers.tables._headers import Column
from saa.readers.vocabulary import squeeze


class Dialect(NamedTuple):
    """What a known table leaves unsaid."""

    name: str
    noise: sources.Noise
    length_unit: str = ""
    altitude_unit: str = ""
    speed_unit: str = ""
    vertical_rate_unit: str = ""
    altitude_is_barometric: bool = False
    first_is_ownship: bool = False
    has_unnamed_cells: bool = False
    export: Export | None = None

    def unit(self, quantity: str) -> str:
        """Return the documented unit of a length or a speed, or nothing."""
        if quantity.endswith(("altitude", "sigma_up")):
            return self.altitude_unit
        if quantity.endswith("vertical_rate"):
            return self.vertical_rate_unit
        return self.speed_unit if quantity.endswith("speed") else self.length_unit


def _in_aviation_units(name: str) -> Dialect:
    return Dialect(
        name, sources.ADS_B_COARSE_TIME, "", "ft", "kt", "ft/min", altitude_is_barometric=True
    )


OPENSKY = Dialect("OpenSky", sources.ADS_B_COARSE_TIME, "", "m", "m/s", "m/s")
TRAFFIC = _in_aviation_units("traffic")
# pyopensky gives OpenSky's metres under the same names as the traffic library's feet.
TRAFFIC_IN_SI = OPENSKY._replace(name="pyopensky", altitude_is_barometric=True)
TRAFFIC_OF_NO_UNITS = TRAFFIC._replace(altitude_unit="", speed_unit="", vertical_rate_unit="")
READSB = _in_aviation_units("readsb")
FLIGHTRADAR24 = _in_aviation_units("Flightradar24")
FLIGHTRADAR24_GRANULAR = _in_aviation_units("Flightradar24 granular")._replace(
    has_unnamed_cells=True
)
DAIDALUS = Dialect(
    "DAIDALUS", sources.SIMULATOR, "nmi", "ft", "kt", "ft/min", first_is_ownship=True
)
MIT = Dialect("MIT Lincoln Laboratory", sources.SIMULATOR, first_is_ownship=True)
PLAIN = Dialect("track", sources.UNKNOWN)

# Only OpenSky's state vectors have these, and both traffic and pyopensky save state vectors.
STATE_VECTOR_HEADERS = {"origincountry", "positionsource"}

_SCENARIO_SUFFIXES = {".daa", ".xyz"}
_SCENARIO_NAMES = {
    *("name", "aircraft", "id", "sx", "lat", "latitude", "sy", "lon", "long", "longitude"),
    *("sz", "alt", "altitude", "trk", "track", "vx", "gs", "groundspeed", "groundspd", "vy"),
    *("vs", "verticalspeed", "hdot", "vz", "time", "tm", "st", "clock", "east", "north"),
}
_SCENARIO_COLUMN_COUNT = 8


def find_dialect(
    headers: Sequence[str],
    columns: Mapping[str, Column],
    has_units_row: bool,
    suffixes: Sequence[str],
) -> Dialect:
    """Recognise a table only by names that are its own, since a wrong unit goes unnoticed."""
    if export := find_export(headers):
        return Dialect(export.name, sources.TRACK_LOGGER, export=export)
    names = {squeeze(header) for header in headers} | {column.name for column in columns.values()}
    if "icao24" in names and "groundspeed" not in names:
        if names & {"baroaltitude", "vertrate", "lastposupdate", "timeposition"}:
            return OPENSKY
    elif names >= {"icao24", "timestamp", "latitude", "longitude"}:
        return TRAFFIC
    if "hex" in names and names & {"altbaro", "altgeom"}:
        return READSB
    if names >= {"networktime", "receivertime", "hex"}:
        return FLIGHTRADAR24_GRANULAR
    if names >= {"position", "altitude", "direction"} and names & {"utc", "timestamp"}:
        return FLIGHTRADAR24

    used = {column.name for column in columns.values()} & _SCENARIO_NAMES
    has_suffix = bool(_SCENARIO_SUFFIXES.intersection(suffix.lower() for suffix in suffixes))
    if "id" in columns and (has_suffix or used >= {"sx", "sy", "sz"}):
        return DAIDALUS
    if len(used) >= _SCENARIO_COLUMN_COUNT:
        if "east" in used:
            return MIT if has_units_row else PLAIN
        if has_units_row or used >= {"name", "trk", "gs", "vs"}:
            return DAIDALUS
    return PLAIN

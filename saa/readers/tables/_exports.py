"""Tables whose headers would mislead: each maker's columns, named outright."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from saa.messages import Category
from saa.readers.vocabulary import squeeze


class Export(NamedTuple):
    """`marks` start headers that only it has. A column is a header, and any unstated unit."""

    name: str
    marks: str
    columns: Mapping[str, str]
    category: Category | None = None
    counts_down: bool = False  # its vertical rate


_PLACE = {"latitude": "latitude", "longitude": "longitude"}
_PX4 = {
    "time": "time_utc_usec",
    **{"north_speed": "vel_n_m_s", "east_speed": "vel_e_m_s", "vertical_rate": "vel_d_m_s"},
}
_EXPORTS = (
    Export(
        *("Airdata", "heightabovetakeoff datetimeutc timemillisecond"),
        _PLACE
        | {"time": "datetime(utc)", "time_since_start": "time(millisecond)"}
        | {
            "geo_altitude": "altitude_above_seaLevel",
            "height_above_takeoff": "height_above_takeoff",
        }
        | {"north_speed": "xSpeed", "east_speed": "ySpeed"},
        "multirotor",
    ),
    Export(
        *("Litchi", "ascent datetimeutc velocityx"),
        _PLACE
        | {"time": "datetime(utc)", "height_above_takeoff": "altitude"}
        | {"north_speed": "velocityX", "east_speed": "velocityY", "vertical_rate": "velocityZ"},
        "multirotor",
        counts_down=True,
    ),
    # In their older files, `altitude` is from the take-off point in one and the sea in the other.
    Export(
        *("Litchi or Airdata", "ascent datetimeutc timemillisecond"),
        _PLACE
        | {"time": "datetime(utc)", "time_since_start": "time(millisecond)"}
        | {"height_above_takeoff": "ascent"},
        "multirotor",
    ),
    Export(
        *("Garmin", "lcldate lcltime utcofst"),
        _PLACE
        | {"date": "LclDate", "time": "LclTime", "utc_offset": "UTCOfst"}
        | {"geo_altitude": "AltMSL ft", "speed": "GndSpd kt", "vertical_rate": "VSpd ft/min"}
        | {"track": "TRK", "magnetic_variation": "MagVar"},
    ),
    Export(
        *("ulog2csv", "timeutcusec velnms altitudemslm"),
        _PX4 | _PLACE | {"geo_altitude": "altitude_msl_m"},
        counts_down=True,
    ),
    Export(
        *("ulog2csv", "timeutcusec velnms"),
        _PX4 | {"latitude": "lat degE7", "longitude": "lon degE7", "geo_altitude": "alt mm"},
        counts_down=True,
    ),
)


def find_export(headers: Sequence[str]) -> Export | None:
    names = "".join(f" {squeeze(header[:200])}" for header in headers)
    return next((one for one in _EXPORTS if all(f" {m}" in names for m in one.marks.split())), None)

"""The one form in which every format hands over its positions."""

import math
import re
import unicodedata
from array import array
from dataclasses import dataclass, field
from math import nan
from pathlib import Path
from typing import NamedTuple

from saa.readers._log import BadRow, FileLog
from saa.readers._noise import Noise

_MAX_AIRCRAFT = 50_000
_MAX_ID_CHARACTERS = 128
_MAX_TIME_S = 1e11
_MAX_COORDINATE_M = 2e7
_ICAO_ADDRESS = re.compile(r"~?[0-9a-fA-F]{6}")


class Fix(NamedTuple):
    """One row of a file in SI units and degrees. NaN is a value that the row does not give."""

    t: float
    latitude_deg: float = nan
    longitude_deg: float = nan
    east_m: float = nan
    north_m: float = nan
    altitude_m: float = nan  # of no stated datum
    baro_altitude_m: float = nan
    geo_altitude_m: float = nan
    east_mps: float = nan
    north_mps: float = nan
    up_mps: float = nan
    sigma_east_m: float = nan
    sigma_north_m: float = nan
    sigma_up_m: float = nan
    sigma_east_mps: float = nan
    sigma_north_mps: float = nan
    sigma_up_mps: float = nan


# Fixes are stored flat, each followed by its line number and the index of its origin.
STORED_FIELDS = (*Fix._fields, "line", "origin")
ON_GROUND = "on the ground"
ALTITUDE_RANGE_M = (-2_000.0, 100_000.0)


def east_north_mps(speed_mps: float, track_deg: float) -> tuple[float, float]:
    """Resolve a speed along a track. An aircraft at rest needs no track."""
    if speed_mps == 0:
        return 0.0, 0.0
    if not (speed_mps > 0 and abs(track_deg) <= 720):
        return nan, nan
    track_rad = math.radians(track_deg)
    return speed_mps * math.sin(track_rad), speed_mps * math.cos(track_rad)


def check_fix(aircraft_id: str, fix: Fix) -> None:
    """Raise BadRow unless the fix has an id, a time and a position that a message can carry."""
    if not aircraft_id:
        raise BadRow("no aircraft id")
    if len(aircraft_id) > _MAX_ID_CHARACTERS:
        raise BadRow(f"id over {_MAX_ID_CHARACTERS} characters")
    if not abs(fix.t) <= _MAX_TIME_S:
        raise BadRow("no time" if math.isnan(fix.t) else "time out of range; see --unit time=")
    if abs(fix.latitude_deg) <= 90 and -180 <= fix.longitude_deg <= 360:
        return
    if abs(fix.east_m) <= _MAX_COORDINATE_M and abs(fix.north_m) <= _MAX_COORDINATE_M:
        return
    missing = math.isnan(fix.latitude_deg + fix.longitude_deg) and math.isnan(
        fix.east_m + fix.north_m
    )
    raise BadRow("no position" if missing else "position out of range")


class Origin(NamedTuple):
    """Where a fix came from: its file, and the kind of sensor."""

    log: FileLog
    noise: Noise


@dataclass
class RawTrack:
    """One aircraft's fixes as read. It has none if all were on the ground."""

    id: str
    label: str = ""
    values: "array[float]" = field(default_factory=lambda: array("d"))


class Collector:
    """Gathers the fixes of all files by aircraft."""

    def __init__(self, paths: list[Path]) -> None:
        self.paths = paths
        self.tracks: dict[str, RawTrack] = {}
        self.origins: dict[Origin, int] = {}
        self.ids_by_file: dict[FileLog, dict[str, RawTrack]] = {}
        self.named_ownships: list[RawTrack] = []
        self.columns_found: set[str] = set()  # the quantities of --column that some table has

    def track(self, log: FileLog, aircraft_id: str) -> RawTrack:
        """Return the track of an id, and record that the file names it."""
        in_file = self.ids_by_file.setdefault(log, {})
        track = in_file.get(aircraft_id)
        if track is None:
            if len(self.tracks) >= _MAX_AIRCRAFT:
                raise log.error(
                    f"is over the limit of {_MAX_AIRCRAFT:,} aircraft; see --column id="
                )
            # Formats differ in the case of an address. Two tracks would conflict with each other.
            key = aircraft_id.lower() if _ICAO_ADDRESS.fullmatch(aircraft_id) else aircraft_id
            track = in_file[aircraft_id] = self.tracks.setdefault(key, RawTrack(aircraft_id))
        return track

    def add(
        self, origin: Origin, line: int, aircraft_id: str, fix: Fix, on_ground: bool = False
    ) -> RawTrack | None:
        """Store a fix and return its track, or count it as skipped."""
        try:
            check_fix(aircraft_id, fix)
        except BadRow as reason:
            origin.log.skip(str(reason), line)
            return None
        track = self.track(origin.log, aircraft_id)
        if on_ground:
            origin.log.skip(ON_GROUND, line)
        else:
            track.values.extend((*fix, line, self.origins.setdefault(origin, len(self.origins))))
        return track

    def id_from_name(self, path: Path) -> str:
        """Name the aircraft of a file that gives no id after the file."""
        stems = [_stem(other) for other in self.paths]
        stem = _stem(path)[: _MAX_ID_CHARACTERS - 8]
        return stem if stems.count(_stem(path)) == 1 else f"{stem}-{self.paths.index(path) + 1}"


def _stem(path: Path) -> str:
    return text_of(Path(path.name.removesuffix(".gz") or path.name).stem) or "aircraft"


def text_of(cell: object) -> str:
    """Return an id or a callsign as text that any output can encode."""
    if isinstance(cell, str):
        text = cell.strip().strip("\x00").strip()
        if text.isascii():
            return text
        return unicodedata.normalize("NFC", text.encode("utf-8", "replace").decode())
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    is_number = isinstance(cell, int) or (isinstance(cell, float) and not math.isnan(cell))
    return str(cell) if is_number else ""

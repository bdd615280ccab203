"""Gathers the fixes of all files by aircraft."""

import math
import re
from array import array
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from saa.decoders.categories import CATEGORIES
from saa.decoders.file_log import TAKE_CARE, BadRow, FileLog
from saa.decoders.fixes import MAX_ID_CHARACTERS, Fix, LostFix, check_fix, text_of
from saa.decoders.sources import Noise
from saa.messages import Heartbeat, Sighting

_MAX_AIRCRAFT = 50_000
_ICAO_ADDRESS = re.compile(r"~?[0-9a-fA-F]{6}")
# Every autopilot calls itself system 1 until it is told otherwise.
_DEFAULT_ID = re.compile(r"mav-\d+|ownship")
# Fixes are stored flat, each followed by its arrival, its line number and the index of its origin.
STORED_FIELDS = (*Fix._fields, "heard_t", "line", "origin")
_STORED_CATEGORIES = (None, *CATEGORIES)  # each as its index


class Origin(NamedTuple):
    """Where a fix came from: its file, and the kind of sensor."""

    log: FileLog
    noise: Noise
    # The file is what a live link carried, so its rows stay in the order in which they came.
    is_capture: bool = False


class Arrival(NamedTuple):
    """Input goes to the engine in the order of these."""

    t: float
    rank: float = 0  # in a capture, the line


@dataclass
class RawTrack:
    """One aircraft's fixes as read."""

    id: str
    label: str = ""
    namesake: "RawTrack | None" = None  # in an earlier file, and perhaps the same aircraft
    values: "array[float]" = field(default_factory=lambda: array("d"))
    lost_fixes: list[tuple[Arrival, LostFix]] = field(default_factory=list)
    # The fixes that were messages already, by file, line and stamp.
    written: dict[tuple[FileLog, int, float], Sighting] = field(default_factory=dict)


def stored_row(values: tuple[float, ...]) -> tuple[Fix, float, int, int]:
    """Return the fix, its time of arrival, its line and the index of its origin."""
    *numbers, flag, category, heard_t, line, origin = values
    on_ground = None if math.isnan(flag) else bool(flag)
    fix = Fix._make((*numbers, on_ground, _STORED_CATEGORIES[int(category)]))
    return fix, heard_t, int(line), int(origin)


class Collector:
    def __init__(self, paths: list[Path]) -> None:
        self.paths = paths
        self.tracks: dict[str, RawTrack] = {}
        self.origins: dict[Origin, int] = {}
        self.ids_by_file: dict[FileLog, dict[str, RawTrack]] = {}
        self.heartbeats: list[tuple[Arrival, Heartbeat]] = []
        self.named_ownships: list[RawTrack] = []
        self.columns_found: set[str] = set()  # the quantities of --column that some table has
        self.elevation_m: float | None = None  # of the file that is being read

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
            track = RawTrack(aircraft_id)
            if key in self.tracks and _DEFAULT_ID.fullmatch(key):
                key = f"{key}@{self.id_from_name(Path(log.name))[:100]}"
                track = RawTrack(key, namesake=self.tracks[aircraft_id])
            track = in_file[aircraft_id] = self.tracks.setdefault(key, track)
        return track

    def add(
        self,
        origin: Origin,
        line: int,
        aircraft_id: str,
        fix: Fix,
        heard_t: float | None = None,
        *,
        label: str = "",
    ) -> RawTrack | None:
        """Store a fix and return its track, or count it as skipped. The first label stands."""
        try:
            check_fix(aircraft_id, fix)
        except BadRow as reason:
            origin.log.skip(str(reason), line)
            return None
        track = self.track(origin.log, aircraft_id)
        track.label = track.label or label
        if not math.isnan(fix.height_m):
            fix = self._with_altitude(origin.log, fix)
        flag = math.nan if fix.on_ground is None else fix.on_ground
        index = self.origins.setdefault(origin, len(self.origins))
        category = _STORED_CATEGORIES.index(fix.category)
        heard_t = fix.t if heard_t is None else heard_t
        track.values.extend((*fix[:-2], flag, category, heard_t, line, index))
        return track

    def _with_altitude(self, log: FileLog, fix: Fix) -> Fix:
        """A height alone would put a drone below all traffic, by as much as its field is high."""
        if not all(map(math.isnan, (fix.altitude_m, fix.baro_altitude_m, fix.geo_altitude_m))):
            return fix
        if self.elevation_m is None:
            log.note(
                f"{TAKE_CARE} it gives only a height above the take-off point, so its altitude is "
                "unknown and all traffic counts as level with it; give --elevation METRES"
            )
            return fix
        log.note(f"heights are from {self.elevation_m:g} m above the sea, by --elevation")
        return fix._replace(geo_altitude_m=self.elevation_m + fix.height_m)

    def sort_by_stamp(self, log: FileLog) -> None:
        """This file is no capture after all."""
        self.origins = {
            origin._replace(is_capture=False) if origin.log is log else origin: index
            for origin, index in self.origins.items()
        }

    def id_from_name(self, path: Path) -> str:
        """Name the aircraft of a file that gives no id after the file."""
        stems = [_stem(other) for other in self.paths]
        stem = _stem(path)[: MAX_ID_CHARACTERS - 8]
        return stem if stems.count(_stem(path)) == 1 else f"{stem}-{self.paths.index(path) + 1}"


def _stem(path: Path) -> str:
    return text_of(Path(path.name.removesuffix(".gz") or path.name).stem) or "aircraft"

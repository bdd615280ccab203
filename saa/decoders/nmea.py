"""A FLARM unit's NMEA sentences, grouped by the fix of its own that they belong to."""

import math
import operator
import re
from dataclasses import dataclass, field
from functools import reduce
from math import nan
from typing import NamedTuple

from saa.decoders import categories
from saa.decoders.file_log import BadRow, FileLog
from saa.decoders.fixes import Fix, east_north_mps, text_of
from saa.decoders.numbers import NumberParser
from saa.decoders.space import displaced
from saa.decoders.times import midnight_s, nearest_day_s
from saa.decoders.units import FOOT_M, KNOT_MPS
from saa.messages import Category

SENTENCE = re.compile(r"\$((?:G[A-Z](?:RMC|GGA)|PFLA[AU]|PGRMZ),[^$*]*)(?:\*(\w{0,2}))?")
NO_BEARING, NO_FIX = "target with no bearing", "no satellite fix"
_TIME_OF_DAY = re.compile(r"([01]\d|2[0-3])([0-5]\d)([0-6]\d(?:\.\d+)?)")
_FIELD_COUNTS = {"RMC": 10, "GGA": 11, "LAA": 11, "LAU": 4, "RMZ": 3}
_ALTITUDE_HELD_S = 5.0
_MAX_TARGET_RANGE_M = 1e6
_UNIT_ON_GROUND = {"1": True, "2": False}
# Helicopters, balloons, airships, drones and obstacles can be at rest in the air.
_CAN_HOVER = frozenset("3BCDF")

_Vector = tuple[float, float, float]


class Target(NamedTuple):
    """Another aircraft: its position from the ownship, and its own velocity over the ground."""

    line: int
    id: str
    callsign: str
    offset_m: _Vector
    velocity_mps: _Vector
    on_ground: bool | None
    category: Category | None


class Range(NamedTuple):
    """A target with no bearing, such as a transponder's, at one moment."""

    range_m: float
    up_m: float
    id: str
    has_alarm: bool


@dataclass(slots=True)
class Epoch:
    """One ownship fix and the targets that follow it."""

    line: int
    clock_s: float  # from the midnight before the first fix
    latitude_deg: float
    longitude_deg: float
    midnight_t: float = nan  # Unix time at which `clock_s` is zero, if this fix has a date
    geo_altitude_m: float = nan
    baro_altitude_m: float = nan
    velocity_mps: tuple[float, float] = (nan, nan)
    on_ground: bool | None = None
    targets: list[Target] = field(default_factory=list)
    ranges: list[Range] = field(default_factory=list)
    # The clock readings after it at which the unit had no fix.
    lost_s: list[float] = field(default_factory=list)

    def own_fix(self, t: float) -> Fix:
        return self._fix(t, (0.0, 0.0, 0.0), (*self.velocity_mps, nan), self.on_ground)

    def fix_of(self, target: Target, t: float) -> Fix:
        fix = self._fix(t, target.offset_m, target.velocity_mps, target.on_ground)
        # The pressure is the unit's, not the target's.
        baro_altitude_m = fix.baro_altitude_m if math.isnan(fix.geo_altitude_m) else nan
        return fix._replace(baro_altitude_m=baro_altitude_m, category=target.category)

    def _fix(
        self, t: float, offset_m: _Vector, velocity_mps: _Vector, on_ground: bool | None
    ) -> Fix:
        east_m, north_m, up_m = offset_m
        return Fix(
            t,
            *displaced(self.latitude_deg, self.longitude_deg, east_m, north_m),
            baro_altitude_m=self.baro_altitude_m + up_m,
            geo_altitude_m=self.geo_altitude_m + up_m,
            east_mps=velocity_mps[0],
            north_mps=velocity_mps[1],
            up_mps=velocity_mps[2],
            on_ground=on_ground,
        )


class NmeaDecoder:
    """Adds to `epochs`, of which it needs only the last. `current` is None while it has no fix."""

    def __init__(self, log: FileLog) -> None:
        self.epochs: list[Epoch] = []
        self.current: Epoch | None = None
        self._log = log
        self._number = NumberParser(log, ".").parse
        # Each altitude that the unit last gave, and the clock's reading then.
        self._held: dict[str, tuple[float, float]] = {}

    def decode(self, number: int, line: str) -> list[str]:
        """Take in the sentences of a line, and return the reason for each that is left out."""
        reasons = []
        for sentence in SENTENCE.finditer(line):
            try:
                self._decode(number, sentence[1], sentence[2])
            except BadRow as reason:
                reasons.append(str(reason))
            except ValueError:
                reasons.append("unreadable sentence")
        return reasons

    def _hold(self, epoch: Epoch, name: str, altitude_m: float) -> None:
        """It also serves the next few epochs, so that no target's height goes to waste."""
        if not math.isnan(altitude_m):
            self._held[name] = altitude_m, epoch.clock_s
            setattr(epoch, name, altitude_m)

    def _decode(self, line: int, body: str, checksum: str | None) -> None:
        if checksum is None:
            self._log.note("sentences with no checksum are taken as they stand")
        elif checksum.upper() != f"{reduce(operator.xor, body.encode('latin-1', 'replace')):02X}":
            raise BadRow("bad checksum")
        fields = [text.strip() for text in body.split(",")]
        kind = fields[0][2:]
        if len(fields) < _FIELD_COUNTS[kind]:
            raise BadRow("sentence cut short")
        if kind == "RMC":
            epoch = self._enter(line, fields[1], fields[3:7], has_fix=fields[2] == "A")
            speed_mps = self._number(fields[7]) * KNOT_MPS
            epoch.velocity_mps = east_north_mps(speed_mps, self._number(fields[8]))
            if len(date := fields[9]) == 6:
                today_t = midnight_s(int(date[4:]), int(date[2:4]), int(date[:2]))
                epoch.midnight_t = today_t - (epoch.clock_s - _time_of_day_s(fields[1]))
        elif kind == "GGA":
            epoch = self._enter(line, fields[1], fields[2:6], has_fix=fields[6] not in ("", "0"))
            self._hold(epoch, "geo_altitude_m", self._number(fields[9]))
        elif kind == "LAA":
            self._add_target(line, fields)
        elif self.current and kind == "LAU":
            self.current.on_ground = _UNIT_ON_GROUND.get(fields[3])
        elif self.current:
            unit_m = 1.0 if fields[2].upper() == "M" else FOOT_M
            self._hold(self.current, "baro_altitude_m", self._number(fields[1]) * unit_m)

    def _enter(self, line: int, time: str, position: list[str], has_fix: bool) -> Epoch:
        self.current = None
        last = self.epochs[-1] if self.epochs else None
        if not has_fix:
            if last and _TIME_OF_DAY.fullmatch(time):
                last.lost_s.append(nearest_day_s(_time_of_day_s(time), last.clock_s))
            raise BadRow(NO_FIX)
        clock_s = nearest_day_s(_time_of_day_s(time), last.clock_s if last else None)
        if last is None or last.clock_s != clock_s:
            latitude_deg, longitude_deg = self._degrees(*position[:2]), self._degrees(*position[2:])
            if not (abs(latitude_deg) <= 90 and abs(longitude_deg) <= 180):
                raise BadRow("position out of range")
            self.epochs.append(Epoch(line, clock_s, latitude_deg, longitude_deg))
            for name, (altitude_m, held_s) in self._held.items():
                if abs(clock_s - held_s) <= _ALTITUDE_HELD_S:
                    setattr(self.epochs[-1], name, altitude_m)
        self.current = self.epochs[-1]
        return self.current

    def _degrees(self, text: str, hemisphere: str) -> float:
        degrees, minutes = divmod(self._number(text), 100)
        if hemisphere not in ("N", "S", "E", "W") or not (degrees >= 0 and minutes <= 60):
            raise ValueError(text)
        return (degrees + minutes / 60) * (-1 if hemisphere in "SW" else 1)

    def _add_target(self, line: int, fields: list[str]) -> None:
        north_m, east_m, up_m, track_deg, speed_mps, climb_mps = (
            self._number(fields[place]) for place in (2, 3, 4, 7, 9, 10)
        )
        aircraft_id, _, callsign = map(text_of, fields[6].partition("!"))
        if math.isnan(north_m + east_m):
            if self.epochs and not math.isnan(north_m):  # which then holds the range
                has_alarm = fields[1] in ("1", "2", "3")
                self.epochs[-1].ranges.append(Range(abs(north_m), up_m, aircraft_id, has_alarm))
            raise BadRow(NO_BEARING)
        if math.hypot(north_m, east_m) > _MAX_TARGET_RANGE_M:
            raise BadRow("position out of range")
        if self.current is None:
            raise BadRow("target while the ownship has no fix")
        # The mark of a target that hides its motion is an empty track, whatever its speed says.
        horizontal_mps = east_north_mps(speed_mps, track_deg) if fields[7] else (nan, nan)
        aircraft_type = "".join(fields[11:12]).upper()
        category = categories.from_flarm(aircraft_type)
        # FLARM forces the speed to 0 on the ground.
        can_hover = aircraft_type in _CAN_HOVER
        is_known = speed_mps > 0 or (speed_mps == 0 and fields[7] and not can_hover)
        on_ground = speed_mps == 0 if is_known else None
        offset_m, velocity_mps = (east_m, north_m, up_m), (*horizontal_mps, climb_mps)
        self.current.targets.append(
            Target(line, aircraft_id, callsign, offset_m, velocity_mps, on_ground, category)
        )


def _time_of_day_s(text: str) -> float:
    match = _TIME_OF_DAY.fullmatch(text)
    if match is None:
        raise BadRow("unreadable time")
    return int(match[1]) * 3600 + int(match[2]) * 60 + float(match[3])

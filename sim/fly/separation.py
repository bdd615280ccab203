"""How close the aircraft really came, from their flown paths and nothing that the service said."""

import math
from collections.abc import Sequence

from msgspec import Struct

from saa.geodesy import LocalMap
from saa.geometry import closest_approach
from saa.messages import Zone
from sim.fly.state import State

_Offset = tuple[float, float, float]


class Pass(Struct, kw_only=True):
    """One intruder's least horizontal distance, with the time and its height above the ownship."""

    id: str
    min_separation_m: float = math.inf
    t: float = 0.0
    above_m: float = 0.0
    entered_zone: bool = False


class Separations:
    """Takes the paths as straight between two samples, so no entry falls between them."""

    def __init__(self, zone: Zone) -> None:
        self._zone = zone
        self._passes: dict[str, Pass] = {}
        self._last: dict[str, tuple[float, _Offset]] = {}

    @property
    def passes(self) -> list[Pass]:
        """Those that entered the zone first, then the nearest."""
        return sorted(self._passes.values(), key=lambda p: (not p.entered_zone, p.min_separation_m))

    def add(self, t: float, own: State, intruders: Sequence[State]) -> None:
        around_own = LocalMap(own.latitude_deg, own.longitude_deg)
        for other in intruders:
            east_m, north_m, _ = around_own.project(other.latitude_deg, other.longitude_deg)
            end_m = (east_m, north_m, other.altitude_m - own.altitude_m)
            start_t, start_m = self._last.get(other.id, (t, end_m))
            self._last[other.id] = (t, end_m)
            record = self._passes.setdefault(other.id, Pass(id=other.id))
            share, least_m = _nearest(start_m, end_m, 0.0, 1.0)
            if least_m < record.min_separation_m:
                record.min_separation_m = least_m
                record.t = start_t + share * (t - start_t)
                record.above_m = start_m[2] + share * (end_m[2] - start_m[2])
            if least_m <= self._zone.radius_m and not record.entered_zone:
                record.entered_zone = self._enters(start_m, end_m)

    def _enters(self, start_m: _Offset, end_m: _Offset) -> bool:
        """Whether it is within the radius during the part of the step that it is level enough."""
        half_height_m = self._zone.half_height_m or math.inf
        first, last = 0.0, 1.0
        if rise_m := end_m[2] - start_m[2]:
            shares = [(side * half_height_m - start_m[2]) / rise_m for side in (-1, 1)]
            first, last = max(min(shares), first), min(max(shares), last)
        elif abs(start_m[2]) > half_height_m:
            return False
        return first <= last and _nearest(start_m, end_m, first, last)[1] <= self._zone.radius_m


def _nearest(start_m: _Offset, end_m: _Offset, first: float, last: float) -> tuple[float, float]:
    """The share of the step, between two limits, with the least horizontal range; and the range."""
    move_m = (end_m[0] - start_m[0], end_m[1] - start_m[1])
    share = min(max(closest_approach(start_m[:2], move_m)[0], first), last)
    return share, math.hypot(start_m[0] + share * move_m[0], start_m[1] + share * move_m[1])

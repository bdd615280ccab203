"""How close the aircraft really came, from their flown paths and nothing that the service said."""

import math
from collections.abc import Sequence

from msgspec import Struct

from saa.geodesy import LocalMap
from saa.geometry import closest_approach, dot
from saa.messages import Zone
from sim.fly.true_state import State

_Offset = tuple[float, float, float]
# From when to when, in steps since the start of this one.
_Span = tuple[float, float]
_ALWAYS, _NEVER = (-math.inf, math.inf), (math.inf, -math.inf)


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
            move_m = (end_m[0] - start_m[0], end_m[1] - start_m[1], end_m[2] - start_m[2])
            share = min(closest_approach(start_m[:2], move_m[:2])[0], 1.0)
            *level_m, above_m = (a + share * b for a, b in zip(start_m, move_m, strict=True))
            if (least_m := math.hypot(*level_m)) < record.min_separation_m:
                record.min_separation_m, record.above_m = least_m, above_m
                record.t = start_t + share * (t - start_t)
            tau_steps = self._zone.tau_s / (t - start_t) if t > start_t else 0.0
            near = _while_near(start_m, move_m, self._zone.radius_m, tau_steps)
            level = _while_level(start_m[2], move_m[2], self._zone.half_height_m or math.inf)
            record.entered_zone |= max(near[0], level[0], 0.0) <= min(near[1], level[1], 1.0)


def _while_level(above_m: float, rise_m: float, half_height_m: float) -> _Span:
    if not rise_m:
        return _ALWAYS if abs(above_m) <= half_height_m else _NEVER
    first, last = sorted((side * half_height_m - above_m) / rise_m for side in (-1, 1))
    return first, last


def _while_near(start_m: _Offset, move_m: _Offset, radius_m: float, tau_steps: float) -> _Span:
    """Within the radius, or bound to pass within it and inside the modified tau."""
    move_squared = dot(move_m[:2], move_m[:2])
    if move_squared < 1e-12:
        return _ALWAYS if math.hypot(*start_m[:2]) <= radius_m else _NEVER
    closest = -dot(start_m[:2], move_m[:2]) / move_squared
    miss_m = math.hypot(start_m[0] + closest * move_m[0], start_m[1] + closest * move_m[1])
    if miss_m > radius_m:
        return _NEVER
    half_chord = math.sqrt((radius_m**2 - miss_m**2) / move_squared)
    return closest - tau_steps / 2 - math.hypot(tau_steps / 2, half_chord), closest + half_chord

"""The conflict type and who gives way, after the right-of-way rules of ICAO Annex 2.

Every boundary is stickier on the side that was last chosen, by a margin that grows with the
tracks' noise, and a change must last a while. So the answer does not flicker.
"""

import math
from typing import NamedTuple

from saa.geometry import Vector, angle_clockwise_rad, dot, negated
from saa.messages import ConflictType, GiveWay
from saa.settings import RuleSettings

# Margins, in standard deviations of the tracked velocity, and their limits.
_CLOSING_SIGMAS = 3.0
_CLOSING_LIMITS_MPS = (0.05, 5.0)
_MOVING_SIGMAS = 3.0
_HEAD_ON_SIGMAS = 4.0
_HEAD_ON_LIMITS_RAD = (math.radians(3), math.radians(20))


class Pair(NamedTuple):
    """The intruder's place relative to the ownship, and both ground velocities."""

    offset_m: Vector
    own_mps: Vector
    intruder_mps: Vector
    own_sigma_mps: float
    intruder_sigma_mps: float
    within_radius: bool
    inside_zone: bool


class Ruling(NamedTuple):
    conflict_type: ConflictType
    give_way: GiveWay


UNKNOWN = Ruling("unknown", None)
_NONE = Ruling("none", None)


class RightOfWay:
    """The ruling for one pair, over time."""

    def __init__(self, settings: RuleSettings) -> None:
        self._settings = settings
        self._ruling = UNKNOWN
        self._confirmed_t = -math.inf
        self._moving = [False, False]

    def update(self, t: float, pair: Pair) -> Ruling:
        ruling = self._judge(pair)
        # A new duty starts at once. Only leaving one has to wait.
        settled = abs(t - self._confirmed_t) >= self._settings.dwell_s
        if ruling == self._ruling or self._ruling.give_way is None or settled:
            self._ruling, self._confirmed_t = ruling, t
        return self._ruling

    def _judge(self, pair: Pair) -> Ruling:
        held = self._ruling
        has_duty = held.give_way is not None
        relative_mps = (
            pair.intruder_mps[0] - pair.own_mps[0],
            pair.intruder_mps[1] - pair.own_mps[1],
        )
        closing_mps = -dot(pair.offset_m, relative_mps) / max(math.hypot(*pair.offset_m), 1e-9)
        sigma_mps = math.hypot(pair.own_sigma_mps, pair.intruder_sigma_mps)
        noise_mps = _limited(_CLOSING_SIGMAS * sigma_mps, _CLOSING_LIMITS_MPS)
        closing = closing_mps > (0.0 if has_duty else noise_mps)
        both_moving = self._both_have_tracks(pair)

        if held.conflict_type == "overtaking" and (
            closing or pair.within_radius or _is_still_passing(pair, relative_mps, held.give_way)
        ):
            return held
        if not closing and not pair.inside_zone:
            return _NONE
        if not closing and has_duty:
            return held
        if not both_moving:
            return Ruling("converging", "own")
        if closing and self._is_head_on(pair):
            return Ruling("head-on", "both")
        if closing and (overtaker := self._overtaker(pair)):
            return Ruling("overtaking", overtaker)

        own_yields = angle_clockwise_rad(pair.own_mps, pair.offset_m) > 0
        intruder_yields = angle_clockwise_rad(pair.intruder_mps, negated(pair.offset_m)) > 0
        if own_yields != intruder_yields:
            return Ruling("converging", "own" if own_yields else "intruder")
        # Each has the other on the same side, as when one has crossed ahead: no rule decides.
        return held if held.conflict_type == "converging" else Ruling("converging", "both")

    def _both_have_tracks(self, pair: Pair) -> bool:
        aircraft = (
            (pair.own_mps, pair.own_sigma_mps),
            (pair.intruder_mps, pair.intruder_sigma_mps),
        )
        for index, (velocity_mps, sigma_mps) in enumerate(aircraft):
            least_mps = max(self._settings.hover_speed_mps, _MOVING_SIGMAS * sigma_mps)
            # A long coast widens sigma, but does not make a flying aircraft hover.
            if self._moving[index]:
                least_mps = min(0.5 * least_mps, 5.0 * self._settings.hover_speed_mps)
            self._moving[index] = math.hypot(*velocity_mps) > least_mps
        return all(self._moving)

    def _is_head_on(self, pair: Pair) -> bool:
        limit_rad = math.radians(self._settings.head_on_deg)
        if self._ruling.conflict_type == "head-on":
            sigma_rad = math.hypot(
                pair.own_sigma_mps / math.hypot(*pair.own_mps),
                pair.intruder_sigma_mps / math.hypot(*pair.intruder_mps),
            )
            limit_rad += _limited(_HEAD_ON_SIGMAS * sigma_rad, _HEAD_ON_LIMITS_RAD)
        return abs(angle_clockwise_rad(pair.own_mps, negated(pair.intruder_mps))) <= limit_rad

    def _overtaker(self, pair: Pair) -> GiveWay:
        """The faster aircraft, if it is within the sector behind the slower."""
        limit_rad = math.radians(self._settings.overtaking_deg)
        if math.hypot(*pair.own_mps) > math.hypot(*pair.intruder_mps):
            off_tail_rad = angle_clockwise_rad(pair.intruder_mps, pair.offset_m)
            return "own" if abs(off_tail_rad) < limit_rad else None
        off_tail_rad = angle_clockwise_rad(pair.own_mps, negated(pair.offset_m))
        return "intruder" if abs(off_tail_rad) < limit_rad else None


def _is_still_passing(pair: Pair, relative_mps: Vector, overtaker: GiveWay) -> bool:
    """Whether the overtaker is behind the other and gaining, though it may have turned aside."""
    sign, ahead = (1, pair.intruder_mps) if overtaker == "own" else (-1, pair.own_mps)
    return sign * dot(pair.offset_m, ahead) > 0 and sign * dot(relative_mps, ahead) < 0


def _limited(value: float, limits: tuple[float, float]) -> float:
    return min(max(value, limits[0]), limits[1])

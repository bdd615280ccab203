"""The conflict type and who gives way, after the right-of-way rules of ICAO Annex 2.

Every boundary is stickier on the side that was last chosen, by a margin that grows with the
tracks' noise, and a change must last a while. So the answer does not flicker.
"""

import math
from typing import NamedTuple

from estimators.jit import shared
from saa.engine.records import CONFLICT_TYPES, YIELDERS, Record
from saa.geometry import Vector, angle_clockwise_rad, dot, negated

for _function in (angle_clockwise_rad, dot, negated):
    shared(_function)

UNKNOWN, _NONE, _HEAD_ON, _OVERTAKING, _CONVERGING = range(len(CONFLICT_TYPES))
NOBODY, _OWN, _INTRUDER, _BOTH = range(len(YIELDERS))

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


@shared
def update_ruling(held: Record, t: float, pair: Pair, settings: Record) -> None:
    """Judge the pair, and change the ruling that is `held` for it if that is due."""
    conflict_type, give_way = _judge(held, pair, settings)
    is_same = conflict_type == held.conflict_type and give_way == held.give_way
    # A new duty starts at once. Only leaving one has to wait.
    if is_same or held.give_way == NOBODY or abs(t - held.confirmed_t) >= settings.dwell_s:
        held.conflict_type, held.give_way, held.confirmed_t = conflict_type, give_way, t


@shared
def _judge(held: Record, pair: Pair, settings: Record) -> tuple[int, int]:
    as_held, has_duty = (held.conflict_type, held.give_way), held.give_way != NOBODY
    own_mps, other_mps, hover_mps = pair.own_mps, pair.intruder_mps, settings.hover_speed_mps
    relative_mps = other_mps[0] - own_mps[0], other_mps[1] - own_mps[1]
    closing_mps = -dot(pair.offset_m, relative_mps) / max(math.hypot(*pair.offset_m), 1e-9)
    sigma_mps = math.hypot(pair.own_sigma_mps, pair.intruder_sigma_mps)
    noise_mps = _limited(_CLOSING_SIGMAS * sigma_mps, _CLOSING_LIMITS_MPS)
    closing = closing_mps > (0.0 if has_duty else noise_mps)
    held.own_is_moving = _has_track(own_mps, pair.own_sigma_mps, held.own_is_moving, hover_mps)
    held.other_is_moving = _has_track(
        other_mps, pair.intruder_sigma_mps, held.other_is_moving, hover_mps
    )

    if held.conflict_type == _OVERTAKING and (
        closing or pair.within_radius or _is_still_passing(pair, relative_mps, held.give_way)
    ):
        return as_held
    if not closing and not pair.inside_zone:
        return _NONE, NOBODY
    if not closing and has_duty:
        return as_held
    if not (held.own_is_moving and held.other_is_moving):
        return _CONVERGING, _OWN
    if closing and _is_head_on(pair, held.conflict_type == _HEAD_ON, settings.head_on_deg):
        return _HEAD_ON, _BOTH
    overtaker = _overtaker(pair, settings.overtaking_deg)
    if closing and overtaker != NOBODY:
        return _OVERTAKING, overtaker

    own_yields = angle_clockwise_rad(own_mps, pair.offset_m) > 0
    if own_yields != (angle_clockwise_rad(other_mps, negated(pair.offset_m)) > 0):
        return _CONVERGING, _OWN if own_yields else _INTRUDER
    # Each has the other on the same side, as when one has crossed ahead: no rule decides.
    return as_held if held.conflict_type == _CONVERGING else (_CONVERGING, _BOTH)


@shared
def _has_track(velocity_mps: Vector, sigma_mps: float, had_one: bool, hover_mps: float) -> bool:
    least_mps = max(hover_mps, _MOVING_SIGMAS * sigma_mps)
    # A long coast widens sigma, but does not make a flying aircraft hover.
    if had_one:
        least_mps = min(0.5 * least_mps, 5.0 * hover_mps)
    return math.hypot(*velocity_mps) > least_mps


@shared
def _is_head_on(pair: Pair, was_head_on: bool, limit_deg: float) -> bool:
    limit_rad = math.radians(limit_deg)
    if was_head_on:
        sigma_rad = math.hypot(
            pair.own_sigma_mps / math.hypot(*pair.own_mps),
            pair.intruder_sigma_mps / math.hypot(*pair.intruder_mps),
        )
        limit_rad += _limited(_HEAD_ON_SIGMAS * sigma_rad, _HEAD_ON_LIMITS_RAD)
    return abs(angle_clockwise_rad(pair.own_mps, negated(pair.intruder_mps))) <= limit_rad


@shared
def _overtaker(pair: Pair, limit_deg: float) -> int:
    """The faster aircraft, if it is within the sector behind the slower."""
    if math.hypot(*pair.own_mps) > math.hypot(*pair.intruder_mps):
        faster, off_tail_rad = _OWN, angle_clockwise_rad(pair.intruder_mps, pair.offset_m)
    else:
        faster, off_tail_rad = _INTRUDER, angle_clockwise_rad(pair.own_mps, negated(pair.offset_m))
    return faster if abs(off_tail_rad) < math.radians(limit_deg) else NOBODY


@shared
def _is_still_passing(pair: Pair, relative_mps: Vector, overtaker: int) -> bool:
    """Whether the overtaker is behind the other and gaining, though it may have turned aside."""
    sign, ahead = (1, pair.intruder_mps) if overtaker == _OWN else (-1, pair.own_mps)
    return sign * dot(pair.offset_m, ahead) > 0 and sign * dot(relative_mps, ahead) < 0


@shared
def _limited(value: float, limits: tuple[float, float]) -> float:
    return min(max(value, limits[0]), limits[1])

"""Reach: how far an aircraft could get in a time, and how soon it could cover a distance.

The gates, the screen, the report and every ranking of intruders use these, each with its own number
of standard deviations. In a flood they run for every message, so they take plain floats.
"""

from collections.abc import Sequence
from math import hypot, sqrt

from estimators.jit import shared
from saa.messages import AltitudeDatum, Zone
from saa.tracking.track import Fix, Track

# A straight path that passes within this many of the zone's radii may be a collision course.
NEAR_RADII = 3.0
# What the two may do between them to close the gap.
_LEVEL_MPS2, _VERTICAL_MPS2 = 3.0, 1.0
_UNKNOWN_LEVEL_MPS, _UNKNOWN_VERTICAL_MPS = 200.0, 10.0


@shared
def reach_m(speed_mps: float, push_mps2: float, duration_s: float) -> float:
    return duration_s * (speed_mps + 0.5 * push_mps2 * duration_s)


def time_to_cover_s(gap_m: float, speed_mps: float, push_mps2: float) -> float:
    """The inverse of `reach_m`."""
    if gap_m <= 0:
        return 0.0
    return (sqrt(speed_mps * speed_mps + 2 * push_mps2 * gap_m) - speed_mps) / push_mps2


@shared
def horizontal_limits(
    state: Sequence[float], variances: Sequence[float], sigmas: float
) -> tuple[float, float, float]:
    """The most that the error of position, the speed and the acceleration may be."""
    return (
        sigmas * sqrt(abs(variances[0] + variances[3])),
        hypot(state[1], state[4]) + sigmas * sqrt(abs(variances[1] + variances[4])),
        hypot(state[2], state[5]) + sigmas * sqrt(abs(variances[2] + variances[5])),
    )


def soonest_s(
    t: float,
    position_m: tuple[float, ...],
    velocity_mps: tuple[float, ...] | None,
    datum: AltitudeDatum | None,
    own: Track,
    zone: Zone,
) -> float:
    """About how soon the intruder could be in the zone, as of the ownship's newest fix."""
    state, flown_s = own.state, own.t - t
    east_m, north_m = position_m[0] - state[0], position_m[1] - state[3]
    if velocity_mps:
        east_m, north_m = east_m + velocity_mps[0] * flown_s, north_m + velocity_mps[1] * flown_s
    range_m, closing_mps = hypot(east_m, north_m), _UNKNOWN_LEVEL_MPS
    if velocity_mps and own.velocity_known and range_m:
        east_mps, north_mps = velocity_mps[0] - state[1], velocity_mps[1] - state[4]
        closing_mps = -(east_m * east_mps + north_m * north_mps) / range_m
    level_s = time_to_cover_s(range_m - zone.radius_m, closing_mps, _LEVEL_MPS2)
    if len(position_m) < 3 or zone.half_height_m is None:
        return level_s

    up_m, closing_mps = position_m[2] - state[6], _UNKNOWN_VERTICAL_MPS
    if velocity_mps and len(velocity_mps) == 3:
        up_m += velocity_mps[2] * flown_s
        if own.velocity_known:
            closing_mps = (state[7] - velocity_mps[2]) * (1.0 if up_m > 0 else -1.0)
    upright_s = time_to_cover_s(abs(up_m) - zone.half_height_m, closing_mps, _VERTICAL_MPS2)
    if upright_s > level_s and own.altitude_known and datum == own.altitude_datum:
        return upright_s
    return level_s


def fix_soonest_s(fix: Fix, own: Track, zone: Zone) -> float:
    return soonest_s(fix.t, fix.position_m, fix.velocity_mps, fix.altitude_datum, own, zone)


def track_soonest_s(track: Track, own: Track, zone: Zone) -> float:
    velocity_mps = track.state[1::3] if track.velocity_known else None
    return soonest_s(track.t, track.position_m, velocity_mps, track.altitude_datum, own, zone)


def range_soonest_s(range_m: float, zone: Zone) -> float:
    """When only the range is known."""
    return time_to_cover_s(range_m - zone.radius_m, _UNKNOWN_LEVEL_MPS, _LEVEL_MPS2)

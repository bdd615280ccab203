"""Gating: whether an aircraft could have got to where a fix puts it.

The test is of what can be flown, and not of what the filter expects. So it does not depend on the
motion model, and a turn between sparse fixes passes it.
"""

from math import dist, hypot, sqrt

from saa.settings import TrackSettings
from saa.tracking.reach import reach_m
from saa.tracking.track import Fix, Track, share_datum

# Horizontally this multiplies the root sum of both axes' variances: 6.4 σ for round noise.
_LEVEL_SIGMAS, _VERTICAL_SIGMAS = 4.5, 6.0
_LEVEL_MPS2, _VERTICAL_MPS2 = 10.0, 5.0
# A manoeuvre may have begun this long before the track's last fix without showing in it.
_UNNOTICED_S = 1.5

# A fix of the ownship is taken unless it is both out of reach and this far from straight flight.
_WILD_LEVEL_M, _WILD_VERTICAL_M = 200.0, 60.0
_WILD_LEVEL_MPS, _WILD_CLIMB_MPS = 120.0, 30.0
_PLAIN_MOVE_M, _FASTEST_MPS = 30.0, 340.0


def gate_ratio(track: Track, fix: Fix, defaults: TrackSettings) -> float:
    """How far the fix is from straight flight, as a share of what noise and manoeuvre allow."""
    t, position_m, velocity_mps, sigma_m, sigma_mps, datum, *_ = fix
    east_m, east_mps, _, north_m, north_mps, _, up_m, up_mps, _ = track.state
    east_m2, east_m2ps2, _, north_m2, north_m2ps2, _, up_m2, up_m2ps2, _ = track.variances
    dt = t - track.t
    pulling_s = abs(dt) + _UNNOTICED_S
    sigma_m = sigma_m or defaults.sigma_m
    level_m2ps2 = east_m2ps2 + north_m2ps2

    level_m2 = sigma_m[0] ** 2 + sigma_m[1] ** 2 + east_m2 + north_m2 + level_m2ps2 * dt * dt
    level_m2 += fix.slow.position_m[0] ** 2 + fix.slow.position_m[1] ** 2
    if fix.slow.source != track.slow.source:
        level_m2 += track.slow.level_m**2
        up_m2 += fix.slow.position_m[2] ** 2 + track.slow.position_m[2] ** 2
    off_m = hypot(position_m[0] - east_m - east_mps * dt, position_m[1] - north_m - north_mps * dt)
    worst = off_m / (_LEVEL_SIGMAS * sqrt(abs(level_m2)) + reach_m(0, _LEVEL_MPS2, pulling_s))
    if velocity_mps:
        sigma_mps = sigma_mps or defaults.sigma_mps
        level_m2ps2 += sigma_mps[0] ** 2 + sigma_mps[1] ** 2
        off_mps = hypot(velocity_mps[0] - east_mps, velocity_mps[1] - north_mps)
        allowed_mps = _LEVEL_SIGMAS * sqrt(abs(level_m2ps2)) + _LEVEL_MPS2 * pulling_s
        worst = max(worst, off_mps / allowed_mps)
    if len(position_m) == 3 and track.altitude_known and share_datum(datum, track.altitude_datum):
        up_m2 += (sigma_m if len(sigma_m) == 3 else defaults.sigma_m)[2] ** 2 + up_m2ps2 * dt * dt
        allowed_m = _VERTICAL_SIGMAS * sqrt(abs(up_m2)) + reach_m(0, _VERTICAL_MPS2, pulling_s)
        worst = max(worst, abs(position_m[2] - up_m - up_mps * dt) / allowed_m)
    return float(worst)


def has_stood_still(track: Track, fix: Fix) -> bool:
    """Whether it is about where it was, though by the stamps it should be far on."""
    flown_m, moved_m = _flown_and_moved_m(track, fix)
    return flown_m > _WILD_LEVEL_M and moved_m < 0.2 * flown_m


def has_flown_on(track: Track, fix: Fix) -> bool:
    """Whether it has moved far enough to show that the time has really passed."""
    flown_m, moved_m = _flown_and_moved_m(track, fix)
    return moved_m > max(0.5 * flown_m, _PLAIN_MOVE_M)


def _flown_and_moved_m(track: Track, fix: Fix) -> tuple[float, float]:
    east_m, east_mps, _, north_m, north_mps, *_ = track.state
    moved_m = hypot(fix.position_m[0] - east_m, fix.position_m[1] - north_m)
    return hypot(east_mps, north_mps) * (fix.t - track.t), moved_m


def has_jumped(track: Track, fix: Fix, defaults: TrackSettings) -> bool:
    """Whether the ownship's fix cannot be flown to, and is far enough off to matter."""
    state, dt = track.state, fix.t - track.t
    east_m, north_m, *up_m = [
        at_m - state[3 * axis] - state[3 * axis + 1] * dt
        for axis, at_m in enumerate(fix.position_m)
    ]
    up_m = up_m if track.altitude_known else []
    if hypot(east_m, north_m) > _WILD_LEVEL_M or (up_m and abs(up_m[0]) > _WILD_VERTICAL_M):
        return gate_ratio(track, fix._replace(velocity_mps=None), defaults) > 1
    if not fix.velocity_mps or not track.velocity_known:
        return False
    climb_mps = fix.velocity_mps[2] - state[7] if len(fix.velocity_mps) == 3 and up_m else 0.0
    if abs(climb_mps) > _WILD_CLIMB_MPS + _VERTICAL_MPS2 * dt:
        return True
    is_turned = dist(fix.velocity_mps[:2], state[1:6:3]) > _WILD_LEVEL_MPS
    return is_turned and gate_ratio(track, fix, defaults) > 1


def could_follow(first: Fix, second: Fix) -> bool:
    """Whether the two can be of one aircraft, with no track to judge by."""
    speed_mps = max(_FASTEST_MPS, hypot(*(second.velocity_mps or ())))
    apart_m = hypot(*(b - a for a, b in zip(first.position_m, second.position_m, strict=False)))
    return apart_m <= _WILD_LEVEL_M + speed_mps * (second.t - first.t)


def position_sigmas_m(fix: Fix, defaults: TrackSettings) -> tuple[float, ...]:
    """For comparing it with another source: east and north have their slow errors too."""
    east_m, north_m, up_m = fix.sigmas_m(defaults)
    return hypot(east_m, fix.slow.position_m[0]), hypot(north_m, fix.slow.position_m[1]), up_m

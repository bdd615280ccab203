"""The risk of many planned paths of the ownship at once, against one set of intruder paths.

Every plan meets the same samples, so plans compare fairly and the result changes smoothly. A plan
is a ground track with a height profile. For each sample, a track gives one bit for each piece of
time in which the two are within the radius, and a profile one for each in which they are level.
A bit in common is an entry, so tracks and profiles cost their sum and hardly their product.

One more bit is for flying straight on after the last piece, which shows a conflict that a plan
would merely put off.

Paths are straight between their knots, and each bit is exact. But within a piece, being near and
being level need not coincide, so the result errs a little towards danger.
"""

import numpy as np
from numpy.typing import NDArray

from estimators.jit import Floats, Floats32, bit_count, clamp, kernel

# The zone, and two more within it, as shares of its radius and half height. The innermost of the
# small drone's well clear is a near mid-air collision.
RADIUS_SHARES, HEIGHT_SHARES = (1.0, 0.5, 0.25), (1.0, 0.65, 0.4)
ZONES = len(RADIUS_SHARES)

_Masks = NDArray[np.int32]
_f32, _i32 = np.float32, np.int32
_BITS = 30
_LATER = _i32(1 << _BITS)


@kernel
def _bit(piece: int, pieces: int) -> np.int32:
    """Where there are more pieces than bits, neighbours share one."""
    return _i32(1 << (piece * _BITS // max(pieces, _BITS)))


@kernel
def _level_pieces(ups_m: Floats32, profiles_m: Floats32, half_height_m: float) -> _Masks:
    """As [profile, zone, sample]."""
    knots, samples = ups_m.shape
    masks = np.zeros((len(profiles_m), ZONES, samples), np.int32)
    for profile in range(len(profiles_m)):
        lows_m, highs_m = profiles_m[profile, 0], profiles_m[profile, 1]
        for piece in range(knots - 1):
            bit, starts_m, ends_m = _bit(piece, knots - 1), ups_m[piece], ups_m[piece + 1]
            if piece == knots - 2:
                bit = _i32(bit | _LATER)
            for zone in range(ZONES):
                limit_m, mask = _f32(HEIGHT_SHARES[zone] * half_height_m), masks[profile, zone]
                top_m, next_top_m = highs_m[piece] + limit_m, highs_m[piece + 1] + limit_m
                base_m, next_base_m = lows_m[piece] - limit_m, lows_m[piece + 1] - limit_m
                for i in range(samples):
                    is_above = (starts_m[i] > top_m) & (ends_m[i] > next_top_m)
                    is_below = (starts_m[i] < base_m) & (ends_m[i] < next_base_m)
                    mask[i] = _i32(mask[i] | (_i32(0) if is_above | is_below else bit))
    return masks


@kernel
def _bounds(intruder_m: Floats32) -> Floats32:
    """The box around the samples at each knot, as the least and the greatest of each axis."""
    _, knots, samples = intruder_m.shape
    bounds = np.empty((2, knots, 2), np.float32)
    for axis in range(2):
        for knot in range(knots):
            # Whole metres, because a minimum of integers vectorises and one of floats does not.
            low, high = _i32(2**30), _i32(-(2**30))
            for sample in range(samples):
                value = _i32(clamp(intruder_m[axis, knot, sample], _f32(-1e9), _f32(1e9)))
                low, high = min(low, value), max(high, value)
            bounds[axis, knot, 0], bounds[axis, knot, 1] = low - 1, high + 1
    return bounds


@kernel
def _is_out_of_reach(bounds: Floats32, track_m: Floats32, piece: int, radius_m: float) -> bool:
    for axis in range(2):
        start, end = bounds[axis, piece], bounds[axis, piece + 1]
        own_start, own_end = track_m[axis, piece], track_m[axis, piece + 1]
        if min(start[0] - own_start, end[0] - own_end) > radius_m:
            return True
        if max(start[1] - own_start, end[1] - own_end) < -radius_m:
            return True
    return False


@kernel
def _near_pieces(
    intruder_m: Floats32, bounds: Floats32, track_m: Floats32, radius_m: float, tau_pieces: float
) -> _Masks:
    """As [zone, sample]."""
    _, knots, samples = intruder_m.shape
    masks, squares_m2 = np.zeros((ZONES, samples), np.int32), np.empty(samples, np.float32)
    zero, tau, pieces = _f32(0), _f32(tau_pieces), knots - 1
    for turn in range(pieces + 1):
        # The last piece comes twice, the second time drawn out to the length of them all.
        piece, is_later = min(turn, pieces - 1), turn == pieces
        length = _f32(pieces if is_later else 1)
        if tau_pieces == 0 and not is_later and _is_out_of_reach(bounds, track_m, piece, radius_m):
            continue
        easts, next_easts = intruder_m[0, piece], intruder_m[0, piece + 1]
        norths, next_norths = intruder_m[1, piece], intruder_m[1, piece + 1]
        own_east, own_next_east = track_m[0, piece], track_m[0, piece + 1]
        own_north, own_next_north = track_m[1, piece], track_m[1, piece + 1]
        for i in range(samples):
            east, north = easts[i] - own_east, norths[i] - own_north
            east_run = next_easts[i] - own_next_east - east
            north_run = next_norths[i] - own_next_north - north
            run_squared = east_run * east_run + north_run * north_run + _f32(1e-12)
            closest = -(east * east_run + north * north_run) / run_squared
            east, north = east + closest * east_run, north + closest * north_run
            ahead = closest - clamp(closest, zero, length)
            to_close = run_squared * ahead * (ahead - clamp(ahead, zero, tau))
            squares_m2[i] = east * east + north * north + to_close
        bit = _LATER if is_later else _bit(piece, pieces)
        for zone in range(ZONES):
            limit_m2, mask = _f32((RADIUS_SHARES[zone] * radius_m) ** 2), masks[zone]
            for i in range(samples):
                mask[i] = _i32(mask[i] | (_i32(0) if squares_m2[i] > limit_m2 else bit))
    return masks


@kernel
def entries(
    intruder_m: Floats32,
    tracks_m: Floats32,
    profiles_m: Floats32,
    radius_m: float,
    half_height_m: float,
    tau_pieces: float,
) -> tuple[Floats, Floats]:
    """The shares of samples that enter, and of the time that they spend inside.

    The shapes are intruder_m[3, knot, sample], tracks_m[track, 2, knot] and profiles_m[profile, 2,
    knot]. A profile is the least and the greatest height that the ownship may have. `tau_pieces`
    is the zone's modified tau over a piece's duration.

    The first result is [kind, track, profile]. The kinds are entry into each zone, however late,
    and then entry into the outermost before the last knot.
    """
    _, knots, samples = intruder_m.shape
    levels, bounds = _level_pieces(intruder_m[2], profiles_m, half_height_m), _bounds(intruder_m)
    shares = np.empty((ZONES + 1, len(tracks_m), len(profiles_m)))
    time_shares = np.empty((len(tracks_m), len(profiles_m)))
    for track in range(len(tracks_m)):
        nears = _near_pieces(intruder_m, bounds, tracks_m[track], radius_m, tau_pieces)
        for profile in range(len(profiles_m)):
            for zone in range(ZONES):
                near, level, count = nears[zone], levels[profile, zone], _i32(0)
                for i in range(samples):
                    count = _i32(count + _i32(_i32(near[i] & level[i]) != 0))
                shares[zone, track, profile] = count / samples
            near, level, count, pieces = nears[0], levels[profile, 0], _i32(0), _i32(0)
            for i in range(samples):
                inside = _i32(near[i] & level[i] & ~_LATER)
                count, pieces = _i32(count + _i32(inside != 0)), _i32(pieces + bit_count(inside))
            shares[ZONES, track, profile] = count / samples
            time_shares[track, profile] = pieces / samples / min(knots - 1, _BITS)
    return shares, time_shares

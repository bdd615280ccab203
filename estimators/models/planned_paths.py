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

from typing import NamedTuple

import numba
import numpy as np
from numpy.typing import NDArray

from estimators.jit import (
    Floats,
    Floats32,
    Integers,
    bit_count,
    clamp,
    inlined,
    kernel,
    stack_floats,
)

# The zone, and two more within it, as shares of its radius and half height. The innermost of the
# small drone's well clear is a near mid-air collision.
RADIUS_SHARES, HEIGHT_SHARES = (1.0, 0.5, 0.25), (1.0, 0.65, 0.4)
ZONES = len(RADIUS_SHARES)

_Masks = NDArray[np.int32]
_f32, _i32 = np.float32, np.int32
_BITS = 30
_LATER = _i32(1 << _BITS)
# The samples must number this times a power of two.
_BUNDLE = 64


class Bundles(NamedTuple):
    paths_m: Floats32
    boxes: Floats32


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
def _in_bundles(intruder_m: Floats32, order: Integers) -> tuple[Floats32, Floats32]:
    """The samples in that order, and the box around each bundle as [axis, knot, end, bundle]."""
    _, knots, samples = intruder_m.shape
    paths_m = np.empty((3, knots, samples), np.float32)
    boxes = np.empty((2, knots, 2, samples // _BUNDLE), np.float32)
    for axis in range(3):
        for knot in range(knots):
            for i in range(samples):
                paths_m[axis, knot, i] = intruder_m[axis, knot, order[i]]
            for bundle in range(samples // _BUNDLE if axis < 2 else 0):
                # Whole metres, because a minimum of integers vectorises and one of floats does not.
                low, high, values = (
                    _i32(2**30),
                    _i32(-(2**30)),
                    paths_m[axis, knot, bundle * _BUNDLE :],
                )
                for i in range(_BUNDLE):
                    value = _i32(clamp(values[i], _f32(-1e9), _f32(1e9)))
                    low, high = min(low, value), max(high, value)
                boxes[axis, knot, 0, bundle], boxes[axis, knot, 1, bundle] = low - 1, high + 1
    return paths_m, boxes


def bundled(intruder_m: Floats32) -> Bundles:
    """Group the paths [3, knot, sample] that end near each other, to pass over many at once."""
    ends_m = intruder_m[:2, -1]
    order = np.arange(ends_m.shape[1])[None]
    while order.shape[1] > _BUNDLE:
        groups_m = ends_m[:, order]
        widest_m = np.where((np.diff(groups_m.std(axis=2), axis=0) > 0).T, groups_m[1], groups_m[0])
        order = np.take_along_axis(order, widest_m.argsort(axis=1), axis=1)
        order = order.reshape(2 * len(order), -1)
    return Bundles(*_in_bundles(intruder_m, order.ravel()))


@inlined
def _is_out_of_reach(
    boxes: Floats32, track_m: Floats32, piece: int, bundle: int, radius_m: float
) -> bool:
    is_out = False
    for axis in range(2):
        start, end = track_m[axis, piece], track_m[axis, piece + 1]
        low = min(boxes[axis, piece, 0, bundle] - start, boxes[axis, piece + 1, 0, bundle] - end)
        high = max(boxes[axis, piece, 1, bundle] - start, boxes[axis, piece + 1, 1, bundle] - end)
        is_out |= (low > radius_m) | (high < -radius_m)
    return is_out


@kernel
def _near_pieces(
    paths_m: Floats32, boxes: Floats32, track_m: Floats32, radius_m: float, tau_pieces: float
) -> _Masks:
    """As [zone, sample]."""
    _, knots, samples = paths_m.shape
    masks = np.zeros((ZONES, samples), np.int32)
    squares_m2 = numba.carray(stack_floats(_BUNDLE), _BUNDLE)
    zero, tau, pieces = _f32(0), _f32(tau_pieces), knots - 1
    for turn in range(pieces + 1):
        # The last piece comes twice, the second time drawn out to the length of them all.
        piece, is_later = min(turn, pieces - 1), turn == pieces
        length, bit = _f32(pieces if is_later else 1), _LATER if is_later else _bit(piece, pieces)
        own_east, own_next_east = track_m[0, piece], track_m[0, piece + 1]
        own_north, own_next_north = track_m[1, piece], track_m[1, piece + 1]
        for bundle in range(samples // _BUNDLE):
            may_skip, first = tau_pieces == 0 and not is_later, np.uint64(bundle * _BUNDLE)
            if may_skip and _is_out_of_reach(boxes, track_m, piece, bundle, radius_m):
                continue
            for lane in range(_BUNDLE):
                i = first + np.uint64(lane)
                east, north = paths_m[0, piece, i] - own_east, paths_m[1, piece, i] - own_north
                east_run = paths_m[0, piece + 1, i] - own_next_east - east
                north_run = paths_m[1, piece + 1, i] - own_next_north - north
                run_squared = east_run * east_run + north_run * north_run + _f32(1e-12)
                closest = -(east * east_run + north * north_run) / run_squared
                east, north = east + closest * east_run, north + closest * north_run
                ahead = closest - clamp(closest, zero, length)
                to_close = run_squared * ahead * (ahead - clamp(ahead, zero, tau))
                squares_m2[lane] = east * east + north * north + to_close
            for zone in range(ZONES):
                limit_m2 = _f32((RADIUS_SHARES[zone] * radius_m) ** 2)
                for lane in range(_BUNDLE):
                    i, is_far = first + np.uint64(lane), squares_m2[lane] > limit_m2
                    masks[zone, i] = _i32(masks[zone, i] | (_i32(0) if is_far else bit))
    return masks


@kernel
def entries(
    paths_m: Floats32,
    boxes: Floats32,
    tracks_m: Floats32,
    profiles_m: Floats32,
    radius_m: float,
    half_height_m: float,
    tau_pieces: float,
) -> tuple[Floats, Floats]:
    """The shares of samples that enter, and of the time that they spend inside.

    The first two are `Bundles`. Then come tracks_m[track, 2, knot] and profiles_m[profile, 2,
    knot]. A profile is the least and the greatest height that the ownship may have. `tau_pieces`
    is the zone's modified tau over a piece's duration.

    The first result is [kind, track, profile]. The kinds are entry into each zone, however late,
    and then entry into the outermost before the last knot.
    """
    _, knots, samples = paths_m.shape
    levels = _level_pieces(paths_m[2], profiles_m, half_height_m)
    shares = np.empty((ZONES + 1, len(tracks_m), len(profiles_m)))
    time_shares = np.empty((len(tracks_m), len(profiles_m)))
    for track in range(len(tracks_m)):
        nears = _near_pieces(paths_m, boxes, tracks_m[track], radius_m, tau_pieces)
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

"""Pc for many planned paths of the ownship at once, against one set of intruder paths.

Every plan meets the same samples, so plans compare fairly and the result changes smoothly. Paths
are straight between their knots, and the closest approach within each piece is exact.
"""

import numpy as np

from estimators.jit import Floats, Floats32, clamp, kernel

_f32 = np.float32
_MAX_PROFILES = 4


@kernel
def _level_windows(ups_m: Floats32, profiles_m: Floats32, half_height_m: float) -> Floats32:
    """The shares of each piece at which a sample comes level with the zone, and leaves."""
    knots, samples = ups_m.shape
    windows = np.empty((knots - 1, _MAX_PROFILES, 2, samples), np.float32)
    limit = _f32(half_height_m)
    for piece in range(knots - 1):
        for slot in range(_MAX_PROFILES):
            profile = profiles_m[min(slot, len(profiles_m) - 1)]
            own_start, own_end = profile[piece], profile[piece + 1]
            enters, leaves = windows[piece, slot, 0], windows[piece, slot, 1]
            for sample in range(samples):
                start = ups_m[piece, sample] - own_start
                rise = ups_m[piece + 1, sample] - own_end - start
                pace = _f32(1) / (rise if abs(rise) > _f32(1e-6) else _f32(1e-6))
                one, other = (-limit - start) * pace, (limit - start) * pace
                enters[sample] = clamp(one if one < other else other, _f32(0), _f32(2))
                leaves[sample] = clamp(other if one < other else one, _f32(-1), _f32(1))
    return windows


@kernel
def _bounds(intruder_m: Floats32) -> Floats32:
    """The box around the samples at each knot, as the least and the greatest of each axis."""
    _, knots, samples = intruder_m.shape
    bounds = np.empty((2, knots, 2), np.float32)
    for axis in range(2):
        for knot in range(knots):
            # Whole metres, because a minimum of integers vectorises and one of floats does not.
            low, high = np.int32(2**30), np.int32(-(2**30))
            for sample in range(samples):
                value = np.int32(clamp(intruder_m[axis, knot, sample], _f32(-1e9), _f32(1e9)))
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
def conflict_shares(
    intruder_m: Floats32,
    tracks_m: Floats32,
    profiles_m: Floats32,
    radius_m: float,
    half_height_m: float,
    tau_pieces: float,
) -> Floats:
    """The share of samples that enter the zone, for each ground track with each height profile.

    The shapes are intruder_m[3, knot, sample], tracks_m[track, 2, knot] and, for at most four,
    profiles_m[profile, knot]. The result is [track, profile]. `tau_pieces` is the zone's modified
    tau over a piece's duration.
    """
    _, knots, samples = intruder_m.shape
    windows = _level_windows(intruder_m[2], profiles_m, half_height_m)
    bounds = _bounds(intruder_m)
    radius_squared, zero, tau = _f32(radius_m * radius_m), _f32(0), _f32(tau_pieces)
    # One bit for each profile.
    hits = np.zeros((len(tracks_m), samples), np.int32)
    for piece in range(knots - 1):
        easts, next_easts = intruder_m[0, piece], intruder_m[0, piece + 1]
        norths, next_norths = intruder_m[1, piece], intruder_m[1, piece + 1]
        window = windows[piece]
        for track in range(len(tracks_m)):
            if tau_pieces == 0 and _is_out_of_reach(bounds, tracks_m[track], piece, radius_m):
                continue
            own_east, own_next_east = tracks_m[track, 0, piece], tracks_m[track, 0, piece + 1]
            own_north, own_next_north = tracks_m[track, 1, piece], tracks_m[track, 1, piece + 1]
            flags = hits[track]
            for sample in range(samples):
                east, north = easts[sample] - own_east, norths[sample] - own_north
                east_run = next_easts[sample] - own_next_east - east
                north_run = next_norths[sample] - own_next_north - north
                run_squared = east_run * east_run + north_run * north_run + _f32(1e-12)
                closest = -(east * east_run + north * north_run) / run_squared
                east, north = east + closest * east_run, north + closest * north_run
                room = (radius_squared - east * east - north * north) / run_squared
                bits = flags[sample]
                for slot in range(_MAX_PROFILES):
                    enters, leaves = window[slot, 0, sample], window[slot, 1, sample]
                    ahead = closest - clamp(closest, enters, leaves)
                    inside = (enters <= leaves) & (
                        ahead * (ahead - clamp(ahead, zero, tau)) <= room
                    )
                    bits = np.int32(bits | (np.int32(1 << slot) if inside else np.int32(0)))
                flags[sample] = bits
    shares = np.empty((len(tracks_m), len(profiles_m)))
    for track in range(len(tracks_m)):
        for slot in range(len(profiles_m)):
            count, bit = np.int32(0), np.int32(1 << slot)
            for sample in range(samples):
                count = np.int32(count + np.int32(hits[track, sample] & bit))
            shares[track, slot] = count / bit / samples
    return shares

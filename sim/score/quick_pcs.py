"""Pc for many virtual ownships at once, from a few paths of each intruder that they all share."""

import numba
import numpy as np

from estimators.jit import Floats, Floats32, Integers, clamp, kernel, stack_floats
from estimators.models import layout as at
from estimators.models.block_setup import complete_block
from estimators.models.flight import LANES, PATH, ROWS, SCRATCH, fill_paths

_f = np.float32


@kernel
def entry_shares(
    states: Floats,
    habits: Floats,
    draws: Integers,
    courses: Floats,
    heights_m: Floats,
    normals: Floats32,
    limits: tuple[float, float, float, int],
) -> Floats32:
    """The share of paths that enter, as [moment, course, height].

    The first five have a row for each moment. `states` and `habits` are the first two parts of a
    block. `normals` is [group, normal, lane], and `draws` gives the first group and how many.
    `limits` are the radius, the half height, the horizon and its pieces.
    """
    radius_m, half_height_m, horizon_s, pieces = limits
    scratch = stack_floats(SCRATCH)
    knots_m = numba.carray(scratch, (ROWS, LANES))[PATH : PATH + 3 * (pieces + 1)]
    parameters, spans_m = np.zeros(at.HEADER + at.BLOCK), np.empty((2, LANES), np.float32)
    parameters[at.PIECES], parameters[at.PIECE_S] = pieces, horizon_s / pieces
    block, shares = parameters[at.HEADER :], np.zeros(heights_m.shape, np.float32)
    for moment in range(len(states)):
        for index in range(at.TABLES):
            is_state = index < at.HABITS
            block[index] = states[moment, index] if is_state else habits[moment, index - at.HABITS]
        complete_block(block, pieces, horizon_s)
        first, groups = draws[moment]
        for group in range(first, first + groups):
            fill_paths(parameters, normals[group % len(normals)], 0, LANES, scratch)
            for course in range(courses.shape[1]):
                ownships = courses[moment, course], heights_m[moment, course]
                sizes_m, counts = (radius_m, half_height_m), shares[moment, course]
                _count_entries(knots_m, horizon_s / pieces, *ownships, sizes_m, spans_m, counts)
        shares[moment] /= groups * LANES
    return shares


@kernel
def _count_entries(
    knots_m: Floats32,
    piece_s: float,
    course: Floats,
    heights_m: Floats,
    sizes_m: tuple[float, float],
    spans_m: Floats32,
    counts: Floats32,
) -> None:
    """Add to each height's count the paths that enter a cylinder around that ownship.

    `knots_m` is [3 * knot + axis, path]. `spans_m` is scratch, for the lowest and the highest that
    each path is while within the radius.
    """
    paths, zero, one, far = knots_m.shape[1], _f(0), _f(1), _f(1e30)
    lowest, highest, squared_radius = spans_m[0], spans_m[1], _f(sizes_m[0] ** 2)
    for i in range(paths):
        lowest[i], highest[i] = far, -far
    own_east_run, own_north_run = _f(piece_s * course[2]), _f(piece_s * course[3])
    for piece in range(len(knots_m) // 3 - 1):
        p = knots_m[3 * piece :]
        own_east = _f(course[0] + piece * piece_s * course[2])
        own_north = _f(course[1] + piece * piece_s * course[3])
        for i in range(paths):
            east, north = p[0, i] - own_east, p[1, i] - own_north
            east_run = p[3, i] - p[0, i] - own_east_run
            north_run = p[4, i] - p[1, i] - own_north_run
            per_run = one / (east_run * east_run + north_run * north_run + _f(1e-6))
            closest = -(east * east_run + north * north_run) * per_run
            east, north = east + closest * east_run, north + closest * north_run
            slack = (squared_radius - east * east - north * north) * per_run
            reach = np.sqrt(clamp(slack, zero, far))
            first, last = clamp(closest - reach, zero, one), clamp(closest + reach, zero, one)
            rise = p[5, i] - p[2, i]
            away = zero if last > first else far
            low = p[2, i] + rise * (first if rise > 0 else last) + away
            high = p[2, i] + rise * (last if rise > 0 else first) - away
            # A store that may change nothing would be a masked one, which is slow.
            lowest[i], highest[i] = clamp(lowest[i], -far, low), -clamp(-highest[i], -far, -high)
    for index, height_m in enumerate(heights_m):
        floor, lid, count = _f(height_m - sizes_m[1]), _f(height_m + sizes_m[1]), zero
        for i in range(paths):
            count += one if (lowest[i] <= lid) & (highest[i] >= floor) else zero
        counts[index] += count

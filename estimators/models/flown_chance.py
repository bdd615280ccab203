"""Two flown aircraft as a conditional response: only the ground tracks are left to luck.

Most paths that pass within the radius miss by height, because the zone is thin. But once the times
of the manoeuvres are drawn, height is linear in several normal numbers. So each sample is moved
along the line, in those numbers, that most changes its height at the pass. The stretch of that line
which is in conflict has a chance in closed form, and that chance takes the place of yes or no.

It is exact for a path that comes within the radius once or twice. Any more, and it errs high.
"""

import functools
import math
from typing import Any

import numba
import numpy as np

from estimators.jit import Floats, Floats32, clamp, compile_response, inlined, kernel, stack_floats
from estimators.models import layout as at
from estimators.models.block_setup import WANDER_S
from estimators.models.flight import (
    LANES,
    PATH,
    ROWS,
    SCRATCH,
    SIZE,
    begin_flight,
    climb_shares,
    fly_level,
    fly_vertical,
)
from estimators.models.layout import AT, BLOCK
from estimators.vector_math import least, most, normal_between

# The normal numbers that the line runs along, for each aircraft.
_LINE = (at.UP, at.UP_MPS, at.UP_MPS2, at.U_CLIMB_SIZE, at.U_CLIMB_WANDER, at.U_GUST)
# No path is kept, so other rows take its place. For each aircraft, what a step along the line adds:
_FIRST_RISE, _CLIMB, _PULL, _NEW_CLIMB, _WANDER, _GUST, _OTHERS = range(PATH, PATH + 7)
# The intruder then has the windows, two rows a piece. The ownship has the relative place at the
# last knot, the least clearance, and the time of the pass, in pieces,
_EAST, _NORTH, _UP, _CLEARANCE, _PASS = range(_OTHERS, _OTHERS + 5)
# the relative height's rise for a step, the sample's place on the line, and a step's length,
_RISE, _LAST_RISE, _PLACE, _SQUARED = range(_OTHERS + 5, _OTHERS + 9)
# and the stretches of the line that are in conflict, in the present pass and in earlier ones.
_LOW, _HIGH, _EARLIER_LOW, _EARLIER_HIGH, _CHANCE = range(_OTHERS + 9, _OTHERS + 14)
_SHAPE = ROWS, LANES

_f = np.float32
_FAR = _f(1e30)
# So that a certain height needs no case of its own.
_LEAST_VARIANCE_M2 = 1e-6


@inlined
def _find_window(parameters: Floats, piece: int, theirs: Floats32, ours: Floats32) -> None:
    """The shares of the piece at which the radius is entered and left, and the least clearance."""
    dt, zero, one, h = parameters[at.PIECE_S], _f(0), _f(1), parameters[at.HORIZONTAL_SCALE :]
    t = (piece + 0.5) * dt
    per_sigma, radius = _f(1 / (h[0] + t * (h[1] + t * h[2]))), _f(parameters[at.RADIUS])
    tau = _f(parameters[at.TAU] / dt)
    enters, leaves = theirs[_OTHERS + 2 * piece], theirs[_OTHERS + 2 * piece + 1]
    for i in range(LANES):
        east, north = ours[_EAST, i], ours[_NORTH, i]
        ours[_EAST, i] = theirs[at.EAST, i] - ours[at.EAST, i]
        ours[_NORTH, i] = theirs[at.NORTH, i] - ours[at.NORTH, i]
        east_run, north_run = ours[_EAST, i] - east, ours[_NORTH, i] - north
        squared_run = east_run * east_run + north_run * north_run + _f(1e-6)
        per_run = one / squared_run
        closest = -(east * east_run + north * north_run) * per_run
        east, north = east + closest * east_run, north + closest * north_run
        squared_miss = east * east + north * north
        slack = most((radius * radius - squared_miss) * per_run, zero)
        after = before = np.sqrt(slack)
        nearest = clamp(closest, zero, one)
        ahead = closest - nearest
        if tau > 0:
            before = _f(0.5) * tau + np.sqrt(_f(0.25) * tau * tau + slack)
        to_close = squared_run * ahead * (ahead - clamp(ahead, zero, tau))
        clearance = (np.sqrt(squared_miss + to_close) - radius) * per_sigma
        away = zero if clearance <= 0 else _f(2)
        enters[i] = clamp(closest - before, zero, one) + away
        leaves[i] = clamp(closest + after, zero, one) - away
        # Of the moments within the radius, the last has the most uncertain height.
        is_pass = _f(clearance < most(ours[_CLEARANCE, i], zero))
        ours[_PASS, i] += is_pass * (_f(piece) + _f(0.999) * nearest - ours[_PASS, i])
        ours[_CLEARANCE, i] = least(ours[_CLEARANCE, i], clearance)


@inlined
def _rising_column(b: Floats32, column: int) -> tuple[np.float32, np.float32, np.float32]:
    """What a normal number of the state adds to height, climb and pull. 0 if it does more."""
    is_usable = True
    for row in range(9):
        weight = b[at.ROOT + 9 * row + column]
        is_usable &= weight >= 0 if row >= at.UP else weight == 0
    first, share = at.ROOT + 9 * at.UP + column, _f(is_usable)
    return share * b[first], share * b[first + 9], share * b[first + 18]


@inlined
def _aim_line(b: Floats32, s: Floats32, piece_s: np.float32, pieces: int, passes: Floats32) -> None:
    """One aircraft's part of the line: about how much each of its numbers lifts it at the pass.

    The first rows of `s` are then free, and take that direction.
    """
    free, settle_s, zero = _f(1) - b[at.FOLLOWS_PLAN], b[AT.climb_settle_s], _f(0)
    walk, per_pieces = _f(math.sqrt(2 * pieces * piece_s / WANDER_S)), _f(1 / pieces)
    z, v, a = _rising_column(b, at.UP), _rising_column(b, at.UP_MPS), _rising_column(b, at.UP_MPS2)
    for i in range(LANES):
        t, x = passes[i] * piece_s, passes[i] * per_pieces
        held_s = least(least(s[at.U_CLIMB_END, i], t), s[at.U_CLIMB_START, i])
        held_s *= free * settle_s / (settle_s + _f(0.7) * held_s)
        new_s = free * most(t - s[at.U_CLIMB_START, i], zero)
        by_climb, by_pull = held_s + b[AT.climb_keep] * new_s, _f(0.7) * held_s * b[AT.pull_s]
        wander, size = s[at.U_VOLATILITY, i], s[SIZE, i] * b[AT.climb_mps]
        s[0, i] = on_z = z[0] + by_climb * z[1] + by_pull * z[2]
        s[1, i] = on_v = v[0] + by_climb * v[1] + by_pull * v[2]
        s[2, i] = on_a = a[0] + by_climb * a[1] + by_pull * a[2]
        s[3, i] = new_s * size
        walked = wander * walk * x
        s[4, i] = walked * b[AT.climb_wander_mps] * t * (_f(0.5) - _f(0.095) * x * x)
        s[5, i] = walked * b[AT.gust_m] * (_f(1) - _f(0.36) * x * x)
        s[_FIRST_RISE, i] = on_z * z[0] + on_v * v[0] + on_a * a[0]
        s[_CLIMB, i] = climb = on_z * z[1] + on_v * v[1] + on_a * a[1]
        s[_PULL, i] = on_z * z[2] + on_v * v[2] + on_a * a[2]
        s[_NEW_CLIMB, i] = s[3, i] * size + b[AT.climb_keep] * climb
        s[_WANDER, i], s[_GUST, i] = s[4, i] * wander, s[5, i] * wander


@inlined
def _rise(b: Floats32, piece: int, dt: np.float32, s: Floats32, rises: Floats32) -> None:
    """What `fly_vertical` would add for a step along the line. It is never negative."""
    k, end = b[at.TABLES + at.TABLE_COUNT * piece :], _f(piece + 1) * dt
    free_s = dt * (_f(1) - b[at.FOLLOWS_PLAN])
    for i in range(LANES):
        held, begun, again = climb_shares(s, i, end, dt)
        climb = held * k[at.CLIMB_FADE] * (s[_CLIMB, i] + k[at.PULL] * s[_PULL, i])
        climb += (begun - again * b[AT.relevel_share]) * s[_NEW_CLIMB, i]
        wander = dt * k[at.CLIMB_WANDER] * s[_WANDER, i] + k[at.GUST] * s[_GUST, i]
        rises[i] += free_s * climb + wander


@inlined
def _widen_stretch(lid: np.float32, piece: int, theirs: Floats32, ours: Floats32) -> None:
    """By the steps along the line that are level with the zone in this piece's window."""
    enters, leaves = theirs[_OTHERS + 2 * piece], theirs[_OTHERS + 2 * piece + 1]
    for i in range(LANES):
        # A path that stays outside is judged where it is nearest, so that it can guide a search.
        nearest = ours[_PASS, i] - _f(piece)
        away = _f(0) if abs(nearest - _f(0.4995)) < _f(0.5) else _FAR
        first, last = least(enters[i], nearest + away), most(leaves[i], nearest - away)
        up, rise = ours[_UP, i], ours[_LAST_RISE, i]
        ours[_UP, i], ours[_LAST_RISE, i] = theirs[at.UP, i] - ours[at.UP, i], ours[_RISE, i]
        climb, gain = ours[_UP, i] - up, ours[_RISE, i] - rise
        away = _f(0) if first <= last else _FAR
        first, last = clamp(first, _f(0), _f(1)), clamp(last, _f(0), _f(1))
        first_up, per_first = up + first * climb, _f(1) / (rise + first * gain)
        last_up, per_last = up + last * climb, _f(1) / (rise + last * gain)
        low = least((-lid - first_up) * per_first, (-lid - last_up) * per_last) + away
        high = most((lid - first_up) * per_first, (lid - last_up) * per_last) - away
        # When it enters anew, the last pass joins the earlier ones.
        goes_on = away if first > 0 else _FAR
        ours[_EARLIER_LOW, i] = least(ours[_EARLIER_LOW, i], ours[_LOW, i] + goes_on)
        ours[_EARLIER_HIGH, i] = most(ours[_EARLIER_HIGH, i], ours[_HIGH, i] - goes_on)
        begins = _f(0) if goes_on > 0 else _FAR
        ours[_LOW, i] = least(ours[_LOW, i] + begins, low)
        ours[_HIGH, i] = most(ours[_HIGH, i] - begins, high)


@inlined
def _find_chance(ours: Floats32) -> None:
    for i in range(LANES):
        length = np.sqrt(ours[_SQUARED, i])
        for row in range(_LOW, _EARLIER_HIGH + 1):
            ours[row, i] = ours[_PLACE, i] / length + ours[row, i] * length
    for i in range(LANES):
        ours[_CHANCE, i] = normal_between(ours[_LOW, i], ours[_HIGH, i])
    for i in range(LANES):
        low, high = ours[_EARLIER_LOW, i], ours[_EARLIER_HIGH, i]
        both = normal_between(most(low, ours[_LOW, i]), least(high, ours[_HIGH, i]))
        ours[_CHANCE, i] += most(normal_between(low, high) - both, _f(0))


@kernel
def _respond_to_block(
    parameters: Floats, points: Floats32, first: int, count: int, out: Floats
) -> None:
    pieces, dt = int(parameters[at.PIECES]), _f(parameters[at.PIECE_S])
    scratches = stack_floats(SCRATCH), stack_floats(SCRATCH)
    singles = stack_floats(BLOCK), stack_floats(BLOCK)
    theirs, ours = numba.carray(scratches[0], _SHAPE), numba.carray(scratches[1], _SHAPE)
    split = int(parameters[at.HEADER + at.NORMALS_USED])
    normals = points[:split], points[split:]
    for aircraft in range(2):
        block = parameters[at.HEADER + aircraft * BLOCK :]
        memory = singles[aircraft], scratches[aircraft]
        begin_flight(block, pieces, normals[aircraft], first, count, *memory)
    for i in range(LANES):
        for axis in range(3):
            ours[_EAST + axis, i] = theirs[3 * axis, i] - ours[3 * axis, i]
        ours[_CLEARANCE, i] = ours[_LOW, i] = ours[_EARLIER_LOW, i] = _FAR
        ours[_HIGH, i] = ours[_EARLIER_HIGH, i] = -_FAR
        ours[_PASS, i] = ours[_PLACE, i] = 0.0
        ours[_RISE, i] = ours[_SQUARED, i] = _LEAST_VARIANCE_M2

    for piece in range(pieces):
        for aircraft in range(2):
            s = numba.carray(scratches[aircraft], _SHAPE)
            fly_level(numba.carray(singles[aircraft], BLOCK), piece, dt, s)
        _find_window(parameters, piece, theirs, ours)

    for aircraft in range(2):
        b, s = numba.carray(singles[aircraft], BLOCK), numba.carray(scratches[aircraft], _SHAPE)
        _aim_line(b, s, dt, pieces, ours[_PASS])
        for i in range(LANES):
            ours[_RISE, i] += s[_FIRST_RISE, i]
            ours[_LAST_RISE, i] = ours[_RISE, i]
        for row in range(len(_LINE)):
            drawn, sign = normals[aircraft][_LINE[row], first : first + count], _f(1 - 2 * aircraft)
            for i in range(count):
                ours[_PLACE, i] += sign * s[row, i] * drawn[i]
                ours[_SQUARED, i] += s[row, i] * s[row, i]

    for piece in range(pieces):
        for aircraft in range(2):
            b, s = numba.carray(singles[aircraft], BLOCK), numba.carray(scratches[aircraft], _SHAPE)
            fly_vertical(b, piece, dt, s)
            _rise(b, piece, dt, s, ours[_RISE])
        _widen_stretch(_f(parameters[at.HALF_HEIGHT]), piece, theirs, ours)
    _find_chance(ours)
    for i in range(count):
        out[0, first + i], out[1, first + i] = ours[_CLEARANCE, i], ours[_CHANCE, i]


def _respond(parameters_at: Any, points_at: Any, _count: int, width: int, out_at: Any) -> None:
    used = at.HEADER + at.NORMALS_USED
    parameters = numba.carray(parameters_at, at.HEADER + 2 * BLOCK)
    points = numba.carray(points_at, (int(parameters[used] + parameters[used + BLOCK]), width))
    for first in range(0, width, LANES):
        count = min(width - first, LANES)
        _respond_to_block(parameters, points, first, count, numba.carray(out_at, (2, width)))


@functools.cache
def line_axes(second: int) -> tuple[int, ...]:
    """The numbers that the line runs along, where the ownship's begin at `second`."""
    return (*_LINE, *(second + axis for axis in _LINE))


@functools.cache
def conditional_function() -> Any:
    return compile_response(_respond)

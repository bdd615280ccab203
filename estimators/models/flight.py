"""Paths flown piece by piece.

A path is a function of standard normal numbers, and a continuous one: a manoeuvre that starts a
little later changes it a little. Work goes in blocks of samples, in single precision, in scratch
arrays on the stack whose fixed shape lets the compiler vectorise along the samples.
"""

import math
from typing import Any

import numba
import numpy as np

from estimators.jit import Floats, Floats32, clamp, inlined, kernel, padded, stack_floats
from estimators.models import layout as at
from estimators.models.layout import AT, BLOCK

# Scratch rows: the state, then the other normal numbers, each turned into the quantity that it
# stands for, then these. The path follows, as knots of east, north and up.
_TURN_NOW, _TURN_HELD, _PER_SPEED, SIZE, PATH = range(at.NORMALS, at.NORMALS + 5)
ROWS = PATH + 3 * (at.MAX_PIECES + 1)
LANES = 112
SCRATCH = ROWS * LANES
# An aircraft that can hover takes this long to change from one velocity to another.
_MOVE_RAMP_S = 6.0

_f = np.float32


@inlined
def _exp(value: np.float32) -> np.float32:
    """To 0.1% within ±10, with no library call."""
    small = clamp(value, _f(-30), _f(30)) * _f(1 / 32)
    power = _f(1) + small * (_f(1) + small * (_f(1 / 2) + small * (_f(1 / 6) + small * _f(1 / 24))))
    for _ in range(5):
        power *= power
    return power


@inlined
def _laplacian(normal: np.float32) -> np.float32:
    """Nearly Laplacian, with a scale of 1: minus the log of the two tails, signed."""
    return _f(normal * (_f(0.717) + _f(0.416) * abs(normal)))


@inlined
def _heavy_tailed(normal: np.float32) -> np.float32:
    """A Laplacian whose tails are stretched, so that the rare large errors count for more."""
    error = _laplacian(normal)
    return _f(error * clamp(_f(0.85) + _f(0.15) * abs(error), _f(1), _f(at.TAIL_STRETCH)))


@inlined
def _waiting_time(normal: np.float32) -> np.float32:
    """Nearly exponential, with mean 1. A short wait is a normal tail, which chains can follow."""
    minus_log_tail = _f(math.log(2)) + _laplacian(abs(normal))
    tail = _exp(-minus_log_tail)
    return minus_log_tail if normal > 0 else tail * (_f(1) + tail * (_f(0.5) + tail * _f(0.545)))


@inlined
def _draw(block: Floats, points: Floats32, first: int, count: int, rows: int, s: Floats32) -> None:
    """Copy the normals in, and map the first nine to the state."""
    for row in range(9):
        mean = _f(block[at.MEAN + row])
        for lane in range(LANES):
            s[row, lane] = mean
    for column in range(rows):
        source, target = points[column, first : first + count], max(column, 9)
        for lane in range(count):
            s[target, lane] = source[lane]
        for lane in range(count, LANES):
            s[target, lane] = 0.0
        if column >= 9:
            continue
        for row in range(9):
            weight = _f(block[at.ROOT + 9 * row + column])
            if weight != 0:
                for lane in range(LANES):
                    s[row, lane] += weight * s[9, lane]
    for row in range(max(rows, 9), at.NORMALS):
        for lane in range(LANES):
            s[row, lane] = 0.0


@inlined
def _find_turn(b: Floats32, s: Floats32) -> None:
    """Split the acceleration into a turn, which is made in the air, and a push that fades."""
    free = _f(1) - b[at.FOLLOWS_PLAN]
    for i in range(LANES):
        east, north = s[at.EAST_MPS, i] - b[at.WIND_EAST], s[at.NORTH_MPS, i] - b[at.WIND_NORTH]
        squared_speed = clamp(east * east + north * north, _f(at.SLOWEST_MPS**2), _f(1e30))
        per_speed = _f(1) / np.sqrt(squared_speed)
        turn = (north * s[at.EAST_MPS2, i] - east * s[at.NORTH_MPS2, i]) * per_speed
        s[at.EAST_MPS, i], s[at.NORTH_MPS, i] = east, north
        s[at.EAST_MPS2, i] -= turn * per_speed * north
        s[at.NORTH_MPS2, i] += turn * per_speed * east
        s[_PER_SPEED, i], s[_TURN_NOW, i] = per_speed * free, turn
        # A turn settles towards its recent mean, but one that has ended does not start again.
        reach = _f(1.5) * turn
        s[_TURN_HELD, i] = clamp(b[at.TURN_TREND], min(reach, _f(0)), max(reach, _f(0)))


@inlined
def _turn_size(b: Floats32, normal: np.float32, factor: np.float32) -> np.float32:
    """Pilots seldom bank by only a little."""
    least = b[AT.least_turn_mps2] * clamp(_f(4) * normal, _f(-1), _f(1))
    return _f(least + factor * b[AT.turn_mps2] * normal)


@inlined
def _choose_manoeuvres(b: Floats32, s: Floats32) -> None:
    """One number says how unruly a sample is, so that its manoeuvres come together."""
    limit = _f(at.VOLATILITY_SIGMAS)
    upward = _f(math.log(clamp(b[AT.climb_odds], _f(1e-30), _f(1e30))))
    for i in range(LANES):
        unruly = clamp(s[at.U_VOLATILITY, i], -limit, limit)
        wait, size = _exp(-b[AT.wait_volatility] * unruly), _exp(b[AT.size_volatility] * unruly)
        s[at.U_TURN_END, i] = b[at.TURN_END_S] * _waiting_time(s[at.U_TURN_END, i])
        s[at.U_TURN_START, i] = wait * b[AT.straight_s] * _waiting_time(s[at.U_TURN_START, i])
        s[at.U_TURN_LENGTH, i] = b[AT.turn_s] * _waiting_time(s[at.U_TURN_LENGTH, i])
        s[at.U_TURN_SIZE, i] = _turn_size(b, s[at.U_TURN_SIZE, i], size)
        s[at.U_CLIMB_END, i] = b[AT.climb_s] * _waiting_time(s[at.U_CLIMB_END, i])
        s[at.U_CLIMB_START, i] = wait * b[AT.level_s] * _waiting_time(s[at.U_CLIMB_START, i])
        climb = size * b[AT.climb_mps] * (s[at.U_CLIMB_SIZE, i] + upward)
        s[at.U_CLIMB_SIZE, i] = climb + b[AT.climb_keep] * s[at.UP_MPS, i]
        s[at.UP, i] += b[at.ALTITUDE_BIAS] * _heavy_tailed(s[at.U_ALTITUDE_BIAS, i])
        s[SIZE, i] = size
        wander = s[at.U_VOLATILITY, i] = _exp(b[AT.volatility] * unruly)
        for row in range(at.U_TURN_WANDER, at.U_SPEED_WANDER + 1):
            s[row, i] *= wander


@inlined
def _choose_later_manoeuvres(b: Floats32, s: Floats32) -> None:
    free = _f(1) - b[at.FOLLOWS_PLAN]
    for i in range(LANES):
        size = s[SIZE, i]
        wait = b[AT.second_turn_s] * _waiting_time(s[at.U_SECOND_TURN_START, i])
        s[at.U_SECOND_TURN_START, i] = s[at.U_TURN_START, i] + s[at.U_TURN_LENGTH, i] + wait
        turn = _turn_size(b, s[at.U_SECOND_TURN_SIZE, i], size)
        s[at.U_SECOND_TURN_SIZE, i] = b[AT.second_turn_share] * turn
        wait = b[AT.second_climb_s] * _waiting_time(s[at.U_SECOND_CLIMB_START, i])
        s[at.U_SECOND_CLIMB_START, i] = s[at.U_CLIMB_START, i] + wait
        change = size * b[AT.second_climb_mps] * s[at.U_SECOND_CLIMB_SIZE, i]
        s[at.U_SECOND_CLIMB_SIZE, i] = change - b[AT.relevel_share] * s[at.U_CLIMB_SIZE, i]
        s[at.U_MOVE_START, i] = b[AT.move_s] * _waiting_time(s[at.U_MOVE_START, i])
        s[at.U_MOVE_EAST, i] *= free * size * b[AT.move_mps]
        s[at.U_MOVE_NORTH, i] *= free * size * b[AT.move_mps]


@inlined
def _share(time_s: np.float32, per_s: np.float32) -> np.float32:
    return clamp(time_s * per_s, _f(0), _f(1))


@inlined
def fly_level(b: Floats32, piece: int, dt: np.float32, s: Floats32, lanes: int = LANES) -> None:
    """Move on by one arc. Manoeuvres count by the share of it that they fill."""
    k, end = b[at.TABLES + at.TABLE_COUNT * piece :], _f(piece + 1) * dt
    one, per_dt, most = _f(1), _f(1) / dt, b[AT.most_gain_mps]
    free = one - b[at.FOLLOWS_PLAN]
    stop, slowing = free * b[AT.stop_share], free * b[AT.turn_slowing]
    for i in range(lanes):
        length = s[at.U_TURN_LENGTH, i]
        first, second = end - s[at.U_TURN_START, i], end - s[at.U_SECOND_TURN_START, i]
        begun = _share(first, per_dt)
        held = clamp((s[at.U_TURN_END, i] - end + dt) * per_dt, _f(0), one - begun)
        turn = held * (s[_TURN_HELD, i] + k[at.TURN_FADE] * (s[_TURN_NOW, i] - s[_TURN_HELD, i]))
        turn += (begun - _share(first - length, per_dt)) * s[at.U_TURN_SIZE, i]
        again = _share(second, per_dt) - _share(second - length, per_dt)
        turn += again * s[at.U_SECOND_TURN_SIZE, i]
        turn += k[at.TURN_WANDER] * s[at.U_TURN_WANDER, i]
        turn += k[at.TURN_RIPPLE] * s[at.U_TURN_RIPPLE, i]
        half = clamp(_f(0.5) * dt * (turn * s[_PER_SPEED, i] + k[at.PLAN_RATE]), -one, one)
        square, kept = half * half, one - slowing * abs(half)
        chord = one + square * (_f(-1 / 6) + square * (_f(1 / 120) - square * _f(1 / 5040)))
        cosine = one + square * (_f(-1 / 2) + square * (_f(1 / 24) - square * _f(1 / 720)))
        cosine, sine = kept * cosine, kept * half * chord
        east = s[at.EAST_MPS, i] * cosine + s[at.NORTH_MPS, i] * sine
        north = s[at.NORTH_MPS, i] * cosine - s[at.EAST_MPS, i] * sine
        s[at.EAST_MPS, i] = east * cosine + north * sine
        s[at.NORTH_MPS, i] = north * cosine - east * sine

        moved = _share(end - s[at.U_MOVE_START, i], _f(1 / _MOVE_RAMP_S))
        faster = k[at.SPEED_WANDER] * s[at.U_SPEED_WANDER, i] * s[_PER_SPEED, i]
        chord *= one - stop * moved
        gain = k[at.DRIFT] * s[at.U_DRIFT_EAST, i] + k[at.PUSH] * s[at.EAST_MPS2, i]
        gain = clamp(gain + faster * east + moved * s[at.U_MOVE_EAST, i], -most, most)
        s[at.EAST, i] += dt * (chord * east + gain + b[at.WIND_EAST] + k[at.PLAN_EAST])
        gain = k[at.DRIFT] * s[at.U_DRIFT_NORTH, i] + k[at.PUSH] * s[at.NORTH_MPS2, i]
        gain = clamp(gain + faster * north + moved * s[at.U_MOVE_NORTH, i], -most, most)
        s[at.NORTH, i] += dt * (chord * north + gain + b[at.WIND_NORTH] + k[at.PLAN_NORTH])


@inlined
def climb_shares(
    s: Floats32, i: int, end: np.float32, dt: np.float32
) -> tuple[np.float32, np.float32, np.float32]:
    """How much of the piece up to `end` has the present climb, a new one, and a second."""
    per_dt = _f(1) / dt
    begun = _share(end - s[at.U_CLIMB_START, i], per_dt)
    held = clamp((s[at.U_CLIMB_END, i] - end + dt) * per_dt, _f(0), _f(1) - begun)
    return held, begun, _share(end - s[at.U_SECOND_CLIMB_START, i], per_dt)


@inlined
def fly_vertical(b: Floats32, piece: int, dt: np.float32, s: Floats32, lanes: int = LANES) -> None:
    k, end = b[at.TABLES + at.TABLE_COUNT * piece :], _f(piece + 1) * dt
    free, target = _f(1) - b[at.FOLLOWS_PLAN], b[at.CLIMB_TARGET]
    for i in range(lanes):
        held, begun, again = climb_shares(s, i, end, dt)
        climb = s[at.UP_MPS, i] + k[at.PULL] * s[at.UP_MPS2, i] - target
        climb = held * (target + k[at.CLIMB_FADE] * climb) + begun * s[at.U_CLIMB_SIZE, i]
        climb = free * (climb + again * s[at.U_SECOND_CLIMB_SIZE, i]) + k[at.PLAN_CLIMB]
        climb += k[at.CLIMB_WANDER] * s[at.U_CLIMB_WANDER, i]
        climb += k[at.CLIMB_RIPPLE] * s[at.U_CLIMB_RIPPLE, i]
        gust = k[at.GUST] * s[at.U_GUST, i] + k[at.GUST_RIPPLE] * s[at.U_GUST_RIPPLE, i]
        s[at.UP, i] += dt * climb + gust


@inlined
def _coast_piece(dt: np.float32, s: Floats32) -> None:
    for i in range(LANES):
        for row in (at.EAST, at.NORTH, at.UP):
            s[row, i] += dt * (s[row + 1, i] + _f(0.5) * dt * s[row + 2, i])
            s[row + 1, i] += dt * s[row + 2, i]


@kernel
def begin_flight(
    block: Floats, pieces: int, points: Floats32, first: int, count: int, singles: Any, scratch: Any
) -> None:
    """Choose what an aircraft does in a block of samples, and copy its block to `singles`."""
    s, b = numba.carray(scratch, (ROWS, LANES)), numba.carray(singles, BLOCK)
    for index in range(at.TABLES + at.TABLE_COUNT * pieces):
        b[index] = block[index]
    _draw(block, points, first, count, len(points), s)
    if len(points) > 9:
        _find_turn(b, s)
        _choose_manoeuvres(b, s)
    if len(points) > at.U_SECOND_TURN_START:
        _choose_later_manoeuvres(b, s)


@kernel
def fill_paths(parameters: Floats, points: Floats32, first: int, count: int, scratch: Any) -> None:
    """The intruder's path relative to the ownship's, for a block of samples."""
    s, singles = numba.carray(scratch, (ROWS, LANES)), stack_floats(BLOCK)
    b = numba.carray(singles, BLOCK)
    pieces, dt = int(parameters[at.PIECES]), _f(parameters[at.PIECE_S])
    coasts, used, lanes = parameters[at.STATES] > 0, 0, min(padded(count), LANES)
    for aircraft in range((len(parameters) - at.HEADER) // BLOCK):
        block = parameters[at.HEADER + aircraft * BLOCK :]
        rows = int(parameters[at.STATES] if coasts else block[at.NORMALS_USED])
        begin_flight(block, pieces, points[used : used + rows], first, count, singles, scratch)
        used += rows
        for knot in range(pieces + 1):
            if knot and coasts:
                _coast_piece(dt, s)
            elif knot:
                fly_level(b, knot - 1, dt, s, lanes)
                fly_vertical(b, knot - 1, dt, s, lanes)
            for axis in range(3):
                place, path = s[3 * axis], s[PATH + 3 * knot + axis]
                for i in range(LANES):
                    path[i] = path[i] - place[i] if aircraft else place[i]


@kernel
def sample_paths(parameters: Floats, points: Floats32) -> Floats32:
    """The paths themselves, as [axis, knot, sample]."""
    scratch = stack_floats(SCRATCH)
    s = numba.carray(scratch, (ROWS, LANES))
    knots, samples = int(parameters[at.PIECES]) + 1, points.shape[1]
    paths = np.empty((3, knots, samples), np.float32)
    for first in range(0, samples, LANES):
        count = min(samples - first, LANES)
        fill_paths(parameters, points, first, count, scratch)
        for knot in range(knots):
            for axis in range(3):
                source, target = s[PATH + 3 * knot + axis], paths[axis, knot, first:]
                for i in range(count):
                    target[i] = source[i]
    return paths

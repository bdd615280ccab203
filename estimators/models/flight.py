"""Paths flown piece by piece, and their clearance from the zone.

A path is a function of standard normal numbers, and a continuous one: a manoeuvre that starts a
little later changes it a little. Work goes in blocks of samples, in single precision, in scratch
arrays on the stack whose fixed shape lets the compiler vectorise along the samples.

`parameters` is a header, then a block for the intruder, then one for the ownship.
"""

import functools
import math
from typing import Any

import numba
import numpy as np

from estimators.jit import Floats, Floats32, clamp, compile_response, inlined, kernel, stack_floats

MAX_PIECES = 40
RADIUS, HALF_HEIGHT, TAU, PIECES, PIECE_S, STATES = range(6)
HORIZONTAL_SCALE, VERTICAL_SCALE, HEADER = 6, 9, 12

# An aircraft's block: its state, scalars, and tables with a value for each piece.
MEAN, ROOT = 0, 9
(
    TURN_TREND,
    TURN_END_S,
    STRAIGHT_S,
    TURN_S,
    TURN_SIZE,
    CLIMB_TARGET,
    CLIMB_END_S,
    LEVEL_S,
    CLIMB_SIZE,
    VOLATILITY,
    FOLLOWS_PLAN,
    ALTITUDE_BIAS,
    TABLES,
) = range(90, 103)
(
    TURN_FADE,
    TURN_WANDER,
    TURN_RIPPLE,
    DRIFT,
    PUSH,
    CLIMB_FADE,
    PULL,
    CLIMB_WANDER,
    CLIMB_RIPPLE,
    GUST,
    GUST_RIPPLE,
    PLAN_RATE,
    PLAN_CLIMB,
    PLAN_EAST,
    PLAN_NORTH,
    TABLE_COUNT,
) = range(16)
BLOCK = TABLES + TABLE_COUNT * MAX_PIECES

# An aircraft's normal numbers, after the nine of its state.
(
    U_TURN_END,
    U_TURN_START,
    U_TURN_LENGTH,
    U_TURN_SIZE,
    U_CLIMB_END,
    U_CLIMB_START,
    U_CLIMB_SIZE,
    U_ALTITUDE_BIAS,
    U_VOLATILITY,
    U_TURN_WANDER,
    U_TURN_RIPPLE,
    U_DRIFT_EAST,
    U_DRIFT_NORTH,
    U_CLIMB_WANDER,
    U_CLIMB_RIPPLE,
    U_GUST,
    U_GUST_RIPPLE,
    NORMALS,
) = range(9, 27)

# Scratch rows: the state in its usual order, then the rows above, each turned into the quantity
# that it stands for, then these. The path follows, as knots of east, north and up.
_TURN_NOW, _TURN_HELD, _PER_SPEED, _LEAST, _PATH = range(NORMALS, NORMALS + 5)
_ROWS = _PATH + 3 * (MAX_PIECES + 1)
_LANES = 112
_SCRATCH = _ROWS * _LANES
_MOMENTS_A_PIECE = 16
SLOWEST_MPS = 5.0
VOLATILITY_SIGMAS = 2.5
TAIL_STRETCH = 1.35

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
    return _f(error * clamp(_f(0.85) + _f(0.15) * abs(error), _f(1), _f(TAIL_STRETCH)))


@inlined
def _waiting_time(normal: np.float32) -> np.float32:
    """Nearly exponential, with mean 1. A short wait is a normal tail, which chains can follow."""
    minus_log_tail = _f(math.log(2)) + _laplacian(abs(normal))
    tail = _exp(-minus_log_tail)
    return minus_log_tail if normal > 0 else tail * (_f(1) + tail * (_f(0.5) + tail * _f(0.545)))


@inlined
def _draw(block: Floats, points: Floats, first: int, count: int, rows: int, s: Floats32) -> None:
    """Copy the normals in, and map the first nine to the state."""
    for row in range(9):
        mean = _f(block[MEAN + row])
        for lane in range(_LANES):
            s[row, lane] = mean
    for column in range(rows):
        source, target = points[column, first : first + count], max(column, 9)
        for lane in range(count):
            s[target, lane] = source[lane]
        for lane in range(count, _LANES):
            s[target, lane] = 0.0
        if column >= 9:
            continue
        for row in range(9):
            weight = _f(block[ROOT + 9 * row + column])
            if weight != 0:
                for lane in range(_LANES):
                    s[row, lane] += weight * s[9, lane]


@inlined
def _choose_manoeuvres(b: Floats32, s: Floats32) -> None:
    free = _f(1) - b[FOLLOWS_PLAN]
    for i in range(_LANES):
        squared_speed = s[1, i] * s[1, i] + s[4, i] * s[4, i]
        per_speed = _f(1) / np.sqrt(clamp(squared_speed, _f(SLOWEST_MPS**2), _f(1e30)))
        turn = (s[4, i] * s[2, i] - s[1, i] * s[5, i]) * per_speed
        # What the turn does not account for stays as a push that fades.
        s[2, i] -= turn * per_speed * s[4, i]
        s[5, i] += turn * per_speed * s[1, i]
        s[_PER_SPEED, i], s[_TURN_NOW, i] = per_speed * free, turn
        # A turn settles towards its recent mean, but one that has ended does not start again.
        reach = _f(1.5) * turn
        s[_TURN_HELD, i] = clamp(b[TURN_TREND], min(reach, _f(0)), max(reach, _f(0)))
        s[U_TURN_END, i] = b[TURN_END_S] * _waiting_time(s[U_TURN_END, i])
        s[U_TURN_START, i] = b[STRAIGHT_S] * _waiting_time(s[U_TURN_START, i])
        s[U_TURN_LENGTH, i] = b[TURN_S] * _waiting_time(s[U_TURN_LENGTH, i])
        s[U_CLIMB_END, i] = b[CLIMB_END_S] * _waiting_time(s[U_CLIMB_END, i])
        s[U_CLIMB_START, i] = b[LEVEL_S] * _waiting_time(s[U_CLIMB_START, i])
        s[U_TURN_SIZE, i] *= b[TURN_SIZE]
        s[U_CLIMB_SIZE, i] *= b[CLIMB_SIZE]
        s[6, i] += b[ALTITUDE_BIAS] * _heavy_tailed(s[U_ALTITUDE_BIAS, i])
        limit = _f(VOLATILITY_SIGMAS)
        volatility = _exp(b[VOLATILITY] * clamp(s[U_VOLATILITY, i], -limit, limit))
        for row in range(U_TURN_WANDER, NORMALS):
            s[row, i] *= volatility


@inlined
def _fly_piece(b: Floats32, piece: int, dt: np.float32, s: Floats32) -> None:
    """Move the state on by one arc. Manoeuvres count by the share of the piece that they fill."""
    k = b[TABLES + TABLE_COUNT * piece :]
    zero, one, per_dt = _f(0), _f(1), _f(1) / dt
    start, free = _f(piece) * dt, _f(1) - b[FOLLOWS_PLAN]
    for i in range(_LANES):
        begun = clamp((start + dt - s[U_TURN_START, i]) * per_dt, zero, one)
        over = clamp((start + dt - s[U_TURN_START, i] - s[U_TURN_LENGTH, i]) * per_dt, zero, one)
        held = clamp((s[U_TURN_END, i] - start) * per_dt, zero, one - begun)
        turn = held * (s[_TURN_HELD, i] + k[TURN_FADE] * (s[_TURN_NOW, i] - s[_TURN_HELD, i]))
        turn += (begun - over) * s[U_TURN_SIZE, i]
        turn += k[TURN_WANDER] * s[U_TURN_WANDER, i] + k[TURN_RIPPLE] * s[U_TURN_RIPPLE, i]
        half = clamp(_f(0.5) * dt * (turn * s[_PER_SPEED, i] + k[PLAN_RATE]), -one, one)
        square = half * half
        chord = one + square * (_f(-1 / 6) + square * (_f(1 / 120) - square * _f(1 / 5040)))
        cosine = one + square * (_f(-1 / 2) + square * (_f(1 / 24) - square * _f(1 / 720)))
        sine = half * chord
        east, north = s[1, i] * cosine + s[4, i] * sine, s[4, i] * cosine - s[1, i] * sine
        more_east = k[DRIFT] * s[U_DRIFT_EAST, i] + k[PUSH] * s[2, i] + k[PLAN_EAST]
        more_north = k[DRIFT] * s[U_DRIFT_NORTH, i] + k[PUSH] * s[5, i] + k[PLAN_NORTH]
        s[0, i] += dt * (chord * east + more_east)
        s[3, i] += dt * (chord * north + more_north)
        s[1, i], s[4, i] = east * cosine + north * sine, north * cosine - east * sine

        begun = clamp((start + dt - s[U_CLIMB_START, i]) * per_dt, zero, one)
        held = clamp((s[U_CLIMB_END, i] - start) * per_dt, zero, one - begun)
        climb = s[7, i] + k[PULL] * s[8, i] - b[CLIMB_TARGET]
        climb = held * (b[CLIMB_TARGET] + k[CLIMB_FADE] * climb) + begun * s[U_CLIMB_SIZE, i]
        climb = free * climb + k[PLAN_CLIMB]
        climb += k[CLIMB_WANDER] * s[U_CLIMB_WANDER, i] + k[CLIMB_RIPPLE] * s[U_CLIMB_RIPPLE, i]
        s[6, i] += dt * climb + k[GUST] * s[U_GUST, i] + k[GUST_RIPPLE] * s[U_GUST_RIPPLE, i]


@inlined
def _coast_piece(dt: np.float32, s: Floats32) -> None:
    for i in range(_LANES):
        for row in (0, 3, 6):
            s[row, i] += dt * (s[row + 1, i] + _f(0.5) * dt * s[row + 2, i])
            s[row + 1, i] += dt * s[row + 2, i]


@kernel
def _fill_paths(parameters: Floats, points: Floats, first: int, count: int, scratch: Any) -> None:
    """The intruder's path relative to the ownship's, for a block of samples."""
    s = numba.carray(scratch, (_ROWS, _LANES))
    b = numba.carray(stack_floats(BLOCK), BLOCK)
    pieces, dt, states = int(parameters[PIECES]), _f(parameters[PIECE_S]), int(parameters[STATES])
    rows = NORMALS if states == 0 else states
    for aircraft in range((len(parameters) - HEADER) // BLOCK):
        block = parameters[HEADER + aircraft * BLOCK :]
        _draw(block, points[aircraft * NORMALS :], first, count, rows, s)
        if not states:
            for index in range(TABLES + TABLE_COUNT * pieces):
                b[index] = block[index]
            _choose_manoeuvres(b, s)
        for knot in range(pieces + 1):
            if knot and states:
                _coast_piece(dt, s)
            elif knot:
                _fly_piece(b, knot - 1, dt, s)
            for axis in range(3):
                place, path = s[3 * axis], s[_PATH + 3 * knot + axis]
                for i in range(_LANES):
                    path[i] = path[i] - place[i] if aircraft else place[i]


@inlined
def _outside_m(
    east: np.float32,
    north: np.float32,
    east_run: np.float32,
    north_run: np.float32,
    per_run_squared: np.float32,
    tau_pieces: np.float32,
) -> np.float32:
    """The range; with a modified tau, less the part that will be closed within it."""
    closing = clamp(-(east * east_run + north * north_run), _f(0), _f(1e30))
    closed = closing * clamp(closing * per_run_squared, _f(0), tau_pieces)
    return _f(np.sqrt(abs(east * east + north * north - closed)))


@inlined
def _combine(sideways: np.float32, upright: np.float32) -> np.float32:
    larger = sideways if sideways > upright else upright
    smaller = clamp(upright if sideways > upright else sideways, _f(0), _f(1e30))
    return larger * abs(larger) + smaller * smaller


@kernel
def _lower_clearance(parameters: Floats, piece: int, scratch: Any) -> None:
    """Lower the least clearance by that of one piece, in which relative motion is straight."""
    dt, zero, one = parameters[PIECE_S], _f(0), _f(1)
    t = (piece + 0.5) * dt
    h, v = parameters[HORIZONTAL_SCALE:], parameters[VERTICAL_SCALE:]
    per_horizontal = _f(1 / (h[0] + t * (h[1] + t * h[2])))
    per_vertical = _f(1 / (v[0] + t * (v[1] + t * v[2])))
    radius, lid, tau = _f(parameters[RADIUS]), _f(parameters[HALF_HEIGHT]), _f(parameters[TAU] / dt)
    s = numba.carray(scratch, (_ROWS, _LANES))
    p, least = s[_PATH + 3 * piece :], s[_LEAST]
    for i in range(_LANES):
        east, north, up = p[0, i], p[1, i], p[2, i]
        east_run, north_run, rise = p[3, i] - east, p[4, i] - north, p[5, i] - up
        per_run = one / (east_run * east_run + north_run * north_run + _f(1e-12))
        closest = clamp(-(east * east_run + north * north_run) * per_run, zero, one)
        # The moment nearest to that at which the two are level, or else as level as they get.
        per_rise = one / (rise if abs(rise) > _f(1e-6) else _f(1e-6))
        middle, reach = -up * per_rise, abs(lid * per_rise)
        level = clamp(clamp(closest, middle - reach, middle + reach), zero, one)
        lowest = least[i]
        for turn in range(2):
            share = level if turn else closest
            x, y = east + share * east_run, north + share * north_run
            sideways = _outside_m(x, y, east_run, north_run, per_run, tau) - radius
            # The millimetre keeps rounding from putting a crossing of the lid outside the zone.
            upright = abs(up + share * rise) - lid - _f(1e-3)
            clearance = _combine(sideways * per_horizontal, upright * per_vertical)
            lowest = clearance if clearance < lowest else lowest
        least[i] = lowest


@inlined
def _respond(parameters: Floats, points: Floats, responses: Floats) -> None:
    scratch = stack_floats(_SCRATCH)
    s = numba.carray(scratch, (_ROWS, _LANES))
    for first in range(0, len(responses), _LANES):
        count = min(len(responses) - first, _LANES)
        _fill_paths(parameters, points, first, count, scratch)
        for i in range(_LANES):
            s[_LEAST, i] = np.inf
        for piece in range(int(parameters[PIECES])):
            _lower_clearance(parameters, piece, scratch)
        for i in range(count):
            responses[first + i] = s[_LEAST, i]


@kernel
def sample_paths(parameters: Floats, points: Floats) -> Floats32:
    """The paths themselves, as [axis, knot, sample]."""
    scratch = stack_floats(_SCRATCH)
    s = numba.carray(scratch, (_ROWS, _LANES))
    knots, samples = int(parameters[PIECES]) + 1, points.shape[1]
    paths = np.empty((3, knots, samples), np.float32)
    for first in range(0, samples, _LANES):
        count = min(samples - first, _LANES)
        _fill_paths(parameters, points, first, count, scratch)
        for knot in range(knots):
            for axis in range(3):
                source, target = s[_PATH + 3 * knot + axis], paths[axis, knot, first:]
                for i in range(count):
                    target[i] = source[i]
    return paths


@kernel
def time_to_go_s(parameters: Floats) -> float:
    """When the path with no noise and no new manoeuvre enters the zone, or is about nearest."""
    pieces, dt = int(parameters[PIECES]), parameters[PIECE_S]
    path = sample_paths(parameters, np.zeros((2 * NORMALS, 1)))[:, :, 0]
    h, v, tau = parameters[HORIZONTAL_SCALE:], parameters[VERTICAL_SCALE:], _f(parameters[TAU] / dt)
    clearances = np.empty(pieces * _MOMENTS_A_PIECE)
    for moment in range(len(clearances)):
        piece, t = moment // _MOMENTS_A_PIECE, moment * dt / _MOMENTS_A_PIECE
        share = _f(t / dt - piece)
        east, north, up = path[0, piece], path[1, piece], path[2, piece]
        east_run, north_run = path[0, piece + 1] - east, path[1, piece + 1] - north
        per_run = _f(1) / (east_run * east_run + north_run * north_run + _f(1e-12))
        east, north = east + share * east_run, north + share * north_run
        sideways = _outside_m(east, north, east_run, north_run, per_run, tau) - parameters[RADIUS]
        upright = abs(up + share * (path[2, piece + 1] - up)) - parameters[HALF_HEIGHT]
        sideways /= h[0] + t * (h[1] + t * h[2])
        clearances[moment] = _combine(_f(sideways), _f(upright / (v[0] + t * (v[1] + t * v[2]))))
    onset, moment = 1.2 * max(clearances.min(), 0.0), 0
    while clearances[moment] > onset:
        moment += 1
    return float(moment * dt / _MOMENTS_A_PIECE)


def _response(parameters_at: Any, points_at: Any, _count: int, width: int, out_at: Any) -> None:
    states = int(parameters_at[STATES])
    aircraft, dimension = (1, states) if states > 0 else (2, 2 * NORMALS)
    parameters = numba.carray(parameters_at, HEADER + aircraft * BLOCK)
    points = numba.carray(points_at, (dimension, width))
    _respond(parameters, points, numba.carray(out_at, width))


@functools.cache
def response_function() -> Any:
    return compile_response(_response)

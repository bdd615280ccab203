"""The performance functions of an encounter: how far a sampled path stays clear of the zone.

The squared horizontal range is a quartic in time, with at most two local minima. Both are found
without branches, so one vector instruction serves several samples, and no grazing pass can fall
between time steps. The response is at most 0 exactly when the path enters the zone.

Clearance is counted in standard deviations of position at each moment, not in metres. In metres,
an aircraft that is close now but certain to be outside would lead every level astray from the
conflict that a later turn can bring, and Pc would come out far too low.

`parameters` holds the numbers named below, then the mean state, then a square root of its
covariance, row by row.
"""

import functools
import math
from typing import Any

import numba
import numpy as np

from estimators.jit import Floats, Floats32, clamp, compile_response, inlined
from estimators.vector_math import least, most

RADIUS, HALF_HEIGHT, HORIZON, LIKELIEST_TIME = range(4)
# Each scale is a positive quadratic in time: three coefficients.
HORIZONTAL_SCALE, VERTICAL_SCALE, MEAN = 4, 7, 10

_f = np.float32
_TINY = _f(1e-30)
_Axis = tuple[float, float, float]


@inlined
def _state(parameters: Floats, points: Floats32, sample: int, dimension: int, index: int) -> float:
    value: float = parameters[MEAN + index]
    for column in range(dimension):
        value += parameters[MEAN + dimension * (index + 1) + column] * points[column, sample]
    return value


@inlined
def _axis(parameters: Floats, points: Floats32, sample: int, dimension: int, first: int) -> _Axis:
    """Position along one axis, as the coefficients of 1, t and t²."""
    return (
        _state(parameters, points, sample, dimension, first),
        _state(parameters, points, sample, dimension, first + 1),
        0.5 * _state(parameters, points, sample, dimension, first + 2),
    )


@inlined
def _at(axis: _Axis, t: float) -> float:
    return axis[0] + t * (axis[1] + t * axis[2])


@inlined
def _least(a: float, b: float) -> float:
    return a if a < b else b


@inlined
def _rough_cube_root(value: np.float32) -> np.float32:
    """Within 4%: a float's bits are nearly its logarithm."""
    third = np.int32(_f(_f(value).view(np.int32)) * _f(1 / 3))
    return _f(np.int32(third + np.int32(709921077)).view(np.float32))


@inlined
def _rising_root(
    gap: np.float32, linear: np.float32, square: np.float32, cube: np.float32, limit: np.float32
) -> np.float32:
    """Solve linear·s + square·s² + cube·s³ = gap on [0, limit]. No coefficient is negative."""
    gap = most(gap, _f(0))
    # Leaving out terms overshoots the root by at most half, and Halley's method triples digits.
    root = _f(2) * gap / (linear + np.sqrt(linear * linear + _f(4) * square * gap) + _TINY)
    root = least(least(root, _rough_cube_root(gap / cube)), limit)
    for _ in range(2):
        excess = ((cube * root + square) * root + linear) * root - gap
        slope = (_f(3) * cube * root + _f(2) * square) * root + linear
        bend = _f(3) * cube * root + square
        root = clamp(root - excess * slope / (slope * slope - excess * bend + _TINY), _f(0), limit)
    return _f(root)


@inlined
def _ground_tracks(parameters: Floats, points: Floats32, dimension: int) -> tuple[Floats, Floats32]:
    """Each sample's two axes, and two shares of the horizon that include the range's every minimum.

    An error in such a time hardly changes the range there, so single precision finds them.
    """
    width, horizon = points.shape[1], parameters[HORIZON]
    tracks, c = np.empty((6, width)), np.empty((4, width), np.float32)
    for row in range(6):
        for i in range(width):
            tracks[row, i] = _state(parameters, points, i, dimension, row)
    for i in range(width):
        x, y = _track(tracks, 0, i), _track(tracks, 3, i)
        # Half the derivative of the squared range. It rises, may fall a while, then rises again.
        c0 = x[0] * x[1] + y[0] * y[1]
        c1 = horizon * (x[1] * x[1] + y[1] * y[1] + 2.0 * (x[0] * x[2] + y[0] * y[2]))
        c2 = horizon * horizon * 3.0 * (x[1] * x[2] + y[1] * y[2])
        c3 = horizon * horizon * horizon * 2.0 * (x[2] * x[2] + y[2] * y[2])
        scale = 1 / (abs(c0) + abs(c1) + c3 + 1e-150)
        c[0, i], c[1, i], c[2, i], c[3, i] = scale * c0, scale * c1, scale * c2, scale * c3 + 1e-12
    shares, zero, one, three = np.empty((2, width), np.float32), _f(0), _f(1), _f(3)
    for end in range(2):
        sign = _f(2 * end - 1)
        for i in range(width):
            s0, s1, s2, s3 = c[0, i], c[1, i], c[2, i], c[3, i]
            spread = np.sqrt(most(s2 * s2 - three * s1 * s3, zero))
            turn = clamp((sign * spread - s2) / (three * s3), zero, one)
            gap = -sign * (s0 + turn * (s1 + turn * (s2 + turn * s3)))
            slope, bend = s1 + turn * (_f(2) * s2 + three * s3 * turn), s2 + three * s3 * turn
            room = _f(end) - sign * turn
            shares[end, i] = turn + sign * _rising_root(gap, abs(slope), abs(bend), s3, room)
    return tracks, shares


@inlined
def _track(tracks: Floats, first: int, sample: int) -> _Axis:
    return tracks[first, sample], tracks[first + 1, sample], 0.5 * tracks[first + 2, sample]


@inlined
def _crossing_times(z: _Axis, height: float, horizon: float) -> tuple[float, float]:
    """When z passes `height`; or, if it never does, when it comes nearest."""
    offset = z[0] - height
    discriminant = z[1] * z[1] - 4.0 * z[2] * offset
    spread = math.sqrt(discriminant if discriminant > 0.0 else 0.0)
    pivot = -0.5 * (z[1] + math.copysign(spread, z[1]))
    first = pivot / z[2]
    second = offset / pivot if discriminant > 0.0 else first
    return clamp(first, 0.0, horizon), clamp(second, 0.0, horizon)


@inlined
def _scale(parameters: Floats, first: int, t: float) -> float:
    return _at((parameters[first], parameters[first + 1], parameters[first + 2]), t)


@inlined
def _outside_m(parameters: Floats, x: _Axis, y: _Axis, t: float) -> float:
    east, north = _at(x, t), _at(y, t)
    return float(math.sqrt(east * east + north * north) - parameters[RADIUS])


@inlined
def _sideways(parameters: Floats, x: _Axis, y: _Axis, t: float) -> float:
    return _outside_m(parameters, x, y, t) / _scale(parameters, HORIZONTAL_SCALE, t)


@inlined
def _clearance(parameters: Floats, x: _Axis, y: _Axis, z: _Axis, t: float) -> float:
    """The squared distance from the zone at t; negative inside it."""
    level_m, height_m = (
        _scale(parameters, HORIZONTAL_SCALE, t),
        _scale(parameters, VERTICAL_SCALE, t),
    )
    per_both = 1.0 / (level_m * height_m)  # Divisions set the pace, so two share one.
    sideways = _outside_m(parameters, x, y, t) * (height_m * per_both)
    upright: float = (abs(_at(z, t)) - parameters[HALF_HEIGHT]) * (level_m * per_both)
    larger = sideways if sideways > upright else upright
    smaller = _least(sideways, upright)
    smaller = smaller if smaller > 0.0 else 0.0
    return larger * abs(larger) + smaller * smaller


def _flat(parameters_at: Any, points_at: Any, _count: int, width: int, out_at: Any) -> None:
    parameters = numba.carray(parameters_at, MEAN + 6 * 7)
    points = numba.carray(points_at, (6, width))
    responses = numba.carray(out_at, width)
    (tracks, shares), horizon = _ground_tracks(parameters, points, 6), parameters[HORIZON]
    for sample in range(width):
        x, y = _track(tracks, 0, sample), _track(tracks, 3, sample)
        early, late = horizon * shares[0, sample], horizon * shares[1, sample]
        lowest = _least(_sideways(parameters, x, y, early), _sideways(parameters, x, y, late))
        # These two times never change the sign. They show the levels where the risk lies.
        lowest = _least(lowest, _sideways(parameters, x, y, parameters[LIKELIEST_TIME]))
        responses[sample] = _least(lowest, _sideways(parameters, x, y, horizon))


def _solid(parameters_at: Any, points_at: Any, _count: int, width: int, out_at: Any) -> None:
    """While level with the zone, range is least at a local minimum or on crossing a lid."""
    parameters = numba.carray(parameters_at, MEAN + 9 * 10)
    points = numba.carray(points_at, (9, width))
    responses = numba.carray(out_at, width)
    (tracks, shares), horizon = _ground_tracks(parameters, points, 9), parameters[HORIZON]
    for sample in range(width):
        # A hair inside the lids, so that rounding cannot put a crossing outside the zone.
        lid = parameters[HALF_HEIGHT] * (1.0 - 1e-9)
        x, y = _track(tracks, 0, sample), _track(tracks, 3, sample)
        z = _axis(parameters, points, sample, 9, 6)
        early, late = horizon * shares[0, sample], horizon * shares[1, sample]
        top_first, top_second = _crossing_times(z, lid, horizon)
        bottom_first, bottom_second = _crossing_times(z, -lid, horizon)
        lowest = _clearance(parameters, x, y, z, early)
        lowest = _least(lowest, _clearance(parameters, x, y, z, late))
        lowest = _least(lowest, _clearance(parameters, x, y, z, top_first))
        lowest = _least(lowest, _clearance(parameters, x, y, z, top_second))
        lowest = _least(lowest, _clearance(parameters, x, y, z, bottom_first))
        lowest = _least(lowest, _clearance(parameters, x, y, z, bottom_second))
        lowest = _least(lowest, _clearance(parameters, x, y, z, parameters[LIKELIEST_TIME]))
        responses[sample] = _least(lowest, _clearance(parameters, x, y, z, horizon))


@functools.cache
def clearance_function(dimension: int) -> Any:
    """The compiled function for 6 or 9 states."""
    return compile_response(_flat if dimension == 6 else _solid)

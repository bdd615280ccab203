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

RADIUS, HALF_HEIGHT, HORIZON, LIKELIEST_TIME = range(4)
# Each scale is a positive quadratic in time: three coefficients.
HORIZONTAL_SCALE, VERTICAL_SCALE, MEAN = 4, 7, 10

_TINY = 1e-150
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
def _rough_cube_root(value: float) -> float:
    """Within 4%: a float's bits are nearly its logarithm."""
    bits = np.float32(value).view(np.int32)
    third = np.int32(np.float32(bits) * np.float32(1 / 3))
    return float(np.int32(third + np.int32(709921077)).view(np.float32))


@inlined
def _rising_root(gap: float, linear: float, square: float, cube: float, limit: float) -> float:
    """Solve linear·s + square·s² + cube·s³ = gap on [0, limit]. No coefficient is negative."""
    gap = gap if gap > 0.0 else 0.0
    # Leaving out terms overshoots the root by at most half, and Halley's method triples digits.
    root = 2.0 * gap / (linear + math.sqrt(linear * linear + 4.0 * square * gap) + _TINY)
    root = _least(_least(root, _rough_cube_root(gap / cube)), limit)
    for _ in range(2):
        excess = ((cube * root + square) * root + linear) * root - gap
        slope = (3.0 * cube * root + 2.0 * square) * root + linear
        bend = 3.0 * cube * root + square
        root = clamp(root - excess * slope / (slope * slope - excess * bend + _TINY), 0.0, limit)
    return root


@inlined
def _closest_times(x: _Axis, y: _Axis, horizon: float) -> tuple[float, float]:
    """Two times that include every local minimum of the range on [0, horizon], ends too."""
    # Half the derivative of the squared range. It rises, may fall for a while, then rises again.
    c0 = x[0] * x[1] + y[0] * y[1]
    c1 = x[1] * x[1] + y[1] * y[1] + 2.0 * (x[0] * x[2] + y[0] * y[2])
    c2 = 3.0 * (x[1] * x[2] + y[1] * y[2])
    c3 = 2.0 * (x[2] * x[2] + y[2] * y[2]) + _TINY
    discriminant = c2 * c2 - 3.0 * c1 * c3
    spread = math.sqrt(discriminant if discriminant > 0.0 else 0.0)
    scale = 1.0 / (3.0 * c3)
    crest = clamp((-c2 - spread) * scale, 0.0, horizon)
    trough = clamp((-c2 + spread) * scale, 0.0, horizon)
    before = _rising_root(
        c0 + crest * (c1 + crest * (c2 + crest * c3)),
        abs(c1 + crest * (2.0 * c2 + 3.0 * c3 * crest)),
        abs(c2 + 3.0 * c3 * crest),
        c3,
        crest,
    )
    after = _rising_root(
        -(c0 + trough * (c1 + trough * (c2 + trough * c3))),
        abs(c1 + trough * (2.0 * c2 + 3.0 * c3 * trough)),
        abs(c2 + 3.0 * c3 * trough),
        c3,
        horizon - trough,
    )
    return crest - before, trough + after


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
    for sample in range(width):
        x, y = _axis(parameters, points, sample, 6, 0), _axis(parameters, points, sample, 6, 3)
        early, late = _closest_times(x, y, parameters[HORIZON])
        least = _least(_sideways(parameters, x, y, early), _sideways(parameters, x, y, late))
        # These two times never change the sign. They show the levels where the risk lies.
        least = _least(least, _sideways(parameters, x, y, parameters[LIKELIEST_TIME]))
        responses[sample] = _least(least, _sideways(parameters, x, y, parameters[HORIZON]))


def _solid(parameters_at: Any, points_at: Any, _count: int, width: int, out_at: Any) -> None:
    """While level with the zone, range is least at a local minimum or on crossing a lid."""
    parameters = numba.carray(parameters_at, MEAN + 9 * 10)
    points = numba.carray(points_at, (9, width))
    responses = numba.carray(out_at, width)
    for sample in range(width):
        horizon = parameters[HORIZON]
        # A hair inside the lids, so that rounding cannot put a crossing outside the zone.
        lid = parameters[HALF_HEIGHT] * (1.0 - 1e-9)
        x, y = _axis(parameters, points, sample, 9, 0), _axis(parameters, points, sample, 9, 3)
        z = _axis(parameters, points, sample, 9, 6)
        early, late = _closest_times(x, y, horizon)
        top_first, top_second = _crossing_times(z, lid, horizon)
        bottom_first, bottom_second = _crossing_times(z, -lid, horizon)
        least = _clearance(parameters, x, y, z, early)
        least = _least(least, _clearance(parameters, x, y, z, late))
        least = _least(least, _clearance(parameters, x, y, z, top_first))
        least = _least(least, _clearance(parameters, x, y, z, top_second))
        least = _least(least, _clearance(parameters, x, y, z, bottom_first))
        least = _least(least, _clearance(parameters, x, y, z, bottom_second))
        least = _least(least, _clearance(parameters, x, y, z, parameters[LIKELIEST_TIME]))
        responses[sample] = _least(least, _clearance(parameters, x, y, z, horizon))


@functools.cache
def clearance_function(dimension: int) -> Any:
    """The compiled function for 6 or 9 states."""
    return compile_response(_flat if dimension == 6 else _solid)

"""How far the paths of `flight` keep clear of the zone: the estimators' response."""

import functools
from typing import Any

import numba
import numpy as np

from estimators.jit import Floats, Floats32, clamp, compile_response, inlined, kernel, stack_floats
from estimators.models import layout as at
from estimators.models.flight import LANES, PATH, ROWS, SCRATCH, SIZE, fill_paths, sample_paths

_MOMENTS_A_PIECE = 16
# A row of the scratch that is free once the paths are flown.
_LEAST = SIZE

_f = np.float32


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
    dt, zero, one = parameters[at.PIECE_S], _f(0), _f(1)
    t = (piece + 0.5) * dt
    h, v = parameters[at.HORIZONTAL_SCALE :], parameters[at.VERTICAL_SCALE :]
    per_horizontal = _f(1 / (h[0] + t * (h[1] + t * h[2])))
    per_vertical = _f(1 / (v[0] + t * (v[1] + t * v[2])))
    radius, lid, tau = (
        _f(parameters[at.RADIUS]),
        _f(parameters[at.HALF_HEIGHT]),
        _f(parameters[at.TAU] / dt),
    )
    s = numba.carray(scratch, (ROWS, LANES))
    p, least = s[PATH + 3 * piece :], s[_LEAST]
    for i in range(LANES):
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
def _respond(parameters: Floats, points: Floats32, responses: Floats) -> None:
    scratch = stack_floats(SCRATCH)
    s = numba.carray(scratch, (ROWS, LANES))
    for first in range(0, len(responses), LANES):
        count = min(len(responses) - first, LANES)
        fill_paths(parameters, points, first, count, scratch)
        for i in range(LANES):
            s[_LEAST, i] = np.inf
        for piece in range(int(parameters[at.PIECES])):
            _lower_clearance(parameters, piece, scratch)
        for i in range(count):
            responses[first + i] = s[_LEAST, i]


@kernel
def time_to_go_s(parameters: Floats) -> float:
    """When the path with no noise and no new manoeuvre enters the zone, or is about nearest."""
    pieces, dt = int(parameters[at.PIECES]), parameters[at.PIECE_S]
    path = sample_paths(parameters, np.zeros((2 * at.NORMALS, 1), np.float32))[:, :, 0]
    scales = parameters[at.HORIZONTAL_SCALE : at.HEADER].astype(np.float32)
    h, v = (scales[0], scales[1], scales[2]), (scales[3], scales[4], scales[5])
    tau = _f(parameters[at.TAU] / dt)
    clearances = np.empty(pieces * _MOMENTS_A_PIECE, np.float32)
    radius, lid = _f(parameters[at.RADIUS]), _f(parameters[at.HALF_HEIGHT])
    for piece in range(pieces):
        east, north, up = path[0, piece], path[1, piece], path[2, piece]
        east_run, north_run = path[0, piece + 1] - east, path[1, piece + 1] - north
        per_run = _f(1) / (east_run * east_run + north_run * north_run + _f(1e-12))
        rise, moments = path[2, piece + 1] - up, clearances[piece * _MOMENTS_A_PIECE :]
        for moment in range(_MOMENTS_A_PIECE):
            share = _f(moment) * _f(1 / _MOMENTS_A_PIECE)
            t, x, y = (
                (_f(piece) + share) * _f(dt),
                east + share * east_run,
                north + share * north_run,
            )
            sideways = _outside_m(x, y, east_run, north_run, per_run, tau) - radius
            sideways /= h[0] + t * (h[1] + t * h[2])
            upright = (abs(up + share * rise) - lid) / (v[0] + t * (v[1] + t * v[2]))
            moments[moment] = _combine(sideways, upright)
    onset, moment = 1.2 * max(clearances.min(), 0.0), 0
    while clearances[moment] > onset:
        moment += 1
    return float(moment * dt / _MOMENTS_A_PIECE)


def _response(parameters_at: Any, points_at: Any, _count: int, width: int, out_at: Any) -> None:
    aircraft, dimension = 1, int(parameters_at[at.STATES])
    if dimension == 0:
        used = at.HEADER + at.NORMALS_USED
        aircraft, dimension = 2, int(parameters_at[used] + parameters_at[used + at.BLOCK])
    parameters = numba.carray(parameters_at, at.HEADER + aircraft * at.BLOCK)
    points = numba.carray(points_at, (dimension, width))
    _respond(parameters, points, numba.carray(out_at, width))


@functools.cache
def response_function() -> Any:
    return compile_response(_response)

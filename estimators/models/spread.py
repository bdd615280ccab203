"""How far a manoeuvring aircraft may stray: roughly, to scale clearances, and surely, to screen."""

import math

from estimators.jit import Floats, inlined, kernel
from estimators.models import layout as at
from estimators.models.block_setup import WANDER_S
from estimators.models.layout import AT

# A normal number is beyond this less than once in 1e16.
SURE_SIGMAS = 8.5
# The chance that any of a path's numbers is, in a way that matters.
BEYOND_SURE = 1e-15
# A Laplacian is beyond this many of its scales as seldom.
_SURE_BIASES = 37.0 * at.TAIL_STRETCH


@kernel
def join_blocks(parameters: Floats) -> tuple[int, float]:
    """Make an encounter of a header and two complete blocks. Give its dimension, and a bound."""
    theirs, ours = parameters[at.HEADER :], parameters[at.HEADER + at.BLOCK :]
    pieces = int(parameters[at.PIECES])
    horizon_s = pieces * parameters[at.PIECE_S]
    for row in (at.EAST, at.NORTH, at.UP):  # Single precision needs the origin nearby.
        theirs[row], ours[row] = theirs[row] - ours[row], 0.0
    their_scales, our_scales = _scales(theirs, horizon_s), _scales(ours, horizon_s)
    for index in range(6):
        parameters[at.HORIZONTAL_SCALE + index] = math.hypot(their_scales[index], our_scales[index])
    reach_m, rise_m = parameters[at.RADIUS], parameters[at.HALF_HEIGHT]
    for b in (theirs, ours):
        reach_m += block_reach_m(b, pieces, horizon_s, parameters[at.TAU])
        rise_m += _highest_m(b, pieces, horizon_s)
    is_near = math.hypot(theirs[at.EAST], theirs[at.NORTH]) <= reach_m
    bound = 1.0 if is_near and abs(theirs[at.UP]) <= rise_m else BEYOND_SURE
    return int(theirs[at.NORMALS_USED] + ours[at.NORMALS_USED]), bound


@kernel
def _sigma(b: Floats, row: int) -> float:
    variance = 0.0
    for column in range(9):
        variance += b[at.ROOT + 9 * row + column] ** 2
    return math.sqrt(variance)


@inlined
def _level_sigma(b: Floats, order: int) -> float:
    return math.hypot(_sigma(b, at.EAST + order), _sigma(b, at.NORTH + order))


@kernel
def _scales(b: Floats, horizon_s: float) -> tuple[float, ...]:
    """Rough standard deviations as quadratics in time: the level one, then the vertical."""
    free, turn_mps2 = 1 - b[at.FOLLOWS_PLAN], b[AT.turn_mps2] + b[AT.least_turn_mps2]
    turn_mps2 *= free * math.sqrt(min(horizon_s / b[AT.straight_s], 1) / 8)
    climb_mps = free * b[AT.climb_mps] * math.sqrt(min(horizon_s / b[AT.level_s], 1) / 3)
    move_mps = free * b[AT.move_mps] * math.sqrt(min(horizon_s / b[AT.move_s], 1) / 3)
    push_mps2 = math.hypot(free * _level_sigma(b, 2), b[AT.turn_wander_mps2])
    wander_mps = math.hypot(b[AT.climb_wander_mps], 0.1 * b[AT.gust_m])
    sigma_m = math.hypot(_sigma(b, at.UP), math.sqrt(2) * b[at.ALTITUDE_BIAS])
    return (
        _level_sigma(b, 0) + 0.01,
        _level_sigma(b, 1) + math.hypot(b[AT.drift_mps], move_mps),
        0.5 * math.hypot(push_mps2, turn_mps2),
        sigma_m + 0.3 * b[AT.gust_m] + 0.01,
        math.hypot(math.hypot(_sigma(b, at.UP_MPS), climb_mps), wander_mps),
        0.0,
    )


@kernel
def block_reach_m(b: Floats, pieces: int, horizon_s: float, tau_s: float) -> float:
    """The sure limit of how far from its mean place a complete block's aircraft matters."""
    speed_mps = math.hypot(b[at.EAST_MPS], b[at.NORTH_MPS]) + SURE_SIGMAS * _level_sigma(b, 1)
    push_mps2 = math.hypot(b[at.EAST_MPS2], b[at.NORTH_MPS2]) + SURE_SIGMAS * _level_sigma(b, 2)
    planned_mps = 0.0
    for piece in range(pieces):
        table = b[at.TABLES + at.TABLE_COUNT * piece :]
        planned_mps = max(planned_mps, math.hypot(table[at.PLAN_EAST], table[at.PLAN_NORTH]))
    wind_mps = math.hypot(b[at.WIND_EAST], b[at.WIND_NORTH])
    top_mps = fastest_mps(b, speed_mps, push_mps2, wind_mps, horizon_s) + planned_mps
    return SURE_SIGMAS * _level_sigma(b, 0) + (horizon_s + tau_s) * top_mps


@kernel
def fastest_mps(
    b: Floats, speed_mps: float, push_mps2: float, wind_mps: float, horizon_s: float
) -> float:
    """From a block's behaviour, and the most that the rest may be. A turn gains no airspeed."""
    gain_mps = _wildest(b, horizon_s) * (b[AT.drift_mps] + b[AT.speed_wander_mps])
    gain_mps += _largest(b) * b[AT.move_mps] + push_mps2 * min(b[AT.acceleration_s], horizon_s)
    return float(speed_mps + 2 * wind_mps + min(gain_mps, math.sqrt(2) * b[AT.most_gain_mps]))


@kernel
def _highest_m(b: Floats, pieces: int, horizon_s: float) -> float:
    """The sure limit of a change of height."""
    climb_mps = abs(b[at.UP_MPS]) + SURE_SIGMAS * _sigma(b, at.UP_MPS)
    pull_mps2 = abs(b[at.UP_MPS2]) + SURE_SIGMAS * _sigma(b, at.UP_MPS2)
    held_mps = max(climb_mps + b[AT.pull_s] * pull_mps2, abs(b[at.CLIMB_TARGET]))
    for piece in range(pieces):
        held_mps = max(held_mps, abs(b[at.TABLES + at.TABLE_COUNT * piece + at.PLAN_CLIMB]))
    new_mps = b[AT.climb_mps] * (1 + abs(math.log(b[AT.climb_odds])) / SURE_SIGMAS)
    new_mps = _largest(b) * (new_mps + b[AT.second_climb_mps]) + b[AT.climb_keep] * climb_mps
    wander_m = _wildest(b, horizon_s) * (horizon_s * b[AT.climb_wander_mps] + b[AT.gust_m])
    error_m = SURE_SIGMAS * _sigma(b, at.UP) + _SURE_BIASES * b[at.ALTITUDE_BIAS]
    return float(horizon_s * max(held_mps, new_mps) + wander_m + error_m)


@inlined
def _wildest(b: Floats, horizon_s: float) -> float:
    """The sure limit of a wander, as a multiple of its figure."""
    volatility = math.exp(b[AT.volatility] * at.VOLATILITY_SIGMAS)
    return SURE_SIGMAS * volatility * 1.3 * math.sqrt(horizon_s / WANDER_S)


@inlined
def _largest(b: Floats) -> float:
    """The same for a manoeuvre."""
    return SURE_SIGMAS * math.exp(b[AT.size_volatility] * at.VOLATILITY_SIGMAS)

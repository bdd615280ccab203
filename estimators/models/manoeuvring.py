"""Two aircraft that may turn, climb and level off, as a problem for the estimators."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from estimators.jit import Floats, Floats32
from estimators.models import flight
from estimators.models._input_checks import fill_root
from estimators.models.behaviour import Behaviour
from estimators.models.paths_problem import BEYOND_SURE, SURE_SIGMAS, PathsProblem, piece_count

# A pull-up or push-over goes on for about this long.
_PULL_S = 1.5
_WANDER_S = 10.0
# A Laplacian is beyond this many of its sigmas as seldom as a normal is beyond SURE_SIGMAS.
_SURE_BIASES = 26.0 * flight.TAIL_STRETCH


class Leg(NamedTuple):
    """From `start_s` until the next leg: a rate of turn, positive to the right, and of climb.

    The acceleration comes on top of the turn's, and what it has gained does not turn.
    """

    start_s: float
    turn_rad_per_s: float
    climb_mps: float
    east_mps2: float = 0.0
    north_mps2: float = 0.0


class Aircraft(NamedTuple):
    """One aircraft's own state, ordered x vx ax y vy ay z vz az, with x east and y north.

    The trends are its recent mean acceleration to the right and vertical speed; by default they
    are the present ones. With a `plan` it flies that, and makes no manoeuvre by chance.
    `altitude_bias_m` is one sigma of a further, Laplacian, error of z. Its tails are stretched.
    """

    mean: ArrayLike
    cov: ArrayLike
    behaviour: Behaviour = Behaviour()
    turn_trend_mps2: float | None = None
    climb_trend_mps: float | None = None
    plan: Sequence[Leg] = ()
    altitude_bias_m: float = 0.0


class ManoeuvringEncounter(PathsProblem):
    """The event that the intruder enters the zone, when either aircraft may manoeuvre.

    With `tau_s` the zone is also entered by a closing aircraft whose modified tau is at most that.
    """

    def __init__(
        self,
        own: Aircraft,
        intruder: Aircraft,
        *,
        radius_m: float,
        half_height_m: float | None = None,
        horizon_s: float,
        tau_s: float = 0.0,
    ) -> None:
        super().__init__(2, radius_m, half_height_m, horizon_s, tau_s)
        self.dimension = 2 * flight.NORMALS
        blocks = self._parameters[flight.HEADER :].reshape(2, flight.BLOCK)
        spreads = _describe(intruder, horizon_s, blocks[0]), _describe(own, horizon_s, blocks[1])
        # Single precision needs the origin nearby.
        blocks[0, 0:9:3] -= blocks[1, 0:9:3]
        blocks[1, 0:9:3] = 0.0
        scales = [
            math.hypot(a, b) for a, b in zip(spreads[0].scales, spreads[1].scales, strict=True)
        ]
        self._parameters[flight.HORIZONTAL_SCALE : flight.HEADER] = scales

        east_m, north_m, up_m = blocks[0, 0:9:3].tolist()
        closing_mps = spreads[0].fastest_mps + spreads[1].fastest_mps
        reach_m = radius_m + (horizon_s + tau_s) * closing_mps + SURE_SIGMAS * 2 * scales[0]
        rise_m = spreads[0].rise_m + spreads[1].rise_m + (half_height_m or math.inf)
        if math.hypot(east_m, north_m) > reach_m or abs(up_m) > rise_m:
            self._bound = BEYOND_SURE


def sample_paths_m(aircraft: Aircraft, horizon_s: float, normals: Floats) -> Floats32:
    """One aircraft's paths as [axis, knot, sample], from normals[NORMALS, sample].

    Given only the nine normals of the state, it flies at constant acceleration.
    """
    parameters = np.zeros(flight.HEADER + flight.BLOCK)
    parameters[flight.PIECES] = pieces = piece_count(horizon_s)
    parameters[flight.PIECE_S] = horizon_s / pieces
    parameters[flight.STATES] = 9 if len(normals) == 9 else 0
    _describe(aircraft, horizon_s, parameters[flight.HEADER :])
    return flight.sample_paths(parameters, normals)


class _Spread(NamedTuple):
    """Rough standard deviations as quadratics in time, and sure limits on the aircraft's reach."""

    scales: tuple[float, ...]
    fastest_mps: float
    rise_m: float


def _describe(aircraft: Aircraft, horizon_s: float, block: Floats) -> _Spread:
    """Fill the aircraft's block of parameters."""
    mean, cov = np.asarray(aircraft.mean, np.float64), np.asarray(aircraft.cov, np.float64)
    if mean.shape != (9,) or cov.shape != (9, 9):
        raise ValueError(f"an aircraft needs 9 states, not mean {mean.shape} and cov {cov.shape}")
    state = mean.tolist()
    if not math.isfinite(sum(state)):
        raise ValueError("mean must be finite")
    habits, bias_m = aircraft.behaviour, aircraft.altitude_bias_m
    if not 0 <= bias_m < math.inf:
        raise ValueError(f"altitude_bias_m must be 0 or more, and finite, not {bias_m}")
    block[:] = _template(habits, horizon_s)
    block[:9], block[flight.ALTITUDE_BIAS] = mean, bias_m / math.sqrt(2)
    fill_root(cov, block[flight.ROOT : flight.ROOT + 81].reshape(9, 9))

    speed_mps = math.hypot(state[1], state[4])
    now_mps2 = (state[4] * state[2] - state[1] * state[5]) / max(speed_mps, flight.SLOWEST_MPS)
    turn_mps2 = now_mps2 if aircraft.turn_trend_mps2 is None else aircraft.turn_trend_mps2
    trend_mps = state[7] if aircraft.climb_trend_mps is None else aircraft.climb_trend_mps
    # From 0 to 1: how far it has been turning one way, and still is.
    circling = min(max(turn_mps2 * now_mps2, 0.0) / (habits.circling_mps2**2 + 1e-9), 1.0)
    target_mps = habits.climb_memory * trend_mps + circling * habits.circling_climb_mps
    calm = 1 + (habits.circling_climb_calm - 1) * circling
    block[flight.TURN_TREND], block[flight.CLIMB_TARGET] = turn_mps2, target_mps
    block[flight.TURN_END_S] = habits.turn_s + habits.circling_s * circling
    block[flight.STRAIGHT_S] = habits.straight_s + habits.circling_s * circling
    block[flight.CLIMB_SIZE] = habits.climb_mps * calm
    tables = block[flight.TABLES :].reshape(flight.MAX_PIECES, flight.TABLE_COUNT)
    if habits.circling_turn_calm != 1:
        turn_calm = 1 + (habits.circling_turn_calm - 1) * circling
        tables[:, flight.TURN_WANDER : flight.TURN_RIPPLE + 1] *= turn_calm
    if calm != 1:
        tables[:, flight.CLIMB_WANDER : flight.GUST_RIPPLE + 1] *= calm
    planned_mps = gained_mps = 0.0
    if aircraft.plan:
        block[flight.FOLLOWS_PLAN] = 1.0
        planned_mps, gained_mps = _follow_plan(aircraft.plan, state[7], horizon_s, tables)

    sigmas = [math.sqrt(abs(variance)) for variance in cov.diagonal().tolist()]
    sigma_m, sigma_mps, sigma_mps2 = map(math.hypot, sigmas[0:3], sigmas[3:6])
    free = 0.0 if aircraft.plan else 1.0
    new_turn_mps2 = free * habits.turn_mps2 * math.sqrt(min(horizon_s / habits.straight_s, 1) / 8)
    new_climb_mps = free * habits.climb_mps * math.sqrt(min(horizon_s / habits.level_s, 1) / 3)
    scales = (
        sigma_m + 0.01,
        sigma_mps + habits.drift_mps,
        0.5 * math.hypot(free * sigma_mps2, new_turn_mps2, habits.turn_wander_mps2),
        math.hypot(sigmas[6], bias_m) + 0.3 * habits.gust_m + 0.01,
        math.hypot(sigmas[7], new_climb_mps, habits.climb_wander_mps, 0.1 * habits.gust_m),
        0.0,
    )

    wildest = _wildest(habits, horizon_s)
    climb_mps = abs(state[7]) + _PULL_S * abs(state[8])
    climb_mps += SURE_SIGMAS * (sigmas[7] + _PULL_S * sigmas[8])
    climb_mps = max(climb_mps, abs(target_mps), SURE_SIGMAS * calm * habits.climb_mps, planned_mps)
    rise_m = horizon_s * (climb_mps + wildest * calm * habits.climb_wander_mps)
    rise_m += wildest * calm * habits.gust_m + SURE_SIGMAS * sigmas[6] + _SURE_BIASES * bias_m
    push_mps2 = math.hypot(state[2], state[5]) + SURE_SIGMAS * sigma_mps2
    top_mps = fastest_mps(speed_mps + SURE_SIGMAS * sigma_mps, push_mps2, habits, horizon_s)
    return _Spread(scales, top_mps + gained_mps, rise_m)


def fastest_mps(speed_mps: float, push_mps2: float, habits: Behaviour, horizon_s: float) -> float:
    """From the most that speed and acceleration may be now. A turn changes no ground speed."""
    drift_mps = _wildest(habits, horizon_s) * habits.drift_mps
    return speed_mps + drift_mps + push_mps2 * min(habits.acceleration_s, horizon_s)


def _wildest(habits: Behaviour, horizon_s: float) -> float:
    """The sure limit of a wander, as a multiple of its figure."""
    volatility = math.exp(habits.volatility * flight.VOLATILITY_SIGMAS)
    return SURE_SIGMAS * volatility * 1.3 * math.sqrt(horizon_s / _WANDER_S)


def _follow_plan(
    plan: Sequence[Leg], climb_mps: float, horizon_s: float, tables: Floats
) -> tuple[float, float]:
    """Fill the tables with each piece's means. Gives the steepest climb, and most speed gained."""
    legs = np.array([Leg(0.0, 0.0, climb_mps), *(Leg(*leg) for leg in plan)], np.float64)
    if not np.isfinite(legs).all() or (np.diff(legs[1:, 0]) < 0).any():
        raise ValueError("a plan's legs must be finite, and in order of time")
    pieces = piece_count(horizon_s)
    knots_s = np.linspace(0, max(horizon_s, 1e-6), pieces + 1)
    edges_s = np.append(legs[:, 0].clip(0), np.inf)
    overlaps_s = np.diff(edges_s.clip(knots_s[:-1, None], knots_s[1:, None]))
    rates = overlaps_s @ legs[:, 1:3] / knots_s[1]
    changes_mps = overlaps_s @ legs[:, 3:]
    gained_mps = changes_mps.cumsum(axis=0) - 0.5 * changes_mps
    tables[:pieces, flight.PLAN_RATE : flight.PLAN_NORTH + 1] = np.hstack([rates, gained_mps])
    tables[:, flight.PUSH] = 0.0
    return float(abs(legs[:, 2]).max()), float(np.hypot(*gained_mps.T).max())


@functools.lru_cache(maxsize=16)
def _template(habits: Behaviour, horizon_s: float) -> Floats:
    """The part of a block that does not depend on the state."""
    block = np.zeros(flight.BLOCK)
    block[flight.TURN_S], block[flight.TURN_SIZE] = habits.turn_s, habits.turn_mps2
    block[flight.CLIMB_END_S], block[flight.LEVEL_S] = habits.climb_s, habits.level_s
    block[flight.VOLATILITY] = habits.volatility
    pieces = piece_count(horizon_s)
    knots = np.linspace(0, 1, pieces + 1)
    middles = 0.5 * (knots[1:] + knots[:-1])
    middles_s = horizon_s * middles

    def walk(term: int, shares: Floats) -> Floats:
        """A term of the Karhunen–Loève series of a random walk. Two hold 90% of its variance."""
        frequency = (term + 0.5) * math.pi
        return math.sqrt(2 * horizon_s / _WANDER_S) * np.sin(frequency * shares) / frequency

    tables = block[flight.TABLES :].reshape(flight.MAX_PIECES, flight.TABLE_COUNT)[:pieces].T
    tables[flight.TURN_FADE] = np.exp(-middles_s / habits.turn_settle_s)
    tables[flight.CLIMB_FADE] = np.exp(-middles_s / habits.climb_settle_s)
    tables[flight.PUSH] = -habits.acceleration_s * np.expm1(-middles_s / habits.acceleration_s)
    tables[flight.PULL] = -_PULL_S * np.expm1(-middles_s / _PULL_S)
    tables[flight.DRIFT] = habits.drift_mps * walk(0, middles)
    for term in range(2):
        tables[flight.TURN_WANDER + term] = habits.turn_wander_mps2 * walk(term, middles)
        tables[flight.CLIMB_WANDER + term] = habits.climb_wander_mps * walk(term, middles)
        tables[flight.GUST + term] = habits.gust_m * np.diff(walk(term, knots))
    return block

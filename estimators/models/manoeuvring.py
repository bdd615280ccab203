"""Two aircraft that may turn, climb and level off, as a problem for the estimators."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from estimators.jit import Floats, Floats32
from estimators.models import layout as at
from estimators.models._input_checks import fill_root
from estimators.models.behaviour import Behaviour, values_of
from estimators.models.block_setup import WANDER_S, complete_block
from estimators.models.flight import sample_paths
from estimators.models.paths_problem import BEYOND_SURE, SURE_SIGMAS, PathsProblem, piece_count

# A Laplacian is beyond this many of its sigmas as seldom as a normal is beyond SURE_SIGMAS.
_SURE_BIASES = 26.0 * at.TAIL_STRETCH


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
    `wind_mps` is east and north, the way that the air moves.
    """

    mean: ArrayLike
    cov: ArrayLike
    behaviour: Behaviour = Behaviour()
    turn_trend_mps2: float | None = None
    climb_trend_mps: float | None = None
    plan: Sequence[Leg] = ()
    altitude_bias_m: float = 0.0
    wind_mps: tuple[float, float] = (0.0, 0.0)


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
        blocks = self._parameters[at.HEADER :].reshape(2, at.BLOCK)
        spreads = _describe(intruder, horizon_s, blocks[0]), _describe(own, horizon_s, blocks[1])
        self.dimension = int(blocks[0, at.NORMALS_USED] + blocks[1, at.NORMALS_USED])
        # Single precision needs the origin nearby.
        blocks[0, 0:9:3] -= blocks[1, 0:9:3]
        blocks[1, 0:9:3] = 0.0
        scales = [
            math.hypot(a, b) for a, b in zip(spreads[0].scales, spreads[1].scales, strict=True)
        ]
        self._parameters[at.HORIZONTAL_SCALE : at.HEADER] = scales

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
    parameters = np.zeros(at.HEADER + at.BLOCK)
    parameters[at.PIECES] = pieces = piece_count(horizon_s)
    parameters[at.PIECE_S] = horizon_s / pieces
    parameters[at.STATES] = 9 if len(normals) == 9 else 0
    _describe(aircraft, horizon_s, parameters[at.HEADER :])
    return sample_paths(parameters, normals)


class _Spread(NamedTuple):
    """Rough standard deviations as quadratics in time, and sure limits on the aircraft's reach."""

    scales: tuple[float, ...]
    fastest_mps: float
    rise_m: float


def write_aircraft(aircraft: Aircraft, block: Floats) -> None:
    """Check what is given of it, and copy that into its block."""
    mean, cov = np.asarray(aircraft.mean, np.float64), np.asarray(aircraft.cov, np.float64)
    if mean.shape != (9,) or cov.shape != (9, 9):
        raise ValueError(f"an aircraft needs 9 states, not mean {mean.shape} and cov {cov.shape}")
    state, bias_m = mean.tolist(), aircraft.altitude_bias_m
    if not math.isfinite(sum(state)):
        raise ValueError("mean must be finite")
    if not 0 <= bias_m < math.inf:
        raise ValueError(f"altitude_bias_m must be 0 or more, and finite, not {bias_m}")
    if len(aircraft.wind_mps) != 2 or not math.isfinite(sum(aircraft.wind_mps)):
        raise ValueError(f"wind_mps must be two finite numbers, not {aircraft.wind_mps}")
    block[: at.ROOT] = mean
    fill_root(cov, block[at.ROOT : at.ROOT + 81].reshape(9, 9))
    turn_mps2, climb_mps = aircraft.turn_trend_mps2, aircraft.climb_trend_mps
    block[at.TURN_TREND] = math.nan if turn_mps2 is None else turn_mps2
    block[at.CLIMB_TREND] = state[at.UP_MPS] if climb_mps is None else climb_mps
    block[at.ALTITUDE_BIAS] = bias_m / math.sqrt(2)
    block[at.WIND_EAST], block[at.WIND_NORTH] = aircraft.wind_mps
    block[at.FOLLOWS_PLAN] = bool(aircraft.plan)
    block[at.HABITS : at.TABLES] = values_of(aircraft.behaviour)


def _describe(aircraft: Aircraft, horizon_s: float, block: Floats) -> _Spread:
    """Fill the aircraft's block of parameters."""
    write_aircraft(aircraft, block)
    complete_block(block, piece_count(horizon_s), float(horizon_s))
    state, habits, bias_m = block[: at.ROOT].tolist(), aircraft.behaviour, aircraft.altitude_bias_m
    planned_mps = gained_mps = 0.0
    if aircraft.plan:
        tables = block[at.TABLES :].reshape(at.MAX_PIECES, at.TABLE_COUNT)
        planned_mps, gained_mps = _follow_plan(aircraft.plan, state[at.UP_MPS], horizon_s, tables)

    sigmas = np.sqrt(abs(np.diagonal(aircraft.cov))).tolist()
    sigma_m, sigma_mps, sigma_mps2 = map(math.hypot, sigmas[0:3], sigmas[3:6])
    sigma_mps2 *= habits.turn_doubt
    free = 0.0 if aircraft.plan else 1.0
    turn_mps2 = habits.turn_mps2 + habits.least_turn_mps2
    new_turn_mps2 = free * turn_mps2 * math.sqrt(min(horizon_s / habits.straight_s, 1) / 8)
    new_climb_mps = free * habits.climb_mps * math.sqrt(min(horizon_s / habits.level_s, 1) / 3)
    move_mps = free * habits.move_mps * math.sqrt(min(horizon_s / habits.move_s, 1) / 3)
    scales = (
        sigma_m + 0.01,
        sigma_mps + math.hypot(habits.drift_mps, move_mps),
        0.5 * math.hypot(free * sigma_mps2, new_turn_mps2, habits.turn_wander_mps2),
        math.hypot(sigmas[at.UP], bias_m) + 0.3 * habits.gust_m + 0.01,
        math.hypot(sigmas[at.UP_MPS], new_climb_mps, habits.climb_wander_mps, 0.1 * habits.gust_m),
        0.0,
    )

    climb_mps, pull_mps2 = (
        abs(state[i]) + SURE_SIGMAS * sigmas[i] for i in (at.UP_MPS, at.UP_MPS2)
    )
    held_mps = max(climb_mps + habits.pull_s * pull_mps2, planned_mps)
    rise_m = _highest_m(habits, max(held_mps, abs(block[at.CLIMB_TARGET])), climb_mps, horizon_s)
    rise_m += SURE_SIGMAS * sigmas[at.UP] + _SURE_BIASES * bias_m
    speed_mps = math.hypot(state[at.EAST_MPS], state[at.NORTH_MPS]) + SURE_SIGMAS * sigma_mps
    push_mps2 = math.hypot(state[at.EAST_MPS2], state[at.NORTH_MPS2]) + SURE_SIGMAS * sigma_mps2
    top_mps = fastest_mps(speed_mps, push_mps2, math.hypot(*aircraft.wind_mps), habits, horizon_s)
    return _Spread(scales, top_mps + gained_mps, rise_m)


def fastest_mps(
    speed_mps: float, push_mps2: float, wind_mps: float, habits: Behaviour, horizon_s: float
) -> float:
    """From the most that speed and acceleration may be now. A turn gains no airspeed."""
    gain_mps = _wildest(habits, horizon_s) * (habits.drift_mps + habits.speed_wander_mps)
    gain_mps += _largest(habits) * habits.move_mps
    gain_mps += push_mps2 * min(habits.acceleration_s, horizon_s)
    gain_mps = min(gain_mps, math.sqrt(2) * habits.most_gain_mps)
    return speed_mps + 2 * habits.wind_share * wind_mps + gain_mps


def _highest_m(habits: Behaviour, held_mps: float, climb_mps: float, horizon_s: float) -> float:
    """The sure limit of a change of height, from those of the held and the present climb."""
    calm, wildest = max(habits.circling_climb_calm, 1.0), _wildest(habits, horizon_s)
    new_mps = calm * habits.climb_mps * (1 + abs(math.log(habits.climb_odds)) / SURE_SIGMAS)
    new_mps = _largest(habits) * (new_mps + habits.second_climb_mps) + habits.climb_keep * climb_mps
    wander_m = wildest * calm * (horizon_s * habits.climb_wander_mps + habits.gust_m)
    return horizon_s * max(held_mps, new_mps) + wander_m


def _wildest(habits: Behaviour, horizon_s: float) -> float:
    """The sure limit of a wander, as a multiple of its figure."""
    volatility = math.exp(habits.volatility * at.VOLATILITY_SIGMAS)
    return SURE_SIGMAS * volatility * 1.3 * math.sqrt(horizon_s / WANDER_S)


def _largest(habits: Behaviour) -> float:
    """The same for a manoeuvre."""
    return SURE_SIGMAS * math.exp(habits.size_volatility * at.VOLATILITY_SIGMAS)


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
    tables[:pieces, at.PLAN_RATE : at.PLAN_NORTH + 1] = np.hstack([rates, gained_mps])
    return float(abs(legs[:, 2]).max()), float(np.hypot(*gained_mps.T).max())

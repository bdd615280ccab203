"""Two aircraft that may turn, climb and level off, as a problem for the estimators."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from estimators.jit import Floats, Floats32
from estimators.models import layout as at
from estimators.models.behaviour import Behaviour, values_of
from estimators.models.block_setup import complete_block
from estimators.models.covariance import fill_root
from estimators.models.flight import sample_paths
from estimators.models.flown_chance import conditional_function, line_axes
from estimators.models.paths_problem import PathsProblem, piece_count
from estimators.models.spread import join_blocks
from estimators.problem import Response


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
        describe(intruder, horizon_s, blocks[0])
        describe(own, horizon_s, blocks[1])
        self.dimension, self._bound = join_blocks(self._parameters)

    @classmethod
    def of_parameters(cls, parameters: Floats, dimension: int, bound: float) -> Self:
        """For a caller that fills them in itself, and has called `join_blocks`."""
        encounter = cls.__new__(cls)
        encounter._parameters, encounter.dimension, encounter._bound = parameters, dimension, bound
        return encounter

    def _conditional(self) -> tuple[Response, Sequence[int]]:
        second = int(self._parameters[at.HEADER + at.NORMALS_USED])
        return Response(conditional_function().address, self._parameters, []), line_axes(second)


def sample_paths_m(aircraft: Aircraft, horizon_s: float, normals: Floats32) -> Floats32:
    """One aircraft's paths as [axis, knot, sample], from normals[NORMALS, sample].

    Given only the nine normals of the state, it flies at constant acceleration.
    """
    parameters = np.zeros(at.HEADER + at.BLOCK)
    parameters[at.PIECES] = pieces = piece_count(horizon_s)
    parameters[at.PIECE_S] = horizon_s / pieces
    parameters[at.STATES] = 9 if len(normals) == 9 else 0
    describe(aircraft, horizon_s, parameters[at.HEADER :])
    return sample_paths(parameters, np.ascontiguousarray(normals, np.float32))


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


def describe(aircraft: Aircraft, horizon_s: float, block: Floats) -> None:
    """Fill the aircraft's block of parameters."""
    write_aircraft(aircraft, block)
    complete_block(block, piece_count(horizon_s), float(horizon_s))
    if aircraft.plan:
        follow_plan(aircraft.plan, horizon_s, block)


def follow_plan(plan: Sequence[Leg], horizon_s: float, block: Floats) -> float:
    """Fill the block's tables with each piece's means. Give the most speed that is gained."""
    climb_mps, tables = block[at.UP_MPS], block[at.TABLES :].reshape(at.MAX_PIECES, at.TABLE_COUNT)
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
    return float(np.hypot(*gained_mps.T).max())

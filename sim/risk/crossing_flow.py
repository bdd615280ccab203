"""One aircraft crosses a flow of others, all in straight flight, and nobody avoids.

The probability has a formula (Blom and others, "Review of risk assessment status for air
traffic", A.1.4). The flight is the free-flight model's, so the formula checks it.
"""

import math

import numpy as np
from numpy.random import Generator
from scipy.special import gammainc, gammaincc

from estimators.splitting import Process
from sim.risk.free_flight import as_messages
from sim.risk.free_flight.levels import level_names
from sim.risk.free_flight.markov import free_flight
from sim.risk.free_flight.parameters import COLLISION_RADIUS, MODEL
from sim.risk.free_flight.state import Fleets
from sim.risk.study import Parameter, Study, Values

_CROSSING_S = 540.0
# Straight flight is exact at any step.
_STRAIGHT_AND_DEAF = {parameter.name: float(parameter.default) for parameter in MODEL} | {
    "step_s": 20.0,
    "duration_s": _CROSSING_S + 140,
    "narrow_levels": 0.0,
    "range_m": 0.0,
    "wind_mps": 0.0,
    "lateral_m": 0.0,
    "vertical_m": 0.0,
}


def formula(values: Values) -> float:
    """The flow's rate times the integral of P(gap > u), up to the time that one aircraft blocks."""
    angle_rad = math.radians(values["angle_deg"])
    own_mps, flow_mps = values["speed_mps"], values["flow_speed_mps"]
    across_mps = own_mps * math.sin(angle_rad)
    relative_mps = math.hypot(across_mps, own_mps * math.cos(angle_rad) - flow_mps)
    blocked_s = 2 * values["collision_radius_m"] * relative_mps / (across_mps * flow_mps)
    share, shape = blocked_s * values["flow_per_hour"] / 3600, values["gap_shape"]
    return float(share * gammaincc(shape, shape * share) + gammainc(shape + 1, shape * share))


def _place(fleets: Fleets, values: Values, rng: Generator) -> None:
    """The flow runs north. Only the aircraft at each end of the gap that is crossed can matter."""
    own, flow = fleets[:, 0], fleets[:, 1:]
    angle_rad, shape = math.radians(values["angle_deg"]), values["gap_shape"]
    own["heading_rad"], own["speed_mps"] = angle_rad, values["speed_mps"]
    own["east_m"] = -_CROSSING_S * values["speed_mps"] * math.sin(angle_rad)
    own["north_m"] = -_CROSSING_S * values["speed_mps"] * math.cos(angle_rad)
    # A long gap is the likelier to be met, which adds one to the shape.
    gap_s = rng.gamma(shape + 1, 3600 / values["flow_per_hour"] / shape, (len(fleets), 1))
    early_s = gap_s * (rng.random((len(fleets), 1)) - np.arange(2))
    flow["speed_mps"] = values["flow_speed_mps"]
    flow["north_m"] = (early_s - _CROSSING_S) * values["flow_speed_mps"]


def _whole(values: Values) -> Values:
    return {**_STRAIGHT_AND_DEAF, **values}


def _process(values: Values) -> Process:
    return free_flight(_whole(values), 3, _place, can_fail=False)


STUDY = Study(
    event="a collision in crossing a flow of aircraft blindly",
    parameters=(
        Parameter("flow_per_hour", 6, 0.5, 3600, "aircraft in the flow", uncertainty=2),
        Parameter("gap_shape", 1, 0.5, 100, "of the gaps' gamma law; 1 is a Poisson flow"),
        Parameter("angle_deg", 90, 10, 170, "between the two tracks"),
        Parameter("speed_mps", 240, 50, 400, "of the crossing aircraft", uncertainty=1.5),
        Parameter("flow_speed_mps", 240, 50, 400, "of the flow", uncertainty=1.5),
        COLLISION_RADIUS,
    ),
    process=_process,
    level_names=lambda values: level_names(_whole(values)),
    messages=lambda values, hit: as_messages.messages(_whole(values), hit),
    replay_flags=lambda values: as_messages.replay_flags(_whole(values)),
    particles=50_000,
    dmc_particles=100_000,
    formula=formula,
)

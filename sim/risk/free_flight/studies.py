"""The papers' scenarios."""

import math
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
from numpy.random import Generator

from estimators.splitting import Process
from saa.errors import UserError
from sim.risk.free_flight import parameters
from sim.risk.free_flight.as_messages import messages, replay_flags
from sim.risk.free_flight.failures import Failures
from sim.risk.free_flight.levels import level_names
from sim.risk.free_flight.markov import Placer, free_flight, total_steps
from sim.risk.free_flight.parameters import NAUTICAL_MILE_M
from sim.risk.free_flight.state import Fleets
from sim.risk.study import Parameter, Study, Values


def _towards_one_point(fleets: Fleets, values: Values, _rng: Generator) -> None:
    heading_rad = np.linspace(0, 2 * math.pi, fleets.shape[1], endpoint=False)
    fleets["heading_rad"], fleets["speed_mps"] = heading_rad, values["speed_mps"]
    fleets["east_m"] = -values["distance_m"] / 2 * np.sin(heading_rad)
    fleets["north_m"] = -values["distance_m"] / 2 * np.cos(heading_rad)


def _anywhere(fleets: Fleets, values: Values, rng: Generator) -> None:
    fleets["speed_mps"] = values["speed_mps"]
    fleets["heading_rad"] = rng.uniform(0, 2 * math.pi, fleets.shape)
    fleets["east_m"], fleets["north_m"] = rng.uniform(0, values["box_width_m"], (2, *fleets.shape))
    fleets["up_m"] = rng.uniform(0, values["box_height_m"], fleets.shape)


def _check_that_they_meet(values: Values) -> None:
    """A flight that ends too soon would give a small risk, with a narrow interval."""
    # Three standard deviations of a pair's mean headwind.
    slowest_mps = values["speed_mps"] - 3 * values["wind_mps"] / math.sqrt(2)
    needed_s = values["distance_m"] / 2 / slowest_mps
    if total_steps(values) * values["step_s"] < needed_s:
        enough_s = math.ceil(needed_s + values["step_s"] / 2)
        raise UserError(
            f"the flight may end before they meet: set duration_s to {enough_s} or more"
        )


def _process(values: Values, aircraft: int, place: Placer) -> Process:
    if place is _towards_one_point:
        _check_that_they_meet(values)
    return free_flight(values, aircraft, place)


def _study(
    event: str,
    aircraft: int,
    place: Placer,
    scenario: Sequence[Parameter],
    particles: tuple[int, int, int],
    exposure_s: Callable[[Values], float] | None = None,
) -> Study:
    """`particles` are the defaults for hybrid IPS, the other splitting methods, and counting."""
    return Study(
        event=event,
        parameters=(*parameters.MODEL, *scenario),
        process=partial(_process, aircraft=aircraft, place=place),
        level_names=level_names,
        messages=messages,
        replay_flags=replay_flags,
        hybrid_particles=particles[0],
        particles=particles[1],
        dmc_particles=particles[2],
        path_every=5,
        exposure_s=exposure_s,
        mode_probabilities=lambda values: Failures(values, aircraft).mode_probabilities(
            total_steps(values)
        ),
    )


HEAD_ON = _study(
    "a collision between two aircraft that fly head-on",
    2,
    _towards_one_point,
    parameters.on_a_circle(duration_s=600, narrow_levels=0),
    (2000, 20_000, 100_000),
)
EIGHT_AIRCRAFT = _study(
    "a collision for one of eight aircraft that fly towards one point",
    8,
    _towards_one_point,
    parameters.on_a_circle(duration_s=900, narrow_levels=1),
    (3000, 12_000, 40_000),
)
RANDOM_TRAFFIC = _study(
    "a collision for one aircraft in dense random traffic",
    8,
    _anywhere,
    parameters.in_a_box(40 * NAUTICAL_MILE_M, warm_up_s=300, duration_s=1200),
    (2000, 9000, 25_000),
    exposure_s=lambda values: values["duration_s"],
)
RANDOM_TRAFFIC_LOW = _study(
    "a collision for one aircraft in sparser random traffic",
    8,
    _anywhere,
    parameters.in_a_box(80 * NAUTICAL_MILE_M, warm_up_s=600, duration_s=3600),
    (3000, 4500, 10_000),
    exposure_s=lambda values: values["duration_s"],
)

"""The `onboard` study: how often this product fails to avoid. See docs/onboard-risk.md."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from estimators.splitting import Hit, Modes, Process, Switch
from estimators.splitting.process import States
from saa.errors import UserError
from saa.messages import Measurement, Ownship
from sim.campaign.flying import REPORT_INTERVAL_S
from sim.risk.onboard_flight import (
    AFTER_PASS_S,
    COLLIDED,
    MODES,
    NAVIGATION,
    NO_DROPOUT,
    TRAFFIC,
    Flight,
    relative_velocity_mps,
)
from sim.risk.study import Parameter, Study, Values

# The levels: the pilot has still not responded, this long before the collision.
_LEFT_S = (26, 21, 17, 15, 13, 11, 9, 6, 3)
_SENSORS = {TRAFFIC: "traffic", NAVIGATION: "navigation"}
_FLOWN_ON_S = 10

_PARAMETERS = (
    Parameter("pilot_delay_s", 1, 0, 1e9, "mean time to respond, besides 2 s", uncertainty=1.5),
    Parameter("traffic_dropouts_per_hour", 1, 0, 1000, "of the traffic sensor", uncertainty=3),
    Parameter("traffic_dropout_s", 10, 1, 3600, "their mean length", uncertainty=2),
    Parameter("navigation_dropouts_per_hour", 0.1, 0, 1000, "of one's own fixes", uncertainty=3),
    Parameter("navigation_dropout_s", 10, 1, 3600, "their mean length", uncertainty=2),
    Parameter("noise_factor", 1, 0.1, 30, "times the noise of saa campaign", uncertainty=2),
    Parameter("turn_rate_dps", 4, 0.5, 30, "of the ownship"),
    Parameter("speed_mps", 40, 5, 300, "of the ownship"),
    Parameter("intruder_speed_mps", 60, 5, 300, "of the intruder"),
    Parameter("least_angle_deg", 0, 0, 180, "between the two tracks; 180 is always head-on"),
    Parameter("lead_s", 40, 5, 300, "from the first chance of a measurement to the pass"),
    Parameter("collision_radius_m", 152.4, 5, 152.4, "a collision is this near horizontally"),
    Parameter("collision_height_m", 30.48, 1, 30.48, "and this near vertically"),
)


def _process(values: Values) -> Process:
    slowest_mps = relative_velocity_mps(values, math.radians(values["least_angle_deg"]))
    if math.hypot(*slowest_mps) * values["lead_s"] < 2 * values["collision_radius_m"]:
        raise UserError(
            "the slowest pair would start all but in collision: raise lead_s or least_angle_deg"
        )
    return Process(
        start=lambda count, rng: np.array([Flight(values, rng) for _ in range(count)], object),
        step=partial(_each, Flight.step),
        score=lambda flights: [flight.score for flight in flights],
        levels=[*(-left_s for left_s in _LEFT_S), COLLIDED],
        steps=_steps(values),
        ended=lambda flights: [flight.is_out_of_reach() for flight in flights],
        modes=Modes(
            MODES,
            lambda flights: [flight.mode for flight in flights],
            start_probabilities=_start_probabilities(values),
            begin=partial(_begin, values),
            switches=[_dropout(values, sensor) for sensor in _SENSORS],
        ),
        observe=lambda flights: [_observed(flight) for flight in flights],
    )


def _each(change: Callable[[Flight, Generator], None], flights: States, rng: Generator) -> States:
    for flight in flights:
        change(flight, rng)
    return flights


def _steps(values: Values) -> int:
    return int((values["lead_s"] + AFTER_PASS_S) / REPORT_INTERVAL_S)


def _dropout_rate_hz(values: Values, sensor: int) -> float:
    return values[f"{_SENSORS[sensor]}_dropouts_per_hour"] / 3600


def _dropout(values: Values, sensor: int) -> Switch:
    chance = -math.expm1(-_dropout_rate_hz(values, sensor) * REPORT_INTERVAL_S)
    return Switch(chance, partial(_each, lambda flight, _: flight.drop_out(sensor)))


def _share_out(values: Values, sensor: int) -> float:
    """The share of all time that a sensor is out."""
    odds = _dropout_rate_hz(values, sensor) * values[f"{_SENSORS[sensor]}_dropout_s"]
    return odds / (1 + odds)


def _start_probabilities(values: Values) -> list[float]:
    """With both out, the mode is the traffic sensor's."""
    traffic, navigation = _share_out(values, TRAFFIC), _share_out(values, NAVIGATION)
    return [(1 - traffic) * (1 - navigation), traffic, (1 - traffic) * navigation]


def _begin(values: Values, flights: States, mode: int, rng: Generator) -> States:
    for flight in flights:
        if mode != NO_DROPOUT:
            flight.drop_out(mode)
        if mode == TRAFFIC and rng.random() < _share_out(values, NAVIGATION):
            flight.drop_out(NAVIGATION)
    return flights


def _mode_probabilities(values: Values) -> list[float]:
    sound, *out = _start_probabilities(values)
    chances = [_dropout(values, sensor).chance for sensor in _SENSORS]
    sound_steps = sound * sum((1 - sum(chances)) ** step for step in range(_steps(values)))
    ever = [start + chance * sound_steps for start, chance in zip(out, chances, strict=True)]
    return [sound * (1 - sum(chances)) ** _steps(values), *ever]


def _observed(flight: Flight) -> list[tuple[float, ...]]:
    return [(*each.position_m, *each.velocity_mps) for each in (flight.intruder, flight.own)]


def _messages(_: Values, hit: Hit) -> Iterator[Ownship | Measurement]:
    """The true paths, with no noise and no gaps, and then a little straight flight."""
    states = np.reshape(hit.states, (-1, 2, 2, 3))  # Step, aircraft, position or velocity, axis.
    for step in range(hit.steps[-1] + _FLOWN_ON_S + 1):
        beyond_s = max(step - hit.steps[-1], 0) * REPORT_INTERVAL_S
        aircraft = states[min(step, hit.steps[-1])]
        kinds: dict[str, type[Ownship | Measurement]] = {"intruder": Measurement, "own": Ownship}
        for (name, kind), (position_m, velocity_mps) in zip(kinds.items(), aircraft, strict=True):
            yield kind(
                t=step * REPORT_INTERVAL_S,
                id=name,
                position_m=tuple((position_m + beyond_s * velocity_mps).round(2).tolist()),
                velocity_mps=tuple(velocity_mps.round(2).tolist()),
            )


def _replay_flags(values: Values) -> str:
    return "--radius {collision_radius_m:g} --half-height {collision_height_m:g}".format_map(values)


STUDY = Study(
    event="a collision (by default a near one, within 500 ft by 100 ft) despite the advice",
    parameters=_PARAMETERS,
    process=_process,
    level_names=[*(f"no response with {left_s} s left" for left_s in _LEFT_S), "collision"],
    messages=_messages,
    replay_flags=_replay_flags,
    mode_probabilities=_mode_probabilities,
    particles=80,
    hybrid_particles=40,
    dmc_particles=300,
)

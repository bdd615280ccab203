"""The `onboard` study: how often this product fails to avoid. See docs/onboard-risk.md."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from numpy.random import Generator

from estimators.petri import Net
from estimators.splitting import Hit, Modes, Process, Switch
from estimators.splitting.process import States
from saa.messages import Measurement, Ownship
from sim.risk import remote_pilot
from sim.risk.onboard_flight import (
    COLLIDED,
    DROPOUTS,
    MODES,
    NAVIGATION,
    NO_DROPOUT,
    TRAFFIC,
    Flight,
    duration_s,
)
from sim.risk.study import Options, Parameter, Study, Values

# The levels: still on course for the collision, this long before it. Much of the risk is settled
# at the start, by the biases and the track, so more levels would only copy the same few flights.
_LEFT_S = (13, 8)
_FLOWN_ON_S = 10
# A remote pilot has been at work this long, and so may be busy from the start.
_ON_DUTY_S = 300.0

_TAKEOVER = Parameter("pilot_delay_s", 1, 0, 1e9, "mean wait for the takeover", uncertainty=1.5)
_PARAMETERS = (
    Parameter("traffic_dropouts_per_hour", 1, 0, 1000, "of the traffic sensor", uncertainty=3),
    Parameter("traffic_dropout_s", 10, 1, 3600, "their mean length", uncertainty=2),
    Parameter("navigation_dropouts_per_hour", 0.1, 0, 1000, "of one's own fixes", uncertainty=3),
    Parameter("navigation_dropout_s", 10, 1, 3600, "their mean length", uncertainty=2),
    Parameter("noise_factor", 1, 0.1, 30, "times the noise of saa campaign", uncertainty=2),
    Parameter("turn_rate_dps", 4, 0.5, 30, "of the ownship"),
    Parameter("speed_mps", 40, 5, 300, "of the ownship"),
    Parameter("least_angle_deg", 0, 0, 180, "between the two tracks; 180 is always head-on"),
    Parameter("lead_s", 40, 5, 300, "from the first chance of a measurement to the pass"),
    Parameter("collision_radius_m", 152.4, 5, 152.4, "a collision is this near horizontally"),
    Parameter("collision_height_m", 30.48, 1, 30.48, "and this near vertically"),
)


def _process(options: Options, values: Values) -> Process:
    net = _pilot_net(options, values)

    def start(count: int, rng: Generator) -> States:
        flights = np.array([Flight(values, options, rng) for _ in range(count)], object)
        if net:
            pilots = net.step(net.start(count, rng), _ON_DUTY_S, rng)
            for flight, pilot in zip(flights, pilots, strict=True):
                flight.pilot = pilot.copy()
        return flights

    def step(flights: States, rng: Generator) -> States:
        for flight in flights:
            flight.sense(rng)
        if net:
            _fly_remotely(net, flights, rng)
        else:
            _fly_automatically(values, flights, rng)
        for flight in flights:
            flight.move(rng)
        return flights

    return Process(
        start,
        step,
        score=lambda flights: [flight.score for flight in flights],
        levels=[*(-left_s for left_s in _LEFT_S), COLLIDED],
        steps=duration_s(values),
        ended=lambda flights: [flight.is_out_of_reach() for flight in flights],
        modes=Modes(
            MODES,
            lambda flights: [flight.mode for flight in flights],
            start_probabilities=_start_probabilities(values),
            begin=partial(_begin, values),
            switches=[_dropout(values, sensor) for sensor in DROPOUTS],
        ),
        observe=lambda flights: [_observed(flight) for flight in flights],
    )


def _pilot_net(options: Options, values: Values) -> Net | None:
    return remote_pilot.remote_pilot(values) if options.pilot == "remote" else None


def _fly_automatically(values: Values, flights: States, rng: Generator) -> None:
    """The wait has no memory. Were it drawn at the start, every copy of a flight would share it."""
    for flight in flights:
        is_ready = rng.random() < 1 / (1 + values["pilot_delay_s"])
        flight.is_taken_over |= is_ready and len(flight.advices) > 1
        if flight.is_taken_over:
            flight.fly(-1)


def _fly_remotely(net: Net, flights: States, rng: Generator) -> None:
    """What was entered in the last second is flown, and the pilot has this one to see the new."""
    pilots = np.array([flight.pilot for flight in flights])
    flown, mistaken = net.column(remote_pilot.FLOWN), net.column(remote_pilot.IS_MISTAKEN)
    for flight, pilot in zip(flights, pilots, strict=True):
        flight.fly(int(pilot[flown]), is_mistaken=bool(pilot[mistaken]))
        pilot[net.column(remote_pilot.SHOWN)] = len(flight.advices) - 1
        pilot[net.column(remote_pilot.IS_WARNING)] = flight.is_warning
    for flight, pilot in zip(flights, net.step(pilots, 1.0, rng), strict=True):
        flight.pilot = pilot.copy()


def _dropout_rate_hz(values: Values, sensor: int) -> float:
    return values[f"{DROPOUTS[sensor]}_dropouts_per_hour"] / 3600


def _dropout(values: Values, sensor: int) -> Switch:
    def apply(flights: States, _: Generator) -> States:
        for flight in flights:
            flight.drop_out(sensor)
        return flights

    return Switch(-math.expm1(-_dropout_rate_hz(values, sensor)), apply)


def _share_out(values: Values, sensor: int) -> float:
    """The share of all time that a sensor is out."""
    odds = _dropout_rate_hz(values, sensor) * values[f"{DROPOUTS[sensor]}_dropout_s"]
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
    chances = [_dropout(values, sensor).chance for sensor in DROPOUTS]
    sound_steps = sound * sum((1 - sum(chances)) ** step for step in range(duration_s(values)))
    ever = [start + chance * sound_steps for start, chance in zip(out, chances, strict=True)]
    return [sound * (1 - sum(chances)) ** duration_s(values), *ever]


def _observed(flight: Flight) -> list[tuple[float, ...]]:
    return [(*each.position_m, *each.velocity_mps) for each in (flight.intruder, flight.own)]


def _messages(_: Values, hit: Hit) -> Iterator[Ownship | Measurement]:
    """The true paths, with no noise and no gaps, and then a little straight flight."""
    states = np.reshape(hit.states, (-1, 2, 2, 3))  # Step, aircraft, position or velocity, axis.
    for step in range(hit.steps[-1] + _FLOWN_ON_S + 1):
        beyond_s = max(step - hit.steps[-1], 0)
        aircraft = states[min(step, hit.steps[-1])]
        kinds: dict[str, type[Ownship | Measurement]] = {"intruder": Measurement, "own": Ownship}
        for (name, kind), (position_m, velocity_mps) in zip(kinds.items(), aircraft, strict=True):
            yield kind(
                t=float(step),
                id=name,
                position_m=tuple((position_m + beyond_s * velocity_mps).round(2).tolist()),
                velocity_mps=tuple(velocity_mps.round(2).tolist()),
            )


def _replay_flags(values: Values) -> str:
    return "--radius {collision_radius_m:g} --half-height {collision_height_m:g}".format_map(values)


def study(options: Options) -> Study:
    pilot = remote_pilot.PARAMETERS if options.pilot == "remote" else (_TAKEOVER,)
    speed_mps = 0 if options.models else 60
    speed = Parameter("intruder_speed_mps", speed_mps, 0, 300, "at the pass; 0 leaves it as drawn")
    return Study(
        event="a collision (by default a near one, within 500 ft by 100 ft) despite the advice",
        parameters=(*pilot, speed, *_PARAMETERS),
        process=partial(_process, options),
        level_names=[*(f"on course with {left_s} s left" for left_s in _LEFT_S), "collision"],
        messages=_messages,
        replay_flags=_replay_flags,
        mode_probabilities=_mode_probabilities,
        net=partial(_pilot_net, options),
        particles=150,
        hybrid_particles=70,
        dmc_particles=300,
    )

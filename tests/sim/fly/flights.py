"""Flights without the command line, so that several can share one service."""

import contextlib
import math

import pytest

from saa.settings import Settings
from sim.fly.closed_loop import fly
from sim.fly.guidance import Guidance
from sim.fly.scenario import read_scenario
from sim.fly.true_state import STEP_S, Targets

ZONE = Settings().zone.resolve()
SEEDS = range(2)

HEAD_ON = """
duration_s = 30
[ownship]
altitude_m = 1000
track_deg = 0
speed_mps = 51
[[intruders]]
id = "A1"
east_m = 0
north_m = 2300
altitude_m = 1000
track_deg = 180
speed_mps = 51
"""


def write(folder, text):
    path = folder / "scenario.toml"
    path.write_text(text, encoding="utf-8")
    return str(path)


def flown(simulator, name, service=None, seed=0):
    """The outcome and the changes of advice. With no service, the ownship keeps to its plan."""
    scenario, changes = read_scenario(name), []
    settings = Settings().updated({"estimator": {"seed": seed}})
    settings = simulator.with_limits(settings, scenario.ownship.speed_mps)
    with simulator.launch(scenario) as sky, contextlib.ExitStack() as stack:
        guidance = None
        if service:
            guidance = Guidance(service, settings, scenario.sensor, changes.append)
            stack.callback(guidance.close)
        outcome = fly(sky, scenario, ZONE, guidance)
    assert not outcome.off_speed
    assert not (guidance and guidance.rejected)
    return outcome, changes


class _Orders:
    """In place of a service: the same targets for some time, and then none."""

    def __init__(self, targets, until_s):
        self._targets, self._until_s = targets, until_s

    def step(self, t, own, intruders):
        return self._targets if t < self._until_s else Targets()


def _track_deg(state):
    return math.degrees(math.atan2(*state.velocity_mps[:2]))


def check_limits_are_flown(simulator, folder, speed_mps):
    """The aircraft does about what the planner is told, and goes back to its plan afterwards."""
    scenario = read_scenario(write(folder, HEAD_ON.replace("51", str(speed_mps))))
    limits = simulator.with_limits(Settings(), speed_mps).avoidance
    for side, climb_mps in ((1, limits.climb_mps), (-1, -limits.descent_mps)):
        orders, states = _Orders(Targets(side * 90 % 360, climb_mps), 30), []
        with simulator.launch(scenario) as sky:
            for step in range(round(100 / STEP_S)):
                states.append(sky.states()[0])
                sky.step(step * STEP_S, orders)
        turning, turned = states[round(8 / STEP_S)], states[round(30 / STEP_S)]
        promised_deg = limits.turn_rate_dps * (8 - limits.reaction_delay_s)
        assert 0.95 < side * _track_deg(turning) / promised_deg < 1.3
        assert _track_deg(turned) == pytest.approx(side * 90, abs=1)
        assert turned.altitude_m - 1000 == pytest.approx(30 * climb_mps, rel=0.1)
        assert _track_deg(states[-1]) == pytest.approx(0, abs=0.5)
        assert states[-1].altitude_m == pytest.approx(1000, abs=3)


def check_plans_are_flown(simulator, folder):
    """A turn makes a collision of a wide pass, and a change of level undoes it."""
    wide = HEAD_ON.replace("duration_s = 30", "duration_s = 50")
    wide = wide.replace("east_m = 0\nnorth_m = 2300", "east_m = 1300\nnorth_m = 2900")
    turn = "turns = [{ at_s = 7, track_deg = 270 }]\n"
    climb = "level_changes = [{ at_s = 0, altitude_m = 1060 }]\n"
    straight, turning, climbing = (
        flown(simulator, write(folder, wide + more))[0] for more in ("", turn, turn + climb)
    )
    assert straight.min_separation_m == pytest.approx(1300, abs=15)
    assert turning.entered_zone
    assert climbing.min_separation_m < ZONE.radius_m
    assert climbing.intruders[0].above_m == pytest.approx(60, abs=4)
    assert not climbing.entered_zone

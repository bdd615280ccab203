"""A scenario in JSBSim: one flight dynamics model for each aircraft."""

import itertools
import tempfile
from collections.abc import Generator

import jsbsim

from saa.settings import Settings
from sim.fly.cessna import BANK_RAD, CLIMB_MPS, Cessna
from sim.fly.guidance import Guidance
from sim.fly.scenario import Scenario
from sim.fly.state import STEP_S, State, Targets, turn_rate_dps

# With no rudder, a turn to the left is this much slower than a coordinated one.
_TURN_EFFICIENCY = 0.9


def with_limits(settings: Settings, speed_mps: float) -> Settings:
    limits = {
        "turn_rate_dps": _TURN_EFFICIENCY * turn_rate_dps(speed_mps, BANK_RAD),
        "climb_mps": CLIMB_MPS,
        "descent_mps": 2.5,
        "vertical_acceleration_mps2": 2.0,
        "reaction_delay_s": 1.0,
    }
    return settings.updated({"avoidance": limits})


def states(scenario: Scenario, guidance: Guidance | None) -> Generator[list[State], None, None]:
    # The default logger writes to standard output. The base class drops everything.
    jsbsim.set_logger(jsbsim.FGLogger())
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch_folder:
        own, *others = fleet = [Cessna(plan, scratch_folder) for plan in scenario.plans]
        for step in itertools.count():
            t = step * STEP_S
            now = [aircraft.state for aircraft in fleet]
            yield now
            own.fly(t, STEP_S, guidance.step(t, now[0], now[1:]) if guidance else Targets())
            for aircraft in others:
                aircraft.fly(t, STEP_S, Targets())

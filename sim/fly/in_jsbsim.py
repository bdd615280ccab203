"""A scenario in JSBSim: one flight dynamics model for each aircraft."""

import contextlib
import tempfile
from collections.abc import Iterator

import jsbsim

from saa.settings import Settings
from sim.fly.cessna import BANK_RAD, Cessna, best_climb_mps
from sim.fly.guidance import Guidance
from sim.fly.scenario import Scenario
from sim.fly.true_state import STEP_S, State, Targets, turn_rate_dps

# The aircraft slips a little, so a turn can be this much slower than a coordinated one.
_TURN_EFFICIENCY = 0.9


def with_limits(settings: Settings, speed_mps: float) -> Settings:
    limits = {
        "turn_rate_dps": _TURN_EFFICIENCY * turn_rate_dps(speed_mps, BANK_RAD),
        "climb_mps": best_climb_mps(speed_mps),
        "descent_mps": 2.5,
        "vertical_acceleration_mps2": 2.0,
        "reaction_delay_s": 1.0,
    }
    return settings.updated({"avoidance": limits})


class _Sky:
    def __init__(self, fleet: list[Cessna]) -> None:
        self._fleet = fleet

    def states(self) -> list[State]:
        return [aircraft.state for aircraft in self._fleet]

    def step(self, t: float, guidance: Guidance | None) -> None:
        own, *intruders = self.states()
        self._fleet[0].fly(t, STEP_S, guidance.step(t, own, intruders) if guidance else Targets())
        for aircraft in self._fleet[1:]:
            aircraft.fly(t, STEP_S, Targets())


@contextlib.contextmanager
def launch(scenario: Scenario) -> Iterator[_Sky]:
    # The default logger writes to standard output. The base class drops everything.
    jsbsim.set_logger(jsbsim.FGLogger())
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch_folder:
        yield _Sky([Cessna(plan, scratch_folder) for plan in scenario.plans])

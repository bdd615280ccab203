"""Flies a scenario in any simulator, and sums up what came of it."""

import math
import time
from contextlib import AbstractContextManager
from typing import Protocol

from msgspec import Struct

from saa.messages import Zone
from saa.settings import Settings
from sim.fly.guidance import Guidance
from sim.fly.scenario import Plan, Scenario
from sim.fly.separation import Pass, Separations
from sim.fly.true_state import STEP_S, State

_SPEED_TOLERANCE = 0.15


class Sky(Protocol):
    """A scenario's aircraft in a simulator."""

    def states(self) -> list[State]:
        """The truth, in the order of the scenario's plans."""

    def step(self, t: float, guidance: Guidance | None) -> None:
        """Fly on from `t` for one step. Without guidance the ownship too keeps to its plan."""


class Simulator(Protocol):
    """What the module of a simulator offers."""

    def with_limits(self, settings: Settings, speed_mps: float) -> Settings:
        """The settings, with `[avoidance]` as the autopilot really flies at that speed."""

    def launch(self, scenario: Scenario) -> AbstractContextManager[Sky]:
        """Raises UserError for a scenario that this simulator cannot fly."""


class Outcome(Struct, kw_only=True, frozen=True):
    min_separation_m: float
    entered_zone: bool
    intruders: list[Pass]
    # A simulator limits speed in silence, and the planned encounter then never takes place.
    off_speed: list[str]


def fly(
    sky: Sky,
    scenario: Scenario,
    zone: Zone,
    guidance: Guidance | None = None,
    *,
    real_time: bool = False,
) -> Outcome:
    separations = Separations(zone)
    off_speed: set[str] = set()
    started_s = time.monotonic()
    for step in range(round(scenario.duration_s / STEP_S) + 1):
        if step:
            sky.step((step - 1) * STEP_S, guidance)
        states = sky.states()
        separations.add(step * STEP_S, states[0], states[1:])
        off_speed.update(
            plan.id
            for plan, state in zip(scenario.plans, states, strict=True)
            if _is_off_speed(plan, state)
        )
        if real_time:
            time.sleep(max(started_s + step * STEP_S - time.monotonic(), 0.0))
    passes = separations.passes
    return Outcome(
        min_separation_m=min(each.min_separation_m for each in passes),
        entered_zone=any(each.entered_zone for each in passes),
        intruders=passes,
        off_speed=sorted(off_speed),
    )


def _is_off_speed(plan: Plan, state: State) -> bool:
    error_mps = math.hypot(*state.velocity_mps[:2]) - plan.speed_mps
    return abs(error_mps) > _SPEED_TOLERANCE * plan.speed_mps

"""Flies a scenario in any simulator, and sums up what came of it."""

import logging
import math
import time
from collections.abc import Generator
from typing import Protocol

from msgspec import Struct

from saa.messages import Zone
from saa.settings import Settings
from sim.fly.guidance import Guidance
from sim.fly.scenario import Plan, Scenario
from sim.fly.separation import Pass, Separations
from sim.fly.state import STEP_S, State

_log = logging.getLogger(__name__)

_SPEED_TOLERANCE = 0.1


class Simulator(Protocol):
    """What the module of a simulator offers."""

    def with_limits(self, settings: Settings, speed_mps: float) -> Settings:
        """The settings, with `[avoidance]` as the autopilot really flies at that speed."""

    def states(
        self, scenario: Scenario, guidance: Guidance | None
    ) -> Generator[list[State], None, None]:
        """The true states at the start and after each step, without end. The ownship is first."""


class Outcome(Struct, kw_only=True, frozen=True):
    min_separation_m: float
    entered_zone: bool
    intruders: list[Pass]


def fly(
    simulator: Simulator,
    scenario: Scenario,
    zone: Zone,
    guidance: Guidance | None = None,
    *,
    real_time: bool = False,
) -> Outcome:
    """Without guidance, every aircraft keeps to its plan."""
    separations = Separations(zone)
    steps = round(scenario.duration_s / STEP_S)
    on_speed = dict(enumerate(scenario.plans))
    started_s = 0.0
    flown = simulator.states(scenario, guidance)
    try:
        for step, states in zip(range(steps + 1), flown, strict=False):
            t = step * STEP_S
            separations.add(t, states[0], states[1:])
            on_speed = {i: plan for i, plan in on_speed.items() if _keeps_speed(plan, states[i])}
            if real_time:
                # The clock starts once the simulator has loaded.
                started_s = started_s or time.monotonic()
                time.sleep(max(started_s + t - time.monotonic(), 0.0))
    finally:
        flown.close()
    passes = separations.passes
    return Outcome(
        min_separation_m=min(each.min_separation_m for each in passes),
        entered_zone=any(each.entered_zone for each in passes),
        intruders=passes,
    )


def _keeps_speed(plan: Plan, state: State) -> bool:
    """A simulator limits speed in silence, and the planned encounter then never takes place."""
    speed_mps = math.hypot(*state.velocity_mps[:2])
    if abs(speed_mps - plan.speed_mps) <= max(_SPEED_TOLERANCE * plan.speed_mps, 1.0):
        return True
    _log.warning("%s cannot hold %g m/s, so it is off its plan", plan.id, plan.speed_mps)
    return False

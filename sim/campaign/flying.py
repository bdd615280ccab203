"""Flies one encounter: point-mass aircraft, noisy sensors, and the product's own logic on board."""

import math
from collections import deque
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from saa.advice import Advisor
from saa.engine import Engine
from saa.messages import Advice, Report, Zone
from saa.settings import AvoidanceSettings, Settings
from sim.campaign.encounters import DURATION_S, STEP_S, FlightPlan, RandomEncounter
from sim.campaign.equipment import INTRUDER_NOISE, OWN_NOISE, as_ownship
from sim.sensor import Sensor

Floats = NDArray[np.float64]

REPORT_INTERVAL_S = 1.0


class Flyer:
    """An aircraft that flies its plan, or after a delay the advice, within its limits."""

    def __init__(self, plan: FlightPlan, limits: AvoidanceSettings) -> None:
        self._plan = plan
        self._limits = limits
        self.track_rad, self._climb_mps = plan.track_rad, plan.climb_mps
        self._heard: deque[tuple[float, Advice]] = deque()
        self._following: Advice | None = None
        self.position_m = list(plan.start_m)

    @property
    def velocity_mps(self) -> tuple[float, float, float]:
        speed_mps, track_rad = self._plan.speed_mps, self.track_rad
        return speed_mps * math.sin(track_rad), speed_mps * math.cos(track_rad), self._climb_mps

    def offset_m(self, other: "Flyer") -> list[float]:
        return [a - b for a, b in zip(other.position_m, self.position_m, strict=True)]

    def hear(self, t: float, advice: Advice) -> None:
        if advice.action != "no data":
            self._heard.append((t + self._limits.reaction_delay_s, advice))

    def step(self, t: float, step_s: float = STEP_S) -> None:
        while self._heard and self._heard[0][0] <= t:
            self._following = self._heard.popleft()[1]
        plan, limits, advice = self._plan, self._limits, self._following
        track_rad, climb_mps = plan.track_at_rad(t + step_s), plan.climb_mps
        if advice and advice.track_deg is not None:
            track_rad = math.radians(advice.track_deg)
        if advice and advice.climb_mps is not None:
            climb_mps = advice.climb_mps
        rate = plan.turn_rate_rad_per_s if plan.turn_rad else math.radians(limits.turn_rate_dps)
        before_mps = self.velocity_mps
        turn_rad = math.remainder(track_rad - self.track_rad, math.tau)
        self.track_rad += _within(turn_rad, rate * step_s)
        pull_mps = limits.vertical_acceleration_mps2 * step_s
        self._climb_mps += _within(climb_mps - self._climb_mps, pull_mps)
        for axis, (before, after) in enumerate(zip(before_mps, self.velocity_mps, strict=True)):
            self.position_m[axis] += 0.5 * (before + after) * step_s


class Onboard:
    """One aircraft's sensors and engine. `logic` sees each report, and may give advice."""

    def __init__(
        self,
        settings: Settings,
        seed: Sequence[int],
        logic: Callable[[Report], Advice | None],
        noise_factor: float = 1.0,
    ) -> None:
        rng = np.random.default_rng(seed)
        intruder_noise, own_noise = (noise_factor * np.array([INTRUDER_NOISE, OWN_NOISE])).tolist()
        self._sensor = Sensor("other", rng, REPORT_INTERVAL_S, *intruder_noise)
        self._navigation = Sensor("own", rng, REPORT_INTERVAL_S, *own_noise)
        self._engine = Engine(settings)
        self._logic = logic
        self.sees = self.navigates = True  # False during a dropout.

    def draw_noise_from(self, rng: np.random.Generator) -> None:
        self._sensor.rng = self._navigation.rng = rng

    def step(self, t: float, own: Flyer, other: Flyer) -> None:
        seen = self._sensor.measure(t, other.position_m, other.velocity_mps)
        fix = self._navigation.measure(t, own.position_m, own.velocity_mps)
        if seen and self.sees:
            self._engine.process(seen)
        if not (fix and self.navigates):
            return
        report = self._engine.process(as_ownship(fix))
        if report and (advice := self._logic(report)):
            own.hear(t, advice)


def advising(
    settings: Settings, alerter: Callable[[Report], Report] | None = None
) -> Callable[[Report], Advice]:
    """The reference consumer, on the engine's alerts or on another alerter's."""
    advisor = Advisor(settings.avoidance, always_bands=False)
    return lambda report: advisor.advise(alerter(report) if alerter else report)


def fly(
    encounter: RandomEncounter, settings: Settings, own: Onboard, intruder: Onboard | None = None
) -> float | None:
    """The time of the first entry into the zone, or None."""
    own_flyer = Flyer(encounter.own, settings.avoidance)
    other = Flyer(encounter.intruder, settings.avoidance)
    offsets_m = []
    for step in range(round(DURATION_S / STEP_S) + 1):
        t = step * STEP_S
        offsets_m.append(own_flyer.offset_m(other))
        own.step(t, own_flyer, other)
        if intruder:
            intruder.step(t, other, own_flyer)
        own_flyer.step(t)
        other.step(t)
    return first_entry_s(np.array(offsets_m), settings.zone.resolve())


def first_entry_s(offsets_m: Floats, zone: Zone) -> float | None:
    """From the offsets at each step, looking at 100 moments a second between them."""
    steps_s = STEP_S * np.arange(len(offsets_m))
    times_s = np.arange(0, steps_s[-1], 0.01)
    east_m, north_m, up_m = (np.interp(times_s, steps_s, axis) for axis in offsets_m.T)
    inside = np.hypot(east_m, north_m) <= zone.radius_m
    inside &= abs(up_m) <= (zone.half_height_m or math.inf)
    return float(times_s[inside.argmax()]) if inside.any() else None


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)

"""Flies one encounter: point-mass aircraft, noisy sensors, and the product's own logic on board."""

import cmath
import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from saa.advice import Advisor
from saa.engine import Engine
from saa.messages import Advice, PlanLeg, Report, Zone
from saa.settings import AvoidanceSettings, Settings
from sim.campaign.encounters import DURATION_S, STEP_S, RandomEncounter
from sim.campaign.equipment import INTRUDER_NOISE, OWN_NOISE, as_ownship
from sim.sensor import Sensor

Floats = NDArray[np.float64]

REPORT_INTERVAL_S = 1.0
# For an intruder that only flies its plan.
AGILE = AvoidanceSettings(turn_rate_dps=360.0)

_TIME_TOLERANCE_S = 1e-6


class Plan(Protocol):
    """What an aircraft flies when it is left to itself."""

    @property
    def start_m(self) -> Sequence[float]: ...

    def course_at(self, t: float) -> tuple[float, float, float]:
        """The track in radians, the speed, and the vertical speed."""


class Flyer:
    """An aircraft that flies its plan, or after a delay the advice, within its limits.

    A multirotor's speeds are over the ground. A fixed wing's are through the air, and advice does
    not change them. Level vectors are north + i·east.
    """

    def __init__(self, plan: Plan, limits: AvoidanceSettings, wind_mps: complex = 0j) -> None:
        self._plan, self._limits = plan, limits
        self._is_multirotor = limits.vehicle == "multirotor"
        self._wind_mps = 0j if self._is_multirotor else wind_mps
        track_rad, speed_mps, self._climb_mps = plan.course_at(0.0)
        self.heading_rad = self._heading_for_rad(track_rad, speed_mps)
        self._level_mps = cmath.rect(speed_mps, self.heading_rad) + self._wind_mps
        self._heard: deque[tuple[float, Advice]] = deque()
        self._following: Advice | None = None
        self.position_m = list(plan.start_m)
        # The manoeuvre that it has taken on, for its own messages.
        self.advised_plan: tuple[PlanLeg, ...] | None = None

    @property
    def velocity_mps(self) -> tuple[float, float, float]:
        return self._level_mps.imag, self._level_mps.real, self._climb_mps

    def offset_m(self, other: "Flyer") -> list[float]:
        return [a - b for a, b in zip(other.position_m, self.position_m, strict=True)]

    def hear(self, t: float, advice: Advice) -> None:
        if advice.action != "no data":
            self._heard.append((t + self._limits.reaction_delay_s, advice))
            self.advised_plan = advice.plan

    def step(self, t: float, step_s: float = STEP_S) -> None:
        while self._heard and self._heard[0][0] <= t + _TIME_TOLERANCE_S:
            self._following = self._heard.popleft()[1]
        track_rad, speed_mps, climb_mps = self._plan.course_at(t + step_s)
        if advice := self._following:
            track_rad = track_rad if advice.track_deg is None else math.radians(advice.track_deg)
            speed_mps = speed_mps if advice.speed_mps is None else advice.speed_mps
            climb_mps = climb_mps if advice.climb_mps is None else advice.climb_mps
        before_mps, before_up_mps = self._level_mps, self._climb_mps
        self._steer(track_rad, speed_mps, step_s)
        pull_mps = self._limits.vertical_acceleration_mps2 * step_s
        self._climb_mps += _within(climb_mps - self._climb_mps, pull_mps)
        run_m = 0.5 * step_s * (before_mps + self._level_mps)
        self.position_m[0] += run_m.imag
        self.position_m[1] += run_m.real
        self.position_m[2] += 0.5 * step_s * (before_up_mps + self._climb_mps)

    def _steer(self, track_rad: float, speed_mps: float, step_s: float) -> None:
        limits = self._limits
        if self._is_multirotor:
            # It keeps its heading, so a fixed sensor goes on looking the same way.
            if change_mps := cmath.rect(speed_mps, track_rad) - self._level_mps:
                share = min(limits.acceleration_mps2 * step_s / abs(change_mps), 1.0)
                self._level_mps += share * change_mps
            return
        turn_rad = self._heading_for_rad(track_rad, speed_mps) - self.heading_rad
        most_rad = math.radians(limits.turn_rate_dps) * step_s
        self.heading_rad += _within(math.remainder(turn_rad, math.tau), most_rad)
        self._level_mps = cmath.rect(speed_mps, self.heading_rad) + self._wind_mps

    def _heading_for_rad(self, track_rad: float, airspeed_mps: float) -> float:
        if not self._wind_mps:
            return track_rad
        crosswind_mps = (self._wind_mps * cmath.rect(1, -track_rad)).imag
        return track_rad - math.asin(_within(crosswind_mps / airspeed_mps, 1.0))


class Onboard:
    """One aircraft's sensors and engine. `logic` sees each report, and may give advice."""

    def __init__(
        self, settings: Settings, seed: Sequence[int], logic: Callable[[Report], Advice | None]
    ) -> None:
        rng = np.random.default_rng(seed)
        self._sensor = Sensor("other", rng, REPORT_INTERVAL_S, *INTRUDER_NOISE)
        self._navigation = Sensor("own", rng, REPORT_INTERVAL_S, *OWN_NOISE)
        self._engine = Engine(settings)
        self._logic = logic

    def step(self, t: float, own: Flyer, other: Flyer) -> None:
        seen = self._sensor.measure(t, other.position_m, other.velocity_mps)
        fix = self._navigation.measure(t, own.position_m, own.velocity_mps)
        if seen:
            self._engine.process(seen)
        if not fix:
            return
        report = self._engine.process(as_ownship(fix, own.position_m[2], own.advised_plan))
        if report and (advice := self._logic(report)):
            own.hear(t, advice)


def advising(
    settings: Settings, alerter: Callable[[Report], Report] | None = None
) -> Callable[[Report], Advice]:
    """The reference consumer, on the engine's alerts or on another alerter's."""
    advisor = Advisor(settings.avoidance, with_bands=False)
    return lambda report: advisor.advise(alerter(report) if alerter else report)


def fly(
    encounter: RandomEncounter, settings: Settings, own: Onboard, intruder: Onboard | None = None
) -> float | None:
    """The time of the first entry into the zone, or None."""
    own_flyer = Flyer(encounter.own, settings.avoidance)
    other = Flyer(encounter.intruder, settings.avoidance if intruder else AGILE)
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


def first_entry_s(offsets_m: Floats, zone: Zone, step_s: float = STEP_S) -> float | None:
    """From the offsets at each step, looking at 100 moments a second between them."""
    steps_s = step_s * np.arange(len(offsets_m))
    times_s = np.arange(0, steps_s[-1], 0.01)
    east_m, north_m, up_m = (np.interp(times_s, steps_s, axis) for axis in offsets_m.T)
    inside = np.hypot(east_m, north_m) <= zone.radius_m
    inside &= abs(up_m) <= (zone.half_height_m or math.inf)
    return float(times_s[inside.argmax()]) if inside.any() else None


def _within(value: float, limit: float) -> float:
    return min(max(value, -limit), limit)

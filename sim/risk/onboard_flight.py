"""One particle of the `onboard` study: two aircraft, and the product's own logic aboard one."""

import math
from typing import Self

import numpy as np
from numpy.random import Generator

from saa.advice import Advisor
from saa.advice.advisor import has_targets
from saa.messages import Advice, Report, Zone
from sim.campaign import BASE_SETTINGS
from sim.campaign.encounters import STEP_S, FlightPlan
from sim.campaign.flying import REPORT_INTERVAL_S, Flyer, Onboard, first_entry_s
from sim.risk.onboard_copy import copied
from sim.risk.study import Values

MODES = ("no dropout", "traffic sensor dropout", "navigation dropout")
NO_DROPOUT, TRAFFIC, NAVIGATION = range(len(MODES))
COLLIDED = 1.0
AFTER_PASS_S = 10.0

_START_M = (0.0, 0.0, 1000.0)


class Pilot:
    """Takes a random time to respond to the first call to manoeuvre, and then follows all advice.

    The time has no memory, and is decided a report at a time. Were it drawn at the start, every
    copy of a particle would share it, and splitting would gain nothing.
    """

    def __init__(self, advisor: Advisor) -> None:
        self._advisor = advisor
        self.is_ready = self.has_responded = False

    def __call__(self, report: Report) -> Advice | None:
        advice = self._advisor.advise(report)
        self.has_responded |= has_targets(advice) and self.is_ready
        return advice if self.has_responded else None


class Flight:
    """A step is one report. The intruder flies straight and level, and does not avoid."""

    def __init__(self, values: Values, rng: Generator) -> None:
        self._values = dict(values)
        self._volume = Zone(values["collision_radius_m"], values["collision_height_m"], 0.0)
        settings = BASE_SETTINGS.updated({"avoidance": {"turn_rate_dps": values["turn_rate_dps"]}})
        own, intruder, self._unaided_entry_s = _draw_encounter(values, rng)
        self.own = Flyer(own, settings.avoidance)
        self.intruder = Flyer(intruder, settings.avoidance)
        self._pilot = Pilot(Advisor(settings.avoidance, with_bands=False))
        self._onboard = Onboard(settings, [0], self._pilot, values["noise_factor"])
        self._t = 0.0
        self.mode = NO_DROPOUT
        # Less the seconds that were left when the pilot responded, or are left if not yet.
        self.score = -self._unaided_entry_s

    def __deepcopy__(self, _: object) -> Self:
        return copied(self)

    def drop_out(self, sensor: int) -> None:
        """The first dropout names the mode for good."""
        self.mode = self.mode or sensor
        self._onboard.sees &= sensor != TRAFFIC
        self._onboard.navigates &= sensor != NAVIGATION

    def step(self, rng: Generator) -> None:
        values, onboard = self._values, self._onboard
        self._pilot.is_ready = _ends(values["pilot_delay_s"] + REPORT_INTERVAL_S, rng)
        onboard.draw_noise_from(rng)
        onboard.step(self._t, self.own, self.intruder)
        onboard.sees |= _ends(values["traffic_dropout_s"], rng)
        onboard.navigates |= _ends(values["navigation_dropout_s"], rng)

        offsets_m = [self.own.offset_m(self.intruder)]
        for _ in range(round(REPORT_INTERVAL_S / STEP_S)):
            self.own.step(self._t)
            self.intruder.step(self._t)
            self._t += STEP_S
            offsets_m.append(self.own.offset_m(self.intruder))
        if first_entry_s(np.array(offsets_m), self._volume) is not None:
            self.score = COLLIDED
        elif not self._pilot.has_responded:
            self.score = min(self._t - self._unaided_entry_s, 0.0)

    def is_out_of_reach(self) -> bool:
        """Whether no turn at all could bring a collision in the time left, so that it may stop."""
        values = self._values
        times_s = np.arange(0, values["lead_s"] + AFTER_PASS_S - self._t + STEP_S, STEP_S)
        relative_mps = np.subtract(self.intruder.velocity_mps, self.own.velocity_mps)
        east_m, north_m, _ = (self.own.offset_m(self.intruder) + np.outer(times_s, relative_mps)).T
        turning_mps2 = values["speed_mps"] * math.radians(values["turn_rate_dps"])
        between_m = 0.5 * STEP_S * (values["speed_mps"] + values["intruder_speed_mps"])
        reach_m = self._volume.radius_m + between_m + 0.5 * turning_mps2 * times_s**2
        return bool((np.hypot(east_m, north_m) > reach_m).all())


def _ends(mean_s: float, rng: Generator) -> bool:
    """Whether this step is the last of a spell with that mean length."""
    return rng.random() < REPORT_INTERVAL_S / mean_s


def relative_velocity_mps(values: Values, angle_rad: float) -> tuple[float, float]:
    """East and north. The ownship flies north."""
    speed_mps = values["intruder_speed_mps"]
    return speed_mps * math.sin(angle_rad), speed_mps * math.cos(angle_rad) - values["speed_mps"]


def _draw_encounter(values: Values, rng: Generator) -> tuple[FlightPlan, FlightPlan, float]:
    """Two plans that lead to a collision, and its time."""
    least_rad = math.radians(values["least_angle_deg"])
    angle_rad = rng.uniform(least_rad, math.tau - least_rad)
    east_mps, north_mps = relative_velocity_mps(values, angle_rad)
    closing_mps, lead_s = math.hypot(east_mps, north_mps), values["lead_s"]
    radius_m = values["collision_radius_m"]
    aside_m = rng.uniform(-1, 1) * radius_m
    start_m = (
        _START_M[0] + aside_m * north_mps / closing_mps - east_mps * lead_s,
        _START_M[1] - aside_m * east_mps / closing_mps - north_mps * lead_s,
        _START_M[2] + rng.uniform(-1, 1) * values["collision_height_m"],
    )
    return (
        FlightPlan(_START_M, values["speed_mps"], 0.0),
        FlightPlan(start_m, values["intruder_speed_mps"], angle_rad),
        lead_s - math.sqrt(radius_m**2 - aside_m**2) / closing_mps,
    )

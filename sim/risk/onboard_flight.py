"""One particle of the `onboard` study: two aircraft, and the product's own logic aboard one."""

import cmath
import math
from typing import Self

import msgspec
import numpy as np
from numpy.random import Generator

from estimators.splitting.process import Floats
from saa.advice import Advisor
from saa.advice.advisor import has_targets
from saa.engine import Engine
from saa.errors import UserError
from saa.messages import Advice, Ownship, Report, Zone
from sim.campaign import BASE_SETTINGS
from sim.campaign.encounters import FlightPlan
from sim.campaign.equipment import Equipment, State
from sim.campaign.flying import Flyer, first_entry_s
from sim.campaign.strata import LEAST_HEIGHT_M, OWN_HEIGHT_M, draw_intruder
from sim.model_tracks import STEPS_A_SECOND, TRACK_STEP_S, TrueTrack
from sim.risk.onboard_copy import copied
from sim.risk.study import Options, Values

MODES = ("no dropout", "traffic sensor dropout", "navigation dropout")
NO_DROPOUT, TRAFFIC, NAVIGATION = range(len(MODES))
DROPOUTS = {TRAFFIC: "traffic", NAVIGATION: "navigation"}
COLLIDED = 1.0

_AFTER_PASS_S = 10
_FASTEST_MPS = 130.0  # 250 kt, the limit at low level.
_MOST_DRAWS = 1000


def duration_s(values: Values) -> int:
    return math.ceil(values["lead_s"]) + _AFTER_PASS_S


class Flight:
    """A step is one second, with one report. The intruder flies its track, and does not avoid.

    Each advice that asks for something new gets the next number. The pilot, or the automatic
    takeover, then says which number to `fly`.
    """

    def __init__(self, values: Values, options: Options, rng: Generator) -> None:
        self._values = dict(values)
        self._volume = Zone(values["collision_radius_m"], values["collision_height_m"], 0.0)
        settings = BASE_SETTINGS.updated({"avoidance": {"turn_rate_dps": values["turn_rate_dps"]}})
        plan = FlightPlan((0.0, 0.0, OWN_HEIGHT_M), values["speed_mps"], 0.0)
        self.own, self._track = Flyer(plan, settings.avoidance), _aimed(values, options, rng)
        self._equipment = Equipment(options.sensor, rng, values["noise_factor"])
        self._engine = Engine(settings)
        self._advisor = Advisor(settings.avoidance, with_bands=False)
        self._tick, self._out = 0, set[int]()
        self._heard: tuple[Advice, bool] | None = None
        self.advices = [Advice(action="clear", reason="")]  # The latest of each number.
        self.is_warning = self.is_taken_over = False
        self.pilot: Floats | None = None  # The state of a remote pilot's net.
        self.mode = NO_DROPOUT
        # Less the seconds to a collision, if the ownship were to fly straight on.
        self.score = -self._entry_s()

    def __deepcopy__(self, _: object) -> Self:
        return copied(self)

    @property
    def intruder(self) -> State:
        return State(*(rows[self._tick].tolist() for rows in self._track))

    def drop_out(self, sensor: int) -> None:
        """The first dropout names the mode for good."""
        self.mode = self.mode or sensor
        self._out.add(sensor)

    def fly(self, number: int, *, is_mistaken: bool = False) -> None:
        """A mistaken command is the advice's mirror image."""
        advice = self.advices[number]
        if self._heard == (advice, is_mistaken):
            return
        self._heard = advice, is_mistaken
        if is_mistaken:
            heading_deg, track_deg = math.degrees(self.own.heading_rad), advice.track_deg
            advice = msgspec.structs.replace(
                advice,
                track_deg=None if track_deg is None else 2 * heading_deg - track_deg,
                climb_mps=advice.climb_mps and -advice.climb_mps,
            )
        self.own.hear(self._tick / STEPS_A_SECOND, advice)

    def sense(self, rng: Generator) -> None:
        self._equipment.draw_noise_from(rng)
        own = State(tuple(self.own.position_m), self.own.velocity_mps)
        t, heading_rad, plan = (
            self._tick / STEPS_A_SECOND,
            self.own.heading_rad,
            self.own.advised_plan,
        )
        for message in self._equipment.sense(t, own, heading_rad, self.intruder, plan):
            is_lost = (NAVIGATION if isinstance(message, Ownship) else TRAFFIC) in self._out
            if not is_lost and (report := self._engine.process(message)):
                self._advise(report)

    def move(self, rng: Generator) -> None:
        """To the next second. Its first moment, which has the report, has been sensed."""
        offsets_m = [self._offsets_m()[0]]
        for part in range(STEPS_A_SECOND):
            if part:
                self.sense(rng)
            self.own.step(self._tick / STEPS_A_SECOND, TRACK_STEP_S)
            self._tick += 1
            offsets_m.append(self._track.positions_m[self._tick] - self.own.position_m)
        has_collided = first_entry_s(np.array(offsets_m), self._volume, TRACK_STEP_S) is not None
        self.score = COLLIDED if has_collided else -self._entry_s()
        for sensor in sorted(self._out):
            if rng.random() < 1 / self._values[f"{DROPOUTS[sensor]}_dropout_s"]:
                self._out.remove(sensor)

    def is_out_of_reach(self) -> bool:
        """Whether no turn at all could bring a collision in the time left, so that it may stop."""
        east_m, north_m, _ = self._offsets_m().T
        speed_mps, times_s = self._values["speed_mps"], TRACK_STEP_S * np.arange(len(east_m))
        turning_mps2 = speed_mps * math.radians(self._values["turn_rate_dps"])
        between_m = np.hypot(np.diff(east_m), np.diff(north_m)).max(initial=0)
        reach_m = self._volume.radius_m + between_m + 0.5 * turning_mps2 * times_s**2
        return bool((np.hypot(east_m, north_m) > reach_m).all())

    def _advise(self, report: Report) -> None:
        advice, last = self._advisor.advise(report), self.advices[-1]
        self.is_warning = any(each.alert == "warning" for each in report.intruders)
        if advice.action == "no data":
            return
        asked, asked_before = (has_targets(each) and each.action for each in (advice, last))
        if asked != asked_before:
            self.advices.append(advice)
        self.advices[-1] = advice

    def _offsets_m(self) -> Floats:
        """Of the intruder from now on, if the ownship were to fly straight on."""
        ahead_m = self._track.positions_m[self._tick :]
        times_s = TRACK_STEP_S * np.arange(len(ahead_m))
        offsets_m: Floats = ahead_m - self.own.position_m - np.outer(times_s, self.own.velocity_mps)
        return offsets_m

    def _entry_s(self) -> float:
        entry_s = first_entry_s(self._offsets_m(), self._volume, TRACK_STEP_S)
        return math.inf if entry_s is None else entry_s


def _aimed(values: Values, options: Options, rng: Generator) -> TrueTrack:
    """A campaign's intruder, turned and moved to pass through the volume."""
    lead_s, radius_m = values["lead_s"], values["collision_radius_m"]
    own_mps, fixed_mps = 1j * values["speed_mps"], values["intruder_speed_mps"]
    at, least_rad = round(lead_s * STEPS_A_SECOND), math.radians(values["least_angle_deg"])
    for _ in range(_MOST_DRAWS):
        track = draw_intruder(rng, options.models, lead_s, duration_s(values))
        # Level vectors are east + i·north here, and the ownship flies north.
        (places_m, ups_m), (levels_mps, climbs_mps) = ((r @ (1, 1j, 0), r[:, 2]) for r in track)
        angle_rad = rng.uniform(least_rad, math.tau - least_rad)
        passing_mps = cmath.rect(fixed_mps or abs(levels_mps[at]), math.pi / 2 - angle_rad)
        change, relative_mps = passing_mps / levels_mps[at], passing_mps - own_mps
        # Evenly spread traffic is met in proportion to its relative speed.
        if rng.random() * (abs(own_mps) + (fixed_mps or _FASTEST_MPS)) >= abs(relative_mps):
            continue
        aside_m = rng.uniform(-radius_m, radius_m) * 1j * relative_mps / abs(relative_mps)
        places_m = (places_m - places_m[at]) * change + own_mps * at * TRACK_STEP_S + aside_m
        ups_m = ups_m - ups_m[at] + OWN_HEIGHT_M + rng.uniform(-1, 1) * values["collision_height_m"]
        if abs(places_m[0]) >= 2 * radius_m and ups_m.min() >= LEAST_HEIGHT_M:
            pairs = (places_m, ups_m), (levels_mps * change, climbs_mps)
            return TrueTrack(*(np.column_stack([z.real, z.imag, up]) for z, up in pairs))
    raise UserError("every pair would start all but in collision: raise lead_s or least_angle_deg")

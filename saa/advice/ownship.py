"""The ownship as advice sees it, and the manoeuvres that are open to it.

A level vector is a complex number, north + i·east, so that its angle is a true track and a turn
to the right is a positive angle.
"""

import cmath
import math
from typing import NamedTuple

from saa.messages import OwnshipReport, PlanLeg, Report
from saa.messages.geofence import Geofence
from saa.settings import AvoidanceSettings

# Slower than this, an aircraft has no track to speak of.
HOVER_MPS = 1.5
_FIXED_WING_STEP_DEG, _MULTIROTOR_STEP_DEG = 5, 15
_ON_GROUND_M = 1.0
# A climb or descent is begun only with this much more room than it needs to stop.
_WORTHWHILE_M = 5.0


class Course(NamedTuple):
    """The level part of a manoeuvre. None leaves that to the ownship."""

    track_deg: float | None = None
    speed_mps: float | None = None


class Manoeuvre(NamedTuple):
    course: Course
    climb_mps: float | None = None


class OwnState(NamedTuple):
    """The ownship at a report's time, with its limits."""

    t: float
    limits: AvoidanceSettings
    velocity_mps: complex
    acceleration_mps2: complex
    climb_mps: float | None
    wind_mps: complex
    height_m: float | None
    # The stricter of the settings' and the ownship's own.
    floor_m: float
    ceiling_m: float
    plan: tuple[PlanLeg, ...]
    # How long the advice of this moment will stand before the next can change it.
    interval_s: float

    @property
    def is_multirotor(self) -> bool:
        return self.limits.vehicle == "multirotor"

    @property
    def speed_mps(self) -> float:
        return abs(self.velocity_mps)

    @property
    def airspeed_mps(self) -> float:
        return abs(self.velocity_mps - self.wind_mps)

    @property
    def track_deg(self) -> float:
        return track_of_deg(self.velocity_mps)

    @property
    def is_moving(self) -> bool:
        return self.speed_mps > HOVER_MPS

    @property
    def can_steer(self) -> bool:
        return self.is_multirotor or self.airspeed_mps > HOVER_MPS

    @property
    def course(self) -> Course:
        """What it flies now, as far as advice can command that."""
        track_deg = round(self.track_deg, 1) % 360
        if self.is_multirotor:
            speed_mps = min(round(self.speed_mps, 1), self.limits.speed_mps)
            return Course(track_deg, speed_mps if self.is_moving else 0.0)
        return Course(track_deg) if self.can_steer else Course()

    def velocity_on(self, course: Course) -> complex:
        """Over the ground. A fixed wing keeps its airspeed, and does its best in a gale."""
        if course.track_deg is None or not self.can_steer:
            return self.velocity_mps
        direction = cmath.rect(1, math.radians(course.track_deg))
        if course.speed_mps is not None:
            return course.speed_mps * direction
        if not self.wind_mps:
            return self.speed_mps * direction
        wind_mps, airspeed_mps = self.wind_mps / direction, self.airspeed_mps
        across_mps = min(max(-wind_mps.imag, -airspeed_mps), airspeed_mps)
        along_mps = math.sqrt(airspeed_mps**2 - across_mps**2)
        return self.wind_mps + complex(along_mps, across_mps) * direction

    def courses(self, *, is_fenced: bool = False) -> list[Course]:
        """All that are within its limits, the present one first."""
        present, limits = self.course, self.limits
        if not self.can_steer:
            return [present]
        if self.is_multirotor:
            top_mps, step_deg = limits.speed_mps, _MULTIROTOR_STEP_DEG
            # A fence may leave room only for a slow run.
            slow_mps = {round(top_mps / 4, 1), round(top_mps / 2, 1)} if is_fenced else set()
            speeds_mps = sorted({top_mps, present.speed_mps or top_mps / 2} | slow_mps)
            courses = [present._replace(speed_mps=speed) for speed in (0.0, top_mps)]
            courses += [
                Course(float(track), speed)
                for speed in speeds_mps
                for track in range(0, 360, step_deg)
            ]
        else:
            courses = [Course(float(track)) for track in range(0, 360, _FIXED_WING_STEP_DEG)]
        return [present, *filter(self._can_take, courses)]

    def climbs_mps(self) -> list[float | None]:
        """The vertical speeds that may be begun now."""
        if self.climb_mps is None:
            return [None]
        rates_mps = self.limits.climb_mps, -self.limits.descent_mps
        return [None, 0.0, *(one for one in rates_mps if one and self.has_room(one, _WORTHWHILE_M))]

    def room_m(self, climb_mps: float) -> float:
        """From here to the ceiling or the floor, whichever that leads to."""
        limit_m = self.ceiling_m if climb_mps > 0 else self.floor_m
        if limit_m == math.inf:
            return math.inf
        return (
            0.0
            if self.height_m is None
            else math.copysign(1, climb_mps) * (limit_m - self.height_m)
        )

    def has_room(self, climb_mps: float, spare_m: float = 0.0) -> bool:
        """Whether it could still level off in time, if the next advice told it to."""
        if not climb_mps:
            return True
        rate_mps = max(abs(climb_mps), math.copysign(1, climb_mps) * (self.climb_mps or 0.0))
        pull_out_s = 0.5 * rate_mps / self.limits.vertical_acceleration_mps2
        needed_m = rate_mps * (self.interval_s + self.limits.reaction_delay_s + pull_out_s)
        return self.room_m(climb_mps) > needed_m + spare_m

    def _can_take(self, course: Course) -> bool:
        assert course.track_deg is not None
        is_too_far = abs(turn_deg(self.track_deg, course.track_deg)) > self.limits.largest_turn_deg
        if self.is_moving and is_too_far:
            return False
        if self.is_multirotor or not self.wind_mps:
            return True
        return abs(turn_deg(track_of_deg(self.velocity_on(course)), course.track_deg)) < 1


def own_state(report: Report, limits: AvoidanceSettings, interval_s: float) -> OwnState:
    assert report.ownship_velocity_mps is not None
    up_mps = report.ownship_velocity_mps[2:]
    sent = report.ownship or OwnshipReport(t=report.t)
    height_m = None
    # An old height is worse than none, since it may have been descending all the while.
    if sent.height_m is not None and up_mps and report.status != "stale_ownship":
        height_m = sent.height_m + up_mps[0] * (report.t - sent.t)
    fence = sent.fence or Geofence()
    return OwnState(
        t=report.t,
        limits=limits,
        velocity_mps=as_complex(report.ownship_velocity_mps),
        acceleration_mps2=as_complex(sent.acceleration_mps2),
        climb_mps=up_mps[0] if up_mps else None,
        wind_mps=as_complex(sent.wind_mps or (0.0, 0.0)),
        height_m=height_m,
        floor_m=max(one for one in (limits.floor_m, fence.floor_m) if one is not None),
        ceiling_m=min(
            one for one in (limits.ceiling_m, fence.ceiling_m, math.inf) if one is not None
        ),
        plan=sent.plan,
        interval_s=interval_s,
    )


def is_on_ground(report: Report) -> bool:
    """By its own word, or failing that by standing still at no height."""
    sent, velocity_mps = report.ownship, report.ownship_velocity_mps
    if sent is None or sent.on_ground is not None:
        return bool(sent and sent.on_ground)
    is_still = velocity_mps is not None and math.hypot(*velocity_mps) < HOVER_MPS
    return is_still and sent.height_m is not None and abs(sent.height_m) < _ON_GROUND_M


def as_complex(east_north: tuple[float, ...]) -> complex:
    return complex(east_north[1], east_north[0])


def track_of_deg(vector: complex) -> float:
    return math.degrees(cmath.phase(vector)) % 360


def turn_deg(start_deg: float, end_deg: float) -> float:
    """The shorter way round, positive to the right."""
    return (end_deg - start_deg + 180) % 360 - 180

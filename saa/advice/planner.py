"""Chooses a manoeuvre by the risk that it leaves, and holds it.

The smallest safe turn to the right comes first, as the rules of the air have it. Failing that,
the smallest safe manoeuvre of any kind; failing that, the one with the least risk.
"""

import math
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from saa.advice.bands import Floats, Manoeuvres, prepare, remaining_pc
from saa.geodesy import rotate_clockwise
from saa.geometry import closest_approach
from saa.messages import IntruderReport, Report, Zone
from saa.settings import AvoidanceSettings

_BAND_TRACKS_DEG = np.arange(0.0, 360.0, 5.0)
# A plan stands for a while, and then until its risk is this many times the safe one. It yields
# only to a plan that cuts the risk by a factor.
_LEAST_HOLD_S = 2.0
_KEEP_FACTOR = 2.0
_STRENGTHEN_FACTOR = 1.5
# How far a manoeuvre must cut the risk to be worth an objection: it is not a turn to the right;
# it is a left turn head-on, which mirrors the other's; it undoes a part of the plan in force.
_RULES_FACTOR = 2.0
_MIRRORING_FACTOR = 3.0
_REVERSE_FACTOR = 4.0
# When nothing is safe, risks within this factor of the least count as equal.
_EQUAL_FACTOR = 1.2
_VERTICAL_SIZE_DEG = 30.0
_HOPELESS_PC = 0.4
_LAST_RESORT_DEG = 45.0
_SHRINK, _SHRINKINGS = 0.7, 8
_PATIENCE_S = 4.0
_WIDE_RADII = 3.0
_ON_TRACK_DEG, _OFF_TRACK_DEG = 2.0, 8.0
_LONGEST_RETURN_S = 45.0
# An alert begins as the pass comes within the horizon, so a plan must look past that moment.
_BEYOND_HORIZON_S = 6.0


class Plan(NamedTuple):
    track_deg: float
    side: int  # 1 for a turn to the right, -1 to the left, 0 for none.
    climb_mps: float | None
    remaining_pc: float
    is_safe: bool
    t: float
    # The way back to the old course is a plan too. Left to itself, that turn would raise an alert.
    is_return: bool = False
    is_turning: bool = True


class _Course(NamedTuple):
    """What the ownship was doing when the manoeuvre began."""

    track_deg: float
    climb_mps: float
    t: float


class Planner:
    """`plan` is the manoeuvre in force, and `bands` the risk of each track as last weighed."""

    def __init__(self, limits: AvoidanceSettings) -> None:
        prepare()
        self._limits = limits
        self._course: _Course | None = None
        self.plan: Plan | None = None
        self.bands: tuple[float, ...] | None = None

    @property
    def is_returning(self) -> bool:
        return self.plan is not None and self.plan.is_return

    def forget(self) -> None:
        self._course = self.plan = self.bands = None

    def survey(self, report: Report) -> None:
        """Work out the bands alone."""
        course = _present_course(report)
        risks = self._risks(report, course, _BAND_TRACKS_DEG, [course.climb_mps])
        self.bands = tuple(risks[:, 0].tolist())

    def can_wait(self, report: Report) -> bool:
        """Whether a good way out would still be left after a few more seconds on this course."""
        now = _present_course(report)
        tracks_deg = _BAND_TRACKS_DEG[self._is_within_limits(now, _BAND_TRACKS_DEG)]
        tracks_deg = np.append(tracks_deg, now.track_deg)
        risks = self._risks(report, now, tracks_deg, self._climbs_mps(now), _PATIENCE_S)
        return bool(risks.min() <= _KEEP_FACTOR * self._limits.safe_pc)

    def is_past(self, intruder: IntruderReport, report: Report) -> bool:
        """Whether it is opening now, and would also pass wide on the course to be resumed.

        Turning aside makes an aircraft ahead open at once, though it is still in the way.
        """
        if intruder.t_cpa_s > 0 or intruder.pc_status == "partial":
            return False
        position_m, relative_mps = intruder.relative_position_m, intruder.relative_velocity_mps
        own_mps, zone = report.ownship_velocity_mps, report.zone
        if not (self._course and position_m and relative_mps and own_mps and zone):
            return True
        back_rad = math.radians(self._course.track_deg - _track_deg(own_mps))
        east_mps, north_mps = rotate_clockwise(own_mps[0], own_mps[1], back_rad)
        t_cpa_s, miss_m = closest_approach(
            (position_m[0], position_m[1]),
            (relative_mps[0] + own_mps[0] - east_mps, relative_mps[1] + own_mps[1] - north_mps),
        )
        return t_cpa_s == 0 or miss_m >= _WIDE_RADII * zone.radius_m

    def note_progress(self, own_mps: tuple[float, ...]) -> None:
        """A turn ends near its track, and noise about that point does not start it again."""
        if plan := self.plan:
            off_deg = float(_turn_deg(_track_deg(own_mps), np.array(plan.track_deg)))
            to_go_deg = abs(off_deg) if plan.is_return else plan.side * off_deg
            limit_deg = _ON_TRACK_DEG if plan.is_turning else _OFF_TRACK_DEG
            self.plan = plan._replace(is_turning=to_go_deg > limit_deg)

    def update(self, report: Report, *, may_resume: bool) -> None:
        """Choose a plan, keep it, change it, or end it if the old course is safe again."""
        now, safe_pc, plan = _present_course(report), self._limits.safe_pc, self.plan
        course = self._course = self._course or now
        climbs_mps = self._climbs_mps(course)
        climb = 0 if not plan or plan.climb_mps is None else climbs_mps.index(plan.climb_mps, 1)
        held_deg = plan.track_deg if plan else now.track_deg
        tracks_deg = np.append(_BAND_TRACKS_DEG, [course.track_deg, held_deg])
        pcs = self._risks(report, course, tracks_deg, climbs_mps)
        self.bands = tuple(pcs[:-2, climb].tolist())
        if plan and plan.is_return:
            is_over = not plan.is_turning or abs(report.t - plan.t) > _LONGEST_RETURN_S
            if may_resume and is_over:
                self._course = self.plan = None
                return
        elif may_resume and pcs[-2, 0] <= safe_pc:
            self.plan = Plan(course.track_deg, 0, None, float(pcs[-2, 0]), True, report.t, True)
            return
        if plan:
            is_safe = bool(pcs[-1, climb] <= _KEEP_FACTOR * safe_pc)
            remaining = float(pcs[-1, climb])
            self.plan = plan._replace(remaining_pc=remaining, is_safe=is_safe and plan.is_safe)
            if is_safe or abs(report.t - plan.t) < _LEAST_HOLD_S:
                return

        allowed = self._is_within_limits(now, tracks_deg)
        allowed[-1] = True
        risks = pcs
        for _ in range(_SHRINKINGS):
            if risks[allowed].min() <= _HOPELESS_PC:
                break
            # The zone will be entered whatever is done, so keep as far from its middle as can be.
            report = _with_smaller_zone(report)
            risks = self._risks(report, course, tracks_deg, climbs_mps)
        turns_deg = _turn_deg(held_deg, tracks_deg)
        # With entry all but certain, no turn may look better than none. The rule then decides.
        usual_deg = _LAST_RESORT_DEG if risks is not pcs and not plan else 0.0
        open_risks = np.where(allowed[:, None], risks, np.inf)
        row, column = self._choose(report, open_risks, turns_deg, climb, usual_deg)
        if plan and risks[row, column] > max(safe_pc, risks[-1, climb] / _STRENGTHEN_FACTOR):
            return
        side = int(np.sign(turns_deg[row])) or (plan.side if plan else 0)
        climb_mps, pc = climbs_mps[column] if column else None, float(pcs[row, column])
        is_safe = pc <= _KEEP_FACTOR * safe_pc
        self.plan = Plan(float(tracks_deg[row]), side, climb_mps, pc, is_safe, report.t)

    def _choose(
        self, report: Report, risks: Floats, turns_deg: Floats, held_climb: int, usual_deg: float
    ) -> tuple[int, int]:
        """The smallest of the best manoeuvres, once each objection has inflated their risks."""
        plan, safe_pc = self.plan, self._limits.safe_pc
        vertical = np.arange(risks.shape[1]) != held_climb
        leftward = ((turns_deg < 0) & (plan is None or plan.side >= 0))[:, None]
        head_on = any(i.conflict_type == "head-on" and i.alert != "none" for i in report.intruders)
        reverses = ((plan.side if plan else 0) * turns_deg < 0)[:, None] | (
            vertical & (held_climb > 0)
        )
        factors = np.where(leftward | vertical, _RULES_FACTOR, 1.0)
        factors = factors * np.where(leftward & head_on, _MIRRORING_FACTOR, 1.0)
        factors = factors * np.where(reverses, _REVERSE_FACTOR, 1.0)
        # All that is safe is equally good, so among safe manoeuvres only the objections count.
        weighed = factors * np.maximum(risks, safe_pc)
        sizes_deg = abs(turns_deg - usual_deg)[:, None] + _VERTICAL_SIZE_DEG * vertical
        good_enough = weighed.min() * (_EQUAL_FACTOR if weighed.min() > safe_pc else 1.0)
        row, column = divmod(int(np.where(weighed <= good_enough, sizes_deg, np.inf).argmin()), 4)
        return row, column

    def _climbs_mps(self, course: _Course) -> list[float]:
        """The first means "as before". Without heights the others change nothing."""
        return [course.climb_mps, self._limits.climb_mps, -self._limits.descent_mps, 0.0]

    def _is_within_limits(self, now: _Course, tracks_deg: Floats) -> NDArray[np.bool_]:
        return abs(_turn_deg(now.track_deg, tracks_deg)) <= self._limits.largest_turn_deg

    def _risks(
        self,
        report: Report,
        course: _Course,
        tracks_deg: Floats,
        climbs_mps: list[float],
        wait_s: float = 0.0,
    ) -> Floats:
        # Once the ownship has had time to react, it is taken to be following the advice.
        delay_s = max(self._limits.reaction_delay_s - max(report.t - course.t, 0.0), 0.0) + wait_s
        turns_rad = np.radians(_turn_deg(_present_course(report).track_deg, tracks_deg))
        manoeuvres = Manoeuvres(turns_rad, np.array(climbs_mps), delay_s)
        assert report.zone is not None
        zone = replace(report.zone, horizon_s=report.zone.horizon_s + _BEYOND_HORIZON_S)
        return remaining_pc(replace(report, zone=zone), manoeuvres, self._limits)


def _with_smaller_zone(report: Report) -> Report:
    zone = report.zone
    assert zone is not None
    half_height_m = zone.half_height_m and _SHRINK * zone.half_height_m
    smaller = Zone(_SHRINK * zone.radius_m, half_height_m, zone.horizon_s, _SHRINK * zone.tau_s)
    return replace(report, zone=smaller)


def _present_course(report: Report) -> _Course:
    own_mps = report.ownship_velocity_mps
    assert own_mps is not None
    return _Course(round(_track_deg(own_mps), 1) % 360, (*own_mps, 0.0)[2], report.t)


def _track_deg(own_mps: tuple[float, ...]) -> float:
    return math.degrees(math.atan2(own_mps[0], own_mps[1]))


def _turn_deg(start_deg: float, ends_deg: Floats) -> Floats:
    """The shorter way round, positive to the right."""
    return (ends_deg - start_deg + 180) % 360 - 180

"""Chooses a manoeuvre by the risk that it leaves, and holds it.

The smallest safe turn to the right comes first, as the rules of the air have it. Failing that,
the smallest safe manoeuvre of any kind; failing that, the one with the least risk.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from saa.bands import Floats, Manoeuvres, prepare, remaining_pc
from saa.messages import Report
from saa.settings import AvoidanceSettings

_BAND_TRACKS_DEG = np.arange(0.0, 360.0, 5.0)
# A plan stands until its risk is this many times the safe one, and then yields only to a plan
# that cuts the risk by a factor: a small one to go further the same way, a large one to reverse.
_KEEP_FACTOR = 2.0
_STRENGTHEN_FACTOR = 1.5
_REVERSE_FACTOR = 4.0
_LEAST_HOLD_S = 2.0
# When nothing is safe, plans within one factor of the least risk count as equal, and it takes
# another to outweigh the rules.
_EQUAL_FACTOR = 1.2
_RULES_FACTOR = 2.0
# Sizes, in degrees of turn. Breaking a rule outweighs any size.
_VERTICAL_COST_DEG = 30.0
_AGAINST_RULES_COST_DEG = 1000.0
# Head-on, the other turns right too, and a left turn would mirror it.
_MIRRORING_COST_DEG = 500.0
_REVERSAL_COST_DEG = 5000.0


class Plan(NamedTuple):
    track_deg: float
    side: int  # 1 for a turn to the right, -1 to the left, 0 for none.
    climb_mps: float | None
    remaining_pc: float
    is_safe: bool
    t: float

    def turn_left_to_do_deg(self, own_mps: tuple[float, ...]) -> float:
        return float(_turn_deg(_track_deg(own_mps), np.array(self.track_deg)))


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

    def forget(self) -> None:
        self._course = self.plan = self.bands = None

    def survey(self, report: Report) -> None:
        """Work out the bands alone."""
        course = _present_course(report)
        risks = self._risks(report, course, _BAND_TRACKS_DEG, [course.climb_mps])
        self.bands = tuple(risks[:, 0].tolist())

    def update(self, report: Report, *, may_resume: bool) -> None:
        """Choose a plan, keep it, change it, or end it if the old course is safe again."""
        now, limits, plan = _present_course(report), self._limits, self.plan
        course = self._course = self._course or now
        # The first vertical speed means "as before". Without heights the others change nothing.
        climbs_mps = [course.climb_mps, limits.climb_mps, -limits.descent_mps, 0.0]
        held_deg = plan.track_deg if plan else now.track_deg
        tracks_deg = np.append(_BAND_TRACKS_DEG, [course.track_deg, held_deg])
        risks = self._risks(report, course, tracks_deg, climbs_mps)
        climb = 0 if not plan or plan.climb_mps is None else climbs_mps.index(plan.climb_mps, 1)
        self.bands = tuple(risks[:-2, climb].tolist())
        if may_resume and risks[-2, 0] <= limits.safe_pc:
            self._course = self.plan = None
            return

        held_pc = float(risks[-1, climb])
        if plan:
            is_safe = held_pc <= _KEEP_FACTOR * limits.safe_pc
            self.plan = plan._replace(remaining_pc=held_pc, is_safe=is_safe and plan.is_safe)
            if is_safe or abs(report.t - plan.t) < _LEAST_HOLD_S:
                return
        turns_deg = _turn_deg(held_deg, tracks_deg)
        # The limit is on one turn, from the present track.
        risks[abs(_turn_deg(now.track_deg, tracks_deg)) > limits.largest_turn_deg] = np.inf
        risks[-1, climb] = held_pc
        reverses = self._reversals(turns_deg, np.array(climbs_mps))
        weighed = np.where(reverses, _REVERSE_FACTOR * (risks + limits.safe_pc), risks)
        costs = self._costs(report, turns_deg, climb)
        if weighed.min() > limits.safe_pc:
            weighed[costs >= _AGAINST_RULES_COST_DEG] *= _RULES_FACTOR
        good_enough = max(limits.safe_pc, _EQUAL_FACTOR * weighed.min())
        costs += _REVERSAL_COST_DEG * reverses
        costs[weighed > good_enough] = np.inf
        row, column = np.unravel_index(costs.argmin(), costs.shape)
        pc = float(risks[row, column])
        if plan and pc > limits.safe_pc and _STRENGTHEN_FACTOR * pc > held_pc:
            return
        side = int(np.sign(turns_deg[row])) or (plan.side if plan else 0)
        climb_mps = climbs_mps[column] if column else None
        is_safe = pc <= _KEEP_FACTOR * limits.safe_pc
        self.plan = Plan(float(tracks_deg[row]), side, climb_mps, pc, is_safe, report.t)

    def _risks(
        self, report: Report, course: _Course, tracks_deg: Floats, climbs_mps: list[float]
    ) -> Floats:
        # Once the ownship has had time to react, it is taken to be following the advice.
        delay_s = max(self._limits.reaction_delay_s - max(report.t - course.t, 0.0), 0.0)
        turns_rad = np.radians(_turn_deg(_present_course(report).track_deg, tracks_deg))
        return remaining_pc(
            report, Manoeuvres(turns_rad, np.array(climbs_mps), delay_s), self._limits
        )

    def _reversals(self, turns_deg: Floats, climbs_mps: Floats) -> NDArray[np.bool_]:
        """Which manoeuvres would undo a part of the plan in force."""
        reverses = np.zeros((len(turns_deg), len(climbs_mps)), bool)
        if self.plan:
            reverses[self.plan.side * turns_deg < 0] = True
        if self.plan and self.plan.climb_mps is not None:
            changed = climbs_mps != self.plan.climb_mps
            changed[0] = True
            reverses[:, changed] = True
        return reverses

    def _costs(self, report: Report, turns_deg: Floats, held_climb: int) -> Floats:
        costs = np.repeat(abs(turns_deg)[:, None], 4, axis=1)
        vertical = np.arange(4) != held_climb
        leftward = (turns_deg < 0) & (self.plan is None or self.plan.side >= 0)
        costs[:, vertical] += _VERTICAL_COST_DEG
        costs[leftward[:, None] | vertical] += _AGAINST_RULES_COST_DEG
        if any(i.conflict_type == "head-on" and i.alert != "none" for i in report.intruders):
            costs[leftward] += _MIRRORING_COST_DEG
        return costs


def _present_course(report: Report) -> _Course:
    own_mps = report.ownship_velocity_mps
    assert own_mps is not None
    return _Course(round(_track_deg(own_mps), 1) % 360, (*own_mps, 0.0)[2], report.t)


def _track_deg(own_mps: tuple[float, ...]) -> float:
    return math.degrees(math.atan2(own_mps[0], own_mps[1]))


def _turn_deg(start_deg: float, ends_deg: Floats) -> Floats:
    """The shorter way round, positive to the right."""
    return (ends_deg - start_deg + 180) % 360 - 180

"""From reports to advice: when to act, by the rules of the air, and what to say meanwhile."""

import math

from msgspec.structs import replace

from saa.advice.bands import Bands, bands_of
from saa.advice.fence import fence_of
from saa.advice.outlook import Outlook, prepare
from saa.advice.ownship import OwnState, is_on_ground, own_state
from saa.advice.planner import Plan, Planner
from saa.advice.preferences import HOPELESS_PC
from saa.messages import Advice, Alert, IntruderReport, Report
from saa.settings import AvoidanceSettings
from saa.transport.restarts import has_restarted

_PAST = "past and clear"
_RESUME_SHOWN_S = 3.0
_DOUBT_SHOWN_S = 5.0
# Plans are weighed this often, and at once when another intruder has an alarm.
_REPLAN_S = 0.2
# A longer gap in the reports' time means a new flight, to which the old plan does not belong.
_NEW_FLIGHT_S = (-2.0, 60.0)
# The longest recent gap between reports is expected again. It fades by this factor a report.
_FIRST_INTERVAL_S, _INTERVAL_FADE = 1.0, 0.8
# A last "level off" is said this often, for a consumer that reads only the newest advice.
_LEVEL_OFFS = 20


def is_news(advice: Advice, before: Advice | None) -> bool:
    """Whether it says something else, and not only the same at a later time."""
    keys = ("action", "reason", "id", "track_deg", "climb_mps", "speed_mps")
    return before is None or any(getattr(advice, key) != getattr(before, key) for key in keys)


def has_targets(advice: Advice) -> bool:
    return advice.track_deg is not None or advice.climb_mps is not None


class Advisor:
    """Turns each report into advice, and holds a manoeuvre until the course can be resumed."""

    def __init__(self, limits: AvoidanceSettings | None = None, *, with_bands: bool = True) -> None:
        if not isinstance(limits, AvoidanceSettings | None):
            # Otherwise the mistake would show only at the first conflict.
            raise TypeError(f"limits must be `settings.avoidance`, not a {type(limits).__name__}")
        prepare()
        self._limits = limits or AvoidanceSettings()
        self._planner = Planner(self._limits)
        self._with_bands = with_bands
        self._bands = Bands()
        # The last advice that a consumer would still be flying by.
        self._standing: Advice | None = None
        self._level_offs = 0
        self._avoiding: set[str] = set()
        self._alarms: set[tuple[str, Alert]] = set()
        self._last: Report | None = None
        self._interval_s = _FIRST_INTERVAL_S
        # Why an empty sky may not be one, and since when.
        self._doubt, self._doubt_t = "", -math.inf
        self._is_starting = False
        self._planned_t = self._cleared_t = -math.inf

    def advise(self, report: Report) -> Advice:
        """The advice at the report's time."""
        self._note_doubts(report)
        advice = self._for_traffic(report)
        if advice.action == "clear" and 0 <= report.t - self._doubt_t < _DOUBT_SHOWN_S:
            advice = Advice(action="monitor", reason=f"{self._doubt}: traffic may be missed")
        doubt = f"the service reports {report.status}"
        if report.status == "ok":
            self._standing = replace(advice, t=report.t, **self._bands._asdict())
        elif self._avoiding:
            self._standing = replace(advice, t=report.t, reason=f"{advice.reason}; but {doubt}")
        else:
            return replace(self._without_data(f"{doubt}: traffic may be missed"), t=report.t)
        self._level_offs = 0
        return self._standing

    def in_silence(self, duration_s: float) -> Advice:
        """The advice while no report comes."""
        return self._without_data(f"the service is silent: no report for {duration_s:g} s")

    def _without_data(self, reason: str) -> Advice:
        """A consumer then keeps its targets, so a climb or a descent has to be ended first."""
        last = self._standing
        if last is None or last.climb_mps is None:
            return Advice(action="no data", reason=reason)
        self._level_offs = _LEVEL_OFFS if last.climb_mps else max(self._level_offs - 1, 0)
        self._standing = Advice(
            action="level off" if self._level_offs else "no data",
            reason=reason,
            track_deg=last.track_deg,
            speed_mps=last.speed_mps,
            climb_mps=0.0,
        )
        return self._standing

    def _note_doubts(self, report: Report) -> None:
        last, self._last = self._last, report
        if has_restarted(last, report):
            self._forget()
            self._is_starting, self._cleared_t = True, -math.inf
        elif last and report.rejected > last.rejected:
            self._doubt, self._doubt_t = "input is being refused", report.t
        if last and 0 <= (gap_s := report.t - last.t) <= _NEW_FLIGHT_S[1]:
            self._interval_s = max(gap_s, _INTERVAL_FADE * self._interval_s)
        if self._is_starting and report.status == "ok":
            # It knows of an aircraft only once that has been measured again.
            self._doubt, self._doubt_t = "the tracks have just begun afresh", report.t
            self._is_starting = False

    def _forget(self) -> None:
        self._planner.plan, self._bands, self._avoiding = None, Bands(), set()
        self._alarms = set()

    def _for_traffic(self, report: Report) -> Advice:
        since_s = report.t - self._planned_t
        if not _NEW_FLIGHT_S[0] <= since_s <= _NEW_FLIGHT_S[1]:
            self._forget()
        if is_on_ground(report):
            self._forget()
            self._planned_t = report.t
            for intruder in report.intruders:
                if intruder.alert != "none":
                    reason = "a conflict is possible, and we are on the ground"
                    return Advice(action="monitor", reason=reason, id=intruder.id)
            return self._without_manoeuvre(report)
        if report.zone is None or report.ownship_velocity_mps is None:
            return self._by_rule_alone(report)

        own, planner = own_state(report, self._limits, self._interval_s), self._planner
        if planner.plan:
            planner.plan.progress.note(own)
        alarms = {(one.id, one.alert) for one in report.intruders if _has_alarm(one)}
        is_new, self._alarms = not alarms <= self._alarms, alarms
        if planner.keep_within_limits(own) or is_new or abs(since_s) >= _REPLAN_S:
            self._replan(planner.outlook(report, own))
        plan = planner.plan
        advice = self._for_plan(report, own, plan) if plan else self._without_manoeuvre(report)
        if own.height_m is None:
            return advice
        return replace(advice, above_floor_m=own.height_m - own.floor_m)

    def _by_rule_alone(self, report: Report) -> Advice:
        """With no ground track there is nothing to plan from."""
        calling = list(filter(_has_alarm, report.intruders))
        self._forget()
        self._avoiding, self._planned_t = {intruder.id for intruder in calling}, report.t
        if calling:
            return Advice(action="turn right", reason=_duty(calling[0]), id=calling[0].id)
        return self._without_manoeuvre(report)

    def _replan(self, outlook: Outlook) -> None:
        report, planner = outlook.report, self._planner
        self._planned_t = report.t
        calling = {
            one.id
            for one in report.intruders
            if (_has_alarm(one) if one.id in self._avoiding else planner.must_act(outlook, one))
        }
        self._avoiding |= calling
        if self._avoiding:
            may_resume = not calling and report.status == "ok"
            planner.update(outlook, self._avoided(report), may_resume=may_resume)
            if planner.plan is None:
                self._avoiding, self._cleared_t = set(), report.t
        if self._with_bands:
            plan = planner.plan
            is_hopeless = plan is not None and (plan.remaining_pc or 0.0) > HOPELESS_PC
            inside_s = plan.inside_s if plan and is_hopeless else None
            self._bands = bands_of(outlook, plan.manoeuvre if plan else None, inside_s)

    def _avoided(self, report: Report) -> list[IntruderReport]:
        """Those that have yet to pass come first, and otherwise the most dangerous."""
        avoided = (intruder for intruder in report.intruders if intruder.id in self._avoiding)
        return sorted(avoided, key=lambda intruder: intruder.give_way is None)

    def _for_plan(self, report: Report, own: OwnState, plan: Plan) -> Advice:
        avoided, fence = self._avoided(report), fence_of(self._limits, report.ownship)
        reasons = [_PAST if plan.is_return else _duty(avoided[0]) if avoided else "not yet clear"]
        if not plan.is_safe:
            reasons.append("nothing is fully safe")
        if not (plan.is_safe or own.can_steer):
            reasons.append("to move aside from a hover, set the vehicle to multirotor")
        if plan.leaves_fence:
            reasons.append("no safe way out lies inside the fence")
        if fence and not fence.can_place(report.ownship):
            reasons.append("the fence is not kept: its kind of position is not the ownship's")
        return Advice(
            action="resume course" if plan.is_return else plan.progress.action(own),
            reason="; ".join(reasons),
            id=avoided[0].id if avoided else None,
            track_deg=plan.manoeuvre.course.track_deg,
            speed_mps=plan.manoeuvre.course.speed_mps,
            climb_mps=plan.manoeuvre.climb_mps,
            remaining_pc=plan.remaining_pc,
            plan=plan.legs,
            leaves_fence=plan.leaves_fence,
        )

    def _without_manoeuvre(self, report: Report) -> Advice:
        for intruder in report.intruders:
            if intruder.alert == "caution" and intruder.give_way == "intruder":
                reason = f"{intruder.conflict_type}, and the intruder must give way"
                return Advice(action="hold course", reason=reason, id=intruder.id)
            if intruder.alert == "caution":
                reason = f"{intruder.conflict_type}, but the present course may well pass clear"
                return Advice(action="monitor", reason=reason, id=intruder.id)
        if 0 <= report.t - self._cleared_t < _RESUME_SHOWN_S:
            return Advice(action="resume course", reason=_PAST)
        for intruder in report.intruders:
            if intruder.alert != "none":
                reason = intruder.doubt or "a conflict is possible"
                return Advice(action="monitor", reason=reason, id=intruder.id)
            if intruder.pc_status == "partial":
                return Advice(action="monitor", reason="its estimate is unfinished", id=intruder.id)
        return Advice(action="clear", reason="no conflict predicted")


def _has_alarm(intruder: IntruderReport) -> bool:
    """Right of way lasts until the warning at most, when the other is plainly not acting."""
    stands_on = intruder.give_way == "intruder"
    return intruder.alert == "warning" or (intruder.alert == "caution" and not stands_on)


def _duty(intruder: IntruderReport) -> str:
    if intruder.conflict_type == "none":
        return "opening, but not yet clear"
    duties = {
        "own": "we give way",
        "both": "both give way",
        "intruder": "the intruder has not given way",
        None: "no rule applies",
    }
    return f"{intruder.conflict_type}, and {duties[intruder.give_way]}"

"""From reports to advice: when to act, by the rules of the air, and what to say meanwhile."""

import math

from msgspec.structs import replace

from saa.advice.planner import Plan, Planner
from saa.messages import Action, Advice, IntruderReport, Report
from saa.settings import AvoidanceSettings
from saa.transport.restarts import has_restarted

_PAST = "past and clear"
_RESUME_SHOWN_S = 3.0
_DOUBT_SHOWN_S = 5.0
# Plans are weighed this often, and at once when another intruder calls for action.
_REPLAN_S = 0.2
# A longer gap in the reports' time means a new flight, to which the old plan does not belong.
_NEW_FLIGHT_S = (-2.0, 60.0)


def silence(duration_s: float) -> Advice:
    return Advice(action="no data", reason=f"the service is silent: no report for {duration_s:g} s")


def is_news(advice: Advice, before: Advice | None) -> bool:
    """Whether it says something else, and not only the same at a later time."""
    keys = ("action", "reason", "id", "track_deg", "climb_mps")
    return before is None or any(getattr(advice, key) != getattr(before, key) for key in keys)


class Advisor:
    """Turns each report into advice, and holds a manoeuvre until the course can be resumed.

    With `always_bands` the risk of each track is worked out even when no action is called for.
    """

    def __init__(
        self, limits: AvoidanceSettings | None = None, *, always_bands: bool = True
    ) -> None:
        if not isinstance(limits, AvoidanceSettings | None):
            # Otherwise the mistake would show only at the first conflict.
            raise TypeError(f"limits must be `settings.avoidance`, not a {type(limits).__name__}")
        self._planner = Planner(limits or AvoidanceSettings())
        self._always_bands = always_bands
        self._avoiding: set[str] = set()
        self._reason = ""
        self._last: Report | None = None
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
        if report.status != "ok":
            doubt = f"the service reports {report.status}"
            if self._avoiding:
                return replace(advice, t=report.t, reason=f"{advice.reason}; but {doubt}")
            return Advice(t=report.t, action="no data", reason=f"{doubt}: traffic may be missed")
        return replace(advice, t=report.t, bands=self._planner.bands)

    def _note_doubts(self, report: Report) -> None:
        last, self._last = self._last, report
        if has_restarted(last, report):
            self._forget()
            self._is_starting, self._cleared_t = True, -math.inf
        elif last and report.rejected > last.rejected:
            self._doubt, self._doubt_t = "input is being refused", report.t
        if self._is_starting and report.status == "ok":
            # It knows of an aircraft only once that has been measured again.
            self._doubt, self._doubt_t = "the tracks have just begun afresh", report.t
            self._is_starting = False

    def _forget(self) -> None:
        self._planner.forget()
        self._avoiding = set()

    def _for_traffic(self, report: Report) -> Advice:
        since_s = report.t - self._planned_t
        if not _NEW_FLIGHT_S[0] <= since_s <= _NEW_FLIGHT_S[1]:
            self._forget()
        calling = [intruder for intruder in report.intruders if _calls_for_action(intruder)]
        if report.zone is None or report.ownship_velocity_mps is None:
            # With no ground track there is nothing to plan from, and the rule alone is left.
            self._planner.forget()
            self._avoiding, self._planned_t = {intruder.id for intruder in calling}, report.t
            if calling:
                return Advice(action="turn right", reason=_duty(calling[0]), id=calling[0].id)
            return self._without_manoeuvre(report)

        is_due = abs(since_s) >= _REPLAN_S
        if is_due and not calling and not self._avoiding:
            standing_on = [intruder for intruder in report.intruders if intruder.alert == "caution"]
            if standing_on and not self._planner.can_wait(report):
                calling = standing_on
        if calling and (not self._avoiding or self._planner.is_returning):
            self._reason = _duty(calling[0])
        is_new = any(intruder.id not in self._avoiding for intruder in calling)
        self._avoiding |= {intruder.id for intruder in calling}
        avoided = [intruder for intruder in report.intruders if intruder.id in self._avoiding]
        if is_new or is_due:
            self._replan(report, avoided, is_called=bool(calling))
        self._planner.note_progress(report.ownship_velocity_mps)
        if plan := self._planner.plan:
            reason = _PAST if plan.is_return else self._reason
            return Advice(
                action=_action(plan),
                reason=reason if plan.is_safe else f"{reason}; nothing is fully safe",
                id=avoided[0].id if avoided else None,
                track_deg=plan.track_deg,
                climb_mps=plan.climb_mps,
                remaining_pc=plan.remaining_pc,
            )
        return self._without_manoeuvre(report)

    def _replan(self, report: Report, avoided: list[IntruderReport], *, is_called: bool) -> None:
        self._planned_t = report.t
        if self._avoiding:
            past = all(self._planner.is_past(intruder, report) for intruder in avoided)
            may_resume = past and not is_called and report.status == "ok"
            self._planner.update(report, may_resume=may_resume)
            if self._planner.plan is None:
                self._avoiding, self._cleared_t = set(), report.t
        elif self._always_bands:
            self._planner.survey(report)
        else:
            self._planner.forget()

    def _without_manoeuvre(self, report: Report) -> Advice:
        for intruder in report.intruders:
            if intruder.alert == "caution":
                reason = f"{intruder.conflict_type}, and the intruder must give way"
                return Advice(action="hold course", reason=reason, id=intruder.id)
        if 0 <= report.t - self._cleared_t < _RESUME_SHOWN_S:
            return Advice(action="resume course", reason=_PAST)
        for intruder in report.intruders:
            if intruder.alert != "none":
                reason = intruder.doubt or "a conflict is possible"
                return Advice(action="monitor", reason=reason, id=intruder.id)
            if intruder.pc_status == "partial":
                return Advice(action="monitor", reason="its estimate is unfinished", id=intruder.id)
        return Advice(action="clear", reason="no conflict predicted")


def _calls_for_action(intruder: IntruderReport) -> bool:
    """Right of way lasts until the warning at most, when the other is plainly not acting."""
    stands_on = intruder.give_way == "intruder"
    return intruder.alert == "warning" or (intruder.alert == "caution" and not stands_on)


def _action(plan: Plan) -> Action:
    """The word for what is left to do. The targets say the rest."""
    if plan.is_return:
        return "resume course"
    if plan.is_turning:
        return "turn right" if plan.side > 0 else "turn left"
    if plan.climb_mps is None:
        return "hold course"
    return "climb" if plan.climb_mps > 0 else "descend" if plan.climb_mps < 0 else "level off"


def _duty(intruder: IntruderReport) -> str:
    duties = {
        "own": "we give way",
        "both": "both give way",
        "intruder": "the intruder has not given way",
        None: "no rule applies",
    }
    return f"{intruder.conflict_type}, and {duties[intruder.give_way]}"

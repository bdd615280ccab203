"""Begins a manoeuvre, holds it, eases it and ends it. `preferences` says which is best."""

from typing import NamedTuple

from saa.advice import preferences
from saa.advice.fence import fence_of
from saa.advice.mirroring import MirrorWatch
from saa.advice.outlook import Outlook
from saa.advice.own_flight import as_plan
from saa.advice.ownship import Course, Manoeuvre, OwnState, as_complex
from saa.advice.preferences import Context, harm
from saa.advice.response import Progress
from saa.geometry import closest_approach
from saa.messages import IntruderReport, PlanLeg, Report
from saa.settings import AvoidanceSettings

_WIDE_RADII = 3.0
_LONGEST_RETURN_S = 45.0


class Plan(NamedTuple):
    """The manoeuvre in force, and what was found when it was last weighed."""

    manoeuvre: Manoeuvre
    t: float
    side: int
    progress: Progress
    # The way back to the old course is a plan too. Left to itself, that turn would raise an alert.
    is_return: bool = False
    remaining_pc: float | None = None
    inside_s: float = 0.0
    is_safe: bool = True
    leaves_fence: bool = False
    legs: tuple[PlanLeg, ...] = ()


class Planner:
    """`plan` is None until `update` is first called, and again once the old course is resumed."""

    def __init__(self, limits: AvoidanceSettings) -> None:
        self._limits = limits
        self.plan: Plan | None = None
        self._old_course = Course()
        self._mirror_watch = MirrorWatch()

    def outlook(self, report: Report, own: OwnState) -> Outlook:
        plan = self.plan
        if plan is None or not plan.progress.is_followed:
            return Outlook(report, own)
        return Outlook(report, own, (plan.manoeuvre, plan.t + self._limits.reaction_delay_s))

    def must_act(self, outlook: Outlook, intruder: IntruderReport) -> bool:
        """At a caution: if we give way and entry is likely enough, or once waiting has a price."""
        if intruder.alert != "caution":
            return intruder.alert == "warning"
        is_unknown = not intruder.covariance or intruder.doubt is not None
        if intruder.give_way != "intruder" and (
            is_unknown or outlook.unaided_pc(intruder) >= preferences.likely_pc(outlook.zone)
        ):
            return True
        return not self._can_wait(outlook)

    def keep_within_limits(self, own: OwnState) -> bool:
        """Level off if the floor or the ceiling asks for that now. True if it does."""
        plan = self.plan
        if plan is None or own.has_room(plan.manoeuvre.climb_mps or 0.0):
            return False
        self._begin(own, plan.manoeuvre._replace(climb_mps=0.0), plan.side)
        return True

    def update(self, outlook: Outlook, avoided: list[IntruderReport], *, may_resume: bool) -> None:
        """Choose a manoeuvre, keep it, change it, or end it if the old course is safe again."""
        own, plan = outlook.own, self.plan
        pass_s = max((intruder.t_cpa_s for intruder in avoided), default=0.0)
        subject = avoided[0] if avoided else None
        if plan is None:
            self._old_course, self._mirror_watch = own.course, MirrorWatch()
            self._choose(outlook, Context(subject, None, 0), pass_s)
        else:
            is_past = plan.is_return or all(self._is_past(outlook, one) for one in avoided)
            if may_resume and is_past and self._resume(outlook, plan):
                return
            self._review(outlook, plan._replace(is_return=False), subject, pass_s)
        self._weigh(outlook, pass_s)

    def _can_wait(self, outlook: Outlook) -> bool:
        """Whether the best way out would be about as good after a few more seconds."""
        options = outlook.own.courses(), outlook.own.climbs_mps()
        later = harm(outlook.weigh(*options, preferences.PATIENCE_S)).min()
        bearable = preferences.patience_harm(outlook.zone, self._limits.safe_pc)
        return bool(later <= bearable or later - harm(outlook.weigh(*options)).min() <= bearable)

    def _is_past(self, outlook: Outlook, intruder: IntruderReport) -> bool:
        """Whether it is opening now, and would also pass wide on the course to be resumed.

        Turning aside makes an aircraft ahead open at once, though it is still in the way.
        """
        if intruder.t_cpa_s > 0 or intruder.pc_status == "partial":
            return False
        position_m, relative_mps = intruder.relative_position_m, intruder.relative_velocity_mps
        if not (position_m and relative_mps):
            return True
        own = outlook.own
        then_mps = as_complex(relative_mps) + own.velocity_mps - own.velocity_on(self._old_course)
        t_cpa_s, miss_m = closest_approach(
            (position_m[0], position_m[1]), (then_mps.imag, then_mps.real)
        )
        return t_cpa_s == 0 or miss_m >= _WIDE_RADII * outlook.zone.radius_m

    def _resume(self, outlook: Outlook, plan: Plan) -> bool:
        """Go back to the old course, if that is safe. False if it is not."""
        own, back = outlook.own, Manoeuvre(self._old_course)
        limit_pc = self._limits.safe_pc * (preferences.KEEP_FACTOR if plan.is_return else 1.0)
        if outlook.weigh([back.course], [None]).pc.item() > limit_pc:
            return False
        if not plan.is_return:
            plan = self.plan = self._begin(own, back, 0)._replace(is_return=True)
        is_over = plan.progress.is_on_course or abs(own.t - plan.t) > _LONGEST_RETURN_S
        # Where the old course leads out of the fence, the way on is the autopilot's to find.
        if is_over or not self._keeps_fence(outlook, [back.course], 0.0)[0]:
            self.plan = None
        else:
            self._weigh(outlook, 0.0)
        return True

    def _review(
        self, outlook: Outlook, plan: Plan, subject: IntruderReport | None, pass_s: float
    ) -> None:
        """Ease the manoeuvre if it has done its work, and look for a better if it is not safe."""
        own, held, safe_pc, self.plan = outlook.own, plan.manoeuvre, self._limits.safe_pc, plan
        bound_sense = self._mirror_watch.bound_sense(own, subject, held.climb_mps or 0.0)
        if abs(own.t - plan.t) < preferences.LEAST_HOLD_S:
            return
        eased_course = held.course
        if self._old_course.speed_mps == 0:
            eased_course = held.course._replace(speed_mps=0.0)
        risks = outlook.weigh([held.course, eased_course], [held.climb_mps, 0.0])
        (as_held, levelled), (stopped, _) = harm(risks).tolist()
        is_safe = risks.eventual_pc[0, 0] <= preferences.KEEP_FACTOR * safe_pc
        if not (is_safe and self._keeps_fence(outlook, [held.course], pass_s)[0]):
            self._choose(outlook, Context(subject, held, plan.side, bound_sense), pass_s)
        if self.plan is not plan or bound_sense:
            return
        if held.climb_mps and preferences.has_done_its_work(as_held, levelled, safe_pc):
            self._begin(own, held._replace(climb_mps=0.0), plan.side)
        elif eased_course != held.course and stopped <= safe_pc:
            self._begin(own, held._replace(course=eased_course), plan.side)

    def _choose(self, outlook: Outlook, context: Context, pass_s: float) -> None:
        own, held = outlook.own, context.held
        is_fenced = fence_of(self._limits, outlook.report.ownship) is not None
        courses, climbs_mps = own.courses(is_fenced=is_fenced), own.climbs_mps()
        if held:
            courses = list(dict.fromkeys([held.course, *courses]))
            climbs_mps = list(dict.fromkeys([held.climb_mps, *climbs_mps]))
        risks = outlook.weigh(courses, climbs_mps)
        kept = self._keeps_fence(outlook, courses, pass_s)
        course, climb = preferences.best(outlook, context, courses, climbs_mps, risks, kept)
        manoeuvre = Manoeuvre(courses[course], climbs_mps[climb])
        if manoeuvre != held:
            side = preferences.side_of(outlook, context, manoeuvre.course) or context.side
            self._begin(own, manoeuvre, side)

    def _begin(self, own: OwnState, manoeuvre: Manoeuvre, side: int) -> Plan:
        is_followed = self.plan is None or self.plan.progress.is_followed
        self.plan = Plan(manoeuvre, own.t, side, Progress(own, manoeuvre, is_followed))
        return self.plan

    def _weigh(self, outlook: Outlook, pass_s: float) -> None:
        """Whatever led to the manoeuvre, what is said of it is worked out for just that one."""
        plan = self.plan
        assert plan is not None
        course, climb_mps = plan.manoeuvre
        risks = outlook.weigh([course], [climb_mps])
        limit_pc = self._limits.safe_pc * (preferences.KEEP_FACTOR if plan.is_safe else 1.0)
        self.plan = plan._replace(
            remaining_pc=None if outlook.is_blind else risks.pc.item(),
            inside_s=risks.inside_s.item(),
            is_safe=risks.pc.item() <= limit_pc and not outlook.is_blind,
            leaves_fence=not self._keeps_fence(outlook, [course], pass_s)[0],
            legs=as_plan(outlook.own, outlook.flight(plan.manoeuvre)),
        )

    def _keeps_fence(self, outlook: Outlook, courses: list[Course], pass_s: float) -> list[bool]:
        fence = fence_of(self._limits, outlook.report.ownship)
        return fence.is_kept(outlook, courses, pass_s).tolist() if fence else [True] * len(courses)

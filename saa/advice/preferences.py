"""All that makes one manoeuvre better than another, and when it is time for one.

A manoeuvre's cost is its harm, or `safe_pc` if it is safe, and a share more for each effort that it
takes. So of the safe ones the gentlest wins, and where none is safe, nearly the safest. A doubt
multiplies the cost: it is a danger that the risk does not show.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from estimators.jit import Floats
from saa.advice.mirroring import own_sense
from saa.advice.outlook import Outlook, Risks
from saa.advice.ownship import Course, Manoeuvre, as_complex, track_of_deg, turn_deg
from saa.messages import IntruderReport, Zone

# Harm is Pc, and more for a deeper or a longer entry. So it still tells manoeuvres apart where
# entry is certain, or has happened.
_DEEP_HARM, _CORE_HARM, _HARM_A_SECOND = 1.0, 4.0, 1 / 30

# At a caution we give way from this Pc. Below it, or with right of way, we wait while that adds no
# more than so much harm. In a narrower zone an entry is graver, and both fall with the zone's area.
_LIKELY_PC, _PATIENCE_HARM, _WIDE_ZONE_M = 0.25, 0.03, 609.6
PATIENCE_S = 4.0
# A manoeuvre stands for a while, and then until its Pc is this many times the safe one.
LEAST_HOLD_S, KEEP_FACTOR = 2.0, 2.0
# With more than this left, advice also shows how to regain separation.
HOPELESS_PC = 0.5

# Efforts. A quarter turn to the right is less than a climb, as the rules of the air have it.
_QUARTER_TURN = 0.3
_LEVEL = 0.1
_CLIMB = 1.0
_WRONG_SENSE = 0.7
_CHANGE = 0.25
_CLIMBING_ON = 0.05
# Efforts are shares of at most this much harm, so that they never outweigh a real danger.
_EFFORT_HARM = 0.1
# Where nothing leaves less than this share of the risk, no turn may look better than none. The
# rule then decides.
_NO_HELP_SHARE, _LAST_RESORT_DEG = 0.5, 45.0

# Doubts.
_UNEXPECTED = 2.0  # A left turn, where the other counts on the rules.
_MIRRORING = 4.0  # A left turn head-on would mirror the other's right turn.
_REVERSAL = 2.0  # It undoes a part of the manoeuvre in force.
_LEAVING_FENCE = 5.0  # Where no safe way lies inside. Where one does, the fence is kept.
_MIRRORING_AGAIN = 1000.0  # Both have climbed or descended, and it is not the sense that is ours.


class Context(NamedTuple):
    """The intruder that matters most, the manoeuvre in force, and the side that it turned to."""

    subject: IntruderReport | None
    held: Manoeuvre | None
    side: int
    # The vertical sense that must be kept to, or 0.
    bound_sense: int = 0


class _Objection(NamedTuple):
    effort: float
    doubt: float = 1.0


def likely_pc(zone: Zone) -> float:
    return _LIKELY_PC * _area_share(zone)


def patience_harm(zone: Zone, safe_pc: float) -> float:
    return max(_PATIENCE_HARM * _area_share(zone), safe_pc)


def harm(risks: Risks) -> Floats:
    deeper = _DEEP_HARM * risks.deep_pc + _CORE_HARM * risks.core_pc
    return risks.eventual_pc + deeper + _HARM_A_SECOND * risks.inside_s


def has_done_its_work(harm_on: float, harm_ended: float, safe_pc: float) -> bool:
    """Whether a climb or a descent had better end now."""
    return harm_ended <= max(safe_pc, harm_on + _CLIMBING_ON * min(harm_on, _EFFORT_HARM))


def best(
    outlook: Outlook,
    context: Context,
    courses: list[Course],
    climbs_mps: list[float | None],
    risks: Risks,
    keeps_fence: list[bool],
) -> tuple[int, int]:
    """The places of the best course and the best vertical speed."""
    safe_pc, held = outlook.own.limits.safe_pc, context.held
    nothing_helps = risks.pc.min() > max(safe_pc, _NO_HELP_SHARE * risks.pc[0, 0])
    is_last_resort = held is None and (nothing_helps or outlook.is_blind)
    level = np.array(_to_courses(outlook, context, courses, is_last_resort))
    vertical = np.array([_to_climb(context, climb_mps) for climb_mps in climbs_mps])
    efforts = np.add.outer(level[:, 0], vertical[:, 0])
    doubts = np.outer(level[:, 1], vertical[:, 1])
    if held:
        efforts += _CHANGE
        efforts[courses.index(held.course), climbs_mps.index(held.climb_mps)] = 0.0
    leaves = ~np.array(keeps_fence)
    has_way_inside = (risks.pc[~leaves] <= KEEP_FACTOR * safe_pc).any()
    doubts[leaves] *= math.inf if has_way_inside else _LEAVING_FENCE
    harms = np.where(risks.eventual_pc <= safe_pc, safe_pc, harm(risks))
    costs = doubts * (harms + efforts * np.minimum(harms, _EFFORT_HARM))
    course, climb = np.unravel_index(costs.argmin(), costs.shape)
    return int(course), int(climb)


def side_of(outlook: Outlook, context: Context, course: Course) -> int:
    """1 if it is a turn to the right, -1 if to the left, and otherwise 0."""
    if course.track_deg is None or course.speed_mps == 0:
        return 0
    turned_deg = turn_deg(_facing_deg(outlook, context), course.track_deg)
    return 0 if abs(turned_deg) < 1 else 1 if turned_deg > 0 else -1


def _area_share(zone: Zone) -> float:
    return min(zone.radius_m / _WIDE_ZONE_M, 1.0) ** 2


def _facing_deg(outlook: Outlook, context: Context) -> float:
    """The track that turns are counted from. A hover is taken to face the intruder."""
    own, held, subject = outlook.own, context.held, context.subject
    if held and held.course.track_deg is not None and held.course.speed_mps != 0:
        return held.course.track_deg
    if not own.is_moving and subject and subject.relative_position_m:
        return track_of_deg(as_complex(subject.relative_position_m))
    return own.track_deg


def _to_courses(
    outlook: Outlook, context: Context, courses: list[Course], is_last_resort: bool
) -> list[_Objection]:
    own, intruders = outlook.own, outlook.report.intruders
    usual_mps = own.velocity_on(context.held.course if context.held else own.course)
    if is_last_resort:
        usual_mps *= cmath.rect(1, math.radians(_LAST_RESORT_DEG))
    full_mps = own.limits.speed_mps if own.is_multirotor else own.airspeed_mps
    is_head_on = any(
        one.conflict_type == "head-on" and (one.alert != "none" or one is context.subject)
        for one in intruders
    )

    def objection(course: Course) -> _Objection:
        change_mps = abs(own.velocity_on(course) - usual_mps)
        effort = _QUARTER_TURN * change_mps / (math.sqrt(2) * max(full_mps, 1.0))
        side = side_of(outlook, context, course)
        doubt = _REVERSAL if side * context.side < 0 else 1.0
        if side < 0 <= context.side:
            doubt *= _MIRRORING if is_head_on else _UNEXPECTED
        return _Objection(effort, doubt)

    return [objection(course) for course in courses]


def _to_climb(context: Context, climb_mps: float | None) -> _Objection:
    held_mps, rate_mps = context.held.climb_mps if context.held else None, climb_mps or 0.0
    bound, doubt = context.bound_sense, 1.0
    if rate_mps * bound < 0 or (rate_mps == 0 and (held_mps or 0.0) * bound > 0):
        doubt = _MIRRORING_AGAIN
    if climb_mps == held_mps:
        return _Objection(0.0, doubt)
    effort = 0.0 if climb_mps is None else _CLIMB if climb_mps else _LEVEL
    if rate_mps * own_sense(context.subject) < 0:
        effort += _WRONG_SENSE
    return _Objection(effort, doubt * (_REVERSAL if held_mps else 1.0))

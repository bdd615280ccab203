"""From reports to advice, by the rules of the air."""

import math
from typing import Literal

from msgspec import Struct

from saa.geodesy import rotate_clockwise
from saa.messages import IntruderReport, Report

Action = Literal[
    "clear", "monitor", "hold course", "turn right", "turn left", "resume course", "no data"
]

# A turn ends when straight flight would miss by this many zone radii.
_CLEAR_RADII = 2.0
_USUAL_RADIUS_M = 152.4
_ASSUMED_TURN_RAD_PER_S = math.radians(4)
_RESUME_SHOWN_S = 3.0


class Advice(Struct, frozen=True):
    """What to do now, because of which intruder, and why."""

    action: Action
    reason: str
    id: str | None = None


def silence(duration_s: float) -> Advice:
    return Advice("no data", f"the service is silent: no report for {duration_s:g} s")


class Advisor:
    """Holds a manoeuvre from report to report, so that its own effect does not cancel it."""

    def __init__(self) -> None:
        self._avoiding: set[str] = set()
        self._turn: Action = "turn right"
        self._cleared_t = -math.inf

    def advise(self, report: Report) -> Advice:
        advice = self._for_traffic(report)
        if report.status == "ok":
            return advice
        doubt = f"the service reports {report.status}"
        if advice.action in ("turn right", "turn left"):
            return Advice(advice.action, f"{advice.reason}; but {doubt}", advice.id)
        return Advice("no data", f"{doubt}, so traffic may be missed")

    def _for_traffic(self, report: Report) -> Advice:
        radius_m = report.zone.radius_m if report.zone else _USUAL_RADIUS_M
        was_avoiding = self._avoiding
        avoiding = [
            intruder
            for intruder in report.intruders
            if _calls_for_action(intruder)
            or (intruder.id in was_avoiding and not _is_past(intruder))
        ]
        self._avoiding = {intruder.id for intruder in avoiding}
        if avoiding and not was_avoiding:
            self._turn = _choose_turn(avoiding[0], report, radius_m)
        for intruder in avoiding:
            if intruder.miss_m < _CLEAR_RADII * radius_m and _is_still_a_threat(intruder, radius_m):
                return Advice(self._turn, _duty(intruder), intruder.id)
        if avoiding:
            return Advice("hold course", "passing clear on this heading", avoiding[0].id)

        if was_avoiding:
            self._cleared_t = report.t
        for intruder in report.intruders:
            if intruder.alert == "caution":
                reason = f"{intruder.conflict_type}, and the intruder must give way"
                return Advice("hold course", reason, intruder.id)
        if 0 <= report.t - self._cleared_t < _RESUME_SHOWN_S:
            return Advice("resume course", "past and clear")
        for intruder in report.intruders:
            if intruder.alert != "none":
                return Advice("monitor", "a conflict is possible", intruder.id)
            if intruder.pc_status == "partial":
                return Advice("monitor", "its estimate is unfinished", intruder.id)
        return Advice("clear", "no conflict predicted")


def _calls_for_action(intruder: IntruderReport) -> bool:
    """Right of way lasts only until the warning, when it is plain that the other is not acting."""
    stands_on = intruder.give_way == "intruder"
    return intruder.alert == "warning" or (intruder.alert == "caution" and not stands_on)


def _is_past(intruder: IntruderReport) -> bool:
    return intruder.t_cpa_s == 0 and intruder.pc_status != "partial"


def _is_still_a_threat(intruder: IntruderReport, radius_m: float) -> bool:
    return intruder.t_cpa_s > 0 or intruder.range_m <= radius_m


def _duty(intruder: IntruderReport) -> str:
    duties = {
        "own": "we give way",
        "both": "both give way",
        "intruder": "the intruder has not given way",
        None: "no rule applies",
    }
    return f"{intruder.conflict_type}, and {duties[intruder.give_way]}"


def _choose_turn(intruder: IntruderReport, report: Report, radius_m: float) -> Action:
    """Right, as the rules have it, unless that would enter the zone and left would not."""
    if intruder.conflict_type == "head-on":
        return "turn right"  # The other will turn right too, and left would mirror it.
    right_m, left_m = (_miss_in_turn_m(intruder, report, side) for side in (1, -1))
    return "turn left" if right_m < radius_m and left_m > max(radius_m, right_m) else "turn right"


def _miss_in_turn_m(intruder: IntruderReport, report: Report, side: int) -> float:
    """The least range in a turn through a right angle, if the intruder flies straight on."""
    own_mps, relative_mps = report.ownship_velocity_mps, intruder.relative_velocity_mps
    if not (own_mps and relative_mps and intruder.relative_position_m):
        return math.inf
    east_m, north_m = intruder.relative_position_m[:2]
    least_m, step_s = math.inf, 0.1
    for step in range(1, 400):
        turn_rad = side * min(_ASSUMED_TURN_RAD_PER_S * step * step_s, math.pi / 2)
        turned_mps = rotate_clockwise(own_mps[0], own_mps[1], turn_rad)
        east_m += (relative_mps[0] + own_mps[0] - turned_mps[0]) * step_s
        north_m += (relative_mps[1] + own_mps[1] - turned_mps[1]) * step_s
        least_m = min(least_m, math.hypot(east_m, north_m))
    return least_m

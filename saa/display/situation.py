"""What the page may show at a given moment: the newest data, less whatever has gone stale.

Ages are judged when a picture is asked for, so a receiving loop that hangs shows as silence.
"""

import math
import threading
from collections import deque
from typing import Literal

from msgspec import Struct

from saa.display.targets import Target, coasting_s, target, track_deg
from saa.messages import Advice, Alert, Report, Status, Zone
from saa.settings import Settings
from saa.text import printable
from saa.transport.restarts import RESTART_DOUBT_S, has_restarted

# Beyond this many, only intruders with an alert are drawn.
_MOST_TARGETS = 100
_REFUSAL_SHOWN_S = 10.0
# Advice for a moment this far from every recent report lags, or is for another service.
_IN_STEP_S = 2.0
# The service's time may rightly stand still this long, while it waits for the senders'.
_LONGEST_HOLD_S = 2.0
_CALM_ACTIONS = ("clear", "resume course")
_STATUS_WORDS: dict[Status, tuple[str, str]] = {
    "no_ownship": ("NO OWNSHIP", "our position has not come, so traffic cannot be placed"),
    "stale_ownship": ("OWNSHIP STALE", "our position is old, so all traffic may be misplaced"),
    "overloaded": ("OVERLOADED", "the service is behind, so traffic may be missed"),
    "stale_sensor": ("SENSOR SILENT", "a traffic sensor has stopped, so traffic may be missed"),
}


class Notice(Struct, frozen=True):
    """A reason for doubt. A failure voids a part of the page, and a caveat qualifies it."""

    severity: Literal["failure", "caveat"]
    title: str
    detail: str


class Traffic(Struct, frozen=True, kw_only=True):
    t: float
    is_trusted: bool
    rejected: int
    tracked: int
    zone: Zone | None
    track_deg: float | None
    speed_mps: float | None
    climb_mps: float | None
    targets: list[Target]


class Picture(Struct, frozen=True, kw_only=True):
    """All that the page shows. What is stale is left out, so it cannot be drawn by mistake."""

    notices: list[Notice]
    traffic: Traffic | None = None
    advice: Advice | None = None
    advice_subject: str | None = None
    # How dangerous each track is, in equal steps clockwise from north.
    bands: list[Alert] | None = None
    # The same for each vertical speed and each ground speed.
    climb_bands: list[tuple[float, Alert]] = []
    speed_bands: list[tuple[float, Alert]] = []
    band_limits: dict[Alert, float] = {}


class Situation:
    """One thread adds messages, and others ask for pictures. Times are on one monotonic clock."""

    def __init__(
        self, settings: Settings, silence_s: float, source: str, advice_source: str | None = None
    ) -> None:
        self._hover_speed_mps = settings.rules.hover_speed_mps
        safe_pc, alerts = settings.avoidance.safe_pc, settings.alerts
        self._band_limits: dict[Alert, float] = {
            "advisory": safe_pc,
            "caution": max(alerts.caution_pc, safe_pc),
            "warning": max(alerts.warning_pc, safe_pc),
        }
        self._silence_s = silence_s
        self._source = printable(source)
        self._advice_source = printable(advice_source or "the display's own advisor")
        self._lock = threading.Lock()
        self._report: Report | None = None
        self._advice: Advice | None = None
        self._report_s = self._advice_s = self._advanced_s = self._refused_s = -math.inf
        self._restarted_s = -math.inf
        self._refused = 0
        # When each recent report came, and its `t`.
        self._stamps: deque[tuple[float, float]] = deque()

    def add(self, now_s: float, report: Report | None, advice: Advice | None) -> None:
        """Take what has come. A report and the advice for it appear together."""
        with self._lock:
            if report:
                self._add_report(report, now_s)
            if advice:
                self._advice, self._advice_s = advice, now_s

    def picture(self, now_s: float) -> Picture:
        with self._lock:
            report, advice = self._report, self._advice
            if report is None or now_s - self._report_s > self._silence_s:
                detail = _silence("report", self._source, now_s - self._report_s)
                return Picture(notices=[Notice("failure", "SERVICE SILENT", detail)])
            distrust = self._distrust(report, now_s)
            advice_fault = self._advice_fault(report, now_s)
            caveats = self._restart(now_s), self._refusals(now_s)
        if advice_fault or (advice and distrust and advice.action in _CALM_ACTIONS):
            advice = None
        trusted = advice if advice and not distrust else Advice(action="no data", reason="")
        level = self._band_level
        notices = (distrust, advice_fault, *caveats, _coasting(report))
        return Picture(
            notices=[notice for notice in notices if notice],
            traffic=self._traffic(report, is_trusted=distrust is None),
            advice=advice,
            advice_subject=printable(advice.id) if advice and advice.id else None,
            bands=[level(pc) for pc in trusted.bands] if trusted.bands else None,
            climb_bands=[(mps, level(pc)) for mps, pc in trusted.climb_bands or ()],
            speed_bands=[(mps, level(pc)) for mps, pc in trusted.speed_bands or ()],
            band_limits=self._band_limits,
        )

    def _add_report(self, report: Report, now_s: float) -> None:
        before, self._report, self._report_s = self._report, report, now_s
        if before is None or report.t != before.t:
            self._advanced_s = now_s
        if is_restart := has_restarted(before, report):
            self._restarted_s = self._advanced_s = now_s
            self._advice = None
            self._stamps.clear()
        if before and (refused := report.rejected - (0 if is_restart else before.rejected)):
            is_same_spell = now_s - self._refused_s <= _REFUSAL_SHOWN_S
            self._refused = refused + (self._refused if is_same_spell else 0)
            self._refused_s = now_s
        self._stamps.append((now_s, report.t))
        while now_s - self._stamps[0][0] > self._silence_s:
            self._stamps.popleft()

    def _distrust(self, report: Report, now_s: float) -> Notice | None:
        if report.status != "ok":
            return Notice("failure", *_STATUS_WORDS[report.status])
        if (still_s := now_s - self._advanced_s) > self._silence_s + _LONGEST_HOLD_S:
            detail = f"the reports have described one moment for {still_s:.0f} s"
            return Notice("failure", "TIME STOPPED", detail)
        return None

    def _advice_fault(self, report: Report, now_s: float) -> Notice | None:
        if self._advice is None or now_s - self._advice_s > self._silence_s:
            detail = _silence("advice", self._advice_source, now_s - self._advice_s)
            return Notice("failure", "ADVICE SILENT", detail)
        t = self._advice.t
        if t is not None and not any(abs(t - seen_t) <= _IN_STEP_S for _, seen_t in self._stamps):
            detail = f"it is for t = {t:.1f} s, and the traffic for t = {report.t:.1f} s"
            return Notice("failure", "ADVICE OUT OF STEP", detail)
        is_alerting = any(intruder.alert in ("caution", "warning") for intruder in report.intruders)
        if is_alerting and self._advice.action in _CALM_ACTIONS:
            return Notice("failure", "ADVICE OUT OF STEP", "it does not yet know of the alert")
        return None

    def _restart(self, now_s: float) -> Notice | None:
        if now_s - self._restarted_s > RESTART_DOUBT_S:
            return None
        return Notice("caveat", "SERVICE RESTARTED", "an aircraft may not be tracked again yet")

    def _refusals(self, now_s: float) -> Notice | None:
        if now_s - self._refused_s > _REFUSAL_SHOWN_S:
            return None
        detail = f"{self._refused} lately, so an aircraft may be missing: see the service's log"
        return Notice("caveat", "INPUT REFUSED", detail)

    def _band_level(self, pc: float) -> Alert:
        limits = self._band_limits
        if pc <= limits["advisory"]:
            return "none"
        # In this order a NaN comes out as the worst.
        if pc < limits["caution"]:
            return "advisory"
        return "caution" if pc < limits["warning"] else "warning"

    def _traffic(self, report: Report, *, is_trusted: bool) -> Traffic:
        own_mps = report.ownship_velocity_mps or ()
        return Traffic(
            t=report.t,
            is_trusted=is_trusted,
            rejected=report.rejected,
            tracked=len(report.intruders),
            zone=report.zone,
            track_deg=track_deg(own_mps, self._hover_speed_mps),
            speed_mps=math.hypot(*own_mps[:2]) if own_mps else None,
            climb_mps=own_mps[2] if len(own_mps) == 3 else None,
            targets=[
                target(intruder, report, self._hover_speed_mps)
                for rank, intruder in enumerate(report.intruders)
                if rank < _MOST_TARGETS or intruder.alert != "none"
            ],
        )


def _silence(what: str, source: str, age_s: float) -> str:
    return f"no {what} from {source} " + ("yet" if math.isinf(age_s) else f"for {age_s:.0f} s")


def _coasting(report: Report) -> Notice | None:
    """Distant aircraft fade in and out all day, so only those that matter raise a notice."""
    names = [
        printable(intruder.id)
        for intruder in report.intruders
        if coasting_s(intruder, report) and (intruder.covariance or intruder.alert != "none")
    ]
    if not names:
        return None
    subject = names[0] if len(names) == 1 else f"{len(names)} aircraft within reach"
    return Notice("caveat", "COASTING", f"no recent measurement of {subject}")

"""Drives the engine against a real clock: steps, deadlines, and when to report.

The clock is an argument and nothing here sleeps or touches a socket, so tests can fake time.
"""

import math
from collections.abc import Callable

from msgspec.structs import replace

from saa.engine import Engine
from saa.engine.health import Load
from saa.engine.threat import Need
from saa.messages import Input, Measurement, Report
from saa.service.inbox import Arrival, Inbox

# The step's report leaves by this share of the period, finished or not. Sending it takes about as
# long again as making it.
_DEADLINE_SHARE = 0.8
# Work goes on this long between looks at the input, so a flood of measurements cannot restart
# every run before it gets anywhere.
_ANSWER_SLICE_S = 0.002
# Tracking takes at most this long at a time. While input is left over, estimates get as long.
_TRACKING_SLICE_S = 0.01
# The status says so for this long after input was last behind, so that it does not flicker.
_BEHIND_SHOWN_S = 0.25
_TIGHTENING_SLICE_S = 0.0002
# Tightening gets at most this share of each step, and the service then sleeps.
_TIGHTENING_SHARE = 0.1
# An answer waits this long for those of other new measurements, to share their report.
_NEWS_PATIENCE_S = 0.01
# With much traffic it waits longer, so that such reports take at most this share of the time.
_NEWS_SHARE = 0.1
# The senders' time does not run backwards for less than this; beyond it, they have restarted.
_LARGEST_HOLD_S = 1.0
# A scan is taken as complete after this long without a return, or this long after its first.
_SCAN_QUIET_S, _LONGEST_SCAN_S = 0.003, 0.025


class WallClock:
    """Call `receive` with each message, and `tick` whenever `idle_s` has passed or input came."""

    def __init__(
        self,
        engine: Engine,
        clock_s: Callable[[], float],
        *,
        run_id: str | None = None,
        far: bool = False,
    ) -> None:
        """With `far`, first answers are worked out in long pieces. Tightening never is."""
        self._run_id, self._far = run_id, far
        self._inbox = Inbox(engine.soonest_s)
        self._engine = engine
        self._clock_s = clock_s
        self._period_s = 1 / engine.settings.timing.step_hz
        self._next_step_s = clock_s()
        self._deadline_s: float | None = None
        # The senders' time minus ours, as of the ownship's last message.
        self._offset_s: float | None = None
        self._busy = False
        self._scan_quiet_s = self._scan_limit_s = math.inf
        self._news_since_s = math.inf
        self._report_s = self._spare_s = 0.0
        self._reported_s = -math.inf
        self._all_served = True
        self._behind_s = self._ownship_heard_s = -math.inf
        self._missed_steps = 0

    def receive(self, message: Input, earliest_s: float | None = None) -> None:
        """It came no earlier than `earliest_s`: a start or a stall may have held it up."""
        now_s = self._clock_s()
        self._inbox.add(Arrival(message, now_s, now_s if earliest_s is None else earliest_s))
        self._busy = True

    def note_backlog(self) -> None:
        """Input is waiting that there was no time to read."""
        self._behind_s = self._clock_s()

    @property
    def is_between_steps(self) -> bool:
        """Whether the last step's report is out, and the next step has not begun."""
        return self._deadline_s is None

    def idle_s(self) -> float:
        """How long the caller may wait for input."""
        due_s = min(self._next_step_s, self._scan_quiet_s, self._scan_limit_s)
        if self._engine.has_news:
            due_s = min(due_s, self._reported_s + self._report_s / _NEWS_SHARE)
        return 0.0 if self._busy else max(due_s - self._clock_s(), 0.0)

    def tick(self) -> Report | None:
        """Work for a short slice, and return a report if one is due."""
        engine, now_s = self._engine, self._clock_s()
        if self._inbox:
            self._track(now_s)
            now_s = self._clock_s()
        if now_s >= min(self._scan_quiet_s, self._scan_limit_s):
            self._scan_quiet_s = self._scan_limit_s = math.inf
            engine.close_scan()
        if self._deadline_s is None and now_s >= self._next_step_s:
            # Missed steps are skipped, not made up for: only the newest matters.
            missed = (now_s - self._next_step_s) // self._period_s
            self._missed_steps += int(missed)
            due_s = self._next_step_s + missed * self._period_s
            self._next_step_s = due_s + self._period_s
            engine.begin_step(self._senders_t(now_s), fresh_s=0.5 * self._period_s)
            share_s = _DEADLINE_SHARE * self._period_s
            working_s = max(share_s - 2 * self._report_s, 0.5 * share_s)
            # A step that begins late still ends on time, if half of its work fits.
            self._deadline_s = max(due_s + working_s, now_s + 0.5 * working_s)
            self._spare_s = _TIGHTENING_SHARE * self._period_s
        elif engine.awaits_news or self._has_ownship_moved_on():
            engine.move_to(self._senders_t(now_s))

        slice_s = _ANSWER_SLICE_S if engine.awaits_news else _TIGHTENING_SLICE_S
        is_pressed = self._inbox or now_s - self._behind_s < _BEHIND_SHOWN_S
        until_s = self._end_of(_TRACKING_SLICE_S if is_pressed else slice_s)
        while worked := self._work():
            if self._clock_s() >= until_s or (engine.has_news and not engine.awaits_news):
                break
        self._busy = worked or bool(self._inbox)

        if self._deadline_s is not None and (not worked or self._is_time(self._deadline_s)):
            self._deadline_s = None
            self._all_served = engine.all_served
        elif not engine.has_news or now_s - self._reported_s < self._report_s / _NEWS_SHARE:
            return None
        elif engine.awaits_news or self._inbox:
            # A report describes every intruder, so one for each of a burst would starve the runs.
            self._news_since_s = min(self._news_since_s, now_s)
            if self._clock_s() - self._news_since_s < _NEWS_PATIENCE_S:
                return None
        self._news_since_s = math.inf
        return self._report(now_s)

    def _is_time(self, deadline_s: float) -> bool:
        """A costly report leaves a margin, if every intruder has an answer that stands."""
        left_s = deadline_s - self._clock_s()
        return left_s <= 0 or (left_s <= self._report_s and self._engine.all_served)

    def _end_of(self, slice_s: float) -> float:
        """A slice does not run past a deadline or a step that is yet to come."""
        now_s, due_s = self._clock_s(), self._deadline_s or self._next_step_s
        return min(now_s + slice_s, due_s) if due_s > now_s else now_s + slice_s

    def _work(self) -> bool:
        if not self._engine.all_answered:
            return self._engine.work(Need.ANSWER, far=self._far)
        began_s = self._clock_s()
        has_worked = self._spare_s > 0 and self._engine.work()
        self._spare_s -= self._clock_s() - began_s
        return has_worked

    def _report(self, now_s: float) -> Report:
        began_s = self._clock_s()
        report = self._engine.report(self._load(now_s))
        self._report_s, self._reported_s = self._clock_s() - began_s, began_s
        # The process may have been frozen while it made the report.
        if report.status == "ok" and self._is_ownship_old():
            return replace(report, status="stale_ownship")
        return report

    def _is_ownship_old(self) -> bool:
        age_s = self._clock_s() - self._ownship_heard_s
        return age_s > self._engine.settings.timing.stale_ownship_s

    def _track(self, now_s: float) -> None:
        """Give the engine as much of the input as there is time for."""
        if is_behind := self._inbox.is_behind(now_s):
            self._behind_s = now_s
        arrivals = self._inbox.by_urgency() if is_behind else self._inbox.in_order()
        until_s = self._end_of(_TRACKING_SLICE_S)
        for arrival in arrivals:
            self._ingest(arrival)
            if self._clock_s() >= until_s:
                return

    def _ingest(self, arrival: Arrival) -> None:
        message, before_t = arrival.message, self._engine.ownship_t
        self._engine.ingest(message)
        after_t = self._engine.ownship_t
        if after_t is not None and after_t != before_t:
            self._offset_s, self._ownship_heard_s = after_t - arrival.read_s, arrival.earliest_s
        if isinstance(message, Measurement) and (message.polar or message.id is None):
            now_s = self._clock_s()
            self._scan_quiet_s = now_s + _SCAN_QUIET_S
            self._scan_limit_s = min(self._scan_limit_s, now_s + _LONGEST_SCAN_S)

    def _load(self, now_s: float) -> Load:
        return Load(
            not self._all_served or now_s - self._behind_s < _BEHIND_SHOWN_S,
            self._is_ownship_old(),
            self._inbox.dropped,
            self._missed_steps,
            self._run_id,
        )

    def _has_ownship_moved_on(self) -> bool:
        ownship_t = self._engine.ownship_t
        return ownship_t is not None and abs(ownship_t - self._engine.t) > _LARGEST_HOLD_S

    def _senders_t(self, now_s: float) -> float:
        """The time on the senders' clock: the newest stamp, run on at the wall's pace."""
        newest_t = self._engine.newest_measurement_t
        if self._offset_s is None:
            return self._engine.t if newest_t is None else newest_t
        t = now_s + self._offset_s
        t = t if newest_t is None else max(t, newest_t)
        return self._engine.t if 0 < self._engine.t - t < _LARGEST_HOLD_S else t

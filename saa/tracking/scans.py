"""Gathers the measurements that are polar or have no id into scans, and checks their stamps.

These need the ownship: to be placed, or to be judged against clutter. Waiting for the end of the
scan also lets the ownship's message for the same moment come first.
"""

import math
from collections.abc import Callable

from saa.messages import Measurement
from saa.settings import Settings

# A larger scan is taken in parts, so that one assignment's time is bounded.
MAX_RETURNS = 200

Scan = list[Measurement]


class Scans:
    """A scan is the messages in a row that share a stamp. One out of step is held, as a fix is."""

    def __init__(
        self,
        settings: Settings,
        deliver: Callable[[Scan], None],
        refuse: Callable[[Measurement], None],
    ) -> None:
        self._timing = settings.timing
        self._late_s = settings.sensors.late_s
        self._deliver = deliver
        self._refuse = refuse
        self._open: Scan = []
        self._held: Scan = []
        self._newest_t = -math.inf
        # A scan is late or not by the clock as it came, whatever ownship message then ends it.
        self._arrival_t = math.inf
        # The returns of the last stamp, to know a repeat by.
        self._seen: set[Measurement] = set()
        self._seen_t = math.nan

    @property
    def waiting(self) -> Scan:
        """One message of each scan that has not been delivered."""
        return self._open[:1] + self._held[:1]

    def add(self, message: Measurement, clock_t: float | None) -> None:
        if message.t != self._seen_t or len(self._seen) >= MAX_RETURNS:
            self.close(clock_t)
            self._seen, self._seen_t = set(), message.t
        self._arrival_t = math.inf if clock_t is None else clock_t
        if message not in self._seen:
            self._seen.add(message)
            self._open.append(message)

    def close(self, clock_t: float | None) -> None:
        """Take the open scan as complete."""
        scan, self._open = self._open, []
        if not scan:
            return
        held, self._held = self._held, []
        if held and held[0].t == scan[0].t and len(held) + len(scan) <= MAX_RETURNS:
            scan = held + scan
        elif held and clock_t is not None and self._both_lead(held[0].t, scan[0].t, clock_t):
            self._pass_on(held)
        else:
            self._refuse_all(held)
        if clock_t is not None and self._is_in_step(scan[0].t, clock_t):
            self._pass_on(scan)
        else:
            self._held = scan

    def release(self, clock_t: float) -> None:
        """The ownship has spoken: settle all but what is still a little ahead of it."""
        if self._held or self._open:
            self._settle_held(clock_t)
            self.close(clock_t)
            self._settle_held(clock_t)

    def restart_clock(self) -> None:
        self._newest_t, self._arrival_t = -math.inf, math.inf

    def _settle_held(self, clock_t: float) -> None:
        held = self._held
        if held and self._is_in_step(held[0].t, clock_t):
            self._held = []
            self._pass_on(held)
        elif held and not 0 < held[0].t - clock_t <= self._timing.track_expiry_s:
            self._held = []
            self._refuse_all(held)

    def _is_in_step(self, t: float, clock_t: float) -> bool:
        latest_t = max(clock_t, self._newest_t) + self._timing.stale_ownship_s
        earliest_t = min(clock_t, self._arrival_t) - self._late_s
        return earliest_t <= t <= min(latest_t, clock_t + self._timing.track_expiry_s)

    def _both_lead(self, first_t: float, second_t: float, clock_t: float) -> bool:
        """Two in a row are no accident: it is the ownship's stamps that lag."""
        return clock_t < first_t < second_t <= clock_t + self._timing.track_expiry_s

    def _pass_on(self, scan: Scan) -> None:
        self._newest_t = max(self._newest_t, scan[0].t)
        self._deliver(scan)

    def _refuse_all(self, scan: Scan) -> None:
        for message in scan:
            self._refuse(message)

"""Puts a source's own stamps on the common clock, which is Unix time where the data arrives.

The time of arrival alone would pass a backlog off as fresh. A source's stamps alone have an
unknown epoch: since boot, or local time in no stated zone. The least difference between the two
that has been seen is the offset between the clocks, and whatever exceeds it is delay.
"""

import math

# Beyond this a message is late, and an ownship's position is not worth sending.
LATE_S = 1.0
# The offset may rise this fast, to follow a source whose clock runs slow.
_DRIFT = 0.01
_RESTART_S = 30.0
_SETTLE_S = 2.0
_CATCHING_UP_S = 0.5


class SourceClock:
    """One source's clock. `delay_s` is how late its last message was."""

    def __init__(self) -> None:
        self.delay_s = 0.0
        self._offset_s = math.inf
        self._newest_source_t = -math.inf
        self._late_since_t: float | None = None
        self._late_by_s = 0.0

    def stamp(self, source_t: float, arrival_t: float) -> float:
        """Return when a message was made. It is never after its arrival."""
        advance_s = source_t - self._newest_source_t
        if advance_s < -_RESTART_S:  # a reboot, or the end of summer time
            self._offset_s, self._newest_source_t = math.inf, source_t
        elif advance_s > 0:
            self._offset_s += _DRIFT * min(advance_s, _RESTART_S)
            self._newest_source_t = source_t
        self._offset_s = min(self._offset_s, arrival_t - source_t)
        self.delay_s = arrival_t - source_t - self._offset_s
        if self._has_settled_late(arrival_t):
            self._offset_s, self._newest_source_t = arrival_t - source_t, source_t
            self.delay_s, self._late_since_t = 0.0, None
        return arrival_t - self.delay_s

    def _has_settled_late(self, arrival_t: float) -> bool:
        """A backlog catches up. A clock that was paused or set back stays behind."""
        if self.delay_s <= LATE_S:
            self._late_since_t = None
            return False
        # A further stall starts the wait anew too, or its backlog would be taken as settled.
        if self._late_since_t is None or abs(self.delay_s - self._late_by_s) > _CATCHING_UP_S:
            self._late_since_t, self._late_by_s = arrival_t, self.delay_s
        return arrival_t - self._late_since_t >= _SETTLE_S

"""One forward-running axis for a recording's stamps, and stamps as people read them."""

import bisect
import math
from datetime import UTC, datetime
from typing import NamedTuple

# Stamps in this span are Unix time. Others count from the start of a run.
_DATED_T = (1e8, 1e11)
_LONGEST_PAUSE_S = 6 * 3600.0
# Longer than any gap that is interpolated, so that nothing is joined across a restart.
_BETWEEN_LEGS_S = 100.0


class Leg(NamedTuple):
    """From `start_s` on the axis, a stamp is the axis plus `offset_s`."""

    start_s: float
    offset_s: float


class Timeline:
    """Seconds since the first report. Where the senders' clock restarts, the axis runs on."""

    def __init__(self) -> None:
        self.legs: list[Leg] = []
        self._last_t = -math.inf

    def advance(self, t: float) -> float:
        """Place the next report."""
        if not 0 <= t - self._last_t <= _LONGEST_PAUSE_S:
            start_s = self.elapsed_s(self._last_t) + _BETWEEN_LEGS_S if self.legs else 0.0
            self.legs.append(Leg(start_s, t - start_s))
        self._last_t = t
        return self.elapsed_s(t)

    def elapsed_s(self, t: float) -> float:
        """Place a stamp of the newest leg."""
        return t - self.legs[-1].offset_s

    def stamp(self, elapsed_s: float) -> float:
        after = bisect.bisect(self.legs, elapsed_s + 1e-3, key=lambda leg: leg.start_s)
        return elapsed_s + self.legs[max(after - 1, 0)].offset_s

    def clock(self, elapsed_s: float) -> str:
        """The time of day in UTC, or the stamp where it is not Unix time."""
        t = self.stamp(elapsed_s)
        return f"{_utc(t):%H:%M:%S}" if is_dated(t) else f"{t:.1f} s"


def is_dated(t: float) -> bool:
    return _DATED_T[0] <= t <= _DATED_T[1]


def span_text(start_t: float, end_t: float) -> str:
    """Two stamps, with their date if they have one."""
    if not (is_dated(start_t) and is_dated(end_t)):
        return f"{start_t:.1f} to {end_t:.1f} s"
    start, end = _utc(start_t), _utc(end_t)
    end_date = "" if start.date() == end.date() else f"{end:%Y-%m-%d} "
    return f"{start:%Y-%m-%d %H:%M:%S} to {end_date}{end:%H:%M:%S} UTC"


def _utc(t: float) -> datetime:
    return datetime.fromtimestamp(round(t), UTC)

"""What a bridge says on standard error, at a rate that no source can raise."""

import logging
import time
from collections import Counter
from collections.abc import Callable

from saa.text import printable
from saa.transport.throttle import Throttle

_log = logging.getLogger(__name__)
_FAULT_INTERVAL_S = 10.0
_STATE_INTERVAL_S, _STATE_BURST = 2.0, 6
_MAX_EXAMPLE_CHARACTERS = 80


class LinkLog:
    """Counts what is left out, by reason, and logs faults and changes of state."""

    def __init__(self, clock_s: Callable[[], float] = time.monotonic) -> None:
        self.left_out: Counter[str] = Counter()
        self._is_due = Throttle(clock_s).is_due
        self._states: dict[str, str] = {}
        self._notes: tuple[str, ...] = ()

    def skip(self, reason: str) -> None:
        """Count something that a healthy source sends too, such as a repeat."""
        self.left_out[reason] += 1

    def fault(self, reason: str, example: str = "") -> None:
        """Count bad input, and log it now and then. Reasons must come from a fixed set."""
        self.skip(reason)
        if self._is_due(reason, _FAULT_INTERVAL_S):
            shown = f": {printable(example[:_MAX_EXAMPLE_CHARACTERS])}" if example else ""
            _log.warning("left out: %s (%d so far)%s", reason, self.left_out[reason], shown)

    def state(self, topic: str, text: str) -> None:
        """Log a state if it has changed. Call it again and again: one that flaps has to wait."""
        if text != self._states.get(topic) and self._is_due(topic, _STATE_INTERVAL_S, _STATE_BURST):
            self._states[topic] = text
            _log.info("%s: %s", topic, printable(text))

    def notes(self, notes: tuple[str, ...]) -> None:
        """Log each note when it first appears. One that comes and goes has to wait."""
        if notes != self._notes and self._is_due("notes", _STATE_INTERVAL_S, _STATE_BURST):
            for note in notes:
                if note not in self._notes:
                    _log.warning("%s", printable(note))
            if not notes:
                _log.info("nothing is amiss now")
            self._notes = notes

    def presence(self, topic: str, problem: str | None) -> None:
        """The same, for something that is waited for, found, lost and found again."""
        last = self._states.get(topic, "waiting")
        if problem:
            self.state(topic, f"{'waiting' if last.startswith('waiting') else 'lost'} ({problem})")
        elif last not in ("found", "back"):
            self.state(topic, "found" if last.startswith("waiting") else "back")

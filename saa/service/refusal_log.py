"""Logs why messages were refused, but not so often that a flood fills the disk."""

import logging
import time
from collections import Counter
from collections.abc import Callable

from saa.errors import Cause, MessageError
from saa.text import printable

_log = logging.getLogger(__name__)

_PERIOD_S = 10.0
_LINES_A_CAUSE = 10


class RefusalLog:
    """Each cause has its own allowance, so that a flood of one kind hides no other."""

    def __init__(self, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._clock_s = clock_s
        self._counts: Counter[Cause] = Counter()
        self._since_s = 0.0

    def add(self, error: MessageError) -> None:
        if not self._counts:
            self._since_s = self._clock_s()
        self._counts[error.cause] += 1
        if self._counts[error.cause] <= _LINES_A_CAUSE:
            _log.warning("refused: %s", printable(str(error)), extra={"cause": error.cause})

    def flush_if_due(self) -> None:
        if self._counts and self._clock_s() - self._since_s >= _PERIOD_S:
            self.flush()

    def flush(self) -> None:
        """Say how many were not logged, and renew the allowances."""
        for cause, count in self._counts.items():
            if count > _LINES_A_CAUSE:
                more = count - _LINES_A_CAUSE
                _log.warning("refused %d more as %s", more, cause, extra={"cause": cause})
        self._counts.clear()

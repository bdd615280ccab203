"""A limit on how often something is said."""

import time
from collections.abc import Callable


class Throttle:
    """Keys must come from a fixed set, since each is remembered."""

    def __init__(self, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._clock_s = clock_s
        self._paid_until_s: dict[str, float] = {}

    def is_due(self, key: str, interval_s: float, burst: int = 1) -> bool:
        """Allow one line an interval on average, and `burst` lines in a row."""
        now_s = self._clock_s()
        paid_until_s = max(self._paid_until_s.get(key, now_s), now_s)
        if paid_until_s > now_s + (burst - 1) * interval_s:
            return False
        self._paid_until_s[key] = paid_until_s + interval_s
        return True

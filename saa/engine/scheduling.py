"""Scheduling: whose estimate is worked on next, and on which core.

The most dangerous intruder goes first, but in turns. Each has its own random numbers, so the
results of two cores are those of one.
"""

import contextlib
import os
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import TypeVar

from saa.engine.threat import Threat

# A turn is long enough for a run at the default settings. A longer run must let the others in.
PIECES_A_TURN = 10


class Scheduler:
    """The intruders that wait for an answer. In a step, all have a turn before any has two."""

    def __init__(self) -> None:
        # Those that have had no work since the step began.
        self.unserved: set[Threat] = set()
        self._places: dict[Threat, tuple[int, tuple[int, float]]] = {}
        self._unplaced: dict[Threat, None] = {}
        self._first_last: list[Threat] = []
        self._pieces: Counter[Threat] = Counter()

    def __bool__(self) -> bool:
        return bool(self._places or self._unplaced)

    def add(self, threat: Threat) -> None:
        """Its run starts afresh. That ends any turn it had, so frequent measurements gain none."""
        self._unplaced[threat] = None
        if threat in self._pieces:
            self._pieces[threat] += -self._pieces[threat] % PIECES_A_TURN

    def remove(self, threat: Threat) -> None:
        self.unserved.discard(threat)
        self._unplaced.pop(threat, None)
        self._places.pop(threat, None)

    def begin_step(self) -> None:
        self._pieces.clear()
        self._unplaced.update(dict.fromkeys(self._places))
        self.unserved = set(self._unplaced)

    def next(self, count: int, rank: Callable[[Threat], tuple[int, float]]) -> list[Threat]:
        """Up to `count` intruders, who stay in line until they are removed."""
        places = self._places
        if self._unplaced:
            # Ranking one that waits alone would only delay its answer.
            is_alone = not places and len(self._unplaced) == 1
            for threat in self._unplaced:
                turn = self._pieces[threat] // PIECES_A_TURN
                places[threat] = (turn, (0, 0.0) if is_alone else rank(threat))
            self._unplaced.clear()
            self._first_last = sorted(places, key=places.__getitem__)[::-1]
        while self._first_last and self._first_last[-1] not in places:
            self._first_last.pop()
        return [threat for threat in self._first_last[: -count - 1 : -1] if threat in places]

    def note_work(self, threat: Threat, pieces: int) -> None:
        self.unserved.discard(threat)
        self._pieces[threat] += pieces
        if self._pieces[threat] // PIECES_A_TURN > self._places[threat][0]:
            self._unplaced[threat] = None


_Item = TypeVar("_Item")


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextlib.contextmanager
def second_core() -> Iterator[Executor | None]:
    """A thread to share work with, or None if this process may use only one core."""
    if core_count() < 2:
        yield None
        return
    with ThreadPoolExecutor(1, "second core") as helper:
        yield helper


def share(work: Callable[[_Item], None], items: Sequence[_Item], helper: Executor) -> None:
    """Call `work` on each item. A helper that is slow to wake is not waited for."""
    waiting = deque(items)

    def work_through() -> None:
        while True:
            try:
                item = waiting.popleft()
            except IndexError:
                return
            work(item)

    helping = helper.submit(work_through)
    work_through()
    if not helping.cancel():
        helping.result()

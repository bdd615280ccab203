"""Shares a few intruders' runs between the calling thread and one more.

Nothing outlives a call, and each intruder has its own random numbers, so the results are those of
one core.
"""

import contextlib
import os
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from typing import TypeVar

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

"""Places to run: what they have in common, and the two that need no Dask."""

import contextlib
import multiprocessing
import os
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from multiprocessing import resource_tracker
from typing import Protocol

from saa.errors import UserError
from sim.jobs.task import Outcome, attempt

SPAWN = multiprocessing.get_context("spawn")
WORKER_DIED = "a worker process died, perhaps for lack of memory"


class Pool(Protocol):
    def slots(self) -> int:
        """How many runs can go at once. Raises UserError if there is no hope of any."""

    def submit(self, function: Callable[[int], object], run: int) -> Future[Outcome]: ...

    def explain(self, error: BaseException) -> str:
        """One line for an error that is the pool's, and not the run's."""


class ThisProcess:
    def slots(self) -> int:
        return 1

    def submit(self, function: Callable[[int], object], run: int) -> Future[Outcome]:
        future: Future[Outcome] = Future()
        future.set_result(attempt(function, run))
        return future

    def explain(self, error: BaseException) -> str:
        return f"{type(error).__name__}: {error}"


class _Processes(ThisProcess):
    def __init__(self, executor: ProcessPoolExecutor, workers: int) -> None:
        self._executor = executor
        self._workers = workers

    def slots(self) -> int:
        return self._workers

    def submit(self, function: Callable[[int], object], run: int) -> Future[Outcome]:
        try:
            with children_deaf_to_ctrl_c():
                return self._executor.submit(attempt, function, run)
        except BrokenProcessPool:
            raise UserError(WORKER_DIED) from None

    def explain(self, error: BaseException) -> str:
        return WORKER_DIED if isinstance(error, BrokenProcessPool) else super().explain(error)


@contextlib.contextmanager
def plain_processes(workers: int) -> Iterator[Pool]:
    """The standard library's pool, for where Dask is not installed."""
    with ProcessPoolExecutor(workers, SPAWN, end_with_parent) as executor, ending_new_children():
        yield _Processes(executor, workers)


@contextlib.contextmanager
def ending_new_children() -> Iterator[None]:
    """Workers hold nothing worth saving, and one inside compiled code would not hear a request."""
    before = set(multiprocessing.active_children())
    try:
        yield
    finally:
        children = set(multiprocessing.active_children()) - before
        for child in children:
            child.kill()
        for child in children:
            child.join()


@contextlib.contextmanager
def children_deaf_to_ctrl_c() -> Iterator[None]:
    """A terminal signals every process. Those started in here leave it to their parent."""
    if sys.platform == "win32":
        yield
        return
    resource_tracker.ensure_running()  # Starting it would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def end_with_parent(scratch: str | None = None) -> None:
    """Called in a worker, so that it does not outlive a parent that was killed."""
    parent = multiprocessing.parent_process()
    assert parent

    def watch() -> None:
        parent.join()
        if scratch:
            shutil.rmtree(scratch, ignore_errors=True)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()

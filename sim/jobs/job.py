"""A job: stages of independent runs, each kept in the journal as soon as it ends."""

import contextlib
import logging
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, wait
from typing import Self, TypeVar

from saa.errors import UserError
from sim.jobs.flags import JobOptions, has_dask
from sim.jobs.journal import Journal
from sim.jobs.pools import Pool, ThisProcess, plain_processes
from sim.jobs.progress import progress
from sim.jobs.task import Outcome, from_json

_log = logging.getLogger(__name__)

_Result = TypeVar("_Result")

_POLL_S = 0.5
# Runs shorter than this queue at the workers, to hide the round trip. Longer ones do not, or a
# worker could sit idle while another had two.
_SHORT_RUN_S = 1.0
_SHORT_RUNS_A_SLOT = 3


class Job:
    """`settings` is everything that the results depend on, as anything that msgspec can encode.

    A job with the same name, settings and code takes up the runs that an earlier one finished.
    """

    def __init__(self, name: str, settings: object, options: JobOptions | None = None) -> None:
        self._options = options or JobOptions()
        self._journal = Journal(name, settings, self._options.journal)
        self._stack = contextlib.ExitStack()
        self._pool: Pool = ThisProcess()
        self._pool_size = 0
        if kept := len(self._journal.results):
            _log.info("resuming, with %d finished runs from the journal", kept)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, error_type: type[BaseException] | None, *_: object) -> None:
        if error_type is KeyboardInterrupt and self._journal.is_kept:
            kept = len(self._journal.results)
            _log.info("interrupted; the same command resumes, with %d finished runs", kept)
        try:
            self._stack.close()
        finally:
            self._journal.close(finished=error_type is None)

    def map(
        self,
        stage: str,
        function: Callable[[int], _Result],
        runs: Iterable[int],
        result_type: type[_Result],
    ) -> list[_Result]:
        """`function(run)` for each run, in the order given. Each call needs its own `stage`.

        The function must pickle, and must draw its random numbers from the seed and `run` alone.
        A result may hold whatever msgspec can convert to `result_type`, and numpy arrays.
        """
        runs = list(runs)
        results = self._journal.results
        missing = [run for run in dict.fromkeys(runs) if (stage, run) not in results]
        if missing:
            done = len(runs) - len(missing)
            with progress(stage, done, len(runs)) as show:
                for finished in _results(self._pool_for(len(missing)), function, missing):
                    if finished:
                        self._journal.add(stage, *finished)
                        done += 1
                    show(done)
        return [from_json(results[stage, run], result_type) for run in runs]

    def _pool_for(self, runs: int) -> Pool:
        """Started at the first need, and with no more processes than there are runs."""
        scheduler = self._options.scheduler
        size = 1 if scheduler is not None else min(self._options.workers or _core_count(), runs)
        if size > self._pool_size:
            self._stack.close()
            self._pool = self._stack.enter_context(_start_pool(size, scheduler))
            self._pool_size = size
        return self._pool


def _start_pool(workers: int, scheduler: str | None) -> contextlib.AbstractContextManager[Pool]:
    if scheduler is None and workers == 1:
        return contextlib.nullcontext(ThisProcess())
    if scheduler is None and not has_dask():
        return plain_processes(workers)
    from sim.jobs.cluster import local_cluster, remote_cluster

    return local_cluster(workers) if scheduler is None else remote_cluster(scheduler)


def _results(
    pool: Pool, function: Callable[[int], object], runs: Iterable[int]
) -> Iterator[tuple[int, str] | None]:
    """Each run with its result as it ends, and None now and then while none does."""
    waiting = deque(runs)
    started: dict[Future[Outcome], int] = {}
    runs_a_slot = 1
    while waiting or started:
        room = runs_a_slot * pool.slots()
        while waiting and len(started) < room and not any(future.done() for future in started):
            run = waiting.popleft()
            started[pool.submit(function, run)] = run
        wait(started, _POLL_S, FIRST_COMPLETED)
        failure = None
        for future in [future for future in started if future.done()]:
            run, outcome = started.pop(future), _outcome(pool, future)
            if outcome.failure is None:
                runs_a_slot = _SHORT_RUNS_A_SLOT if outcome.elapsed_s < _SHORT_RUN_S else 1
                yield run, outcome.result
            elif failure is None:
                failure = outcome.failure
        if failure is not None:
            raise UserError(failure)
        yield None


def _outcome(pool: Pool, future: Future[Outcome]) -> Outcome:
    error = CancelledError() if future.cancelled() else future.exception()
    return Outcome(failure=pool.explain(error)) if error else future.result()


def _core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1

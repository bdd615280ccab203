"""Independent runs, averaged until the answer is precise enough."""

import math
from collections.abc import Callable

from estimators.run import Estimate, Run, lognormal_interval


class PooledRun(Run):
    """Repeats `start()` until the relative standard error is `precision`, or `max_runs` times.

    The first run gives the answer, and the rest only tighten it, so the status is "converged"
    well before `done`. A floor is not repeated: more runs would not resolve it.
    """

    has_upkeep = False  # It leaves nothing to later runs.

    def __init__(self, start: Callable[[], Run], *, precision: float, max_runs: int) -> None:
        self._start = start
        self._precision = precision
        self._max_runs = max_runs
        self._finished: list[Estimate] = []
        self._pooled: Estimate | None = None
        self.first = start()
        self._run: Run | None = self.first
        self.done = False
        self._collect(self._run)

    @property
    def answered(self) -> bool:
        """Whether the first run has finished."""
        return bool(self._finished)

    def advance(self, samples: int | None = None) -> None:
        """Advance the current run."""
        if not self.done:
            run = self._run = self._run or self._start()
            run.advance(samples)
            self._collect(run)

    def advance_far(self) -> None:
        if not self.done:
            run = self._run = self._run or self._start()
            run.advance_far()
            self._collect(run)

    def _collect(self, run: Run) -> None:
        if not run.done:
            return
        self._finished.append(run.estimate())
        self._run = None
        self._pooled = pooled = _pool(self._finished)
        self.done = (
            pooled.status == "floor"
            or pooled.relative_error <= self._precision
            or len(self._finished) >= self._max_runs
        )

    def estimate(self) -> Estimate:
        """The mean of the finished runs, or the first run's answer so far."""
        if self._pooled:
            return self._pooled
        assert self._run is not None
        return self._run.estimate()


def _pool(runs: list[Estimate]) -> Estimate:
    if len(runs) == 1:
        return runs[0]
    pc = sum(run.pc for run in runs) / len(runs)
    # Relative errors are averaged, not absolute ones, which are small just when a run is low.
    error = math.hypot(*(run.relative_error for run in runs)) / len(runs)
    samples, levels = sum(run.samples for run in runs), max(run.levels for run in runs)
    return Estimate(pc, *lognormal_interval(pc, error), "converged", error, samples, levels)

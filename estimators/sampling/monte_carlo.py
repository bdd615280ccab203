"""Direct Monte Carlo, the baseline: draw independent samples, and count."""

import math

import numpy as np
from numpy.typing import NDArray

from estimators.jit import Floats, Floats32, call_response, kernel, padded
from estimators.problem import Problem
from estimators.run import Estimate, Run, binomial_interval, check_run, whole
from estimators.sampling._normals import fill_normals, new_counter

# A row of samples stays in the first-level cache.
_ROW_SAMPLES = 224
_PIECE_ROWS = 18


class MonteCarloRun(Run):
    """`samples` independent draws, with the exact (Clopper–Pearson) interval.

    With no hit the answer is 0 and the status "floor": `pc_high` is then all that is known.
    """

    def __init__(
        self, problem: Problem, rng: np.random.Generator, *, samples: int = 10_000
    ) -> None:
        check_run(problem, rng)
        samples = whole("samples", samples)
        if samples < 1:
            raise ValueError(f"samples must be at least 1, not {samples}")
        self._response = problem._response()
        self._threshold = problem.threshold
        self._counter = new_counter(rng)
        width = min(padded(samples), _ROW_SAMPLES)
        self._points = np.empty((problem.dimension, width), np.float32)
        self._responses = np.empty(width)
        self._wanted = samples
        self._drawn = self._hits = 0
        self.done = False

    def advance(self, samples: int | None = None) -> None:
        """Draw a few thousand samples, or fewer if asked."""
        if self.done:
            return
        width = len(self._responses)
        rows = _PIECE_ROWS if samples is None else min(max(samples // width, 1), _PIECE_ROWS)
        count = min(rows * width, self._wanted - self._drawn)
        address, parameters, *_ = self._response
        hits = _count_hits(
            address,
            parameters,
            self._counter,
            self._points,
            self._responses,
            count,
            self._threshold,
        )
        self._response.raise_any_error()
        self._hits += hits
        self._drawn += count
        self.done = self._drawn == self._wanted

    def estimate(self) -> Estimate:
        """The fraction of hits so far."""
        hits, drawn = self._hits, self._drawn
        if drawn == 0:
            return Estimate(1.0, 0.0, 1.0, "partial", 0.0, 0, 0)
        pc = hits / drawn
        low, high = binomial_interval(hits, drawn)
        error = math.sqrt((1 - pc) / hits) if hits else 0.0
        if not self.done:
            return Estimate(pc, low, high, "partial", error, drawn, 1)
        return Estimate(pc, low, high, "converged" if hits else "floor", error, drawn, 1)


@kernel
def _count_hits(
    address: int,
    parameters: Floats,
    counter: NDArray[np.uint64],
    points: Floats32,
    responses: Floats,
    count: int,
    threshold: float,
) -> int:
    hits = 0
    for first in range(0, count, len(responses)):
        fill_normals(counter, points)
        in_use = min(count - first, len(responses))
        call_response(address, parameters, points, in_use, responses)
        for lane in range(in_use):
            hits += responses[lane] <= threshold
    return hits

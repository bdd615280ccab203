"""Subset Simulation as a sequential Monte Carlo sampler, after Del Moral, Doucet and Jasra (2006).

The levels are the same, but there are no chains. All particles are resampled from a level's
survivors, and then each makes a few moves on its own. Only where they end up counts.
"""

import math

import numpy as np

from estimators.jit import padded
from estimators.problem import Problem
from estimators.run import Estimate, Run, binomial_interval, check_run, lognormal_interval
from estimators.sampling import _subset_kernels as kernels
from estimators.sampling._normals import fill_normals, new_counter
from estimators.sampling.subset import floor_of, level_shape

_MOVES = 5


class SmcRun(Run):
    """One run, with `samples` particles. The arguments and the floor are those of `SubsetRun`."""

    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        *,
        samples: int = 1000,
        level_probability: float = 0.1,
        max_levels: int = 10,
    ) -> None:
        check_run(problem, rng)
        copies, self._kept, self._max_levels = level_shape(samples, level_probability, max_levels)
        self._size, self._least_hits = copies * self._kept, min(copies, self._kept)
        self._floor = floor_of(samples, level_probability, max_levels)
        bound = problem.upper_bound()
        self.done = bound <= self._floor
        bound = max(bound, self._floor)
        self._estimate = Estimate(bound, 0.0, bound, "floor" if self.done else "partial", 0.0, 0, 0)
        self._evaluations = 0
        if self.done:
            return
        self._response, self._threshold = problem._response(), problem.threshold
        self._rng, self._counter = rng, new_counter(rng)
        # The particles, and where they are proposed to go.
        self._points = np.empty((2, problem.dimension, padded(self._size)), np.float32)
        self._responses = np.empty((2, padded(self._size)))
        self._parents = np.empty((self._max_levels, self._size), np.int64)
        self._entry = np.empty(3)
        self._entry[[kernels.LIMIT, kernels.CHANCE, kernels.STEP]] = math.inf, 1.0, 1.0
        self._moves = _MOVES - 1

    def advance(self, samples: int | None = None) -> None:
        """Move every particle once. The first move is an independent draw."""
        if self.done:
            return
        points, responses, entry = self._points, self._responses, self._entry
        fill_normals(self._counter, points[1])
        address, parameters, *_ = self._response
        if self._evaluations:
            kernels.grow_row(address, parameters, self._size, points, responses, 1, entry)
        else:
            kernels.evaluate_row(address, parameters, self._size, points[1], responses[1])
            entry[kernels.STEP] = kernels.FIRST_STEP
        self._response.raise_any_error()
        points[0], responses[0] = points[1], responses[1]
        self._moves, self._evaluations = self._moves + 1, self._evaluations + self._size
        if self._moves == _MOVES:
            self._end_level()

    def estimate(self) -> Estimate:
        """The answer from the levels completed. With no hit yet, it errs on the high side."""
        return self._estimate._replace(samples=self._evaluations)

    def _end_level(self) -> None:
        level, responses = self._estimate.levels, self._responses[0, : self._size]
        hits = int(np.count_nonzero(responses <= self._threshold))
        # As with chains, the survivors are counted, because refused moves leave ties.
        cut = np.partition(responses, self._kept)[self._kept]
        limit = np.nextafter(cut, -math.inf) if responses.min() < cut or cut == math.inf else cut
        survivors = np.flatnonzero(responses <= limit)
        self.done = hits >= self._kept or level + 1 == self._max_levels or not len(survivors)
        self._estimate = self._weigh(level, hits)
        if self.done:
            return
        places = (np.arange(self._size) + self._rng.random()) * (len(survivors) / self._size)
        parents = self._parents[level] = survivors[places.astype(np.int64)]
        self._points[0, :, : self._size] = self._points[0][:, parents]
        self._responses[0, : self._size] = responses[parents]
        self._entry[kernels.LIMIT], self._moves = limit, 0
        self._entry[kernels.CHANCE] *= len(survivors) / self._size

    def _weigh(self, level: int, hits: int) -> Estimate:
        chance, size = float(self._entry[kernels.CHANCE]), self._size
        pc = max(chance * max(hits, 1) / size, self._floor)
        variance = kernels.log_variance(self._parents[:level], self._responses[:1], self._threshold)
        error = math.sqrt(math.expm1(variance))
        low, high = lognormal_interval(pc, error) if level else binomial_interval(hits, size)
        if level and hits < self._least_hits:
            low, high = 0.0, min(high + chance * binomial_interval(0, self._kept)[1], 1.0)
        if not self.done:
            return Estimate(pc, low, max(high, pc), "partial", error, 0, level + 1)
        is_resolved = hits >= self._least_hits
        return Estimate(
            pc, low, max(high, pc), "converged" if is_resolved else "floor", error, 0, level + 1
        )

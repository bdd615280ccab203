"""Subset Simulation: a small probability as a product of larger ones.

The first level is plain Monte Carlo. Its best tenth seeds Markov chains that fill the next level
without leaving that tenth's region, and so on, until a level holds enough of the event to count.
"""

import functools
import math

import numpy as np

from estimators.jit import Floats, Floats32, padded
from estimators.problem import Problem
from estimators.run import Estimate, Run, binomial_interval, check_run, lognormal_interval, whole
from estimators.sampling import _subset_kernels as kernels
from estimators.sampling._normals import new_counter

_PIECE_SAMPLES, _FAR_SAMPLES = 2048, 10_000
_BEST_POINTS = 200


class SubsetRun(Run):
    """One run of Subset Simulation with adaptive conditional sampling.

    `samples` a level is rounded up to a whole number of chains of length 1/`level_probability`.
    The answer is never 0: the least is level_probability^(max_levels − 1) / samples, with the
    status "floor". A problem whose own bound is lower than that gets the floor with no sampling,
    unless `keep_distribution` asks for the samples that `distribution` needs.
    """

    def __init__(
        self,
        problem: Problem,
        rng: np.random.Generator,
        *,
        samples: int = 1000,
        level_probability: float = 0.1,
        max_levels: int = 10,
        keep_distribution: bool = False,
    ) -> None:
        check_run(problem, rng)
        self._rows, self._chains, max_levels = level_shape(samples, level_probability, max_levels)
        self._size = self._chains * self._rows
        self._floor = floor_of(samples, level_probability, max_levels)
        self._bound = problem.upper_bound()
        self._levels = self._evaluations = 0
        self._outcomes: list[Floats] | None = [] if keep_distribution else None
        self._screened = self.done = self._bound <= self._floor and not keep_distribution
        if self._screened:
            return

        self._problem = problem
        self._response = problem._response()
        self._threshold = problem.threshold
        self._counter = new_counter(rng)
        width = padded(self._chains)
        # Between levels only the seeds are kept. Runs that take turns then reuse one block of
        # memory, which stays in the processor's cache.
        self._points: Floats32 | None = None
        self._seeds = np.zeros((problem.dimension, width), np.float32)
        self._responses = np.empty((max_levels, self._rows, width))
        self._parents = np.empty((max_levels, self._chains), np.int64)
        self._ledger = np.empty((max_levels, 3))
        self._row = 0

    def advance(self, samples: int | None = None) -> None:
        """Work on the current level, by whole steps of its chains, and never past its end."""
        if not self.done:
            self._step(min((samples or _PIECE_SAMPLES) // self._chains, self._rows - self._row))

    def advance_far(self) -> None:
        if self._outcomes is not None:
            self.advance()
        elif not self.done:
            self._step(_FAR_SAMPLES // self._chains)

    def _step(self, rows: int) -> None:
        points, levels_before = self._points, self._levels
        if points is None:
            points = np.empty((self._rows, *self._seeds.shape), np.float32)
        address, parameters, *_ = self._response
        self._levels, self._row, filled, done = kernels.advance(
            address,
            parameters,
            self._threshold,
            self._counter,
            points,
            self._seeds,
            self._responses,
            self._parents,
            self._ledger,
            self._levels,
            self._row,
            max(rows, 1),
        )
        self._response.raise_any_error()
        self.done = done
        self._evaluations += filled * self._chains
        self._points = None if self._levels and self._row == 1 and not done else points
        if self._outcomes is not None and self._levels > levels_before:
            level = np.hstack(list(points[:, :, : self._chains]))
            self._outcomes.append(self._problem._outcomes(level))

    def estimate(self) -> Estimate:
        """The answer from the levels completed. With no hit yet, it errs on the high side."""
        if self._screened:
            return Estimate(self._floor, 0.0, self._floor, "floor", 0.0, 0, 0)
        if self._evaluations == 0:
            return Estimate(self._bound, 0.0, self._bound, "partial", 0.0, 0, 0)

        # The first level's samples are independent, so a part of it already counts.
        last = max(self._levels - 1, 0)
        rows = self._rows if self._levels else self._row
        responses = self._responses[last, :rows]
        hits = kernels.count_at_most(responses, self._threshold)
        size = rows * self._chains
        chance = float(self._ledger[last, kernels.CHANCE]) if last else 1.0
        pc = max(chance * max(hits, 1) / size, self._floor)
        if last == 0:
            low, high = binomial_interval(hits, size)
            error = math.sqrt((1 - hits / size) / max(hits, 1))
        else:
            variance = kernels.log_variance(self._parents[:last], responses, self._threshold)
            error = math.sqrt(math.expm1(variance))
            low, high = lognormal_interval(pc, error)
            if hits < self._rows:
                # So few hits say little of their own spread: take each chain as one trial.
                unseen = chance * binomial_interval(0, self._chains)[1]
                low, high = 0.0, min(high + unseen, 1.0)

        work = (error, self._evaluations, self._levels)
        if not self.done:
            return Estimate(pc, low, max(high, pc), "partial", *work)
        resolved = hits >= min(self._chains, self._rows)
        return Estimate(pc, low, max(high, pc), "converged" if resolved else "floor", *work)

    def best_points(self) -> Floats32:
        """Of a finished run: some of its hits, or else of what came nearest, as [axis, sample]."""
        assert self._points is not None
        responses = self._responses[self._levels - 1]
        nearest = kernels.order_statistic(responses.flatten(), self._chains - 1)
        rows, lanes = np.nonzero(responses[:, : self._chains] <= max(nearest, self._threshold))
        every = slice(None, None, -(-len(rows) // _BEST_POINTS))
        return np.ascontiguousarray(self._points[rows[every], :, lanes[every]].T)

    def distribution(self) -> tuple[Floats, Floats]:
        """Outcomes in rising order, and the probability of each or less, over the levels so far.

        An `Encounter`'s outcome is the miss distance in metres: the least horizontal range while
        within the zone's height, and infinity for a path that never is. A `GeneralProblem`'s is
        its function's value.
        """
        if self._outcomes is None:
            raise ValueError("start the run with keep_distribution=True")
        outcomes, weights = [np.empty(0)], [np.empty(0)]
        for level in range(self._levels):
            # Each level speaks for the part of its region that the next does not cover.
            is_last = level + 1 == self._levels
            covered = -math.inf if is_last else self._ledger[level + 1, kernels.LIMIT]
            own = self._responses[level, :, : self._chains].ravel() > covered
            outcomes.append(self._outcomes[level][own])
            weights.append(np.full(own.sum(), self._ledger[level, kernels.CHANCE] / self._size))
        values, slots = np.unique(np.concatenate(outcomes), return_inverse=True)
        return values, np.bincount(slots, np.concatenate(weights)).cumsum().astype(np.float64)


def floor_of(samples: int, level_probability: float, max_levels: int) -> float:
    """The least probability that these settings give."""
    length, chains, max_levels = level_shape(samples, level_probability, max_levels)
    return float(length) ** (1 - max_levels) / (chains * length)


@functools.lru_cache(maxsize=16)
def level_shape(samples: int, level_probability: float, max_levels: int) -> tuple[int, int, int]:
    """Check the settings. Return the length of a chain, the number of chains, and of levels."""
    samples, max_levels = whole("samples", samples), whole("max_levels", max_levels)
    if not 0.001 <= level_probability <= 0.5:
        raise ValueError(f"level_probability must be from 0.001 to 0.5, not {level_probability}")
    length = round(1 / level_probability)
    if abs(length * level_probability - 1) > 0.01:
        raise ValueError(
            f"level_probability must be 1 over a whole number, such as {1 / length:.3g}, "
            f"not {level_probability}"
        )
    if samples < 2 * length:
        raise ValueError(f"samples must be at least {2 * length}, for two chains, not {samples}")
    if not 1 <= max_levels <= 100:
        raise ValueError(f"max_levels must be from 1 to 100, not {max_levels}")
    return length, -(-samples // length), max_levels

"""A warm start: runs on a problem that changes little between them, each learning from the last.

A cold run of Subset Simulation searches for the ways into the event, and a proposal is fitted to
what it finds. From then on a run evaluates the weighted particles that earlier runs have left, and
adds batches from the proposal. That is importance sampling, so a proposal that has fallen behind
adds variance and no bias. But one that has lost a way into the event looks precise, and is too low.
So any doubt brings a new search, and where that does not settle it, the search's answer stands.
"""

import enum
import functools
import math
from typing import cast

import numpy as np

from estimators.jit import Floats32
from estimators.problem import Problem
from estimators.run import Estimate, Run, lognormal_interval
from estimators.sampling import _mixture, _particles
from estimators.sampling._normals import new_counter
from estimators.sampling._particles import BATCH, PARTICLES
from estimators.sampling.pooled import PooledRun
from estimators.sampling.subset import SubsetRun, floor_of

# The problem's change since the last run, and since the last search, in units of the responses'
# spread. Beyond these there is no answer without a search.
_LARGEST_JUMP, _LARGEST_DRIFT = 0.5, 1.0
# A way that opens far out in the tails shows in nothing but a search. So one is made in spare time
# once the last is this old, and at the second age there is no answer without one.
_SEARCH_DUE_S, _SEARCH_OVERDUE_S = 0.99, 4.0
# With such a jump or staleness the particles are worth one batch at most. They also age each run.
_TELLING_JUMP, _TELLING_STALENESS, _AGEING = 0.35, 0.5, 0.02
# An estimate is in doubt if it is this rough, or has fallen by this factor.
_ROUGHEST, _STEEPEST_FALL = 0.7, 5.0
# No sample counts for more than this share of the last estimate, or one could raise a false alert.
# What that cuts off stays in the interval, and if it is many times as much, brings a search.
_HEAVIEST, _SURPRISE = 0.7, 3.0
# Above the first, the first level of a cold run is enough. Below the second, a rough estimate will
# do, if it has the third for a bound.
_LIKELY_PC, _NEGLIGIBLE_PC, _NEGLIGIBLE_BOUND = 0.1, 1e-8, 1e-6
# Batches: to learn from after a search, to bear a doubt for, and to draw if there is time.
_REHEARSALS, _PATIENCE, _LEAST_BATCHES = 2, 3, 2
# Most runs see none of the heaviest weights, and so understate their variance.
_VARIANCE_MARGIN = 1.8
# Nor does any see the minor ways that no search has found. They add the second to the error for
# each power of ten below the first.
_ALL_FOUND_PC, _UNFOUND_A_DECADE = 1e-4, 0.12


class _Stage(enum.Enum):
    """What a run's next piece is. In the last, the search's own estimate is the answer."""

    REVIEW, BATCH, SEARCH, COLD = range(4)


class WarmStart:
    """What a series of runs has learnt. The arguments are those of `SubsetRun` and `PooledRun`."""

    def __init__(
        self,
        rng: np.random.Generator,
        *,
        samples: int = 1000,
        level_probability: float = 0.1,
        max_levels: int = 10,
        precision: float = 0.15,
        max_runs: int = 16,
    ) -> None:
        self.rng, self.counter = rng, new_counter(rng)
        self.samples, self.precision, self.max_runs = samples, precision, max_runs
        self.cold_run = functools.partial(
            SubsetRun, samples=samples, level_probability=level_probability, max_levels=max_levels
        )
        self.floor = floor_of(samples, level_probability, max_levels)
        self.forget(0)

    def start(self, problem: Problem, t: float) -> "WarmRun":
        """The run for the time `t`. Any earlier one must not be advanced again."""
        return WarmRun(problem, t, self)

    def forget(self, dimension: int) -> None:
        self.mixture = _mixture.standard_mixture(dimension)
        self.points, self.notes = _particles.no_particles(dimension, self.rng)
        # The last estimate, a bound on it, and the number of new samples that the particles equal.
        self.pc = self.bound = self.worth = 0.0
        # When the last search was made, and its answer over the one that the proposal then gave.
        self.searched_t, self.shortfall = -math.inf, 1.0


class WarmRun(Run):
    """As a `PooledRun`, it is `answered` well before it is `done`."""

    def __init__(self, problem: Problem, t: float, warm: WarmStart) -> None:
        self._problem, self._t, self._warm = problem, t, warm
        self._search: PooledRun | None = None
        self._stage = _Stage.REVIEW
        self._is_reviewed = self._wants_search = self.answered = self.done = False
        self._pc = self._variance = self._excess = 0.0
        self._evaluations = self._batches = self._rehearsals = 0
        if warm.pc > 2 * _LIKELY_PC or problem.upper_bound() <= warm.floor:
            self._doubt()

    def advance(self, samples: int | None = None) -> None:
        """Do one piece: a review of the particles, a batch, or a part of a search."""
        if self._stage is _Stage.REVIEW:
            self._review()
        elif self._search and self._is_searching:
            self._search.advance(samples)
            self._follow(self._search)
        elif self._wants_search and self.answered and self._search is None:
            self._begin_search()
        elif not self.done:
            self._draw_batch()

    def advance_far(self) -> None:
        """Go on to the first answer, unless a long search comes between."""
        while not self.done:
            if self._search and self._is_searching:
                self._search.advance_far()
                self._follow(self._search)
                if self._is_searching:
                    return
            self.advance()
            if self.answered:
                return

    def estimate(self) -> Estimate:
        """The answer so far. Until it is `answered`, the search's, or else the last run's."""
        if self._search and (self._stage is _Stage.COLD or not self.answered):
            found = self._search.estimate()
            return found if self.answered else found._replace(status="partial")
        warm, pc, error = self._warm, min(self._pc, 1.0), self._error
        if not self.answered:
            return Estimate(warm.pc or 1.0, 0.0, 1.0, "partial", 0.0, self._evaluations, 0)
        if pc <= warm.floor or error >= _ROUGHEST:
            pc = max(pc, warm.floor)
            high = max(pc, warm.bound, pc * warm.shortfall)
            return Estimate(pc, 0.0, high, "floor", 0.0, self._evaluations, 0)
        unfound = _UNFOUND_A_DECADE * max(math.log10(_ALL_FOUND_PC / pc), 0.0)
        log_variance = _VARIANCE_MARGIN * error * error + unfound * unfound
        low, high = lognormal_interval(pc, math.sqrt(math.expm1(log_variance)))
        high = min(max(high, pc + self._excess, pc * warm.shortfall), 1.0)
        return Estimate(pc, low, high, "converged", error, self._evaluations, 0)

    @property
    def has_upkeep(self) -> bool:
        """Whether work is left that later runs would gain by."""
        needs_search = self._wants_search or self._stage is _Stage.SEARCH
        return needs_search or (self._stage is _Stage.BATCH and self._batches < _LEAST_BATCHES)

    @property
    def _is_searching(self) -> bool:
        return self._stage in (_Stage.SEARCH, _Stage.COLD)

    @property
    def _error(self) -> float:
        return math.sqrt(self._variance) / self._pc if self._pc else 1.0

    def _review(self) -> None:
        problem, warm = self._problem, self._warm
        if len(warm.points) != problem.dimension:
            warm.forget(problem.dimension)
        self._response, self._integrated_axes = problem._conditional()
        address, parameters, *_ = self._response
        self._cap = _HEAVIEST * max(warm.pc, warm.floor)
        self._state = address, parameters, problem.threshold, warm.points, warm.notes
        self._pc, self._variance, self._excess, jump, drift, staleness = _particles.review(
            *self._state, self._cap
        )
        self._response.raise_any_error()
        self._is_reviewed, self._evaluations = True, self._evaluations + PARTICLES
        # A response that is not finite gives a jump that is no number.
        jump = jump if jump < 1e6 else 1e6
        warm.worth /= 1 + warm.worth / BATCH * ((jump / _TELLING_JUMP) ** 2 + _AGEING)
        warm.worth = min(warm.worth, BATCH * (_TELLING_STALENESS / (staleness + 1e-9)) ** 2)
        if self._search:
            return
        age_s, self._stage = abs(self._t - warm.searched_t), _Stage.BATCH
        self._wants_search = age_s >= _SEARCH_DUE_S
        if age_s > _SEARCH_OVERDUE_S or jump > _LARGEST_JUMP or drift > _LARGEST_DRIFT:
            self._doubt()
        else:
            self._weigh_answer()

    def _draw_batch(self) -> None:
        warm = self._warm
        share = 0.0 if self._rehearsals else BATCH / (BATCH + warm.worth)
        pc, variance, excess, warm.bound = _particles.renew(
            *self._state, self._cap, warm.mixture, warm.counter, share, warm.floor
        )
        self._response.raise_any_error()
        self._evaluations += BATCH
        if self._rehearsals:
            self._rehearsals -= 1
            return
        kept = 1 - share
        self._pc, self._excess = kept * self._pc + pc, kept * self._excess + excess
        self._variance = kept * kept * self._variance + variance
        self._batches, warm.worth = self._batches + 1, warm.worth + BATCH
        if excess > _SURPRISE * max(warm.pc, _NEGLIGIBLE_PC) and self._search is None:
            self._doubt()
        else:
            self._weigh_answer()

    def _weigh_answer(self) -> None:
        warm, error = self._warm, self._error
        is_rough = error >= _ROUGHEST or self._pc * _STEEPEST_FALL < warm.pc
        is_negligible = max(self._pc, warm.pc) < max(_NEGLIGIBLE_PC, 10 * warm.floor)
        is_negligible &= not is_rough or warm.bound < max(_NEGLIGIBLE_BOUND, 100 * warm.floor)
        if is_rough and not is_negligible:
            self.answered = False
            if self._batches >= _PATIENCE and self._search:
                self._stage, self.answered, self.done = _Stage.COLD, True, self._search.done
            elif self._batches >= _PATIENCE:
                self._doubt()
        elif warm.worth >= 0.4 * warm.samples:
            if self._search:
                warm.shortfall = self._search.estimate().pc / max(self._pc, warm.floor)
            self.answered, warm.pc = True, self._pc
            is_tight = error <= warm.precision and self._batches >= _LEAST_BATCHES
            is_spent = self._batches * BATCH >= warm.max_runs * warm.samples / 2
            self.done = (is_negligible or is_tight or is_spent) and not self._wants_search
        else:
            self.answered = False

    def _doubt(self) -> None:
        """There is no answer without a search. If this run is dropped, the next must make one."""
        self.answered, self._warm.searched_t = False, -math.inf
        self._begin_search()

    def _begin_search(self) -> None:
        warm = self._warm
        start = functools.partial(warm.cold_run, self._problem, warm.rng)
        self._search = PooledRun(start, precision=warm.precision, max_runs=warm.max_runs)
        self._stage, self._wants_search = _Stage.SEARCH, False
        self._follow(self._search)

    def _follow(self, search: PooledRun) -> None:
        if self._stage is _Stage.SEARCH and search.answered:
            found, warm = search.estimate(), self._warm
            if found.samples and found.pc < _LIKELY_PC:
                self._learn_from(cast(SubsetRun, search.first).best_points(), found)
                return
            self._stage, self.answered, warm.pc, warm.worth = _Stage.COLD, True, found.pc, 0.0
        self.done = search.done

    def _learn_from(self, points: Floats32, found: Estimate) -> None:
        warm = self._warm
        if not self._is_reviewed:
            self._review()
        for axis in self._integrated_axes:
            points[axis, ::2], points[axis, 1::2] = 1.0, -1.0  # Standard, in mean and variance.
        _mixture.reseed(warm.mixture, points)
        warm.notes[_particles.SEARCHED] = warm.notes[_particles.REVIEWED]
        if found.pc_low > self._pc:  # The particles have missed something.
            warm.worth, self.answered = 0.0, False
        # A cold run that rests on one lucky chain is far too high, and its interval says so.
        warm.pc, warm.searched_t = min(found.pc, 2 * found.pc_low or found.pc), self._t
        self._cap = max(self._cap, _HEAVIEST * found.pc)
        self._stage, self._rehearsals, self._batches = _Stage.BATCH, _REHEARSALS, 0
        self._evaluations += found.samples

"""Estimators that look only where paths enter the zone. Both need constant acceleration.

Where an encounter is too nearly certain for its entries to be tabulated, each hands over to
Subset Simulation.
"""

import functools
import math
from abc import abstractmethod

import numpy as np

from estimators.jit import Floats
from estimators.models.clearance import HORIZON, LIKELIEST_TIME
from estimators.models.encounter import Encounter
from estimators.run import Estimate, Run, check_run, lognormal_interval, whole
from estimators.sampling import _crossing_kernels as crossings
from estimators.sampling.subset import SubsetRun

_FLOOR = 1e-12
_LEAST_BATCH, _PIECE_SAMPLES = 20, 1024
_LATTICE_POINTS = 16_384
# A relative error, or a spread of the weights, that shows the table to have missed the entries.
_WORST_ERROR, _WORST_SPREAD = 0.4, 8.0
_NO_NORMALS = np.empty((0, 9))


class _Entries:
    """An encounter's table of entries."""

    def __init__(self, encounter: Encounter) -> None:
        if not isinstance(encounter, Encounter):
            raise ValueError("this method needs constant acceleration and a plain cylinder")
        size, (radius_m, half_height_m, horizon_s) = encounter.dimension, encounter._limits
        mean, self._root = np.zeros(9), np.zeros((9, 9))
        mean[:size], self._root[:size, :size] = encounter._mean, encounter._root
        if size == 6:
            self._root[6, 8] = 1.0  # A height that nothing depends on.
        self._encounter = encounter
        self._shape = crossings.polynomials(mean, self._root), radius_m, half_height_m or math.inf
        self.is_screened = encounter.upper_bound() <= _FLOOR
        self.is_usable, self.left_out = False, 0.0
        if not self.is_screened and horizon_s > 0:
            self._table, self.left_out = crossings.tabulate(*self._shape, horizon_s, 0.1 * _FLOOR)
            most = self._table[:, crossings.WEIGHT].sum() + self.left_out
            self.is_screened, self.is_usable = most <= 0.1 * _FLOOR, math.isfinite(most)

    def integrate(self, uniforms: Floats, normals: Floats = _NO_NORMALS) -> Floats:
        address, parameters, *_ = self._encounter._response()
        return crossings.integrate(
            *self._shape,
            self._table,
            uniforms,
            normals,
            self._root,
            address,
            parameters.copy(),
            slice(HORIZON, LIKELIEST_TIME + 1),
        )


class _EntryRun(Run):
    """What the two have in common: the table, the floor, and the way back to Subset Simulation."""

    def __init__(self, encounter: Encounter, rng: np.random.Generator) -> None:
        self._entries = _Entries(encounter)
        self._start_fallback = functools.partial(SubsetRun, encounter, rng)
        self.done = self._entries.is_screened
        bound = _FLOOR if self.done else encounter.upper_bound()
        self._estimate = Estimate(bound, 0.0, bound, "floor" if self.done else "partial", 0.0, 0, 0)
        self._fallback = None if self.done or self._entries.is_usable else self._start_fallback()

    def advance(self, samples: int | None = None) -> None:
        """Do one piece of the integral."""
        if self._fallback:
            self._fallback.advance(samples)
            self.done = self._fallback.done
        elif not self.done and (estimate := self._integrate(samples)):
            self._estimate, self.done = estimate, estimate.status == "converged"
        elif not self.done:
            self._fallback = self._start_fallback()

    def estimate(self) -> Estimate:
        """The answer so far."""
        return self._fallback.estimate() if self._fallback else self._estimate

    @abstractmethod
    def _integrate(self, samples: int | None) -> Estimate | None:
        """None if the weights show that the table has missed where the entries are."""


class ImportanceRun(_EntryRun):
    """Importance sampling of paths through the zone's surface, wherever and whenever they enter.

    Entry points are drawn in proportion to the rate of entry, so several separate conflicts all get
    their share, and the weights are nearly equal. Counting only first entries makes it unbiased.
    """

    def __init__(
        self, encounter: Encounter, rng: np.random.Generator, *, samples: int = 200
    ) -> None:
        check_run(encounter, rng)
        samples = whole("samples", samples)
        if samples < _LEAST_BATCH:
            raise ValueError(f"samples must be at least {_LEAST_BATCH}, not {samples}")
        super().__init__(encounter, rng)
        self._rng, self._wanted = rng, samples
        self._drawn, self._sum, self._variance = 0, 0.0, 0.0

    def _integrate(self, samples: int | None) -> Estimate | None:
        left = self._wanted - self._drawn
        count = min(max(samples or _PIECE_SAMPLES, _LEAST_BATCH), left)
        count = left if left - count < _LEAST_BATCH else count
        uniforms = self._rng.random((count, 5))
        uniforms[:, 0] = (np.arange(count) + uniforms[:, 0]) / count
        values = self._entries.integrate(uniforms, self._rng.standard_normal((count, 9)))
        self._drawn += count
        self._sum += float(values.sum())
        steps = values[1:] - values[:-1]
        # The batch is stratified, so its noise shows in the differences between neighbours.
        self._variance += 0.5 * float(steps @ steps)
        if not math.sqrt(self._variance) < _WORST_ERROR * self._sum:
            return None
        mean, error = self._sum / self._drawn, math.sqrt(self._variance) / self._sum
        low, high = lognormal_interval(mean, error)
        pc, work = min(mean, 1.0), (error, self._drawn, 1)
        is_done = self._drawn == self._wanted
        return Estimate(pc, min(low, pc), high, "converged" if is_done else "partial", *work)


class CrossingRun(_EntryRun):
    """The mean number of entries into the zone: an upper bound on Pc, the same every time.

    It is above Pc only by the paths that enter twice. Being a bound, its interval starts at 0.
    """

    def __init__(self, encounter: Encounter) -> None:
        super().__init__(encounter, np.random.default_rng(0))

    def _integrate(self, samples: int | None) -> Estimate | None:
        values = self._entries.integrate(_lattice())
        mean = float(values.mean())
        if not values.std() < _WORST_SPREAD * mean:
            return None
        # A lattice does no worse than as many random points.
        error = float(values.std()) / mean / math.sqrt(len(values))
        pc = min(mean + self._entries.left_out, 1.0)
        return Estimate(pc, 0.0, min(pc * (1 + 2 * error), 1.0), "converged", error, len(values), 1)


@functools.cache
def _lattice() -> Floats:
    """Evenly spread points: multiples of square roots of primes."""
    steps = np.array([1 / _LATTICE_POINTS, *np.sqrt([2, 3, 5, 7])])
    return np.outer(np.arange(_LATTICE_POINTS) + 0.5, steps) % 1

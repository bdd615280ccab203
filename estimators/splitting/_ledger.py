"""The account of a run: the weight that reached each level, and the particles at the event."""

from typing import NamedTuple

import numpy as np

from estimators.splitting._cloud import Cloud, systematic
from estimators.splitting._simulation import Simulation
from estimators.splitting.process import Floats, Integers
from estimators.splitting.results import Hit


class _Kept(NamedTuple):
    weight: float
    mode: int
    age: int
    branch: int
    row: Floats


class Ledger:
    def __init__(self, simulation: Simulation, keep: int) -> None:
        self._simulation, self._keep = simulation, keep
        # A generator of its own, so that `keep` has no effect on the estimate.
        self._rng = np.random.default_rng(simulation.rng.integers(2**63))
        levels = simulation.level_count
        self.reached = np.zeros(levels)
        self.arrivals = np.zeros(levels, np.int64)
        self.by_mode = np.zeros(len(simulation.mode_names))
        self.capped = False
        self.exposed: list[float] = []
        self._kept: list[_Kept] = []
        self._by_root = np.zeros((levels, 0))
        self._hits_by_root = np.zeros((len(self.by_mode), 0))
        self._root_norms = np.zeros(levels)
        self._root_count = 0

    def open(self, cloud: Cloud) -> Cloud:
        """Begin the account of newly started particles. Any earlier ones must have finished."""
        self._root_norms = self._norms()
        self._by_root = np.zeros((len(self.reached), len(cloud)))
        self._hits_by_root = np.zeros((len(self.by_mode), len(cloud)))
        self._root_count += len(cloud)
        return cloud

    def credit(self, cloud: Cloud, which: Integers, level: int) -> None:
        """Count these particles at a level, which is an index into `Process.levels`."""
        weights = cloud.weights[which]
        self.reached[level] += weights.sum()
        self.arrivals[level] += np.count_nonzero(weights)
        np.add.at(self._by_root[level], cloud.roots[which], weights)
        if level == len(self.reached) - 1 and weights.any():
            self._add_hits(cloud[which[weights > 0]])

    def credit_new_levels(self, cloud: Cloud) -> None:
        """Count each particle at the levels that its path has just reached for the first time."""
        risen = np.flatnonzero(cloud.held > cloud.credited)
        if len(risen):
            before, now = cloud.credited[risen], cloud.held[risen]
            for level in range(before.min(), now.max()):
                self.credit(cloud, risen[(before <= level) & (level < now)], level)
            cloud.credited[risen] = now

    def relative_errors(self) -> Floats:
        """As if the families of the starting particles were independent, as they nearly are."""
        concentration = ratios(self._norms(), self.reached) ** 2
        return np.sqrt(np.maximum(concentration - 1 / self._root_count, 0))

    def mode_deviations(self) -> Floats:
        """In the same way, the standard error of the risk that passes through each mode."""
        deviations: Floats = np.hypot.reduce(self._hits_by_root, axis=1)
        return deviations

    def kept_branches(self) -> Integers:
        return np.array([kept.branch for kept in self._kept], np.int64)

    def hits(self) -> tuple[Hit, ...]:
        lineage, names, hits = self._simulation.lineage, self._simulation.mode_names, []
        for kept in sorted(self._kept, key=lambda kept: -kept.weight):
            path = lineage.path(kept.branch, kept.age) if lineage else {}
            path[kept.age] = kept.row
            rows = tuple(tuple(row.tolist()) for row in path.values())
            hits.append(Hit(kept.weight, names[kept.mode], tuple(path), rows))
        return tuple(hits)

    def _norms(self) -> Floats:
        # Not a sum of squares, which would underflow for the smallest probabilities.
        norms: Floats = np.hypot(self._root_norms, np.hypot.reduce(self._by_root, axis=1))
        return norms

    def _add_hits(self, cloud: Cloud) -> None:
        modes = self._simulation.modes_of(cloud.states)
        if len(wrong := modes[self._simulation.is_harmless[modes]]):
            name = self._simulation.mode_names[wrong[0]]
            raise ValueError(f"the mode {name!r} is listed as harmless, but it reached the event")
        self.by_mode += np.bincount(modes, cloud.weights, len(self.by_mode))
        hits, visited = cloud.visited.nonzero()
        np.add.at(self._hits_by_root, (visited, cloud.roots[hits]), cloud.weights[hits])
        if not self._keep:
            return
        old = len(self._kept)
        weights = np.concatenate([[kept.weight for kept in self._kept], cloud.weights])
        picks, weights = self._sample(weights)
        self._kept = [
            self._kept[pick]._replace(weight=weight)
            for pick, weight in zip(picks[picks < old], weights[picks < old].tolist(), strict=True)
        ]
        new = picks[picks >= old] - old
        if len(new):
            columns = weights[picks >= old], modes[new], cloud.ages[new], cloud.branches[new]
            rows = self._simulation.observe(cloud.states[new])
            self._kept += map(_Kept, *(column.tolist() for column in columns), rows)

    def _sample(self, weights: Floats) -> tuple[Integers, Floats]:
        """At most `keep` indices, and new weights with the same sum."""
        if len(weights) <= self._keep:
            return np.arange(len(weights)), weights
        share = weights.sum() / self._keep
        picks, counts = np.unique(systematic(weights / share, self._rng), return_counts=True)
        return picks, counts * share


def ratios(above: Floats, below: Floats) -> Floats:
    """0 where there is nothing below."""
    return np.divide(above, below, out=np.zeros(len(above)), where=below > 0)


def fractions(reached: Floats) -> tuple[float, ...]:
    before = np.concatenate([[1.0], reached[:-1]])
    return tuple(np.minimum(ratios(reached, before), 1).tolist())

"""Whole paths, without keeping every particle's past.

Only a few paths are wanted, and nobody knows which until the end. So a first pass notes only who
was copied from whom. A second pass with the same random numbers records the wanted branches.
"""

from collections.abc import Callable, Iterator

import numpy as np

from estimators.splitting._cloud import Cloud
from estimators.splitting.process import Floats, Integers, States

_NO_PARENT = -1


class Lineage:
    """A tree of branches. A branch is one particle, from its start or from when it was copied."""

    def __init__(self, every: int, wanted: Integers | None = None) -> None:
        self.every = every
        self._wanted = wanted
        self._parents: list[int] = []
        self._birth_ages: list[int] = []
        self._rows: dict[tuple[int, int], Floats] = {}

    def plant(self, count: int) -> Integers:
        return self.branch(np.full(count, _NO_PARENT), np.full(count, -1))

    def branch(self, parents: Integers, ages: Integers) -> Integers:
        first = len(self._parents)
        self._parents += parents.tolist()
        self._birth_ages += ages.tolist()
        return np.arange(first, len(self._parents))

    def second_pass(self, tips: Integers) -> "Lineage":
        """A lineage that will record the paths to these branches."""
        wanted = {branch for tip in tips for branch in self._ancestry(tip)}
        return Lineage(self.every, np.array(sorted(wanted), np.int64))

    def record(self, cloud: Cloud, moved: Integers, observe: Callable[[States], Floats]) -> None:
        if self._wanted is None:
            return
        due = moved[cloud.ages[moved] % self.every == 0]
        due = due[np.isin(cloud.branches[due], self._wanted)]
        if len(due):
            for index, row in zip(due, observe(cloud.states[due]), strict=True):
                self._rows[cloud.branches[index], cloud.ages[index]] = row

    def path(self, tip: int, end_age: int) -> dict[int, Floats]:
        """What was recorded before `end_age`, by age."""
        rows = {}
        ancestry = self._ancestry(tip)
        branch = next(ancestry)
        for age in reversed(range(0, end_age, self.every)):
            while age <= self._birth_ages[branch]:
                branch = next(ancestry)
            rows[age] = self._rows[branch, age]
        return dict(reversed(rows.items()))

    def _ancestry(self, branch: int) -> Iterator[int]:
        while branch != _NO_PARENT:
            yield branch
            branch = self._parents[branch]

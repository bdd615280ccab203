"""A set of weighted particles, and the ways to draw from one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from estimators.splitting.process import Flags, Floats, Integers, States


@dataclass
class Cloud:
    """One entry a particle in each array. Weights are probabilities, and are never normalised."""

    states: States
    weights: Floats
    ages: Integers  # Steps since the start.
    over: Flags  # Its path has ended, or has reached the event.
    held: Integers  # How many levels its score is at or above.
    credited: Integers  # How many levels its path has been counted at.
    born_in: Integers  # RESTART drops it when it holds fewer levels than this.
    visited: Flags  # A row a particle: the modes that its path was started or drawn in.
    roots: Integers  # The starting particle that it descends from.
    branches: Integers  # Its place in the `Lineage`.

    def __len__(self) -> int:
        return len(self.weights)

    def __getitem__(self, which: Integers | Flags) -> "Cloud":
        """Some of the particles. Objects are shared, not copied: see `Simulation.copies`."""
        indices = np.flatnonzero(which) if which.dtype == bool else which
        return Cloud(*(array.take(indices, axis=0) for array in vars(self).values()))

    def states_of(self, which: Integers) -> States:
        return self.states.take(which, axis=0)  # Several times quicker than indexing.

    def set_states(self, which: Integers, states: States) -> None:
        _raw(self.states)[which] = _raw(states.astype(self.states.dtype, copy=False))


def joined(clouds: Sequence[Cloud]) -> Cloud:
    columns = zip(*(vars(cloud).values() for cloud in clouds), strict=True)
    return Cloud(*(np.concatenate([*map(_raw, each)]).view(each[0].dtype) for each in columns))


def _raw(states: States) -> States:
    """A view of records as plain bytes. numpy copies records a field at a time, which is slow."""
    kind = states.dtype
    return states.view(f"V{kind.itemsize}") if kind.names and not kind.hasobject else states


def systematic(expected: Floats, rng: Generator) -> Integers:
    """Sorted indices, each as many times as `expected` says, rounded up or down without bias."""
    ends = np.cumsum(expected)
    if not len(ends):
        return np.empty(0, np.int64)
    offset = rng.random()
    return np.searchsorted(ends[:-1], offset + np.arange(math.ceil(ends[-1] - offset)), "right")


def multinomial(expected: Floats, rng: Generator) -> Integers:
    """Sorted indices drawn independently. `expected` must add up to a whole number."""
    total = expected.sum()
    return np.repeat(np.arange(len(expected)), rng.multinomial(round(total), expected / total))

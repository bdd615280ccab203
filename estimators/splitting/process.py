"""How to describe a Markov process, and the rare event in it.

A *particle* is one copy of the process. `states` is always a numpy array with one particle to each
index of its first axis: numbers of any shape, or Python objects in an array of `dtype=object`,
which are copied with `copy.deepcopy`. A state must hold all that the future depends on.

Every function is given many particles at once, and never none. One that returns states may change
its argument in place and return it. Take all randomness from the `rng` that is passed in: a
generator kept inside a particle would be copied with it, and the copies would never part.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from estimators.splitting._checks import check_count

States: TypeAlias = NDArray[Any]
Floats: TypeAlias = NDArray[np.float64]
Integers: TypeAlias = NDArray[np.int64]
Flags: TypeAlias = NDArray[np.bool_]


@dataclass(frozen=True)
class Switch:
    """A rare jump, such as a failure, that the library makes, so that it can also force it.

    Just before each step, `apply(states, rng)` happens to a particle with probability `chance`
    (a rate times the length of a step). At most one switch happens before a step. The process must
    not make this jump itself; it does make the common ones, such as repairs.

    For a rate that depends on the state, give the highest, and let `apply` leave some particles as
    they are. For "one of n radios fails", give n times the chance of one, and let `apply` pick a
    radio at random and mark it failed, whether or not it already was.
    """

    chance: float
    apply: Callable[[States, Generator], States]

    def __post_init__(self) -> None:
        if not 0 <= self.chance < 1:
            raise ValueError(f"a switch's chance must be from 0 to below 1, not {self.chance}")


@dataclass(frozen=True)
class Modes:
    """The discrete part of the state. Hybrid IPS keeps particles in every mode, however rare.

    names: A few of them, since each costs particles. Group the rest.
    of: `of(states)` gives each particle's mode, as an index into `names`. Prefer "has failed at
        some time" to "is failed now": a repaired particle may still be in danger, and among
        ordinary ones its small weight would lose it. The risk tree uses the mode at the event.
    start_probabilities: One for each mode, adding up to 1. Zero is allowed.
    begin: `begin(states, mode, rng)` turns states fresh from `Process.start` into draws of the
        starting state given that mode. Leave both out if `start` draws the mode, or all start in
        one; the library then cannot force a rare start.
    switches: The rare jumps during a path.
    harmless: The modes from which only a switch can lead to the event. Hybrid IPS cannot know that,
        and otherwise calls its result incomplete when their particles die out.
    """

    names: Sequence[str]
    of: Callable[[States], ArrayLike]
    _: KW_ONLY
    start_probabilities: Sequence[float] | None = None
    begin: Callable[[States, int, Generator], States] | None = None
    switches: Sequence[Switch] = ()
    harmless: Sequence[str] = ()

    def __post_init__(self) -> None:
        if not len(self.names) or len(set(self.names)) < len(self.names):
            raise ValueError(f"modes need names that all differ, not {self.names}")
        if isinstance(self.harmless, str) or not set(self.harmless) <= set(self.names):
            raise ValueError(f"harmless must be a list from {self.names}, not {self.harmless!r}")
        if sum(switch.chance for switch in self.switches) >= 1:
            raise ValueError("the chances of the switches must add up to less than 1")
        if (self.start_probabilities is None) != (self.begin is None):
            raise ValueError("give both start_probabilities and begin, or neither")
        if self.start_probabilities is not None:
            given = np.asarray(self.start_probabilities, dtype=float)
            if given.shape != (len(self.names),):
                raise ValueError(f"start_probabilities needs one number for each of {self.names}")
            if not (given >= 0).all() or not math.isclose(given.sum(), 1, rel_tol=1e-9):
                raise ValueError(f"start_probabilities must be 0 or more and add up to 1: {given}")


@dataclass(frozen=True)
class Process:
    """A Markov process in discrete steps. The event is that its score reaches the last level.

    start: `start(count, rng)` draws that many independent starting states.
    step: `step(states, rng)` moves each particle by one step. It may be None if `advance` is given.
    score: `score(states)` gives one number a particle, higher when nearer to the event. It is read
        at the start and after each step, so let it cover what happened within the last step. For
        nested sets, give the number of sets that hold the state, and levels 1, 2, 3...
    levels: Increasing thresholds. A level is reached when the score is at or above it. They work
        best when a tenth to a half of the particles get from each to the next.
    steps: The most steps in a path. The library counts them.

    The rest is optional.

    ended: `ended(states)` is true where a path is over early. Its last score still counts.
    advance: The fast form of `step`, for compiled code, and used in its place.
        `advance(states, floor, ceiling, max_steps, rng)` has one `floor` and `ceiling` (float64,
        maybe infinite) and one `max_steps` (int64, at least 1) a particle. It returns the states
        and the steps that each took. It steps particle i at least once, and stops it as soon as
        `score >= ceiling[i]`, `score < floor[i]`, it has ended, or it has taken `max_steps[i]`.
        It is often asked for only a few steps, so a call should cost little to set up.
    modes: See `Modes`.
    proposal: For `SIS` only. `proposal(states, rng)` is a step under another law that favours the
        event. It returns the states and each step's log(true density / density used).
    observe: `observe(states)` gives a row of numbers a particle, which is what a result keeps of
        it. The default is the state itself, or nothing for objects.
    episodic: For `HybridIPS` only. Danger comes in short episodes, and a path whose score has
        fallen below the first level is no likelier to reach the event than a new one in its mode.
    """

    start: Callable[[int, Generator], States]
    step: Callable[[States, Generator], States] | None
    score: Callable[[States], ArrayLike]
    levels: Sequence[float] | Floats
    steps: int
    _: KW_ONLY
    ended: Callable[[States], ArrayLike] | None = None
    advance: (
        Callable[[States, Floats, Floats, Integers, Generator], tuple[States, ArrayLike]] | None
    ) = None
    modes: Modes | None = None
    proposal: Callable[[States, Generator], tuple[States, ArrayLike]] | None = None
    observe: Callable[[States], ArrayLike] | None = None
    episodic: bool = False

    def __post_init__(self) -> None:
        levels = np.asarray(self.levels, dtype=float)
        if levels.ndim != 1 or not levels.size or not np.isfinite(levels).all():
            raise ValueError(f"levels must be a list of one or more finite numbers: {self.levels}")
        if (np.diff(levels) <= 0).any():
            raise ValueError(f"levels must increase: {self.levels}")
        check_count("steps", self.steps)
        if self.step is None and self.advance is None:
            raise ValueError("a process needs step or advance")

"""What a net is written in. `Net` checks how the parts fit together.

A full name is `agent.local net.place`, or the same for a colour. A part may leave out the start
that it shares with its own name. Functions are given `Tokens`, which hold many particles at once.
"""

import difflib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TypeAlias

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from estimators.splitting.process import Floats, Integers


@dataclass(frozen=True)
class Scope:
    """The names that a function may read, each with its row in a table of particles."""

    owner: str
    rows: Mapping[str, int]
    read: set[int] = field(default_factory=set)  # Those that it has been seen to read.


@dataclass(frozen=True)
class Tokens:
    """`tokens[name]` is a colour, or the count of tokens in a place, with one value a particle."""

    scope: Scope
    table: Floats
    which: Integers

    def __len__(self) -> int:
        return len(self.which)

    def __getitem__(self, name: str) -> Floats:
        if name not in self.scope.rows:
            raise ValueError(
                f"{self.scope.owner} reads {name!r}, which is no place or colour of its own local"
                f" net, or of one that it has an arc from{hint(name, list(self.scope.rows))}"
            )
        self.scope.read.add(row := self.scope.rows[name])
        values: Floats = self.table[row].take(self.which)
        return values

    def value(self, term: "Term | Draw", *rng: Generator) -> Floats:
        given = np.asarray(term(self, *rng) if callable(term) else term)
        if given.dtype.kind not in "biuf" or given.shape not in ((), (len(self),)):
            raise ValueError(f"{self.scope.owner} must give one number, or one a particle")
        if given.dtype.kind == "f" and np.isnan(given).any():
            raise ValueError(f"{self.scope.owner} gave NaN")
        return given if given.shape else np.full(len(self), given)


Term: TypeAlias = float | Callable[[Tokens], ArrayLike]
Draw: TypeAlias = float | Callable[[Tokens, Generator], ArrayLike]
Names: TypeAlias = str | Sequence[str]


def hint(name: str, known: Sequence[str]) -> str:
    return "".join(f" (try {each!r})" for each in difflib.get_close_matches(name, known, n=1))


@dataclass(frozen=True)
class Place:
    """While a token is here, each of its colours follows dx = drift dt + noise dW.

    tokens: How many start here.
    chance: The probability that its local net's one token starts here instead.
    mode: Names a rare condition that a token here stands for. Hybrid IPS forces the ways in.
    """

    name: str
    _: KW_ONLY
    tokens: int = 0
    chance: float | None = None
    mode: str | None = None
    drift: Mapping[str, Term] = field(default_factory=dict)
    noise: Mapping[str, Term] = field(default_factory=dict)


@dataclass(frozen=True)
class Transition:
    """A name that is given twice is an arc for two tokens. A local net's means any of its places.

    takes, gives: Ordinary arcs.
    enabled_by, inhibited_by: Places that must hold a token, and must not. They keep what they hold.
    sets: New colours for the tokens that it gives. The other colours stay as they were.
    """

    name: str
    takes: Names = ()
    gives: Names = ()
    _: KW_ONLY
    enabled_by: Names = ()
    inhibited_by: Names = ()
    sets: Mapping[str, Draw] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class Immediate(Transition):
    """Fires as soon as it is enabled. Among several, the chance of being first goes by weight."""

    weight: Term = 1.0


@dataclass(frozen=True, kw_only=True)
class Delay(Transition):
    """Fires at random, at this rate for each set of tokens that it could take."""

    rate_hz: Term


@dataclass(frozen=True, kw_only=True)
class Guard(Transition):
    """Fires when its function is true, or is a number that has risen to 0."""

    when: Callable[[Tokens], ArrayLike]


@dataclass(frozen=True)
class LocalNet:
    """One with `colours` holds at most one token, and these are its colours at the start.

    One with no transitions is an interaction net: those of others may give and take its tokens.
    """

    name: str
    places: Sequence[Place]
    transitions: Sequence[Transition] = ()
    _: KW_ONLY
    colours: Mapping[str, Draw] = field(default_factory=dict)


@dataclass(frozen=True)
class Agent:
    """A person or a system."""

    name: str
    local_nets: Sequence[LocalNet]

"""Checks a net, and turns its names into rows of a table that has a column for each particle."""

import itertools
import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Integral, Real
from typing import NamedTuple

from estimators.petri.elements import (
    Agent,
    Delay,
    Draw,
    Guard,
    Immediate,
    LocalNet,
    Names,
    Place,
    Scope,
    Term,
    Transition,
    hint,
)


class Wired(NamedTuple):
    """A transition. One that takes from any place of a local net is wired once for each."""

    name: str
    given: Transition
    term: Term  # Its weight, rate or guard.
    scope: Scope
    takes: Counter[int]
    gives: Counter[int]
    needs: list[list[int]]  # Each group of places must hold a token.
    inhibitors: list[int]
    sets: Mapping[int, Draw]


class Flow(NamedTuple):
    place: int
    scope: Scope
    drift: Mapping[int, Term]
    noise: Mapping[int, Term]


class Wiring:
    """The rows are the places, then the colours, then the most tokens that each mode has held."""

    def __init__(self, agents: Sequence[Agent]) -> None:
        _check_names("the net", agents, Agent)
        self.local_nets: dict[str, LocalNet] = {}
        for agent in agents:
            _check_names(agent.name, agent.local_nets, LocalNet)
            self.local_nets |= {f"{agent.name}.{each.name}": each for each in agent.local_nets}
        if not self.local_nets:
            raise ValueError("the net has no local nets")
        self.places: dict[str, Place] = {}
        self.colours: dict[str, Draw] = {}
        for home, local in self.local_nets.items():
            _check_local_net(home, local)
            self.places |= {f"{home}.{place.name}": place for place in local.places}
            self.colours |= {f"{home}.{name}": draw for name, draw in local.colours.items()}
        self.names = [*self.places, *self.colours]
        self.rows = {name: row for row, name in enumerate(self.names)}
        self.modes: dict[str, list[int]] = {}
        for name, place in self.places.items():
            if place.mode is not None:
                self.modes.setdefault(place.mode, []).append(self.rows[name])
        self.flows = [self._flow(*each) for each in self.places.items()]
        self.transitions = [
            wired
            for home, local in self.local_nets.items()
            for transition in local.transitions
            for wired in self._wire(f"{home}.{transition.name}", transition)
        ]
        self._check_that_all_can_fire()

    def scope(self, owner: str, homes: Iterable[str]) -> Scope:
        readable = [name for name in self.names if home_of(name) in set(homes)]
        return Scope(owner, {k: self.rows[v] for k, v in _spellings(owner, readable).items()})

    def resolve(self, owner: str, names: Names) -> list[str]:
        """The full names of these places or local nets."""
        known = _spellings(owner, [*self.local_nets, *self.places])
        names = [names] if isinstance(names, str) else names
        for name in names:
            if name not in known:
                raise ValueError(f"{owner}: no place {name!r}{hint(str(name), list(known))}")
        return [known[name] for name in names]

    def places_in(self, name: str) -> list[int]:
        return [self.rows[each] for each in self.places if name in (each, home_of(each))]

    def capacity(self, row: int) -> float:
        """The most tokens that a place's local net can hold, as far as its arcs tell."""
        home = home_of(self.names[row])
        if self.local_nets[home].colours:
            return 1
        if any(self._gain(each, home) > 0 for each in self.transitions):
            return math.inf
        return sum(place.tokens for place in self.local_nets[home].places)

    def _gain(self, wired: Wired, home: str) -> int:
        return sum(wired.gives[row] - wired.takes[row] for row in self.places_in(home))

    def _colour_rows(self, owner: str, names: Iterable[str], homes: Iterable[str]) -> list[int]:
        known = _spellings(owner, [name for name in self.colours if home_of(name) in set(homes)])
        for name in names:
            if name not in known:
                raise ValueError(
                    f"{owner}: its tokens have no colour {name!r}{hint(name, [*known])}"
                )
        return [self.rows[known[name]] for name in names]

    def _flow(self, name: str, place: Place) -> Flow:
        homes = [home_of(name)]
        drift, noise = (
            dict(zip(self._colour_rows(name, terms, homes), terms.values(), strict=True))
            for terms in (place.drift, place.noise)
        )
        return Flow(self.rows[name], self.scope(name, homes), drift, noise)

    def _wire(self, name: str, given: Transition) -> Iterator[Wired]:
        arcs = given.takes, given.gives, given.enabled_by, given.inhibited_by
        takes, gives, enablers, inhibitors = (self.resolve(name, each) for each in arcs)
        if boxes := [each for each in gives if each in self.local_nets]:
            raise ValueError(f"{name} must give to a place, and {boxes[0]} is a local net")
        for home in map(home_of, takes + gives):
            if home != home_of(name) and self.local_nets[home].transitions:
                raise ValueError(
                    f"{name} moves tokens of {home}, which has transitions of its own: "
                    "use enabled_by, or put an interaction net between them"
                )
        set_rows = self._colour_rows(name, given.sets, [*map(home_of, gives)])
        for taken in itertools.product(*map(self.places_in, takes)):
            wired = Wired(
                name,
                given,
                _term(name, given),
                self.scope(name, [*map(home_of, [name, *takes, *enablers])]),
                Counter(taken),
                Counter(self.rows[each] for each in gives),
                [self.places_in(each) for each in enablers],
                [row for each in inhibitors for row in self.places_in(each)],
                dict(zip(set_rows, given.sets.values(), strict=True)),
            )
            for home in map(home_of, gives):
                room = int(set(self.places_in(home)) <= set(wired.inhibitors))
                if self.local_nets[home].colours and self._gain(wired, home) > room:
                    raise ValueError(f"{name} could give a second token to {home}, with colours")
            yield wired

    def _check_that_all_can_fire(self) -> None:
        marked = {self.rows[n] for n, p in self.places.items() if p.tokens or p.chance is not None}
        live: set[str] = set()
        for _ in self.transitions:
            for each in self.transitions:
                usable = marked - set(each.inhibitors)
                if usable >= set(each.takes) and all(usable & set(any_of) for any_of in each.needs):
                    live.add(each.name)
                    marked |= set(each.gives)
        if dead := [each.name for each in self.transitions if each.name not in live]:
            raise ValueError(f"{dead[0]} can never fire: it needs a token that cannot be there")


def home_of(name: str) -> str:
    """The full name of a part's local net."""
    return ".".join(name.split(".")[:2])


def _spellings(owner: str, names: Sequence[str]) -> dict[str, str]:
    """Each way that the owner may write these names. The nearest meaning wins."""
    starts = "", f"{owner.split('.')[0]}.", f"{home_of(owner)}."
    return {n.removeprefix(start): n for start in starts for n in names if n.startswith(start)}


def _term(name: str, given: Transition) -> Term:
    if isinstance(given, Guard):
        if not callable(given.when):
            raise ValueError(f"{name}: when must be a function")
        return given.when
    assert isinstance(given, Immediate | Delay)
    term = given.weight if isinstance(given, Immediate) else given.rate_hz
    if not callable(term) and not (isinstance(term, Real) and 0 <= term < math.inf):
        raise ValueError(f"{name}: a rate or weight must be finite and 0 or more, not {term!r}")
    return term


def _check_names(
    owner: str, parts: Sequence[Agent | LocalNet | Place | Transition], *kinds: type
) -> None:
    if not isinstance(parts, Sequence) or not all(isinstance(part, kinds) for part in parts):
        raise ValueError(f"{owner} needs a list of {' or '.join(k.__name__ for k in kinds)} there")
    for name, count in Counter(part.name for part in parts).items():
        if not isinstance(name, str) or not name or "." in name or count > 1:
            raise ValueError(f"{owner}: {name!r} must be a name with no dot, and be used once")


def _check_local_net(home: str, local: LocalNet) -> None:
    _check_names(home, local.places, Place)
    _check_names(home, [*local.places, *map(Place, local.colours)], Place)
    _check_names(home, local.transitions, Immediate, Delay, Guard)
    counts = [place.tokens for place in local.places]
    chances = [place.chance for place in local.places if place.chance is not None]
    if not counts or not all(isinstance(count, Integral) and count >= 0 for count in counts):
        raise ValueError(f"{home} needs places, with whole numbers of tokens, 0 or more")
    if local.colours and sum(counts) > 1:
        raise ValueError(f"{home} has colours, so it may hold only one token")
    if chances and (sum(counts) != 1 or not all(p >= 0 for p in chances) or sum(chances) > 1):
        raise ValueError(f"{home}: chances need one token, and must be 0 or more and 1 at most")

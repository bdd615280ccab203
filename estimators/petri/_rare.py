"""A net's rare starts and rare delays, as the modes and switches of a `Process`.

A path's mode is the most tokens that each named condition has held in it, so a second failure
of one kind is a mode of its own.
"""

import itertools
import math
from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from estimators.petri._firing import Firing, degree
from estimators.petri._wiring import Wired, Wiring, home_of
from estimators.petri.elements import Delay, Immediate
from estimators.splitting import Switch
from estimators.splitting.process import Floats, Integers, States

_MOST_MODES = 64
# A delay that is likelier than this in one step comes up well enough by chance.
_MOST_FORCED = 0.01
# One that is less likely than this in a whole path does not.
_LEAST_UNFORCED = 1e-4
# A repair's rate times the step. Two switches never share a step, which loses half of this.
_MOST_REPAIRED = 0.1


def starts(wiring: Wiring) -> Iterator[tuple[float, Floats]]:
    """Each marking that it may start in, with its probability."""
    choices = []
    for local in wiring.local_nets.values():
        moved = [
            (place.chance, [int(other is place) for other in local.places])
            for place in local.places
            if place.chance is not None
        ]
        usual = 1 - sum(chance for chance, _ in moved), [place.tokens for place in local.places]
        choices.append([usual, *moved])
    if math.prod(map(len, choices)) > _MOST_MODES**2:
        raise ValueError("too many places have a chance: draw the common ones by Immediate")
    for choice in itertools.product(*choices):
        chances, markings = zip(*choice, strict=True)
        yield math.prod(chances), np.concatenate(markings, dtype=float)


class NetModes:
    def __init__(self, wiring: Wiring, markings: Floats) -> None:
        self._wiring = wiring
        groups = list(wiring.modes.values())
        given = {row for wired in wiring.transitions for row in wired.gives}
        is_entered = [bool(given & set(rows)) for rows in groups]
        self.are_fixed = not any(is_entered)
        at_start = [tuple(int(each[rows].sum()) for rows in groups) for each in markings]
        self._most = np.max([*at_start, [self._capacity(rows) for rows in groups]], axis=0)
        kinds: dict[tuple[int, ...], None] = {}
        for counts in at_start:
            ends = np.where(is_entered, self._most, counts)
            later = itertools.product(*map(range, counts, (ends + 1).astype(int)))
            kinds |= dict.fromkeys(itertools.islice(later, _MOST_MODES + 1))
        if len(kinds) > _MOST_MODES:
            raise ValueError(f"it has over {_MOST_MODES} modes: give several places the same one")
        self._kinds = np.array(list(kinds))
        self.names = [self._name(counts) for counts in kinds]
        self.of_starts = np.array([list(kinds).index(counts) for counts in at_start])

    def of(self, states: States) -> Integers:
        counts = np.minimum(states[:, len(self._wiring.names) :], self._most)
        modes: Integers = (counts[:, None] == self._kinds).all(axis=2).argmax(axis=1)
        return modes

    def _capacity(self, rows: list[int]) -> int:
        """Where tokens have no bound, only the first is told apart."""
        by_home = {home_of(self._wiring.names[row]): self._wiring.capacity(row) for row in rows}
        return sum(1 if each == math.inf else int(each) for each in by_home.values())

    def _name(self, counts: tuple[int, ...]) -> str:
        held = [(name, n) for name, n in zip(self._wiring.modes, counts, strict=True) if n]
        return ", ".join(name if n == 1 else f"{name} x{n}" for name, n in held) or "nominal"


def split_delays(
    wiring: Wiring, firing: Firing, step_s: float, duration_s: float
) -> tuple[list[Wired], list[Switch]]:
    """The delays that the net draws itself, and the rare ones, which the splitting methods make."""
    rare_rows = {row for rows in wiring.modes.values() for row in rows}
    # A slow way back to where tokens start is taken for a repair, which need not come up.
    usual_rows = {row for row, place in enumerate(wiring.places.values()) if place.tokens}
    common, switches, repair_hz = [], [], 0.0
    for wired in (each for each in wiring.transitions if isinstance(each.given, Delay)):
        is_failure, rate_hz = any(wired.gives[r] > wired.takes[r] for r in rare_rows), wired.term
        if callable(rate_hz):
            if is_failure:
                raise ValueError(f"{wired.name} leads into a mode, so its rate must be a number")
        elif is_failure and 0 < rate_hz * step_s <= _MOST_FORCED:
            switches.append(_switch(wiring, firing, wired, rate_hz * step_s))
            continue
        elif rare_rows & set(wired.takes):
            repair_hz = max(repair_hz, rate_hz)
        if not (callable(rate_hz) or usual_rows & set(wired.gives) - set(wired.takes)):
            _check_comes_up(wired.name, rate_hz * duration_s, "give its next place a mode")
        common.append(wired)
    if switches and repair_hz * step_s > _MOST_REPAIRED:
        most_s = _MOST_REPAIRED / repair_hz
        raise ValueError(f"step_s must be {most_s:g} or less, or overlapping failures are missed")
    return common, switches


def check_rare_choices(wiring: Wiring) -> None:
    for name, place in wiring.places.items():
        if place.mode is None:
            _check_comes_up(name, place.chance or 0, "give it a mode")
    for wired in wiring.transitions:
        if isinstance(wired.given, Immediate) and not callable(wired.term):
            _check_comes_up(wired.name, wired.term, "use a place with a chance and a mode")


def _check_comes_up(name: str, chance: float, remedy: str) -> None:
    if 0 < chance < _LEAST_UNFORCED:
        raise ValueError(f"{name} is too rare to come up by chance: {remedy}")


def _switch(wiring: Wiring, firing: Firing, wired: Wired, hazard: float) -> Switch:
    most = min((wiring.capacity(row) for row in wired.takes), default=1)
    if most == math.inf:
        raise ValueError(f"{wired.name} leads into a mode, so the tokens it takes need a bound")
    chance = -math.expm1(-most * hazard)

    def apply(states: States, rng: Generator) -> States:
        table = states.T
        fires = chance * rng.random(len(states)) < -np.expm1(-degree(wired, table) * hazard)
        firing.fire(wired, table, np.flatnonzero(fires), rng)
        firing.settle(table, rng)
        return states

    return Switch(chance, apply)

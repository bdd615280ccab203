"""Runs a net on a table with a row for each place and colour, and a column for each particle.

A step is cut wherever a delay ends, so constant rates are exact at any step. Between cuts the
colours move by Heun's rule, with Itô's noise, and a rate that depends on them stays as it was.
"""

import functools
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from estimators.petri._wiring import Wired, Wiring
from estimators.petri.elements import Guard, Immediate, Tokens
from estimators.splitting.process import Floats, Integers

_MOST_AT_ONCE = 1000


def degree(wired: Wired, table: Floats) -> Floats:
    """How many times over it is enabled."""
    sets = [table[row] if count == 1 else table[row] // count for row, count in wired.takes.items()]
    times: Floats = functools.reduce(np.minimum, sets) if sets else np.ones(table.shape[1])
    for rows in wired.needs:
        times = times * (functools.reduce(np.add, [table[row] for row in rows]) > 0)
    for row in wired.inhibitors:
        times = times * (table[row] == 0)
    return times


class Firing:
    def __init__(self, wiring: Wiring) -> None:
        self._wiring = wiring
        self._immediates = [one for one in wiring.transitions if isinstance(one.given, Immediate)]
        self._guards = [one for one in wiring.transitions if isinstance(one.given, Guard)]
        self._flows = [flow for flow in wiring.flows if flow.drift or flow.noise]

    def step(self, table: Floats, step_s: float, delays: Sequence[Wired], rng: Generator) -> None:
        part, columns = table, np.arange(table.shape[1])
        left_s = np.full(len(columns), step_s)
        while True:
            rates_hz = _weights(delays, part)
            with np.errstate(divide="ignore"):
                waits_s = rng.standard_exponential(len(columns)) / rates_hz.sum(axis=0)
            self._move(part, np.minimum(waits_s, left_s), rng)
            self.settle(part, rng)
            if part is not table:
                table[:, columns] = part
            due = np.flatnonzero(waits_s < left_s)
            if not len(due):
                return
            part, columns, left_s = part.take(due, axis=1), columns[due], (left_s - waits_s)[due]
            self._fire_one(delays, rates_hz[:, due], part, rng)
            self.settle(part, rng)

    def settle(self, table: Floats, rng: Generator) -> None:
        """Fire what takes no time, until nothing is left. Guards wait for immediate transitions."""
        instant, part, columns = self._immediates + self._guards, table, np.arange(table.shape[1])
        for _ in range(_MOST_AT_ONCE):
            urgent = _weights(self._immediates, part)
            weights = np.vstack([urgent, _weights(self._guards, part) * ~urgent.any(axis=0)])
            if not len(due := np.flatnonzero(weights.any(axis=0))):
                return
            part, columns = part.take(due, axis=1), columns[due]
            self._fire_one(instant, weights[:, due], part, rng)
            table[:, columns] = part
        name = instant[weights.any(axis=1).argmax()].name
        raise ValueError(f"{name} fires without end, while no time passes")

    def fire(self, wired: Wired, table: Floats, which: Integers, rng: Generator) -> None:
        if not len(which):
            return
        tokens = Tokens(wired.scope, table, which)
        for row, colour in [(row, tokens.value(draw, rng)) for row, draw in wired.sets.items()]:
            table[row, which] = colour
        for row in {*wired.takes, *wired.gives}:
            table[row, which] += wired.gives[row] - wired.takes[row]
        self.mark_modes(set(wired.gives), table, which)

    def mark_modes(self, given: set[int], table: Floats, which: Integers) -> None:
        for row, places in enumerate(self._wiring.modes.values(), len(self._wiring.names)):
            if not given.isdisjoint(places):
                held = sum(table[place, which] for place in places)
                table[row, which] = np.maximum(table[row, which], held)

    def _fire_one(
        self, choices: Sequence[Wired], weights: Floats, table: Floats, rng: Generator
    ) -> None:
        """In every particle, by weight. A guard may have disabled a delay while it ran."""
        ends = weights.cumsum(axis=0)
        picks = (ends <= rng.random(table.shape[1]) * ends[-1]).sum(axis=0)
        for pick in np.unique(picks):
            which = np.flatnonzero((picks == pick) & (degree(choices[pick], table) > 0))
            self.fire(choices[pick], table, which, rng)

    def _move(self, table: Floats, spans_s: Floats, rng: Generator) -> None:
        is_noisy = any(flow.noise for flow in self._flows)
        before = table.copy() if is_noisy else table
        spreads: dict[int, Floats] = {}
        for flow in self._flows:
            if not len(which := np.flatnonzero(table[flow.place] > 0)):
                continue
            tokens, span_s = Tokens(flow.scope, table, which), spans_s[which]
            slopes = {row: tokens.value(term) for row, term in flow.drift.items()}
            for row, noise in [(row, tokens.value(term)) for row, term in flow.noise.items()]:
                spread = noise * np.sqrt(span_s)
                spreads.setdefault(row, np.zeros(table.shape[1]))[which] = spread
                table[row, which] += spread * rng.standard_normal(len(which))
            for row, slope in slopes.items():
                table[row, which] += slope * span_s
            ends = {row: tokens.value(term) for row, term in flow.drift.items() if callable(term)}
            for row, end in ends.items():
                table[row, which] += (end - slopes[row]) * span_s / 2
        if spreads:
            crossed = [_crossed(guard, before, table, spreads, rng) for guard in self._guards]
            for guard, which in zip(self._guards, crossed, strict=True):
                self.fire(guard, table, which[degree(guard, table)[which] > 0], rng)


def _weights(choices: Sequence[Wired], table: Floats) -> Floats:
    """A row for each: its rate, its weight, or 1 for a guard that holds. 0 where not enabled."""
    weights = np.zeros((len(choices), table.shape[1]))
    for row, wired in zip(weights, choices, strict=True):
        times = degree(wired, table)
        if not len(which := (times > 0).nonzero()[0]):
            continue
        values = Tokens(wired.scope, table, which).value(wired.term)
        if isinstance(wired.given, Guard):
            row[which] = values if values.dtype == bool else values >= 0
        elif values.min() < 0 or values.max() == np.inf:
            raise ValueError(f"{wired.name}: a rate or weight must be finite and 0 or more")
        else:
            row[which] = values if isinstance(wired.given, Immediate) else values * times[which]
    return weights


def _crossed(
    guard: Wired, before: Floats, after: Floats, spreads: dict[int, Floats], rng: Generator
) -> Integers:
    """The particles whose noise took them to a guard and back, by the law of a Brownian bridge."""
    which = np.flatnonzero(degree(guard, before) > 0)
    noisy = [row for row in spreads if row in guard.scope.read]
    if not noisy or not len(which):
        return which[:0]
    first, last = (Tokens(guard.scope, at, which).value(guard.term) for at in (before, after))
    variance = np.zeros(len(which))
    for row in noisy:
        kept = before[row].copy()
        before[row] += spreads[row]
        variance += (Tokens(guard.scope, before, which).value(guard.term) - first) ** 2
        before[row] = kept
    crossed: Integers = which[2 * first * last < variance * rng.standard_exponential(len(which))]
    return crossed

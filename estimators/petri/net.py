"""A whole net: its starting states, its step, and the `Process` that leads to an event in it."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike

from estimators.petri._dot import as_dot
from estimators.petri._firing import Firing
from estimators.petri._rare import NetModes, check_rare_choices, split_delays, starts
from estimators.petri._wiring import Wired, Wiring, home_of
from estimators.petri.elements import Agent, Delay, Guard, Tokens, hint
from estimators.splitting import Modes, Process
from estimators.splitting.process import Floats, States


@dataclass(frozen=True, kw_only=True)
class NetProcess(Process):
    net: "Net"
    step_s: float
    level_names: Sequence[str]
    mode_probabilities: Sequence[float] | None  # Known only if no path changes its mode.


class Net:
    """Raises `ValueError` if the parts do not fit. A state is one row of numbers a particle."""

    def __init__(self, agents: Sequence[Agent]) -> None:
        self._wiring = wiring = Wiring(agents)
        self._firing = Firing(wiring)
        self._delays = [each for each in wiring.transitions if isinstance(each.given, Delay)]
        self._chances, self._markings = map(np.array, zip(*starts(wiring), strict=True))
        self._try_every_function()

    def start(self, count: int, rng: Generator) -> States:
        return self._start(count, self._chances, rng)

    def step(self, states: States, step_s: float, rng: Generator) -> States:
        """Move every particle on. Rare delays come up by chance alone."""
        if not 0 <= step_s < math.inf:
            raise ValueError(f"step_s must be finite and 0 or more, not {step_s}")
        self._firing.settle(states.T, rng)  # The caller may have changed a colour.
        return self._step(states, step_s, self._delays, rng)

    def column(self, name: str) -> int:
        """Where a state holds the tokens of this place, or this colour."""
        if name not in self._wiring.rows:
            raise ValueError(f"no place or colour {name!r}{hint(name, self._wiring.names)}")
        return self._wiring.rows[name]

    def describe(self, state: Sequence[float]) -> dict[str, float]:
        """The places that hold tokens, and all colours, by name."""
        named = zip(self._wiring.names, state, strict=False)
        return {name: value for name, value in named if value or name in self._wiring.colours}

    def dot(self) -> str:
        """The drawing, in Graphviz's language."""
        return as_dot(self._wiring)

    def process(
        self,
        event: str,
        *,
        duration_s: float,
        step_s: float,
        score: Callable[[Tokens], ArrayLike] | None = None,
        levels: Sequence[float] = (),
        ended: Callable[[Tokens], ArrayLike] | None = None,
        harmless: Sequence[str] = (),
    ) -> NetProcess:
        """The event is that a token reaches this place. `levels` are values of `score` before it.

        The step is shortened, if need be, so that a whole number of them make the duration.
        """
        wiring, row = self._wiring, self.column(event)
        if not (0 < step_s < math.inf and 0 < duration_s < math.inf):
            raise ValueError(f"step_s and duration_s must be over 0: {step_s}, {duration_s}")
        is_given = any(row in each.gives for each in wiring.transitions)
        if not is_given or any(each.takes[row] > each.gives[row] for each in wiring.transitions):
            raise ValueError(f"the event, {event}, must be a place that tokens enter and stay in")
        if (score is None) != (not len(levels)) or not (np.diff([-np.inf, *levels]) > 0).all():
            raise ValueError("give both a score and levels that increase, or neither")
        steps = math.ceil(duration_s / step_s * (1 - 1e-12))
        step_s = duration_s / steps
        delays, switches = split_delays(wiring, self._firing, step_s, duration_s)
        check_rare_choices(wiring)
        modes = NetModes(wiring, self._markings)
        chances = np.bincount(modes.of_starts, self._chances, len(modes.names)).tolist()

        def reader(owner: str, term: Callable[[Tokens], ArrayLike]) -> Callable[[States], Floats]:
            scope = wiring.scope(owner, wiring.local_nets)
            term(Tokens(scope, self.start(1, np.random.default_rng(0)).T, np.arange(1)))
            return lambda states: Tokens(scope, states.T, np.arange(len(states))).value(term)

        def level(tokens: Tokens) -> ArrayLike:
            held = np.searchsorted(levels, tokens.value(score), "right") if score else 0
            return np.where(tokens[event] > 0, len(levels) + 1, held)

        def begin(states: States, mode: int, rng: Generator) -> States:
            return self._start(len(states), self._chances * (modes.of_starts == mode), rng)

        return NetProcess(
            self.start,
            lambda states, rng: self._step(states, step_s, delays, rng),
            reader("the score", level),
            range(1, len(levels) + 2),
            steps,
            ended=reader("ended", ended) if ended else None,
            modes=Modes(
                modes.names,
                modes.of,
                start_probabilities=chances,
                begin=begin,
                switches=switches,
                harmless=harmless,
            ),
            net=self,
            step_s=step_s,
            level_names=[*(f"a score of {each:g}" for each in levels), event],
            mode_probabilities=chances if modes.are_fixed else None,
        )

    def _start(self, count: int, chances: Floats, rng: Generator) -> States:
        wiring, everyone = self._wiring, np.arange(count)
        table = np.zeros((len(wiring.names) + len(wiring.modes), count))
        drawn = rng.choice(len(chances), count, p=chances / chances.sum())
        table[: len(wiring.places)] = self._markings[drawn].T
        for name, draw in wiring.colours.items():
            tokens = Tokens(wiring.scope(name, [home_of(name)]), table, everyone)
            table[wiring.rows[name]] = tokens.value(draw, rng)
        self._firing.mark_modes(set(range(len(wiring.places))), table, everyone)
        self._firing.settle(table, rng)
        return table.T.copy()

    def _step(self, states: States, step_s: float, delays: list[Wired], rng: Generator) -> States:
        table = np.ascontiguousarray(states.T)
        self._firing.step(table, step_s, delays, rng)
        return table.T

    def _try_every_function(self) -> None:
        """So that a wrong name shows now, and not in the rare path that first needs it."""
        rng, both = np.random.default_rng(0), np.arange(2)
        table = self.start(len(both), rng).T
        noisy = {row for flow in self._wiring.flows for row in flow.noise}
        # A function may rightly give NaN outside its own place, so only names are checked.
        with np.errstate(all="ignore"):
            for flow in self._wiring.flows:
                for term in filter(callable, (*flow.drift.values(), *flow.noise.values())):
                    term(Tokens(flow.scope, table, both))
            for wired in self._wiring.transitions:
                tokens = Tokens(wired.scope, table, both)
                is_flag = callable(wired.term) and np.asarray(wired.term(tokens)).dtype == bool
                if is_flag and isinstance(wired.given, Guard) and noisy & wired.scope.read:
                    raise ValueError(
                        f"{wired.name} reads a colour with noise, so it must give a number that "
                        "rises to 0: a crossing within a step would be missed"
                    )
                for draw in filter(callable, wired.sets.values()):
                    draw(tokens, rng)

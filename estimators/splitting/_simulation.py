"""What every method does with a process: start particles, move them, copy them."""

import copy
import math
from collections.abc import Callable

import numpy as np
from numpy.random import Generator

from estimators.splitting._checks import changed, one_each, started, whole_each
from estimators.splitting._cloud import Cloud, systematic
from estimators.splitting._lineage import Lineage
from estimators.splitting.process import Floats, Integers, Process, States, Switch


class Simulation:
    """The only caller of a process's functions. It checks what they return, and counts the work."""

    def __init__(self, process: Process, rng: Generator, lineage: Lineage | None = None) -> None:
        self.process, self.rng, self.lineage = process, rng, lineage
        self._thresholds = np.array([-np.inf, *process.levels], float)
        self.level_count = len(process.levels)
        self.mode_names = tuple(process.modes.names) if process.modes else ("all",)
        self.is_harmless = np.isin(self.mode_names, process.modes.harmless if process.modes else [])
        declared = process.modes.switches if process.modes else ()
        self.switches = [switch for switch in declared if switch.chance > 0]
        self.switch_chance = sum(switch.chance for switch in self.switches)
        given = process.modes.start_probabilities if process.modes else None
        self.start_probabilities = None if given is None else np.array(given, float) / sum(given)
        self.steps_taken = 0

    def start(self, weights: Floats, modes: Integers | None = None) -> Cloud:
        """New particles, in the given modes, or else in modes drawn by their probabilities."""
        count = len(weights)
        states = started(self.process.start(count, self.rng), count)
        if self.process.modes and self.process.modes.begin:
            if modes is None:
                modes = self.rng.choice(len(self.mode_names), count, p=self.start_probabilities)
            for mode in np.unique(modes):
                before = states[modes == mode]
                after = self.process.modes.begin(before, int(mode), self.rng)
                states[modes == mode] = changed("begin", after, before)
        everyone = np.arange(count)
        ages, held, credited, born_in = np.zeros((4, count), np.int64)
        branches = self.lineage.plant(count) if self.lineage else everyone
        over = np.zeros(count, bool)
        visited = self.modes_of(states)[:, None] == np.arange(len(self.mode_names))
        cloud = Cloud(
            states, weights, ages, over, held, credited, born_in, visited, everyone, branches
        )
        self._look(cloud, everyone, states)
        return cloud

    def travel(
        self,
        cloud: Cloud,
        moving: Integers,
        *,
        up_to: int | Integers,
        down_to: int | Integers = 0,
        until_age: int | Integers | None = None,
        switching: bool = True,
        by_proposal: bool = False,
    ) -> None:
        """Step the `moving` particles in place, each at least once.

        One stops when it holds `up_to` levels or fewer than `down_to`, is of `until_age`, or is
        over. These have one value for all, or one for each particle of the cloud.
        """
        count, last_age = len(cloud), self.process.steps
        up_to, down_to = np.broadcast_to(up_to, count), np.broadcast_to(down_to, count)
        end_ages = np.broadcast_to(last_age if until_age is None else until_age, count)
        switching = switching and bool(self.switches)
        switch_ages = cloud.ages + self._waits(count) if switching else np.full(count, last_age)
        while len(moving):
            if switching:
                due = moving[switch_ages[moving] == cloud.ages[moving]]
                self._switch_by_chance(cloud, due)
                switch_ages[due] += 1 + self._waits(len(due))
            if self.process.advance and not by_proposal:
                stop_ages = np.minimum(np.minimum(end_ages[moving], switch_ages[moving]), last_age)
                states = self._advance(cloud, moving, down_to[moving], up_to[moving], stop_ages)
            else:
                states = self._step(cloud, moving, by_proposal)
            cloud.set_states(moving, states)
            self._look(cloud, moving, states)
            held = cloud.held[moving]
            inside = (held < up_to[moving]) & (held >= down_to[moving])
            moving = moving[inside & ~cloud.over[moving] & (cloud.ages[moving] < end_ages[moving])]

    def apply(self, switch: Switch, states: States) -> States:
        return changed("a switch's apply", switch.apply(states, self.rng), states)

    def modes_of(self, states: States) -> Integers:
        if self.process.modes is None or not len(states):
            return np.zeros(len(states), np.int64)
        modes = self.process.modes.of(states)
        return whole_each("the modes' of", modes, len(states), 0, len(self.mode_names) - 1)

    def observe(self, states: States) -> Floats:
        count = len(states)
        if self.process.observe:
            rows = np.array(self.process.observe(states), float)
            if rows.shape[:1] != (count,) or not np.isfinite(rows).all():
                raise ValueError(f"observe must give finite numbers for each of {count} particles")
        elif states.dtype.kind in "biuf":
            # A state may well hold "never" as infinity, which JSON cannot.
            rows = np.nan_to_num(states.astype(float))
        else:
            rows = np.empty((count, 0))
        return rows.reshape(count, rows.size // count)

    def copies(self, cloud: Cloud, picks: Integers, *, reuse: bool = False) -> Cloud:
        """Independent copies of the sorted `picks`. With `reuse`, `cloud` may not be used again."""
        new = cloud[picks]
        if new.states.dtype.hasobject:
            needed = np.flatnonzero(np.diff(picks) == 0) + 1 if reuse else range(len(picks))
            for index in needed:
                new.states[index] = copy.deepcopy(new.states[index])
        if self.lineage:
            new.branches = self.lineage.branch(new.branches, new.ages)
        return new

    def resample(
        self,
        cloud: Cloud,
        new_weights: float | Floats,
        draw: Callable[[Floats, Generator], Integers] = systematic,
        strata: Integers | None = None,
    ) -> Cloud:
        """Replace the cloud by one with `new_weights`, which on average stands for the same."""
        new_weights = np.broadcast_to(new_weights, len(cloud))
        # Drawn side by side, a stratum gets exactly its expected number, if that is whole.
        order = np.arange(len(cloud)) if strata is None else np.argsort(strata, kind="stable")
        order = order[new_weights[order] > 0]
        picks = np.sort(order[draw(cloud.weights[order] / new_weights[order], self.rng)])
        new = self.copies(cloud, picks, reuse=True)
        new.weights = new_weights[picks]
        return new

    def resample_strata(self, cloud: Cloud, strata: Integers, count: int) -> Cloud:
        """`count` particles in each stratum that has any, with the stratum's weight unchanged."""
        totals = np.bincount(strata, cloud.weights)
        return self.resample(cloud, totals[strata] / count, strata=strata)

    def _look(self, cloud: Cloud, moved: Integers, states: States) -> None:
        scores = one_each("score", self.process.score(states), len(moved))
        held = np.searchsorted(self._thresholds[1:], scores, "right")
        over = (held == self.level_count) | (cloud.ages[moved] >= self.process.steps)
        if self.process.ended:
            over |= one_each("ended", self.process.ended(states), len(moved)) != 0
        cloud.held[moved], cloud.over[moved] = held, over
        if self.lineage:
            self.lineage.record(cloud, moved, self.observe)

    def _step(self, cloud: Cloud, moving: Integers, by_proposal: bool) -> States:
        before = cloud.states_of(moving)
        cloud.ages[moving] += 1
        self.steps_taken += len(moving)
        if by_proposal and self.process.proposal:
            after, log_ratios = _pair("proposal", self.process.proposal(before, self.rng))
            log_ratios = one_each("proposal", log_ratios, len(moving))
            if log_ratios.max() > math.log(np.finfo(float).max):
                raise ValueError(f"proposal gave a log ratio of {log_ratios.max():g}")
            cloud.weights[moving] *= np.exp(log_ratios)
            return changed("proposal", after, before)
        assert self.process.step
        return changed("step", self.process.step(before, self.rng), before)

    def _advance(
        self,
        cloud: Cloud,
        moving: Integers,
        down_to: Integers,
        up_to: Integers,
        stop_ages: Integers,
    ) -> States:
        assert self.process.advance
        before, ages = cloud.states_of(moving), cloud.ages[moving]
        limits = stop_ages - ages
        if self.lineage:
            limits = np.minimum(limits, self.lineage.every - ages % self.lineage.every)
        floor, ceiling = self._thresholds[down_to], self._thresholds[up_to]
        answer = self.process.advance(before, floor, ceiling, limits.copy(), self.rng)
        after, reported = _pair("advance", answer)
        taken = whole_each("advance, for the steps taken,", reported, len(moving), 1, limits)
        cloud.ages[moving] += taken
        self.steps_taken += int(taken.sum())
        return changed("advance", after, before)

    def _waits(self, count: int) -> Integers:
        """Steps until the next switch: geometric, and cut off where it would overflow."""
        waits = self.rng.standard_exponential(count) / -math.log1p(-self.switch_chance)
        return np.minimum(waits, self.process.steps).astype(np.int64)

    def _switch_by_chance(self, cloud: Cloud, due: Integers) -> None:
        if not len(due):
            return
        shares = [switch.chance / self.switch_chance for switch in self.switches]
        kinds = self.rng.choice(len(shares), len(due), p=shares)
        for kind in np.unique(kinds):
            chosen = due[kinds == kind]
            cloud.states[chosen] = self.apply(self.switches[kind], cloud.states[chosen])


def _pair(name: str, answer: object) -> tuple[object, Floats]:
    if not isinstance(answer, tuple) or len(answer) != 2:
        raise ValueError(f"{name} must return a pair: the states, and one number a particle")
    return answer[0], np.asarray(answer[1], float)

"""A small Markov chain with all the awkward parts, whose answers come from matrix products.

It jumps over levels, ends early, may start inside a level, and has two parts that fail. One of
them is repaired. A state is (position, mode, age), and a mode has one bit for each part.
"""

import numpy as np

from estimators.splitting import (
    IPS,
    SIS,
    DirectMonteCarlo,
    FixedSplitting,
    HybridIPS,
    Modes,
    Process,
    Restart,
    Switch,
    simulate,
)

LEVELS, STEPS, REPAIR = [3, 4, 6, 8, 10], 12, 0.1
NAMES = ["working", "first", "second", "both"]
STARTS, MOVES = [1, 2, 3], np.array([-1, 1, 3])
MOVE_CHANCES = np.array([[0.8, 0.18, 0.02], [0.6, 0.3, 0.1], [0.7, 0.2, 0.1], [0.2, 0.4, 0.4]])
# With these, only a double failure can reach the event.
STUCK_CHANCES = np.array([[1.0, 0, 0], [1.0, 0, 0], [1.0, 0, 0], [0.2, 0.4, 0.4]])


def every_method(particles):
    return {
        "dmc": DirectMonteCarlo(particles),
        "ips": IPS(particles),
        "multinomial": IPS(particles, keep_survivors=False),
        "hybrid": HybridIPS(particles),
        "fixed": FixedSplitting(particles),
        "restart": Restart(particles),
        "sis": SIS(particles),
    }


def runs_of(process, method, count, **options):
    rngs = np.random.default_rng(1).spawn(count)
    return [simulate(process, method, rng, **options) for rng in rngs]


def assert_mean_is(values, truth, largest_error=0.15):
    """Within four standard errors, which must be small enough for that to mean something."""
    values = np.array(values)
    error = values.std(axis=0, ddof=1) / np.sqrt(len(values))
    assert np.all(error <= largest_error * np.array(truth))
    assert np.all(abs(values.mean(axis=0) - truth) <= 4 * error + 1e-12 * np.array(truth))


class Chain:
    def __init__(self, at_start=(0.9, 0.1, 0, 0), chances=(0.03, 0.01), moves=MOVE_CHANCES):
        self.at_start, self.chances, self.moves = at_start, chances, moves

    def step(self, states, rng):
        chosen = (rng.random((len(states), 1)) > self.moves[states[:, 1], :2].cumsum(1)).sum(1)
        states[:, 0] += MOVES[chosen]
        states[rng.random(len(states)) < REPAIR, 1] &= 2
        states[:, 2] += 1
        return states

    def advance(self, states, floor, ceiling, max_steps, rng):
        taken, moving = np.zeros(len(states), int), np.ones(len(states), bool)
        while moving.any():
            states[moving] = self.step(states[moving], rng)
            taken += moving
            position = states[:, 0]
            moving &= (position < ceiling) & (position >= floor) & (position > 0)
            moving &= taken < max_steps
        return states, taken

    def process(self, fast=False):
        def fail(states, bits):
            states[:, 1] |= bits
            return states

        return Process(
            start=lambda count, rng: np.outer(rng.choice(STARTS, count), [1, 0, 0]),
            step=None if fast else self.step,
            advance=self.advance if fast else None,
            score=lambda states: states[:, 0],
            levels=LEVELS,
            steps=STEPS,
            ended=lambda states: states[:, 0] <= 0,
            modes=Modes(
                NAMES,
                lambda states: states[:, 1],
                start_probabilities=self.at_start,
                begin=lambda states, mode, rng: fail(states, mode),
                switches=[
                    Switch(self.chances[0], lambda states, rng: fail(states, 1)),
                    Switch(self.chances[1], lambda states, rng: fail(states, 2)),
                ],
            ),
        )

    def truth(self, level):
        """The probability of reaching the level, by the mode on arrival."""
        switch, repair = np.eye(4) * (1 - sum(self.chances)), np.eye(4) * (1 - REPAIR)
        for mode in range(4):
            switch[mode, mode | 1] += self.chances[0]
            switch[mode, mode | 2] += self.chances[1]
            repair[mode, mode & 2] += REPAIR
        mass = np.zeros((level + 3, 4))
        mass[STARTS] = np.array(self.at_start) / len(STARTS)
        arrived = mass[level:].sum(0)
        for _ in range(STEPS):
            before, mass = mass[1:level] @ switch, np.zeros_like(mass)
            for move, chances in zip(MOVES, self.moves.T, strict=True):
                mass[1 + move : level + move] += (before * chances) @ repair
            arrived += mass[level:].sum(0)
        return arrived

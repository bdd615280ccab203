"""Hierarchical hybrid IPS, after Blom, Krystul and Bakker: particles in every mode.

The paper makes switches more frequent and corrects the weights, which spreads the weights of the
particles that do not switch. Here a particle branches instead. It goes on without a switch, and
its weight shrinks by the chance of one. Copies taken along its way are forced to switch, and carry
the rest of the weight. They then branch in turn, which gives double and triple failures.

In an episodic process, particles whose episode ends are thinned and set aside, and then climb again
from the bottom. So each episode is split, and a try at a high level lasts only a short while.

A small pilot run shows which modes need particles. It is not used again, so it adds no bias.
"""

from functools import partial

import numpy as np

from estimators.splitting._by_level import short_of
from estimators.splitting._cloud import Cloud, joined, systematic
from estimators.splitting._ledger import Ledger, ratios
from estimators.splitting._simulation import Simulation
from estimators.splitting.process import Floats, Integers

_FIRST_SPAN = 4  # Steps.
# The pilot has this part of the particles. With fewer than the least, it would tell little.
_PILOT_PART, _LEAST_PILOT = 8, 50
_LEAST_SHARE = 0.25  # Of an equal one. It bounds the loss where the pilot misjudges a mode.
# A try that ends with its episode is cheap, so this many times more set out. By Neyman's rule it
# suits an episode of about a sixteenth of a path.
_EPISODE_BOOST = 4
_UNSEEN_SURVIVORS = 3


def hybrid_ips(simulation: Simulation, ledger: Ledger, particles: int) -> None:
    run = _Run(simulation, ledger, particles)
    if len(simulation.mode_names) > 1 and particles // _PILOT_PART >= _LEAST_PILOT:
        trial = Simulation(simulation.process, simulation.rng)
        pilot = _Run(trial, Ledger(trial, keep=0), particles // _PILOT_PART)
        pilot.climb()
        simulation.steps_taken += trial.steps_taken
        run.learn_from(pilot)
    run.climb()


class _Run:
    def __init__(self, simulation: Simulation, ledger: Ledger, particles: int) -> None:
        self._simulation, self._ledger, self._particles = simulation, ledger, particles
        # By level and mode: the weight that has set out so far, and how many are to carry it.
        self._totals = np.zeros((simulation.level_count, len(simulation.mode_names)))
        self._counts = np.full_like(self._totals, particles)
        if simulation.process.episodic:
            self._counts[1:] *= _EPISODE_BOOST
        self._fallen: list[Cloud] = []

    def learn_from(self, pilot: "_Run") -> None:
        """Neyman's rule: a mode gets particles by the standard deviation that it adds."""
        seen, unseen = pilot._ledger.mode_deviations(), np.zeros(self._counts.shape[1])
        # A mode that died out may hide what a few more survivors would have carried, or nothing.
        # So it counts for that much, but for no more than a mode that is known to matter.
        for level, totals in enumerate(pilot._totals):
            is_open = (totals > 0) & ~self._simulation.is_harmless
            unseen[is_open] = _UNSEEN_SURVIVORS * pilot._weights_at(level)[is_open]
        deviations = np.maximum(seen, np.minimum(unseen, seen.max() or 1))
        if deviations.any():
            shares = _LEAST_SHARE + (1 - _LEAST_SHARE) * deviations / deviations.mean()
            self._counts = np.rint(self._counts * shares)

    def climb(self) -> None:
        simulation, ledger = self._simulation, self._ledger
        cloud = ledger.open(self._start())
        while len(cloud):
            self._fallen = [cloud[np.empty(0, np.int64)]]
            for level in range(simulation.level_count):
                cloud = self._reach(self._taken_in(cloud, level) if level else cloud, level)
                if not len(cloud):
                    break
                ledger.credit(cloud, np.flatnonzero(cloud.credited <= level), level)
                np.maximum(cloud.credited, level + 1, out=cloud.credited)
            cloud = joined(self._fallen)
        if simulation.is_harmless.any():
            ledger.exposed = self._totals[:, ~simulation.is_harmless].sum(axis=1).tolist()

    def _start(self) -> Cloud:
        simulation = self._simulation
        if (chances := simulation.start_probabilities) is None:
            cloud = simulation.start(np.full(self._particles, 1 / self._particles))
            self._totals[0] = cloud.weights @ cloud.visited
            return cloud
        self._totals[0] = chances
        starts = np.rint(ratios(chances, self._weights_at(0))).astype(np.int64)
        modes = np.repeat(np.arange(len(starts)), starts)
        return simulation.start(chances[modes] / starts[modes], modes)

    def _weights_at(self, level: int) -> Floats:
        """Of a particle in each mode. None gets fewer than plain IPS gives, as `lost` assumes."""
        totals = self._totals[level]
        weights: Floats = np.minimum(totals / self._counts[level], totals.sum() / self._particles)
        return weights

    def _taken_in(self, cloud: Cloud, level: int) -> Cloud:
        """A mode takes in particles by the share of its weight that they bring.

        An empty one gets its full count. Later generations die away, as each brings less.
        """
        modes = self._simulation.modes_of(cloud.states)
        cloud.visited[np.arange(len(cloud)), modes] = True
        self._totals[level] += _mode_totals(self._simulation, modes, cloud.weights)
        return self._simulation.resample(cloud, self._weights_at(level)[modes], strata=modes)

    def _reach(self, cloud: Cloud, level: int) -> Cloud:
        simulation, arrived = self._simulation, []
        floor = int(simulation.process.episodic and level > 0)
        while True:
            snapshots = _travel_without_switching(simulation, cloud, floor, level, self._particles)
            arrived.append(cloud[cloud.held > level])
            if len(fallen := cloud[(cloud.held < floor) & ~cloud.over]):
                at_start = self._weights_at(0)[simulation.modes_of(fallen.states)]
                weights = np.maximum(fallen.weights, at_start)
                self._fallen.append(simulation.resample(fallen, weights))
            if not len(snapshots):
                return joined(arrived)
            cloud = self._taken_in(_switched(simulation, snapshots), level)
            # The step that follows the switch, before which there can be no other.
            everyone, ages = np.arange(len(cloud)), cloud.ages + 1
            simulation.travel(cloud, everyone, up_to=level + 1, until_age=ages, switching=False)


def _travel_without_switching(
    simulation: Simulation, cloud: Cloud, floor: int, level: int, particles: int
) -> Cloud:
    """Move the cloud in place, and return a sample of all the moments when it might have switched.

    Nobody knows how long a particle will travel. So time is cut into spans that double, and one
    random moment in each stands for the whole span.
    """

    def on_the_way() -> Integers:
        short = short_of(cloud, level)
        return short[cloud.held[short] >= floor]

    travel = partial(simulation.travel, cloud, up_to=level + 1, down_to=floor, switching=False)
    first_ages, last_age = cloud.ages.copy(), simulation.process.steps
    log_staying = np.log1p(-simulation.switch_chance)
    snapshots = _Snapshots(simulation, cloud, min(particles, len(cloud)))
    if not simulation.switches:
        travel(on_the_way())
    span = _FIRST_SPAN
    while len(moving := on_the_way()):
        span_starts = np.minimum(first_ages + span - _FIRST_SPAN, last_age)
        spans = np.clip(last_age - span_starts, 1, span)
        stops = span_starts + simulation.rng.integers(spans)
        travel(moving[cloud.ages[moving] < stops[moving]], until_age=stops)
        weights = cloud.weights * np.exp(log_staying * (cloud.ages - first_ages)) * spans
        snapshots.offer(cloud, on_the_way(), weights)
        span *= 2
    cloud.weights *= np.exp(log_staying * (cloud.ages - first_ages))
    return snapshots.cloud


class _Snapshots:
    """A running weighted sample, of at most about `particles` a mode. It copies only those kept."""

    def __init__(self, simulation: Simulation, like: Cloud, particles: int) -> None:
        self._simulation, self._particles = simulation, particles
        self._totals = np.zeros(len(simulation.mode_names))
        self._modes = np.empty(0, np.int64)
        self.cloud = like[self._modes]

    def offer(self, cloud: Cloud, which: Integers, weights: Floats) -> None:
        simulation, old = self._simulation, len(self.cloud)
        which = which[weights[which] > 0]
        new_modes = simulation.modes_of(cloud.states_of(which))
        self._totals += _mode_totals(simulation, new_modes, weights[which])
        modes = np.concatenate([self._modes, new_modes])
        offered = np.concatenate([self.cloud.weights, weights[which]])
        raised = np.maximum(offered, self._totals[modes] / self._particles)
        picks = systematic(offered / raised, simulation.rng)
        new = simulation.copies(cloud, which[picks[picks >= old] - old])
        self.cloud = joined([self.cloud[picks[picks < old]], new])
        self.cloud.weights, self._modes = raised[picks], modes[picks]


def _switched(simulation: Simulation, snapshots: Cloud) -> Cloud:
    """Every snapshot after every kind of switch."""
    clouds, everyone = [], np.arange(len(snapshots))
    for number, switch in enumerate(simulation.switches, 1):
        cloud = simulation.copies(snapshots, everyone, reuse=number == len(simulation.switches))
        cloud.set_states(everyone, simulation.apply(switch, cloud.states))
        cloud.weights *= switch.chance
        clouds.append(cloud)
    return joined(clouds)


def _mode_totals(simulation: Simulation, modes: Integers, weights: Floats) -> Floats:
    return np.bincount(modes, weights, len(simulation.mode_names)).astype(float)

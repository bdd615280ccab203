"""Hierarchical hybrid IPS, after Blom, Krystul and Bakker: a full set of particles in each mode.

The paper makes switches more frequent and corrects the weights, which spreads the weights of the
particles that do not switch. Here a particle branches instead. It goes on without a switch, and
its weight shrinks by the chance of one. Copies taken along its way are forced to switch, and carry
the rest of the weight. They then branch in turn, which gives double and triple failures.
"""

from functools import partial

import numpy as np

from estimators.splitting._by_level import climb, reach_by_chance, short_of
from estimators.splitting._cloud import Cloud, joined, systematic
from estimators.splitting._ledger import Ledger
from estimators.splitting._simulation import Simulation
from estimators.splitting.process import Floats, Integers

_FIRST_SPAN = 4  # Steps.


def hybrid_ips(simulation: Simulation, ledger: Ledger, particles: int) -> None:
    if simulation.start_probabilities is None:
        cloud = simulation.start(np.full(particles, 1 / particles))
    else:
        modes = np.repeat(np.flatnonzero(simulation.start_probabilities), particles)
        cloud = simulation.start(simulation.start_probabilities[modes] / particles, modes)

    def refill(survivors: Cloud, _: int) -> Cloud:
        modes = simulation.modes_of(survivors.states)
        return simulation.resample_strata(survivors, modes, particles)

    climb(simulation, ledger, cloud, refill, partial(_reach_with_switches, particles=particles))


def _reach_with_switches(simulation: Simulation, cloud: Cloud, level: int, particles: int) -> Cloud:
    if not simulation.switches:
        return reach_by_chance(simulation, cloud, level)
    totals = _mode_totals(simulation, simulation.modes_of(cloud.states), cloud.weights)
    arrived = []
    while True:
        snapshots = _travel_without_switching(simulation, cloud, level, particles)
        arrived.append(cloud[cloud.held > level])
        if not len(snapshots):
            return joined(arrived)
        # A mode takes in particles by the share of its weight that they bring. An empty one gets
        # a full set; and the generations die away, as each brings less.
        cloud = _switched(simulation, snapshots)
        modes = simulation.modes_of(cloud.states)
        totals += _mode_totals(simulation, modes, cloud.weights)
        cloud = simulation.resample(cloud, totals[modes] / particles, strata=modes)
        # The step that follows the switch, before which there can be no other.
        simulation.travel(
            cloud, np.arange(len(cloud)), up_to=level + 1, until_age=cloud.ages + 1, switching=False
        )


def _travel_without_switching(
    simulation: Simulation, cloud: Cloud, level: int, particles: int
) -> Cloud:
    """Move the cloud in place, and return a sample of all the moments when it might have switched.

    Nobody knows how long a particle will travel. So time is cut into spans that double, and one
    random moment in each stands for the whole span.
    """
    first_ages, last_age = cloud.ages.copy(), simulation.process.steps
    log_staying = np.log1p(-simulation.switch_chance)
    snapshots = _Snapshots(simulation, cloud, particles)
    span = _FIRST_SPAN
    while len(moving := short_of(cloud, level)):
        span_starts = np.minimum(first_ages + span - _FIRST_SPAN, last_age)
        spans = np.clip(last_age - span_starts, 1, span)
        stops = span_starts + simulation.rng.integers(spans)
        early = moving[cloud.ages[moving] < stops[moving]]
        simulation.travel(cloud, early, up_to=level + 1, until_age=stops, switching=False)
        weights = cloud.weights * np.exp(log_staying * (cloud.ages - first_ages)) * spans
        snapshots.offer(cloud, short_of(cloud, level), weights)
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

"""Hierarchical hybrid IPS, after Blom, Krystul and Bakker: particles in every mode.

The paper makes switches more frequent and corrects the weights, which spreads the weights of the
particles that do not switch. Here a particle branches instead. It goes on without a switch, and
its weight shrinks by the chance of one. Copies taken along its way are forced to switch, and carry
the rest of the weight. They then branch in turn, which gives double and triple failures.

A small pilot run shows where work pays. It is not used again, so it adds no bias.
"""

import numpy as np

from estimators.splitting._by_level import climb, short_of
from estimators.splitting._cloud import Cloud, joined, systematic
from estimators.splitting._ledger import Ledger, ratios
from estimators.splitting._simulation import Simulation
from estimators.splitting.process import Floats, Integers

_FIRST_SPAN = 4  # Steps.
# The pilot has this part of the particles. With fewer than the least, it would tell little.
_PILOT_PART, _LEAST_PILOT = 8, 50
# These bound the loss where the pilot misjudges: of a mode's equal share, and of the fallen.
_LEAST_SHARE, _LEAST_KEPT = 0.25, 0.1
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
        self._counts = np.full(len(simulation.mode_names), float(particles))
        # By level: the share that goes on, of the particles that fall back below every level.
        self._kept = np.ones(simulation.level_count)
        # What a pilot finds. By level, the weight that fell so far and still arrived; and by mode,
        # the weight of one particle when it last set out.
        self._recovered = np.zeros(simulation.level_count)
        self._last_weights = np.zeros(len(self._counts))

    def learn_from(self, pilot: "_Run") -> None:
        """Neyman's rule, twice: effort in proportion to the standard deviation that it removes."""
        found = pilot._ledger
        seen = found.mode_deviations()
        # A mode that died out may hide what a few more survivors would have carried, or nothing.
        # So half of the particles are shared on each view.
        unseen = _UNSEEN_SURVIVORS * pilot._last_weights * ~self._simulation.is_harmless
        if views := [each / each.mean() for each in (seen, np.maximum(seen, unseen)) if each.any()]:
            shares = _LEAST_SHARE + (1 - _LEAST_SHARE) * np.mean(views, axis=0)
            self._counts = np.rint(self._particles * shares)
        recovered = ratios(pilot._recovered, found.reached) + 1 / (1 + found.arrivals)
        self._kept = np.clip(np.sqrt(recovered), _LEAST_KEPT, 1)

    def climb(self) -> None:
        simulation = self._simulation
        if (chances := simulation.start_probabilities) is None:
            cloud = simulation.start(np.full(self._particles, 1 / self._particles))
        else:
            starts = np.rint(ratios(chances, self._weights_for(chances))).astype(np.int64)
            modes = np.repeat(np.arange(len(starts)), starts)
            cloud = simulation.start(chances[modes] / starts[modes], modes)
        climb(simulation, self._ledger, cloud, self._refill, self._reach)

    def _weights_for(self, totals: Floats) -> Floats:
        """Of a particle in each mode. None gets fewer than plain IPS gives, as `lost` assumes."""
        weights: Floats = np.minimum(totals / self._counts, totals.sum() / self._particles)
        return weights

    def _refill(self, survivors: Cloud, _: int) -> Cloud:
        modes = self._simulation.modes_of(survivors.states)
        weights = self._weights_for(_mode_totals(self._simulation, modes, survivors.weights))
        return self._simulation.resample(survivors, weights[modes], strata=modes)

    def _reach(self, simulation: Simulation, cloud: Cloud, level: int) -> Cloud:
        totals = _mode_totals(simulation, simulation.modes_of(cloud.states), cloud.weights)
        arrived = []
        while True:
            snapshots = self._travel_without_switching(cloud, level)
            arrived.append(cloud[cloud.held > level])
            if not len(snapshots):
                self._last_weights[totals > 0] = self._weights_for(totals)[totals > 0]
                if simulation.is_harmless.any():
                    self._ledger.exposed.append(float(totals[~simulation.is_harmless].sum()))
                return joined(arrived)
            # A mode takes in particles by the share of its weight that they bring. An empty one
            # gets its full count; and the generations die away, as each brings less.
            cloud = _switched(simulation, snapshots)
            modes = simulation.modes_of(cloud.states)
            totals += _mode_totals(simulation, modes, cloud.weights)
            cloud = simulation.resample(cloud, self._weights_for(totals)[modes], strata=modes)
            # The step that follows the switch, before which there can be no other.
            everyone, ages = np.arange(len(cloud)), cloud.ages + 1
            simulation.travel(cloud, everyone, up_to=level + 1, until_age=ages, switching=False)

    def _travel_without_switching(self, cloud: Cloud, level: int) -> Cloud:
        """Move the cloud in place. Returns a sample of the moments when it might have switched.

        Nobody knows how long a particle will travel. So time is cut into spans that double, and one
        random moment in each stands for the whole span.
        """
        simulation, kept = self._simulation, self._kept[level]
        first_ages, last_age = cloud.ages.copy(), simulation.process.steps
        log_staying = np.log1p(-simulation.switch_chance)
        snapshots = _Snapshots(simulation, cloud, self._particles)
        has_fallen, span = np.zeros(len(cloud), bool), _FIRST_SPAN
        while len(moving := short_of(cloud, level)):
            span_starts = np.minimum(first_ages + span - _FIRST_SPAN, last_age)
            spans = np.clip(last_age - span_starts, 1, span)
            stops = span_starts + (simulation.rng.integers(spans) if simulation.switches else spans)
            early = moving[cloud.ages[moving] < stops[moving]]
            simulation.travel(cloud, early, up_to=level + 1, until_age=stops, switching=False)
            moving = short_of(cloud, level)
            if simulation.switches:
                weights = cloud.weights * np.exp(log_staying * (cloud.ages - first_ages)) * spans
                snapshots.offer(cloud, moving, weights)
            # Once its danger is past, the rest of a path costs much and adds little.
            fallen = moving[(cloud.held[moving] == 0) & ~has_fallen[moving] & (level > 0)]
            has_fallen[fallen] = True
            cloud.over[fallen] = simulation.rng.random(len(fallen)) >= kept
            cloud.weights[fallen] /= kept
            span *= 2
        cloud.weights *= np.exp(log_staying * (cloud.ages - first_ages))
        self._recovered[level] += cloud.weights[has_fallen & (cloud.held > level)].sum()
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

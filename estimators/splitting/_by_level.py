"""The methods that take all particles to one level before any goes on to the next.

They differ only in how the survivors are copied.
"""

from collections.abc import Callable, Sequence

import numpy as np

from estimators.splitting._cloud import Cloud, multinomial, systematic
from estimators.splitting._ledger import Ledger
from estimators.splitting._simulation import Simulation
from estimators.splitting.process import Integers

_BATCH = 2048  # Bounds the memory of direct Monte Carlo.


def direct_monte_carlo(simulation: Simulation, ledger: Ledger, particles: int) -> None:
    for done in range(0, particles, _BATCH):
        cloud = simulation.start(np.full(min(_BATCH, particles - done), 1 / particles))
        climb(simulation, ledger, cloud, lambda survivors, _: survivors)


def ips(simulation: Simulation, ledger: Ledger, particles: int, keep_survivors: bool) -> None:
    # Survivors weigh the same, so systematic resampling gives each at least one copy.
    draw = systematic if keep_survivors else multinomial

    def refill(survivors: Cloud, _: int) -> Cloud:
        return simulation.resample(survivors, survivors.weights.sum() / particles, draw)

    climb(simulation, ledger, simulation.start(np.full(particles, 1 / particles)), refill)


def fixed_splitting(
    simulation: Simulation, ledger: Ledger, particles: int, factors: Sequence[float], limit: float
) -> None:
    def split(survivors: Cloud, level: int) -> Cloud:
        factor = min(factors[level], limit / len(survivors))
        ledger.capped |= bool(factor < factors[level])
        return simulation.resample(survivors, survivors.weights / factor)

    climb(simulation, ledger, simulation.start(np.full(particles, 1 / particles)), split)


def short_of(cloud: Cloud, level: int) -> Integers:
    """The particles that have not reached a level, and still may."""
    return np.flatnonzero((cloud.held <= level) & ~cloud.over)


def climb(
    simulation: Simulation, ledger: Ledger, cloud: Cloud, multiply: Callable[[Cloud, int], Cloud]
) -> None:
    ledger.open(cloud)
    for level in range(simulation.level_count):
        simulation.travel(cloud, short_of(cloud, level), up_to=level + 1)
        cloud = cloud[cloud.held > level]
        if not len(cloud):
            return
        ledger.credit(cloud, np.arange(len(cloud)), level)
        if level < simulation.level_count - 1:
            cloud = multiply(cloud, level)

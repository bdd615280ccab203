"""RESTART, after Villén-Altamirano.

A particle that crosses a level upward is joined by copies, and shares its weight with them. A copy
is dropped when it falls out of that level. The original goes on, and takes the weight back.
"""

from collections.abc import Sequence

import numpy as np

from estimators.splitting._cloud import Cloud, joined, systematic
from estimators.splitting._ledger import Ledger
from estimators.splitting._simulation import Simulation
from estimators.splitting.process import Flags, Integers


def restart(
    simulation: Simulation, ledger: Ledger, particles: int, factors: Sequence[float], limit: float
) -> None:
    # All levels are occupied at once, each by up to a full set of particles.
    limit += particles * len(factors)
    shared_among = np.cumprod([1.0, *factors])
    cloud = ledger.open(simulation.start(np.full(particles, 1 / particles)))
    held_before = np.zeros(particles, np.int64)
    while True:
        ledger.credit_new_levels(cloud)
        alive = ~cloud.over & (cloud.held >= cloud.born_in)
        cloud, held_before = cloud[alive], held_before[alive]
        if not len(cloud):
            return
        split_to = np.minimum(held_before, cloud.held)
        cloud.weights *= shared_among[held_before] / shared_among[split_to]
        while (behind := split_to < cloud.held).any():
            cloud, split_to, capped = _split(simulation, cloud, split_to, behind, factors, limit)
            ledger.capped |= capped
        held_before = cloud.held.copy()
        # Without `advance`, to wait for the slowest particle would waste calls on a few.
        until_age = None if simulation.process.advance else cloud.ages + 1
        simulation.travel(
            cloud,
            np.arange(len(cloud)),
            up_to=held_before + 1,
            down_to=held_before,
            until_age=until_age,
        )


def _split(
    simulation: Simulation,
    cloud: Cloud,
    split_to: Integers,
    behind: Flags,
    factors: Sequence[float],
    limit: float,
) -> tuple[Cloud, Integers, bool]:
    """Split those `behind` at one more level. Also says whether the population was thinned."""
    own_factors = np.ones(len(cloud))
    own_factors[behind] = np.take(factors, split_to[behind])
    split_to = split_to + behind
    share = min(1.0, limit / own_factors.sum())
    cloud.weights /= own_factors * share
    parents = systematic((own_factors - 1) * share, simulation.rng)
    copies = simulation.copies(cloud, parents)
    copies.born_in = split_to[parents]
    if share < 1:
        kept = systematic(np.full(len(cloud), share), simulation.rng)
        cloud, split_to = cloud[kept], split_to[kept]
    return joined([cloud, copies]), np.concatenate([split_to, copies.born_in]), bool(share < 1)

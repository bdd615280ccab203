"""Sequential importance sampling with resampling.

Resampling by weight alone would undo a good proposal: the particles near the event are the light
ones. So each occupied level gets an equal share of the particles. That alone pushes them toward
the event, and the method works with no proposal at all.
"""

import numpy as np

from estimators.splitting._ledger import Ledger
from estimators.splitting._simulation import Simulation


def sis(simulation: Simulation, ledger: Ledger, particles: int, resample_every: int) -> None:
    cloud = ledger.open(simulation.start(np.full(particles, 1 / particles)))
    ledger.credit_new_levels(cloud)
    age = 0
    while len(cloud := cloud[~cloud.over & (cloud.weights > 0)]):
        if age:
            share = max(1, particles // len(np.unique(cloud.held)))
            cloud = simulation.resample_strata(cloud, cloud.held, share)
        age += resample_every
        while len(moving := np.flatnonzero(~cloud.over & (cloud.ages < age))):
            simulation.travel(
                cloud,
                moving,
                up_to=cloud.credited + 1,
                until_age=age,
                by_proposal=simulation.process.proposal is not None,
            )
            ledger.credit_new_levels(cloud)

"""The paper's Algorithms 8, 10 and 11, faults included. For comparison only: it is biased."""

from typing import NamedTuple

import numpy as np

from benchmarks.paper.moments import STEP_S, ZONE, Moment
from saa.tracking.track import Floats

_CHAIN_LENGTH = 10
_ACCELERATIONS = [2, 5]
_PROPOSAL_SIGMA_MPS2 = 1.0
# Few enough paths that their ranges stay in the cache.
_BLOCK_PATHS = 250


class PrintedEstimate(NamedTuple):
    pc: float
    conflicts: int  # With none, pc is only the floor.


def stepped_miss_m(states: Floats, horizon_s: float) -> Floats:
    """Algorithm 8: the least range of each row's path, looked at once a step."""
    times_s = np.linspace(0, horizon_s, round(horizon_s / STEP_S) + 1)
    powers = times_s ** np.arange(5)[:, None]
    p, v, a = (states[:, order::3] for order in range(3))
    terms = (p * p, 2 * p * v, v * v + p * a, v * a, a * a / 4)
    quartics = np.column_stack([term[:, 0] + term[:, 1] for term in terms])
    starts = range(0, len(states), _BLOCK_PATHS)
    least_m2 = [(quartics[at : at + _BLOCK_PATHS] @ powers).min(axis=1) for at in starts]
    miss_m: Floats = np.sqrt(np.maximum(np.concatenate(least_m2), 0.0))
    return miss_m


def grow_chains(
    moment: Moment, seeds: Floats, limit_m: float, length: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Algorithm 10: `length` states after each seed, step by step, and their miss distances."""
    precision = np.linalg.inv(moment.cov)

    def log_target(states: Floats, miss_m: Floats) -> Floats:
        errors = states - moment.mean
        # The second term is the pull towards the ownship. Algorithm 11 makes the limit its sigma.
        squares: Floats = ((errors @ precision) * errors).sum(axis=1) + (miss_m / limit_m) ** 2
        return -0.5 * squares

    states, miss_m = seeds, stepped_miss_m(seeds, moment.horizon_s)
    all_states, all_miss_m = [], []
    for _ in range(length):
        moved = states.copy()
        moved[:, _ACCELERATIONS] += rng.normal(0, _PROPOSAL_SIGMA_MPS2, (len(seeds), 2))
        moved_miss_m = stepped_miss_m(moved, moment.horizon_s)
        log_ratio = log_target(moved, moved_miss_m) - log_target(states, miss_m)
        kept = (moved_miss_m < limit_m) & (-rng.exponential(size=len(seeds)) < log_ratio)
        states = np.where(kept[:, None], moved, states)
        miss_m = np.where(kept, moved_miss_m, miss_m)
        all_states.append(states)
        all_miss_m.append(miss_m)
    return np.concatenate(all_states), np.concatenate(all_miss_m)


def printed_estimate(
    moment: Moment, rng: np.random.Generator, *, samples: int, max_levels: int
) -> PrintedEstimate:
    """Algorithm 11. `max_levels` counts every level, as in `SubsetRun`."""
    chains = samples // _CHAIN_LENGTH
    states = moment.draw(rng, samples)
    miss_m = stepped_miss_m(states, moment.horizon_s)
    level = 0
    while (conflicts := int(np.sum(miss_m <= ZONE.radius_m))) < chains and level + 1 < max_levels:
        nearest = np.argsort(miss_m)
        limit_m = float(miss_m[nearest[chains]])
        states, miss_m = grow_chains(moment, states[nearest[:chains]], limit_m, _CHAIN_LENGTH, rng)
        level += 1
    return PrintedEstimate(max(conflicts, 1) / samples / _CHAIN_LENGTH**level, conflicts)

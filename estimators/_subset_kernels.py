"""The compiled steps of Subset Simulation.

A level is `points[row, axis, chain]` with `responses[row, chain]`. Each row is one step of every
chain, so the innermost loops run along chains in vector lanes. Lanes past `chains` are padding.
"""

import math

import numpy as np

from estimators._jit import Floats, Floats32, Integers, call_response, kernel

_TARGET_ACCEPTANCE = 0.44
_GUESSES = 32
# Generations over which a level's luck is taken to carry on to later levels.
_ANCESTRY_LAG = 3


@kernel
def draw_rows(
    address: int,
    parameters: Floats,
    points: Floats,
    responses: Floats,
    normals: Floats32,
    first_row: int,
    chains: int,
) -> None:
    """Fill rows of the first level with independent samples."""
    for offset in range(len(normals)):
        row = first_row + offset
        source, target = normals[offset].reshape(-1), points[row].reshape(-1)
        for index in range(target.size):
            target[index] = source[index]
        call_response(address, parameters, points[row], chains, responses[row])
        for lane in range(chains, responses.shape[1]):
            responses[row, lane] = math.inf


@kernel
def grow_rows(
    address: int,
    parameters: Floats,
    points: Floats,
    responses: Floats,
    normals: Floats32,
    first_row: int,
    chains: int,
    limit: float,
    step: float,
) -> float:
    """Step each chain by conditional sampling, staying at or below `limit`. Return the step."""
    _, dimension, width = points.shape
    for offset in range(len(normals)):
        row = first_row + offset
        old, new, noise = points[row - 1], points[row], normals[offset]
        old_responses, new_responses = responses[row - 1], responses[row]
        # This move leaves the standard normal as it is, so only the limit can refuse it. One
        # step serves all axes: fitting a step to each axis's seeds biases rare estimates low.
        keep = math.sqrt(1.0 - step * step)
        for axis in range(dimension):
            for lane in range(width):
                new[axis, lane] = keep * old[axis, lane] + step * noise[axis, lane]
        call_response(address, parameters, new, chains, new_responses)
        for lane in range(chains, width):
            new_responses[lane] = math.inf
        for axis in range(dimension):
            for lane in range(width):
                moved, stayed = new[axis, lane], old[axis, lane]
                new[axis, lane] = moved if new_responses[lane] <= limit else stayed
        accepted = 0
        for lane in range(width):
            moved, stayed = new_responses[lane], old_responses[lane]
            accepted += moved <= limit
            new_responses[lane] = moved if moved <= limit else stayed
        step = min(step * math.exp((accepted / chains - _TARGET_ACCEPTANCE) / math.sqrt(row)), 1.0)
    return step


@kernel
def count_at_most(responses: Floats, limit: float) -> int:
    count = 0
    flat = responses.reshape(-1)
    for index in range(len(flat)):
        count += 1 if flat[index] <= limit else 0
    return count


@kernel
def _order_statistic(values: Floats, rank: int) -> float:
    """Quickselect with no branch in its inner loops, which random data would mispredict."""
    low, high = 0, len(values)
    while True:
        a, b, c = values[low], values[(low + high) // 2], values[high - 1]
        pivot: float = max(min(a, b), min(max(a, b), c))
        split = low
        for index in range(low, high):
            value = values[index]
            values[index] = values[split]
            values[split] = value
            split += value < pivot
        if rank < split:
            high = split
            continue
        low = split
        for index in range(low, high):
            value = values[index]
            values[index] = values[split]
            values[split] = value
            split += not value > pivot
        if rank < split:
            return pivot
        low = split


@kernel
def _lowest(values: Floats, count: int) -> Floats:
    """More than `count` of the lowest values, and usually not many more. They are in no order."""
    # Counting runs in vector lanes, so a few guesses cost less than selecting among all values.
    too_low, guess, held = -math.inf, math.inf, len(values)
    for index in range(min(_GUESSES, len(values))):
        if too_low < values[index] < guess:
            below = count_at_most(values, values[index])
            if below > count:
                guess, held = values[index], below
            else:
                too_low = values[index]
    lowest, size = np.empty(held + 1), 0
    for index in range(len(values)):
        lowest[size] = values[index]
        size += values[index] <= guess
    return lowest[:held]


@kernel
def seed_next_level(
    points: Floats,
    responses: Floats,
    next_responses: Floats,
    parents: Integers,
    chance: float,
) -> tuple[float, int]:
    """Move the best samples to row 0. Return the new limit and how many samples are within it.

    Survivors lie strictly below the first sample that misses the cut. Counting them, and not
    assuming their number, keeps the estimate fair where refused moves have left ties.
    """
    chains = len(parents)
    _, dimension, width = points.shape
    flat = responses.reshape(-1)
    cut = _order_statistic(_lowest(flat, chains), chains)
    limit = np.nextafter(cut, -math.inf)
    if count_at_most(responses, limit) == 0 and cut < math.inf:
        limit = cut
    survivors = np.empty(flat.size + 1, np.int64)
    count = 0
    for index in range(flat.size):
        survivors[count] = index
        count += flat[index] <= limit
    if count == 0:
        return limit, 0

    seeds = np.zeros((dimension, width))
    for lane in range(width):
        next_responses[0, lane] = math.inf
    for chain in range(chains):
        # Systematic resampling: every survivor has the same expected number of chains.
        index = survivors[min(int((chain + chance) * count / chains), count - 1)]
        row, parents[chain] = divmod(index, width)
        next_responses[0, chain] = flat[index]
        for axis in range(dimension):
            seeds[axis, chain] = points[row, axis, parents[chain]]
    for axis in range(dimension):
        for lane in range(width):
            points[0, axis, lane] = seeds[axis, lane]
    return limit, count


@kernel
def log_variance(parents: Integers, responses: Floats, limit: float) -> float:
    """The variance of the estimate's logarithm, from how unevenly chains leave descendants.

    `parents[level]` gives, for each chain of the next level, the chain that it came from.
    `responses` is the last level. Shares of survivors by chain count the correlation along
    chains, and shares by ancestor count that between levels.
    """
    last, chains = parents.shape
    total = 0.0
    for end in range(last + 1):
        shares = np.zeros(chains)
        if end < last:
            for parent in parents[end]:
                shares[parent] += 1.0 / chains
        elif count_at_most(responses, limit) == 0:
            shares[:] = 1.0 / chains
        else:
            weight = 1.0 / count_at_most(responses, limit)
            for row in range(len(responses)):
                for chain in range(chains):
                    shares[chain] += weight * (responses[row, chain] <= limit)
        unevenness = 0.0
        for lag in range(min(_ANCESTRY_LAG, end) + 1):
            if lag > 0:
                inherited = np.zeros(chains)
                for chain in range(chains):
                    inherited[parents[end - lag, chain]] += shares[chain]
                shares = inherited
            overlap = 0.0
            for share in shares:
                overlap += share * share
            # The divisor is Bessel's correction for the effective number of families.
            before, unevenness = unevenness, (overlap - 1.0 / chains) / max(1.0 - overlap, 0.5)
            if end == last or lag == _ANCESTRY_LAG:
                total += unevenness - before
    return max(total, 0.0)

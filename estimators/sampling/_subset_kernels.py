"""The compiled steps of Subset Simulation.

A level is `points[row, axis, chain]` with `responses[row, chain]`. Each row is one step of every
chain, so the innermost loops run along chains in vector lanes. Lanes past `chains` are padding.
"""

import math

import numpy as np
from numpy.typing import NDArray

from estimators.jit import Floats, Floats32, Integers, call_response, kernel
from estimators.sampling._normals import fill_normals, uniform

# The columns of a run's ledger, which has a row for each level: the response that its samples stay
# within, the chance of that, and the chains' step.
LIMIT, CHANCE, STEP = range(3)

FIRST_STEP = 0.6
_TARGET_ACCEPTANCE = 0.44
_GUESSES = 32
# Generations over which a level's luck is taken to carry on to later levels.
_ANCESTRY_LAG = 3


@kernel
def advance(
    address: int,
    parameters: Floats,
    threshold: float,
    counter: NDArray[np.uint64],
    points: Floats32,
    seeds: Floats32,
    responses: Floats,
    parents: Integers,
    ledger: Floats,
    level: int,
    row: int,
    steps: int,
) -> tuple[int, int, int, bool]:
    """Fill up to `steps` rows. Return the level and row reached, the rows filled, and if done."""
    rows, chains = len(points), parents.shape[1]
    for filled in range(1, steps + 1):
        fill_normals(counter, points[row])
        entry = ledger[level]
        if level == 0:
            evaluate_row(address, parameters, chains, points[row], responses[0, row])
        else:
            if row == 1:
                _copy(seeds, points[0])
            grow_row(address, parameters, chains, points, responses[level], row, entry)
        row += 1
        if row < rows:
            continue
        if level == 0:
            entry[CHANCE], entry[STEP] = 1.0, FIRST_STEP
        level, row = level + 1, 1
        if count_at_most(responses[level - 1], threshold) >= chains or level == len(responses):
            return level, row, filled, True
        lot = uniform(counter)
        limit, survivors = _choose_seeds(
            points, responses[level - 1], lot, seeds, responses[level, 0], parents[level - 1]
        )
        ledger[level, LIMIT], ledger[level, STEP] = limit, entry[STEP]
        ledger[level, CHANCE] = entry[CHANCE] * survivors / (rows * chains)
        if survivors == 0:
            return level, row, filled, True
    return level, row, steps, False


@kernel
def _copy(source: Floats32, target: Floats32) -> None:
    """A slice assignment would take longer to compile, and to run."""
    for axis in range(target.shape[0]):
        for lane in range(target.shape[1]):
            target[axis, lane] = source[axis, lane]


@kernel
def evaluate_row(
    address: int, parameters: Floats, chains: int, points: Floats32, responses: Floats
) -> None:
    call_response(address, parameters, points, chains, responses)
    for lane in range(chains, len(responses)):
        responses[lane] = math.inf


@kernel
def grow_row(
    address: int,
    parameters: Floats,
    chains: int,
    points: Floats32,
    responses: Floats,
    row: int,
    entry: Floats,
) -> None:
    """Step each chain by conditional sampling within the level's limit, and adapt the step.

    The row comes filled with standard normal numbers.
    """
    _, dimension, width = points.shape
    limit, step = entry[LIMIT], entry[STEP]
    old, new = points[row - 1], points[row]
    old_responses, new_responses = responses[row - 1], responses[row]
    # This move leaves the standard normal as it is, so only the limit can refuse it. One
    # step serves all axes: fitting a step to each axis's seeds biases rare estimates low.
    keep, stride = np.float32(math.sqrt(1.0 - step * step)), np.float32(step)
    for axis in range(dimension):
        for lane in range(width):
            new[axis, lane] = keep * old[axis, lane] + stride * new[axis, lane]
    evaluate_row(address, parameters, chains, new, new_responses)
    # As factors, because a choice would become a masked store, which is slow.
    moves = np.empty(width, np.float32)
    for lane in range(width):
        moves[lane] = new_responses[lane] <= limit
    for axis in range(dimension):
        for lane in range(width):
            stayed = (np.float32(1) - moves[lane]) * old[axis, lane]
            new[axis, lane] = moves[lane] * new[axis, lane] + stayed
    accepted = 0
    for lane in range(width):
        moved, stayed = new_responses[lane], old_responses[lane]
        accepted += moved <= limit
        new_responses[lane] = moved if moved <= limit else stayed
    growth = math.exp((accepted / chains - _TARGET_ACCEPTANCE) / math.sqrt(row))
    entry[STEP] = min(step * growth, 1.0)


@kernel
def count_at_most(responses: Floats, limit: float) -> int:
    count = 0
    flat = responses.reshape(-1)
    for index in range(len(flat)):
        count += 1 if flat[index] <= limit else 0
    return count


@kernel
def order_statistic(values: Floats, rank: int) -> float:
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
def _choose_seeds(
    points: Floats32,
    responses: Floats,
    lot: float,
    seeds: Floats32,
    seed_responses: Floats,
    parents: Integers,
) -> tuple[float, int]:
    """Copy the best samples to `seeds`. Return the new limit and how many samples are within it.

    Survivors lie strictly below the first sample that misses the cut. Counting them, and not
    assuming their number, keeps the estimate fair where refused moves have left ties.
    """
    chains = len(parents)
    _, dimension, width = points.shape
    flat = responses.reshape(-1)
    cut = order_statistic(_lowest(flat, chains), chains)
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

    for lane in range(chains, width):
        seed_responses[lane] = math.inf
    for chain in range(chains):
        # Systematic resampling: every survivor has the same expected number of chains.
        index = survivors[min(int((chain + lot) * count / chains), count - 1)]
        row, parents[chain] = divmod(index, width)
        seed_responses[chain] = flat[index]
        for axis in range(dimension):
            seeds[axis, chain] = points[row, axis, parents[chain]]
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

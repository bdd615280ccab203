"""A mixture of Gaussians with diagonal covariances, as a proposal that keeps learning.

It is an array `mixture[part, row, axis]`. Most normal numbers hardly matter to an event, and a
noisy fit to them would multiply the weights' variance. So an axis stays standard unless the
evidence against that is clear, and it costs nothing while it does.

Three parts are defensive. `_PLAIN` is the standard normal, so no weight exceeds 1 over its share.
`_BROAD` covers all that the others have found, and is nowhere narrower than the standard.
`_HALFWAY` lies between the two, where a new way into the event would first show.
"""

import numpy as np
from numpy.typing import NDArray

from estimators.jit import Floats32, kernel, padded
from estimators.sampling._normals import fill_normals
from estimators.sampling._subset_kernels import order_statistic
from estimators.vector_math import exp, least, log, most

_PLAIN, _HALFWAY, _BROAD, _LEARNT = range(4)
_PARTS = _LEARNT + 8
_DEFENSIVE_SHARES = (0.04, 0.1, 0.14)
# The rows of a part. The sums fade, and are of the weighted samples and of their squares. The last
# row begins with the sum of the weights, that of their squares, and the part's share of a batch.
_MEAN, _SIGMA, _SUM, _SQUARES, _TOTALS, _ROWS = range(6)
_MASS, _SQUARED_MASS, _SHARE = range(3)

# What is kept of the sums with each batch.
_KEPT = 0.92
# A mean or a variance is left standard if it is within this many squared standard errors.
_CHANCE = 4.0
# A narrower part would make heavy weights of what lies just outside it.
_LEAST_SIGMA = 0.4
# Chains move slowly, so the last level of a search is worth about this many independent samples.
_SEARCH_WORTH = 40.0

_f = np.float32


def standard_mixture(dimension: int) -> Floats32:
    mixture = np.zeros((_PARTS, _ROWS, max(dimension, 3)), np.float32)
    mixture[:, _SIGMA] = 1.0
    return mixture


def reseed(mixture: Floats32, points: Floats32) -> None:
    """Fit it to a search's `points[axis, sample]`, but keep the better half of what it knew."""
    learnt = mixture[_LEARNT:]
    learnt[:] = learnt[np.argsort(-learnt[:, _TOTALS, _MASS])]
    kept = len(learnt) // 2 if learnt[0, _TOTALS, _MASS] else 0
    scale = min(_SEARCH_WORTH / (learnt[:kept, _TOTALS, _MASS].sum() + 1e-9), 1.0)
    learnt[:kept, _SUM:] *= scale
    learnt[:kept, _TOTALS, _SQUARED_MASS] *= scale

    # Each new part starts at the point that is furthest from the others', on the axes that matter.
    new, (dimension, count) = learnt[kept:], points.shape
    starts = points * np.maximum(1 - 1.2 / (np.square(points).mean(axis=1) + 1e-9), 0)[:, None]
    nearest, chosen = np.full(count, np.inf), 0
    for part in new:
        part[_MEAN, :dimension], part[_SIGMA], part[_TOTALS, _SHARE] = starts[:, chosen], 1.0, 1.0
        nearest = np.minimum(nearest, np.square(starts - starts[:, chosen, None]).sum(axis=0))
        chosen = int(nearest.argmax())
    for _ in range(2):
        _count_in(new, points, np.full(count, _SEARCH_WORTH / count, np.float32), 0.0)
        new[:, _TOTALS, _SQUARED_MASS] *= count / _SEARCH_WORTH
        for part in new:
            _fit(part, 1.0)
    _defend(mixture)


@kernel
def draw(mixture: Floats32, counter: NDArray[np.uint64], points: Floats32) -> Floats32:
    """Fill `points[axis, sample]`, and return the samples' weights.

    Each part gets a fixed number of samples, and the weights use just those numbers.
    """
    fill_normals(counter, points)
    dimension, count = points.shape
    shares, first, reached = np.empty(_PARTS, np.float32), 0, 0.0
    for part in range(_PARTS):
        reached += mixture[part, _TOTALS, _SHARE]
        end = count if part == _PARTS - 1 else min(int(reached * count + 0.5), count)
        for axis in range(dimension):
            mean, sigma = mixture[part, _MEAN, axis], mixture[part, _SIGMA, axis]
            if mean != 0 or sigma != 1:
                values = points[axis, first:end]
                for i in range(len(values)):
                    values[i] = mean + sigma * values[i]
        shares[part], first = (end - first) / count, end
    ratios, weights = _density_ratios(mixture, points), np.zeros(count, np.float32)
    for part in range(_PARTS):
        for i in range(count):
            weights[i] += shares[part] * ratios[part, i]
    for i in range(count):
        weights[i] = _f(1) / weights[i]
    return weights


@kernel
def _density_ratios(parts: Floats32, points: Floats32) -> Floats32:
    """Each part's density over the standard normal's, as [part, sample]."""
    ratios = np.zeros((len(parts), points.shape[1]), np.float32)
    for part in range(len(parts)):
        logs = ratios[part]
        for axis in range(len(points)):
            mean, sigma = parts[part, _MEAN, axis], parts[part, _SIGMA, axis]
            if mean != 0 or sigma != 1:
                values, per_sigma, scale = points[axis], _f(1) / sigma, log(sigma)
                for i in range(len(logs)):
                    apart = (values[i] - mean) * per_sigma
                    logs[i] += _f(0.5) * (values[i] - apart) * (values[i] + apart) - scale
        for i in range(len(logs)):
            logs[i] = exp(logs[i])
    return ratios


@kernel
def learn(mixture: Floats32, points: Floats32, weights: Floats32) -> None:
    """One step of expectation–maximisation, from the samples that have any weight."""
    chosen, negated, count = np.empty(len(weights) + 1, np.int64), np.empty(len(weights) + 1), 0
    for i in range(len(weights)):
        chosen[count], negated[count] = i, -weights[i]
        count += weights[i] > 0
    # One lucky sample must not drag a part after it, so none counts for more than the third.
    heaviest, size = -order_statistic(negated[:count], min(2, count - 1)), padded(count)
    elite, clipped = np.zeros((len(points), size), np.float32), np.zeros(size, np.float32)
    total = squares = 0.0
    for i in range(count):
        clipped[i] = max(min(weights[chosen[i]] / heaviest, 1.0), 1e-6)
        total, squares = total + clipped[i], squares + clipped[i] * clipped[i]
    for i in range(count):
        clipped[i] *= total / squares  # A batch counts by its effective size.
    for axis in range(len(points)):
        for i in range(count):
            elite[axis, i] = points[axis, chosen[i]]
    _count_in(mixture[_LEARNT:], elite, clipped, _KEPT)
    for part in range(_LEARNT, _PARTS):
        _fit(mixture[part], _LEAST_SIGMA)
    _defend(mixture)


@kernel
def _count_in(parts: Floats32, points: Floats32, weights: Floats32, kept: float) -> None:
    """Add each sample to each part's sums, by how well that part explains it."""
    memberships, totals = _density_ratios(parts, points), np.zeros(len(weights), np.float32)
    for part in range(len(parts)):
        for i in range(len(weights)):
            memberships[part, i] *= parts[part, _TOTALS, _SHARE]
            totals[i] += memberships[part, i]
    for part in range(len(parts)):
        sums, shares, mass, squared_mass = parts[part], memberships[part], _f(0), _f(0)
        for i in range(len(weights)):
            # Too small a share would make subnormal numbers, which are slow.
            shares[i] = weights[i] * most(shares[i] / totals[i], _f(1e-6))
            mass, squared_mass = mass + shares[i], squared_mass + shares[i] * shares[i]
        sums[_TOTALS, _MASS] = kept * sums[_TOTALS, _MASS] + mass
        sums[_TOTALS, _SQUARED_MASS] = kept * kept * sums[_TOTALS, _SQUARED_MASS] + squared_mass
        for axis in range(len(points)):
            total, squares = _f(0), _f(0)
            for i in range(len(weights)):
                weighted = shares[i] * points[axis, i]
                total, squares = total + weighted, squares + weighted * points[axis, i]
            sums[_SUM, axis] = _f(kept) * sums[_SUM, axis] + total
            sums[_SQUARES, axis] = _f(kept) * sums[_SQUARES, axis] + squares


@kernel
def _fit(part: Floats32, least_sigma: float) -> None:
    """Shrink each mean and variance towards the standard, by as much as chance would explain."""
    per_mass, zero, one = _f(1) / (part[_TOTALS, _MASS] + _f(1e-15)), _f(0), _f(1)
    noise = _f(_CHANCE) * (part[_TOTALS, _SQUARED_MASS] * per_mass * per_mass + _f(1e-3))
    for axis in range(part.shape[1]):
        mean, square = part[_SUM, axis] * per_mass, part[_SQUARES, axis] * per_mass
        shrunk = mean * most(one - noise / (mean * mean + _f(1e-12)), zero)
        logarithm = log(most(square - shrunk * (_f(2) * mean - shrunk), _f(0.1)))
        logarithm *= most(one - _f(2) * noise / (logarithm * logarithm + _f(1e-12)), zero)
        part[_MEAN, axis] = shrunk
        part[_SIGMA, axis] = least(most(exp(_f(0.5) * logarithm), _f(least_sigma)), _f(3))


@kernel
def _defend(mixture: Floats32) -> None:
    """Fit the defensive parts to the others, and share out the samples."""
    broad = mixture[_BROAD]
    for row in range(_SUM, _ROWS):
        for axis in range(broad.shape[1]):
            broad[row, axis] = 0.0
        for part in range(_LEARNT, _PARTS):
            for axis in range(broad.shape[1]):
                broad[row, axis] += mixture[part, row, axis]
    _fit(broad, 1.0)
    for axis in range(broad.shape[1]):
        mixture[_HALFWAY, _MEAN, axis] = 0.6 * broad[_MEAN, axis]
        mixture[_HALFWAY, _SIGMA, axis] = broad[_SIGMA, axis]
    shares, total, rest = mixture[:, _TOTALS, _SHARE], 0.0, 1.0
    for part in range(_LEARNT, _PARTS):
        # A minor way gets more than its due, so that it can still be followed.
        shares[part] = (mixture[part, _TOTALS, _MASS] / broad[_TOTALS, _MASS] + 0.02) ** 0.8
        total += shares[part]
    for part in range(_LEARNT):
        shares[part] = _DEFENSIVE_SHARES[part]
        rest -= _DEFENSIVE_SHARES[part]
    for part in range(_LEARNT, _PARTS):
        shares[part] *= rest / total

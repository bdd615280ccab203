"""Weighted samples that are carried from one step to the next, and the batches that renew them.

A weighted sample of the standard normal is as good for the next problem as for the last. So the
particles need only be evaluated again. Russian roulette keeps them few, and near the event: a
sample survives with some chance, and its weight is divided by that chance. That biases nothing.

The first few of `points[axis, particle]` are sentries. They never change and have no weight, so
their responses show how far the problem itself has changed.
"""

import math

import numpy as np
from numpy.typing import NDArray

from estimators.jit import Floats, Floats32, call_address, inlined, kernel
from estimators.sampling._mixture import draw, learn
from estimators.sampling._normals import uniform
from estimators.sampling._subset_kernels import order_statistic

PARTICLES, BATCH, _SENTRIES = 224, 448, 16
# The rows of `notes[row, particle]`. The first two are a conditional response's. `_NEARNESS` is the
# least that roulette has been played for. The last rows hold the sentries' responses, then their
# chances in standard deviations: at the last review, and at the last search.
_RESPONSE, _CHANCE, _WEIGHT, _NEARNESS, _FIRST_RESPONSE, REVIEWED, SEARCHED, _ROWS = range(8)

# Misses within this share of the sentries' spread are about as likely to be kept as hits.
_MARGIN = 0.3
# The proposal learns from the hits, or else from this share of a batch that comes nearest.
_ELITE_SHARE = 0.1


def no_particles(dimension: int, rng: np.random.Generator) -> tuple[Floats32, Floats]:
    points, notes = np.zeros((dimension, PARTICLES), np.float32), np.zeros((_ROWS, PARTICLES))
    points[:, :_SENTRIES] = rng.standard_normal((dimension, _SENTRIES))
    notes[_CHANCE] = notes[_NEARNESS] = 1.0
    return points, notes


@kernel
def review(
    address: int, parameters: Floats, threshold: float, points: Floats32, notes: Floats, cap: float
) -> tuple[float, float, float, float, float, float]:
    """Evaluate the particles. Give what `_total` does, then the jump, drift and staleness.

    The first two are the sentries' change since the last review and since the last search, over
    their spread. The last is how far the particles have moved since they were drawn, in margins.
    """
    width = np.int64(PARTICLES)
    call_address(address, (parameters, points, width, width, notes))
    jumped = drifted = variance = level = 0.0
    for row in (_RESPONSE, _CHANCE):
        mean = square = 0.0
        for i in range(_SENTRIES):
            value, place = notes[row, i] - threshold, row * _SENTRIES + i
            if row == _CHANCE:
                value = math.sqrt(abs(2 * math.log(notes[row, i] + 1e-26)))
            jumped += (value - notes[REVIEWED, place]) ** 2 / _SENTRIES
            drifted += (value - notes[SEARCHED, place]) ** 2 / _SENTRIES
            notes[REVIEWED, place] = value
            mean, square = mean + value / _SENTRIES, square + value * value / _SENTRIES
        variance, level = variance + square - mean * mean, level + mean * mean
    # Far from the event, it takes a larger change to matter.
    scale = math.sqrt(abs(variance)) + 0.15 * math.sqrt(level) + 1e-30
    pc, squares, excess = _total(notes, threshold, cap)
    moved, alive, per_margin = 0.0, 1e-9, 1 / _margin(notes)
    for i in range(PARTICLES):
        if notes[_WEIGHT, i] > 0:
            moved += min(abs(notes[_RESPONSE, i] - notes[_FIRST_RESPONSE, i]) * per_margin, 3.0)
            alive += 1
    return pc, squares, excess, math.sqrt(jumped) / scale, math.sqrt(drifted) / scale, moved / alive


@inlined
def _margin(notes: Floats) -> float:
    mean = square = 0.0
    for value in notes[REVIEWED, :_SENTRIES]:
        mean, square = mean + value / _SENTRIES, square + value * value / _SENTRIES
    return _MARGIN * math.sqrt(abs(square - mean * mean)) + 1e-30


@inlined
def _total(notes: Floats, threshold: float, cap: float) -> tuple[float, float, float]:
    """The sum of the hits' weights, each at most `cap`; that of their squares; and what was cut."""
    total = squares = excess = 0.0
    for i in range(notes.shape[1]):
        whole = notes[_WEIGHT, i] * notes[_CHANCE, i] if notes[_RESPONSE, i] <= threshold else 0.0
        value = whole if whole < cap else cap
        total, squares, excess = total + value, squares + value * value, excess + whole - value
    return total, squares, excess


@kernel
def renew(
    address: int,
    parameters: Floats,
    threshold: float,
    points: Floats32,
    notes: Floats,
    cap: float,
    mixture: Floats32,
    counter: NDArray[np.uint64],
    share: float,
    floor: float,
) -> tuple[float, float, float, float]:
    """Draw a batch, learn from it, and give it that `share` of the particles' weight.

    Give what `_total` does for that share, then the chance of the level that was learnt from, which
    bounds the event's. If that is below the `floor`, it learns from all samples, and so draws back.
    """
    new_points, new = np.empty((len(points), BATCH), np.float32), np.ones((REVIEWED, BATCH))
    weights, width = draw(mixture, counter, new_points), np.int64(BATCH)
    call_address(address, (parameters, new_points, width, width, new))
    limit = order_statistic(new[_RESPONSE].copy(), int(_ELITE_SHARE * BATCH))
    limit, bound = max(limit, threshold), 0.0
    for i in range(BATCH):
        new[_WEIGHT, i], new[_FIRST_RESPONSE, i] = weights[i] * (share / BATCH), new[_RESPONSE, i]
        weights[i] *= new[_CHANCE, i]
        bound += weights[i] / BATCH if new[_RESPONSE, i] <= limit else 0.0
    total = 0.0
    for i in range(BATCH):
        weights[i] *= new[_RESPONSE, i] <= limit or bound < 0.1 * floor
        total += weights[i]
    if total > 0:
        learn(mixture, new_points, weights)
    pc, squares, excess = _total(new, threshold, cap)
    if share:
        for i in range(PARTICLES):
            notes[_WEIGHT, i] *= 1 - share
        _play_roulette(points, notes, new_points, new, threshold, uniform(counter))
    return pc, squares, excess, bound


@kernel
def _play_roulette(
    points: Floats32, notes: Floats, new_points: Floats32, new: Floats, threshold: float, lot: float
) -> None:
    """Keep as many of the old and the new as there is room for: the heavy, and the near."""
    per_margin = 1 / _margin(notes)
    masses, odds = np.empty(PARTICLES + BATCH), np.empty(PARTICLES + BATCH)
    for first, some in ((0, notes), (PARTICLES, new)):
        for i in range(some.shape[1]):
            outside = (some[_RESPONSE, i] - threshold) * per_margin
            nearness = 1 / (1 + outside * outside) ** 2 if outside > 0 else 1.0
            nearness = max(min(nearness, some[_NEARNESS, i]), 1e-100)
            masses[first + i] = some[_WEIGHT, i] * some[_CHANCE, i]
            odds[first + i], some[_NEARNESS, i] = nearness / some[_NEARNESS, i], nearness

    # Lighter samples than some bar survive in proportion. Bisect for the bar's logarithm.
    low, high = -80.0, 10.0
    for _ in range(12):
        per_bar, survivors = math.exp(-0.5 * (low + high)), 0.0
        for i in range(len(masses)):
            survivors += odds[i] * (masses[i] * per_bar if masses[i] * per_bar < 1 else 1.0)
        if survivors < PARTICLES - _SENTRIES - 1:
            high = 0.5 * (low + high)
        else:
            low = 0.5 * (low + high)

    per_bar, slot = math.exp(-high), _SENTRIES
    for i in range(_SENTRIES, len(masses)):
        chance = odds[i] * min(masses[i] * per_bar, 1.0)
        survives = lot + chance >= 1
        lot += chance - survives
        if i < PARTICLES:
            notes[_WEIGHT, i] = notes[_WEIGHT, i] / chance if survives else 0.0
        elif survives:
            while slot < PARTICLES - 1 and notes[_WEIGHT, slot] > 0:
                slot += 1
            for row in range(len(new)):
                notes[row, slot] = new[row, i - PARTICLES]
            notes[_WEIGHT, slot] /= chance
            for axis in range(len(points)):
                points[axis, slot] = new_points[axis, i - PARTICLES]

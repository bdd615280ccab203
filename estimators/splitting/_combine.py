"""Independent runs into one estimate, with a 95% interval."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import stdtrit

from estimators.run import binomial_interval
from estimators.splitting._ledger import fractions
from estimators.splitting.methods import DirectMonteCarlo
from estimators.splitting.results import RunResult, Summary

# A mode that is expected among the starts fewer times than this has not really been tried.
_LEAST_TRIES = 10


def combine(runs: Iterable[RunResult]) -> Summary:
    """The mean of runs of one process and method, each with its own random numbers.

    Give every run. One that died out counts as 0, and to leave it out would bias the mean.
    """
    runs = list(runs)
    if not runs:
        raise ValueError("combine needs at least one run")
    first = runs[0]
    if len({(run.method, run.starts, len(run.reached), *run.by_mode) for run in runs}) > 1:
        raise ValueError("the runs must have the same method, particles, levels and modes")
    reached = np.mean([run.reached for run in runs], axis=0)
    probability, starts = min(float(reached[-1]), 1.0), first.starts * len(runs)
    unexplored = min(math.fsum(p for p in first.unforced if p * starts < _LEAST_TRIES), 1.0)
    if first.method == DirectMonteCarlo.__name__:
        low, high = binomial_interval(sum(run.arrivals[-1] for run in runs), starts)
    else:
        low, high = _interval(runs, starts)
        high = min(high + unexplored, 1.0)
    return Summary(
        probability=probability,
        low=min(low, probability),
        high=max(high, probability),
        relative_error=max(_relative_errors(runs, -1)) if probability else None,
        runs=tuple(run.probability for run in runs),
        fractions=fractions(reached),
        reached=tuple(reached.tolist()),
        by_mode={
            mode: float(np.mean([run.by_mode[mode] for run in runs])) for mode in first.by_mode
        },
        died_at=tuple(run.died_at for run in runs),
        unexplored=unexplored,
        steps=sum(run.steps for run in runs),
    )


def _interval(runs: Sequence[RunResult], starts: int) -> tuple[float, float]:
    """The event is no likelier than any level before it, which bounds it even if none arrived."""
    levels = range(len(runs[0].reached))
    seen = [level for level in levels if any(run.reached[level] for run in runs)]
    if not seen:
        return binomial_interval(0, starts)
    intervals = [_level_interval(runs, level, starts) for level in seen]
    low = intervals[-1][0] if seen[-1] == levels[-1] else 0.0
    return low, min(high for _, high in intervals)


def _level_interval(runs: Sequence[RunResult], level: int, starts: int) -> tuple[float, float]:
    """Student's interval for the logarithm of the mean, as runs are skewed to the right.

    It is the wider of two, since a few runs may agree by luck.
    """
    mean = float(np.mean([run.reached[level] for run in runs]))
    between, within = _relative_errors(runs, level)
    families = 1 / (within**2 + 1 / starts)  # How many would share the weight, if all were equal.
    reach = max(_student(len(runs)) * between, _student(families) * within)
    # Even if every particle arrived, the next might not.
    factor = max(math.exp(reach), 1 / binomial_interval(starts, starts)[0])
    return mean / factor, mean * factor


def _student(samples: float) -> float:
    return float(stdtrit(max(samples - 1, 1), 0.975))


def _relative_errors(runs: Sequence[RunResult], level: int) -> tuple[float, float]:
    """Of the mean: from the spread between the runs, and between the families within them."""
    values = np.array([run.reached[level] for run in runs])
    shares = values / values.sum()
    between = float(shares.std(ddof=1)) * math.sqrt(len(runs)) if len(runs) > 1 else 0.0
    return between, float(np.linalg.norm(shares * [run.relative_errors[level] for run in runs]))

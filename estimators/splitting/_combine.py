"""Independent runs into one estimate, with a 95% interval."""

import math
from collections.abc import Iterable, Sequence

import numpy as np
from scipy.special import stdtrit

from estimators.run import binomial_interval
from estimators.splitting._ledger import fractions
from estimators.splitting.methods import DirectMonteCarlo, HybridIPS
from estimators.splitting.process import Floats
from estimators.splitting.results import RunResult, Status, Summary

# A mode that is expected among the starts fewer times than this has not really been tried.
_LEAST_TRIES = 10
# With no event in n tries, its probability is under this over n, 95 times in 100.
_UNSEEN_EVENTS = 3
# Particles that descend from fewer starts than this may all end alike, so each start is one try.
_FEW_FAMILIES = 20
# Above these the estimate rests on a few lucky particles, or leaves out much of what could be.
_ROUGH_ERROR = 0.3
_UNSEEN_SHARE = 0.25
# A run's relative error is about the share of its heaviest family, where that is most of it.
_ONE_FAMILY_ERROR = 0.9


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
    unexplored, lost = _unexplored(first, starts), _lost(runs, reached)
    if not probability:
        # There is no estimate to keep sharp, and `high` is all that a reader has.
        unexplored, lost = min(unexplored + lost, 1.0), 0.0
    low, high = _interval(runs, starts)
    error = max(_relative_errors(runs, -1)) if probability else None
    return Summary(
        status=_status(runs, probability, error, unexplored + lost),
        probability=probability,
        low=min(low, probability),
        high=max(min(high + unexplored, 1.0), probability),
        relative_error=error,
        runs=tuple(run.probability for run in runs),
        fractions=fractions(reached),
        reached=tuple(reached.tolist()),
        by_mode={
            mode: float(np.mean([run.by_mode[mode] for run in runs])) for mode in first.by_mode
        },
        died_at=tuple(run.died_at for run in runs),
        unexplored=unexplored,
        lost=lost,
        steps=sum(run.steps for run in runs),
    )


def _status(
    runs: Sequence[RunResult], probability: float, error: float | None, unseen: float
) -> Status:
    if error is None:
        return "died_out"
    if unseen > _UNSEEN_SHARE * probability:
        return "incomplete"
    return "rough" if error > _ROUGH_ERROR or _is_inbred(runs) else "estimated"


def _is_inbred(runs: Sequence[RunResult]) -> bool:
    """Runs that each end in one family are so skewed that many may agree, and all be too low."""
    errors = [run.relative_errors[-1] for run in runs if run.probability]
    is_counted = runs[0].method == DirectMonteCarlo.__name__
    return not is_counted and float(np.median(errors)) > _ONE_FAMILY_ERROR


def _unexplored(run: RunResult, starts: int) -> float:
    if run.method == DirectMonteCarlo.__name__:
        return 0.0  # Its interval is exact, whatever it did not see.
    return min(math.fsum(p for p in run.unforced if p * starts < _LEAST_TRIES), 1.0)


def _lost(runs: Sequence[RunResult], reached: Floats) -> float:
    """When the likeliest mode dies out, the rare ones live on and agree well with each other."""
    if runs[0].method != HybridIPS.__name__:
        return 0.0
    passed = np.flatnonzero(reached).tolist()
    return min(math.fsum(_lost_at(level, runs, reached) for level in passed), 1.0)


def _lost_at(level: int, runs: Sequence[RunResult], reached: Floats) -> float:
    """A mode has died where less passes a level than one of its tries would have carried."""
    befores = [_set_out(run, level) for run in runs]
    before, particles = float(np.mean(befores)), runs[0].starts
    if level and (within := _relative_errors(runs, level - 1)[1]):
        families = 1 / within**2
        if families < _FEW_FAMILIES and reached[level] * families < before:
            return before * min(_UNSEEN_EVENTS / families, 1.0)
    pairs = zip(runs, befores, strict=True)
    if all(run.reached[level] * particles < weight for run, weight in pairs if weight):
        return before * min(_UNSEEN_EVENTS / (particles * len(runs)), 1.0)
    return 0.0


def _set_out(run: RunResult, level: int) -> float:
    """The probability that tried for a level, and could have led to the event."""
    return (run.exposed or (1.0, *run.reached))[level]


def _interval(runs: Sequence[RunResult], starts: int) -> tuple[float, float]:
    """The event is no likelier than any level before it, which bounds it even if none arrived."""
    if runs[0].method == DirectMonteCarlo.__name__:
        return binomial_interval(sum(run.arrivals[-1] for run in runs), starts)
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

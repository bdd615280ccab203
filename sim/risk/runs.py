"""Independent runs of one study by one method, and their estimate."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimators import splitting
from estimators.splitting import RunResult, Summary, combine, simulate
from sim.risk.study import METHODS, load_study

# With no event in n tries, its probability is under this over n, 95 times in 100.
_UNSEEN_EVENTS = 3
# Particles that descend from fewer starts than this may all end alike, so each start is one try.
_FEW_FAMILIES = 20


@dataclass(frozen=True)
class Runs:
    """Call it with a run's number. It holds only plain values, so it can go to any worker."""

    study: str
    values: dict[str, float]
    method: str
    particles: int
    seed: int
    stream: int = 0  # Keeps sets of runs under one seed independent of each other.
    paths: int = 0

    def __call__(self, run: int) -> RunResult:
        study = load_study(self.study)
        return simulate(
            study.process(self.values),
            getattr(splitting, METHODS[self.method])(self.particles),
            np.random.default_rng([self.seed, self.stream, run]),
            keep=self.paths,
            path_every=study.path_every if self.paths else None,
        )


def summarise(results: Sequence[RunResult]) -> Summary:
    """`combine`, with a wider interval where the likeliest mode of hybrid IPS died out.

    The rare modes then live on and agree well with each other, while the lost one may hold most of
    the risk.
    """
    summary = combine(results)
    if results[0].method != splitting.HybridIPS.__name__ or not summary.probability:
        return summary
    lost = sum(_lost_before(level, results, summary) for level in range(len(summary.reached)))
    high = min(summary.high + lost, 1.0)
    return replace(summary, high=high, unexplored=summary.unexplored + lost)


def _lost_before(level: int, results: Sequence[RunResult], summary: Summary) -> float:
    """A mode has died where less passes a level than one of its tries would have carried."""
    before, particles = summary.reached[level - 1] if level else 1.0, results[0].starts
    if level:
        spread = math.hypot(*(r.reached[level - 1] * r.relative_errors[level - 1] for r in results))
        families = (before * len(results) / spread) ** 2 if spread else math.inf
        if families < _FEW_FAMILIES and summary.fractions[level] * families < 1:
            return before * min(_UNSEEN_EVENTS / families, 1.0)
    if all(result.fractions[level] * particles < 1 for result in results):
        return before * min(_UNSEEN_EVENTS / (particles * len(results)), 1.0)
    return 0.0

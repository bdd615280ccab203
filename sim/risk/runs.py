"""Independent runs of one study by one method, and their estimate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimators import splitting
from estimators.splitting import RunResult, Summary, combine, simulate
from sim.risk.study import METHODS, load_study

# With no event in n tries, its probability is under this over n, 95 times in 100.
_UNSEEN_EVENTS = 3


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
    the risk. It shows as a level that fewer passed than one particle of that mode would have.
    """
    summary, first = combine(results), results[0]
    if first.method != splitting.HybridIPS.__name__ or not summary.probability:
        return summary
    lost = sum(
        before * _UNSEEN_EVENTS / (first.starts * len(results))
        for level, before in enumerate((1.0, *summary.reached[:-1]))
        if all(result.fractions[level] * first.starts < 1 for result in results)
    )
    return replace(
        summary, high=min(summary.high + lost, 1.0), unexplored=summary.unexplored + lost
    )

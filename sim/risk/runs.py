"""Independent runs of one study by one method, and their estimate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimators import splitting
from estimators.splitting import RunResult, Summary, combine, simulate
from sim.risk.study import METHODS, load_study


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
    """`combine`, with the cautious upper limit, which allows for a mode that died out."""
    summary = combine(results)
    high, unexplored = (
        min(each + summary.lost, 1.0) for each in (summary.high, summary.unexplored)
    )
    return replace(summary, high=high, unexplored=unexplored, lost=0.0)

"""Independent runs of one study by one method, and their estimate."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from msgspec import Struct

from estimators import splitting
from estimators.splitting import RunResult, Summary, combine, simulate
from sim.jobs import Job
from sim.risk.study import METHODS, Options, load_study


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
    options: Options = field(default_factory=Options)

    def __call__(self, run: int) -> RunResult:
        study = load_study(self.study, self.options)
        return simulate(
            study.process(self.values),
            getattr(splitting, METHODS[self.method])(self.particles),
            np.random.default_rng([self.seed, self.stream, run]),
            keep=self.paths,
            path_every=study.path_every if self.paths else None,
        )


class _InTurn(Struct):
    sets: Sequence[Runs]
    count: int

    def __call__(self, number: int) -> RunResult:
        return self.sets[number // self.count](number % self.count)


def run_sets(job: Job, stage: str, sets: Sequence[Runs], count: int) -> list[Summary]:
    """The estimate from `count` runs of each, as one stage of the job."""
    results = job.map(stage, _InTurn(sets, count), range(len(sets) * count), RunResult)
    return [summarise(results[at : at + count]) for at in range(0, len(results), count)]


def summarise(results: Sequence[RunResult]) -> Summary:
    """`combine`, with the cautious upper limit, which allows for a mode that died out."""
    summary = combine(results)
    high, unexplored = (
        min(each + summary.lost, 1.0) for each in (summary.high, summary.unexplored)
    )
    return replace(summary, high=high, unexplored=unexplored, lost=0.0)

"""Independent runs of one study by one method."""

from dataclasses import dataclass

import numpy as np

from estimators import splitting
from estimators.splitting import RunResult, simulate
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

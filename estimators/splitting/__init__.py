"""Rare events of any Markov process, by splitting. See docs/splitting.md.

Describe the process (`process.py`), choose a method (`methods.py`), make independent runs with
`simulate(process, method, rng, *, keep=10, path_every=None)`, and `combine(runs)` (`results.py`).
A run keeps up to `keep` of the particles that reached the event, and with `path_every` their whole
paths, at every so many steps.

    walk = Process(
        start=lambda count, rng: np.zeros(count),
        step=lambda x, rng: x + rng.normal(-0.5, 1, len(x)),
        score=lambda x: x,
        levels=range(2, 21, 2),
        steps=100,
    )
    print(combine([simulate(walk, IPS(1000), np.random.default_rng(seed)) for seed in range(10)]))
"""

from estimators.splitting._combine import combine
from estimators.splitting._simulate import simulate
from estimators.splitting.methods import (
    IPS,
    SIS,
    DirectMonteCarlo,
    FixedSplitting,
    HybridIPS,
    Method,
    Restart,
)
from estimators.splitting.process import Modes, Process, Switch
from estimators.splitting.results import Hit, RunResult, Summary

__all__ = [
    "IPS",
    "SIS",
    "DirectMonteCarlo",
    "FixedSplitting",
    "Hit",
    "HybridIPS",
    "Method",
    "Modes",
    "Process",
    "Restart",
    "RunResult",
    "Summary",
    "Switch",
    "combine",
    "simulate",
]

"""The risk studies: agreement with plain counting, and the gain over it at equal error.

python -m benchmarks.risk [agreement] [runway] [STUDY ...]
"""

import sys
import time
from dataclasses import replace
from functools import partial

import numpy as np

from benchmarks.cases import machine
from estimators.splitting import DirectMonteCarlo, Summary, simulate
from sim.risk.runs import Runs, summarise
from sim.risk.study import METHODS, Values, load_study

# A hundred times the published failure rates, and a crew three times as slow to decide.
_VISIBLE = {
    "gnss_down": 1e-3,
    "adsb_down": 1e-4,
    "receiver_down": 5e-3,
    "transmitter_down": 5e-3,
    "asas_corrupted": 5e-3,
    "asas_failed": 5e-3,
    "decide_s": 60,
}
_AGREEMENT_PARTICLES = {"head-on": 8000, "eight-aircraft": 1600}
_AGREEMENT_SCALES = {"dmc": 10, "hybrid-ips": 0.5}
# A few heavy runs make most of the variance, so the gain needs a large sample.
_GAIN_RUNS = {"head-on": 32, "eight-aircraft": 176, "random-traffic": 16, "random-traffic-low": 72}


def _timed(
    name: str, changes: Values, method: str, particles: int, count: int
) -> tuple[Summary, float]:
    """The estimate, and its CPU time."""
    runs = Runs(name, load_study(name).values(changes), method, particles, seed=0)
    started_s = time.process_time()
    results = [runs(run) for run in range(count)]
    return summarise(results), time.process_time() - started_s


def _figure(summary: Summary) -> str:
    return f"{summary.probability:.2e} ({summary.low:.2e} to {summary.high:.2e})"


def _agreement() -> None:
    for name, usual in _AGREEMENT_PARTICLES.items():
        for method in METHODS:
            particles = round(usual * _AGREEMENT_SCALES.get(method, 1))
            summary, cpu_s = _timed(name, _VISIBLE, method, particles, 16)
            print(f"{name:<16}{method:<12}{_figure(summary)}  {cpu_s:.0f} s", flush=True)


def _gain(name: str) -> None:
    """Counting needs (1 − p) / (p e²) paths for a relative error e. Only their cost is measured.

    That is done between the runs, and with no level to look for but the collision.
    """
    study = load_study(name)
    runs = Runs(name, study.values(), "hybrid-ips", study.hybrid_particles or 0, seed=0)
    process = study.process(runs.values)
    bare, paths = replace(process, levels=process.levels[-1:]), min(runs.particles, 1024)
    results, cpu_s, counted_s = [], 0.0, 0.0
    for run in range(_GAIN_RUNS[name]):
        started_s = time.process_time()
        results.append(runs(run))
        between_s = time.process_time()
        simulate(bare, DirectMonteCarlo(paths), np.random.default_rng(run), keep=0)
        cpu_s += between_s - started_s
        counted_s += time.process_time() - between_s

    def gain(found: Summary) -> float:
        risk, error = found.probability, found.relative_error or np.inf
        return counted_s / (paths * len(found.runs)) * (1 - risk) / (risk * error**2) / cpu_s

    summary = summarise(results)
    print(
        f"{name}, {len(results)} runs: {_figure(summary)}, {cpu_s:.0f} s, gain {gain(summary):.3g}"
    )
    print("  fractions", " ".join(f"{each:.2g}" for each in summary.fractions))
    print("  by mode", ", ".join(f"{mode} {p:.1e}" for mode, p in summary.by_mode.items()))
    for first in range(0, len(results), study.runs):
        job = summarise(results[first : first + study.runs])
        print(f"  a default job: {job.status}, {_figure(job)}, gain {gain(job):.3g}", flush=True)


def _runway() -> None:
    for changes in ({}, {"crossing_m": 500}, {"crossing_m": 2000}):
        for method, particles in (("dmc", 40_000), ("hybrid-ips", 1000)):
            summary, cpu_s = _timed("runway-crossing", changes, method, particles, 16)
            print(f"runway {changes} {method:<12}{_figure(summary)}  {cpu_s:.0f} s", flush=True)


def main() -> None:
    parts = {"agreement": _agreement, "runway": _runway}
    parts |= {name: partial(_gain, name) for name in _GAIN_RUNS}
    print(machine())
    _timed("head-on", {}, "dmc", 1, 1)  # Compiles.
    for part in sys.argv[1:] or parts:
        parts[part]()


if __name__ == "__main__":
    main()

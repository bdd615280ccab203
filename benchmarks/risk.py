"""The risk studies: agreement with plain counting, and the gain over it at equal error.

python -m benchmarks.risk [agreement] [gain]
"""

import sys
import time

import numpy as np

from benchmarks.cases import machine
from estimators.splitting import Summary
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
_GAIN_RUNS = {"head-on": 100, "eight-aircraft": 24, "random-traffic": 24, "random-traffic-low": 24}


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


def _gain() -> None:
    """Counting needs (1 − p) / (p e²) paths for a relative error e. Only their cost is measured."""
    for name, count in _GAIN_RUNS.items():
        study = load_study(name)
        particles = study.hybrid_particles or study.particles
        summary, cpu_s = _timed(name, {}, "hybrid-ips", particles, count)
        path_s = _timed(name, {}, "dmc", 4096, 1)[1] / 4096
        risk, error = summary.probability, summary.relative_error or np.inf
        counting_s = path_s * (1 - risk) / (risk * error**2)
        print(f"{name}, {count} runs: {_figure(summary)}, error {error:.1%}, {cpu_s:.0f} s")
        print(f"  counting would take {counting_s:.2g} s, a gain of {counting_s / cpu_s:.3g}")
        print("  fractions", " ".join(f"{each:.2g}" for each in summary.fractions))
        print("  by mode", ", ".join(f"{mode} {p:.1e}" for mode, p in summary.by_mode.items()))
        fours = np.reshape(summary.runs, (-1, 4))
        worst = np.abs(fours / fours.mean(axis=1, keepdims=True) - 1).max()
        print(f"  in sets of four, no run is over {worst:.0%} from its set's mean", flush=True)


def main() -> None:
    parts = {"agreement": _agreement, "gain": _gain}
    print(machine())
    _timed("head-on", {}, "dmc", 1, 1)  # Compiles.
    for part in sys.argv[1:] or parts:
        parts[part]()


if __name__ == "__main__":
    main()

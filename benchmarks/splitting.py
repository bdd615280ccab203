"""Every splitting method on processes with known answers: bias, error, coverage and gain."""

import math
import time

import numpy as np
from numpy.random import Generator
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr

from benchmarks.cases import machine
from estimators.splitting import (
    IPS,
    SIS,
    FixedSplitting,
    HybridIPS,
    Method,
    Modes,
    Process,
    Restart,
    Switch,
    combine,
    simulate,
)
from estimators.splitting.process import Floats

DRIFT, DURATION, STEPS = -1.0, 16.0, 32
POSITION, PEAK, FAILED = range(3)
_STEP = DURATION / STEPS
_FAILED_DRIFT = 0.5
_RUNS = 400


def hitting_probability(barrier: float, drift: float = DRIFT, duration: float = DURATION) -> float:
    """That a Brownian motion of unit variance, from 0, reaches the barrier in the time."""
    spread = math.sqrt(duration)
    reflected = 2 * drift * barrier + log_ndtr((-barrier - drift * duration) / spread)
    return float(ndtr((drift * duration - barrier) / spread) + math.exp(reflected))


def barrier_for(probability: float) -> float:
    return float(brentq(lambda b: math.log(hitting_probability(b) / probability), 1e-3, 30))


def move(states: Floats, rng: Generator, drift: float | Floats = DRIFT) -> Floats:
    """One exact step. The peak within it is that of a Brownian bridge, so no crossing is missed."""
    change = drift * _STEP + math.sqrt(_STEP) * rng.standard_normal(len(states))
    excursion = np.sqrt(change**2 + 2 * _STEP * rng.standard_exponential(len(states)))
    states[:, PEAK] = states[:, POSITION] + (change + excursion) / 2
    states[:, POSITION] += change
    return states


def brownian(probability: float) -> Process:
    """A drifting Brownian motion, whose barrier is reached with this probability."""
    barrier = barrier_for(probability)
    return Process(
        start=lambda count, rng: np.zeros((count, 3)),
        step=move,
        score=lambda states: states[:, PEAK],
        levels=np.linspace(0, barrier, math.ceil(barrier / 0.8) + 1)[1:],
        steps=STEPS,
    )


def _fail(states: Floats, rng: Generator) -> Floats:
    states[:, FAILED] = 1
    return states


def switching(barrier: float, at_start: float, chance: float) -> Process:
    """The same motion, whose drift turns toward the barrier after a failure."""
    return Process(
        start=lambda count, rng: np.zeros((count, 3)),
        step=lambda x, rng: move(x, rng, np.where(x[:, FAILED], _FAILED_DRIFT, DRIFT)),
        score=lambda states: states[:, PEAK],
        levels=np.linspace(0, barrier, 5)[1:],
        steps=STEPS,
        modes=Modes(
            ["working", "failed"],
            lambda states: states[:, FAILED],
            start_probabilities=[1 - at_start, at_start],
            begin=lambda states, mode, rng: _fail(states, rng) if mode else states,
            switches=[Switch(chance, _fail)],
        ),
    )


def switching_probability(barrier: float, at_start: float, chance: float) -> float:
    """The closed forms before and after a failure, integrated over its time and place."""
    nodes, node_weights = np.polynomial.legendre.leggauss(200)
    depth = barrier + 3 * DURATION
    gaps, widths = (nodes + 1) * depth / 2, node_weights * depth / 2
    working = (1 - chance) ** STEPS * hitting_probability(barrier)
    working += chance * hitting_probability(barrier, _FAILED_DRIFT)
    for step in range(1, STEPS):
        t = step * _STEP
        free = np.exp(-((barrier - gaps - DRIFT * t) ** 2) / (2 * t)) / math.sqrt(2 * math.pi * t)
        not_yet_hit = free * -np.expm1(-2 * barrier * gaps / t)
        later = [hitting_probability(gap, _FAILED_DRIFT, DURATION - t) for gap in gaps]
        either = hitting_probability(barrier, DRIFT, t) + float(widths @ (not_yet_hit * later))
        working += chance * (1 - chance) ** step * either
    return at_start * hitting_probability(barrier, _FAILED_DRIFT) + (1 - at_start) * working


def _report(name: str, process: Process, method: Method, truth: float) -> None:
    began_s = time.process_time()
    runs = [simulate(process, method, rng) for rng in np.random.default_rng(0).spawn(_RUNS)]
    run_ms = 1000 * (time.process_time() - began_s) / _RUNS
    ratios = np.array([run.probability for run in runs]) / truth
    error = math.sqrt(np.mean((ratios - 1) ** 2))
    # Direct Monte Carlo needs 1/(p error²) whole paths for the same error.
    gain = STEPS / (truth * error**2) / np.mean([run.steps for run in runs])
    gain = gain if np.median(ratios) else 0  # Mostly zeros: the error is not known.
    covered = []
    for size in (1, 4, 10):
        groups = [combine(runs[first : first + size]) for first in range(0, _RUNS, size)]
        covered.append(np.mean([group.low <= truth <= group.high for group in groups]))
    print(
        f"{name:22}{ratios.mean():8.3f} ±{ratios.std() / math.sqrt(_RUNS):6.3f}{error:7.2f}"
        f"{np.mean(ratios == 0):7.0%}{gain:9.1e}{run_ms:6.0f}  "
        + " ".join(f"{each:4.0%}" for each in covered)
    )


def main() -> None:
    methods = {
        "IPS": IPS(),
        "IPS, multinomial": IPS(keep_survivors=False),
        "fixed splitting": FixedSplitting(),
        "RESTART": Restart(),
        "SIS": SIS(),
    }
    print(f"{machine()}\n{_RUNS} runs of 1,000 particles; coverage is for 1, 4 and 10 runs")
    heading = f"{'mean/truth':>16}{'error':>7}{'zeros':>7}{'gain':>9}{'ms':>6}  coverage"
    for truth in (1e-4, 1e-9):
        print(f"\n{f'Brownian, {truth:.0e}':22}{heading}")
        for name, method in methods.items():
            _report(name, brownian(truth), method, truth)
    case = 16.0, 1e-8, 1e-8
    truth = switching_probability(*case)
    print(f"\n{f'Switching, {truth:.2e}':22}{heading}")
    _report("hybrid IPS", switching(*case), HybridIPS(), truth)
    _report("IPS", switching(*case), IPS(), truth)


if __name__ == "__main__":
    main()

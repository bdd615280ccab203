"""The coefficient of variation (c.o.v.) against the number of samples."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from benchmarks.paper.levels import example
from benchmarks.paper.moments import JERK_M2PS5, MAX_LEVELS, ZONE, Moment, head_on
from estimators import Estimate, MonteCarloRun, SubsetRun
from saa.tracking.track import Floats

COMPARED_SAMPLES = 10_000

_LEVEL_SIZES = (100, 200, 500, 1000, 2000, 5000, 10_000)
_DIRECT_SIZES = (100, 1000, 10_000, 100_000)
_LEAST_RUNS_WITH_A_CONFLICT = 10
# The paper's process noise, if its variance is divided by the step and not by the step squared.
_CALM_JERK_M2PS5 = 0.2


class Curve(NamedTuple):
    samples: Floats  # The mean of a run, over all its levels.
    mean_pc: Floats
    variation: Floats

    def at(self, samples: float) -> float:
        logs = np.log(self.samples), np.log(self.variation)
        return float(np.exp(np.interp(np.log(samples), *logs)))


class Efficiency(NamedTuple):
    pc: float  # The mean of the largest runs of Subset Simulation.
    subset: Curve
    direct: Curve


def cases() -> dict[str, Moment]:
    """The paper's two moments, two that fit what it says of the second, and two rarer ones."""

    def long_pass(t: float, jerk_m2ps5: float) -> Moment:
        # The paper looks as far ahead as its simulation is long.
        return head_on(1000, t, apart_m=20_000, jerk_m2ps5=jerk_m2ps5)._replace(horizon_s=200.0)

    return {
        "Grazing pass at 1 s": head_on(ZONE.radius_m, 1.0),
        "Long pass at 100 s": long_pass(100.0, JERK_M2PS5),
        "Long pass at 110 s": long_pass(110.0, JERK_M2PS5),
        "Long pass, calm filter": long_pass(99.95, _CALM_JERK_M2PS5),
        "Example at 0.25 s": example(0.25),
        "Example at 0 s": example(0.0),
    }


def direct_variation(pc: float, samples: Floats) -> Floats:
    """The binomial law."""
    return np.sqrt((1 - pc) / (pc * samples))


def measure(moment: Moment, runs: int, rng: np.random.Generator) -> Efficiency:
    encounter = moment.encounter()
    subset = _curve(
        [SubsetRun(encounter, rng, samples=n, max_levels=MAX_LEVELS).finish() for _ in range(runs)]
        for n in _LEVEL_SIZES
    )
    direct = _curve(
        [MonteCarloRun(encounter, rng, samples=n).finish() for _ in range(runs)]
        for n in _DIRECT_SIZES
    )
    return Efficiency(float(subset.mean_pc[-1]), subset, direct)


def table(results: dict[str, Efficiency]) -> str:
    lines = [
        "| Case | Pc | DMC | Subset Simulation | Samples that DMC needs to match |",
        "|---" * 5 + "|",
    ]
    for name, (pc, subset, _) in results.items():
        variation = subset.at(COMPARED_SAMPLES)
        direct = direct_variation(pc, np.array(COMPARED_SAMPLES))
        gain = (direct / variation) ** 2
        lines.append(f"| {name} | {pc:.1e} | {direct:.3f} | {variation:.3f} | {gain:.1f}× |")
    return "\n".join(lines)


def _curve(batches: Iterable[list[Estimate]]) -> Curve:
    points = []
    for estimates in batches:
        pcs = np.array([estimate.pc for estimate in estimates])
        if np.count_nonzero(pcs) >= _LEAST_RUNS_WITH_A_CONFLICT:
            samples = np.mean([estimate.samples for estimate in estimates])
            points.append((samples, pcs.mean(), pcs.std(ddof=1) / pcs.mean()))
    return Curve(*np.reshape(points, (-1, len(Curve._fields))).T)

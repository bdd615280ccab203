"""Pc against time, by Subset Simulation and by DMC with as many samples."""

import itertools
from typing import NamedTuple

import numpy as np

from benchmarks.paper.moments import LEVEL_SAMPLES, MAX_LEVELS, STEP_S, paper_run, tracked
from estimators import MonteCarloRun, SubsetRun
from saa.tracking.track import Floats
from sim import scenarios

FLOOR = 0.1 ** (MAX_LEVELS - 1) / LEVEL_SAMPLES
STEPS = round(20.0 / STEP_S)
# Each band is judged on the reference, and the last stays clear of the floor.
_BAND_EDGES = (1.0, 1e-1, 1e-3, 1e-5, 1e-7)


class Timeline(NamedTuple):
    """Each array has a row for every flight and a column for every step."""

    subset: Floats
    direct: Floats
    samples: Floats
    reference: Floats  # Subset Simulation at our defaults, which the reference cases vouch for.


def fly(name: str, offset_m: float, flights: int, rng: np.random.Generator) -> Timeline:
    values = np.empty((len(Timeline._fields), flights, STEPS))
    for flight in range(flights):
        moments = tracked(*scenarios.scenario(name, offset_m), rng)
        for step, moment in enumerate(itertools.islice(moments, STEPS)):
            encounter = moment.encounter()
            subset = paper_run(encounter, rng).finish()
            # A screened encounter draws nothing, where the paper would run to the level cap.
            samples = subset.samples or LEVEL_SAMPLES * MAX_LEVELS
            direct = MonteCarloRun(encounter, rng, samples=samples).finish()
            reference = SubsetRun(encounter, rng).finish()
            values[:, flight, step] = subset.pc, direct.pc, samples, reference.pc
    return Timeline(*values)


def table(timelines: list[Timeline]) -> str:
    """How single estimates fare, by the size of Pc."""
    subset, direct, samples, reference = np.hstack([np.array(each) for each in timelines])
    lines = [
        "| Reference Pc | Estimates | Samples | Subset: mean over reference | Subset: within 3× "
        "| Subset: within 10× | DMC: within 3× | DMC: gives 0 |",
        "|---" * 8 + "|",
    ]
    for high, low in itertools.pairwise(_BAND_EDGES):
        band = (low < reference) & (reference <= high)
        truth = reference[band]
        lines.append(
            f"| {low:.0e} to {high:.0e} | {band.sum():,} | {samples[band].mean():.0f} "
            f"| {_ratio(subset[band], truth)} | {_within(3, subset[band], truth):.0%} "
            f"| {_within(10, subset[band], truth):.0%} | {_within(3, direct[band], truth):.0%} "
            f"| {np.mean(direct[band] == 0):.1%} |"
        )
    return "\n".join(lines)


def _ratio(estimates: Floats, truth: Floats) -> str:
    """Of the sums: a mean of ratios would be raised by the reference's own scatter."""
    ratio = estimates.sum() / truth.sum()
    return f"{ratio:.2f} ± {np.linalg.norm(estimates - ratio * truth) / truth.sum():.2f}"


def _within(factor: float, estimates: Floats, truth: Floats) -> float:
    return float(np.mean((truth / factor <= estimates) & (estimates <= truth * factor)))

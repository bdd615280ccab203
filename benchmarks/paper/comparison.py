"""The paper's sampler as printed, beside ours, on encounters whose Pc is known."""

import itertools
from typing import NamedTuple

import numpy as np

from benchmarks.cases import Case, reference_cases
from benchmarks.paper.moments import Moment
from benchmarks.paper.printed import printed_estimate
from estimators import SubsetRun
from saa.tracking.track import Floats

# The geometries that use the paper's zone, horizon and filter.
_GEOMETRIES = ("head-on", "overtaking", "receding", "turning")
# At the first rank Pc is near the level probability, and neither sampler has much to do.
_RANKS = (2, 3, 4)
# More than the paper's 7, so that the cap stops neither sampler short of the rarest cases.
_MAX_LEVELS = 10


class Comparison(NamedTuple):
    """Each run's estimate over the true value."""

    name: str
    true_pc: float
    printed: Floats
    ours: Floats
    printed_empty: float  # The share of runs that found no conflict.
    ours_held: float  # The share of intervals that hold the true value.


def cases() -> list[Case]:
    wanted = {f"{geometry}-{rank}" for geometry in _GEOMETRIES for rank in _RANKS}
    return [case for case in reference_cases() if case["id"] in wanted]


def compare(case: Case, samples: int, runs: int, rng: np.random.Generator) -> Comparison:
    moment = Moment(case["mean"], case["cov"], case["horizon_s"])
    encounter, true_pc = moment.encounter(), case["reference_pc"]
    printed = [
        printed_estimate(moment, rng, samples=samples, max_levels=_MAX_LEVELS) for _ in range(runs)
    ]
    ours = [
        SubsetRun(encounter, rng, samples=samples, max_levels=_MAX_LEVELS).finish()
        for _ in range(runs)
    ]
    return Comparison(
        case["id"],
        true_pc,
        np.array([estimate.pc for estimate in printed]) / true_pc,
        np.array([estimate.pc for estimate in ours]) / true_pc,
        float(np.mean([estimate.conflicts == 0 for estimate in printed])),
        float(np.mean([estimate.pc_low <= true_pc <= estimate.pc_high for estimate in ours])),
    )


def table(by_samples: dict[int, list[Comparison]]) -> str:
    """A row pools the geometries at one magnitude."""
    lines = [
        "| Samples a level | True Pc | Printed: median | mean | within 3× | no conflict "
        "| Ours: median | mean | within 3× | interval holds |",
        "|---" * 10 + "|",
    ]
    for (samples, comparisons), rank in itertools.product(by_samples.items(), _RANKS):
        alike = [each for each in comparisons if each.name.endswith(f"-{rank}")]
        _, pcs, printed, ours, empty, held = zip(*alike, strict=True)
        lines.append(
            f"| {samples:,} | {min(pcs):.0e} to {max(pcs):.0e} | {_cells(np.hstack(printed))} "
            f"| {np.mean(empty):.0%} | {_cells(np.hstack(ours))} | {np.mean(held):.0%} |"
        )
    return "\n".join(lines)


def _cells(ratios: Floats) -> str:
    error = ratios.std(ddof=1) / np.sqrt(len(ratios))
    near = np.mean(abs(np.log(ratios)) <= np.log(3))
    return f"{np.median(ratios):.2g} | {ratios.mean():.2f} ± {error:.2f} | {near:.0%}"

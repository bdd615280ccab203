"""How much the risk depends on each parameter, and what their uncertainty does to it.

The steps are those of Blom and others, "Review of risk assessment status for air traffic", 2.4.4.
We take each parameter as lognormal and independent of the others, and their effects as factors.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

from msgspec import Struct

from estimators.splitting import Summary
from saa.errors import UserError
from sim.jobs import Job
from sim.risk.runs import Runs, run_sets
from sim.risk.study import Study, Values

# For the slope alone, where a parameter has no uncertainty.
_PROBE_FACTOR = 1.25


class Elasticity(Struct, frozen=True):
    """The risk at each end of a parameter's range, and the slope between them on log scales."""

    parameter: str
    values: tuple[float, float]
    probabilities: tuple[float, float]
    elasticity: float | None  # None if the runs at either end all died out.
    standard_error: float | None


class Range(Struct, frozen=True):
    low: float
    high: float


def parameters_to_vary(study: Study, values: Values, names: Sequence[str] | None) -> list[str]:
    """Those named, or else the uncertain ones, or else all. An end that cannot run is refused."""
    if names is None:
        uncertain = [p for p in study.parameters if p.uncertainty > 1] or study.parameters
        names = [p.name for p in uncertain if values[p.name]]
    for name in names:
        if not values[study.parameter(name).name]:
            raise UserError(f"{name} is 0, so it has no elasticity")
        for end in _ends(study, name, values[name]):
            try:
                study.process({**values, name: end})
            except UserError as error:
                raise UserError(f"--elasticities takes {name} to {end:g}, but {error}") from None
    return list(names)


def vary(
    study: Study, base: Runs, main_mode: str, names: Sequence[str], count: int, job: Job
) -> dict[str, tuple[tuple[float, float], tuple[Summary, Summary]]]:
    """Each parameter's two ends, and the estimate from `count` fresh runs at each."""
    ends = {name: _ends(study, name, base.values[name]) for name in names}
    # By its place in the study, so that a parameter's runs do not depend on which others vary.
    streams = {name: 1 + 2 * index for index, name in enumerate(base.values)}
    sets = [
        replace(base, values=base.values | {name: value}, stream=streams[name] + side, paths=0)
        for name in ends
        for side, value in enumerate(ends[name])
    ]
    summaries = (
        _unless_lost(each, main_mode) for each in run_sets(job, "elasticities", sets, count)
    )
    return {name: (ends[name], (next(summaries), next(summaries))) for name in ends}


def _unless_lost(summary: Summary, main_mode: str) -> Summary:
    """Runs that lost the mode with most of the risk count as dead, or they would show a fall."""
    if summary.by_mode[main_mode]:
        return summary
    return replace(summary, probability=0.0, low=0.0, relative_error=None)


def _ends(study: Study, name: str, value: float) -> tuple[float, float]:
    parameter = study.parameter(name)
    factor = parameter.uncertainty if parameter.uncertainty > 1 else _PROBE_FACTOR
    return max(value / factor, parameter.least), min(value * factor, parameter.most)


def elasticity(name: str, values: tuple[float, float], ends: Sequence[Summary]) -> Elasticity:
    lower, upper = ends
    probabilities = lower.probability, upper.probability
    if lower.relative_error is None or upper.relative_error is None:
        return Elasticity(name, values, probabilities, None, None)
    span = math.log(values[1] / values[0])
    slope = math.log(upper.probability / lower.probability) / span
    error = math.hypot(lower.relative_error, upper.relative_error) / span
    return Elasticity(name, values, probabilities, slope, error)


def combined_range(base: Summary, ends: Sequence[Sequence[Summary]]) -> Range:
    """Add the log factors in squares, with the sampling error as one more.

    Up and down are kept apart, since a slow crew may add much risk where a quick one saves none.
    An end whose runs all died out counts upward by its bound, and takes the low end to 0.
    """
    highest = [max(end.probability or end.high for end in pair) for pair in ends]
    lowest = [min(end.probability for end in pair) for pair in ends]
    risk = base.probability
    up = math.hypot(*(math.log(max(each / risk, 1)) for each in (base.high, *highest)))
    high = min(risk * math.exp(up), 1.0)
    if not all((base.low, *lowest)):
        return Range(0.0, high)
    down = math.hypot(*(math.log(min(each / risk, 1)) for each in (base.low, *lowest)))
    return Range(risk * math.exp(-down), high)

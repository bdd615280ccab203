"""What `saa risk` finds. `--json` prints a `Result` as it stands."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np
from msgspec import Struct

from estimators.splitting import RunResult, Summary
from estimators.splitting.results import Status
from sim.risk.case_tables import Table
from sim.risk.collision_paths import PathFile
from sim.risk.elasticity import Elasticity, Range
from sim.risk.runs import Runs
from sim.risk.study import Study


class Estimate(Struct, frozen=True):
    probability: float
    low: float
    high: float


class Branch(Struct, frozen=True):
    """One failure mode in the risk tree: probability = mode_probability × given_mode."""

    mode: str
    mode_probability: float | None
    given_mode: float | None
    probability: float
    standard_error: float | None  # None from one run, or where no collision was seen.
    share: float


class Equipment(Struct, frozen=True):
    """Of the `onboard` study."""

    sensor: str
    pilot: str
    encounter_models: list[str]


class Result(Struct, kw_only=True):
    version: Literal[1] = 1
    study: str
    method: str
    particles: int
    seed: int
    status: Status
    probability: float
    low: float
    high: float
    relative_error: float | None
    unexplored: float
    runs: Sequence[float]
    died_at: list[int | None]
    levels: Sequence[str]
    fractions: Sequence[float]
    per_hour: Estimate | None
    formula: float | None
    tree: list[Branch]
    elasticities: list[Elasticity] | None = None
    range: Range | None = None
    paths: list[PathFile] | None = None
    tables: list[Table] | None = None
    equipment: Equipment | None = None
    steps: int
    parameters: dict[str, float]


def result_of(study: Study, runs: Runs, results: Sequence[RunResult], summary: Summary) -> Result:
    names, options = study.level_names, runs.options
    equipment = Equipment(options.sensor, options.pilot, [each.path for each in options.models])
    return Result(
        study=runs.study,
        method=runs.method,
        particles=runs.particles,
        seed=runs.seed,
        status=summary.status,
        probability=summary.probability,
        low=summary.low,
        high=summary.high,
        relative_error=summary.relative_error,
        unexplored=summary.unexplored,
        runs=summary.runs,
        died_at=[None if level is None else level + 1 for level in summary.died_at],
        levels=names(runs.values) if callable(names) else names,
        fractions=summary.fractions,
        per_hour=_per_hour(summary, study.exposure_s(runs.values)) if study.exposure_s else None,
        formula=study.formula(runs.values) if study.formula else None,
        tree=_tree(
            results,
            summary,
            study.mode_probabilities(runs.values) if study.mode_probabilities else None,
        ),
        equipment=equipment if runs.study == "onboard" else None,
        steps=summary.steps,
        parameters=runs.values,
    )


def _per_hour(summary: Summary, exposure_s: float) -> Estimate:
    """An hour is taken as so many independent flights."""
    return Estimate(
        *(
            -math.expm1(math.log1p(-each) * 3600 / exposure_s) if each < 1 else 1.0
            for each in (summary.probability, summary.low, summary.high)
        )
    )


def _tree(
    results: Sequence[RunResult], summary: Summary, chances: Sequence[float] | None
) -> list[Branch]:
    branches = []
    for index, (mode, risk) in enumerate(summary.by_mode.items()):
        chance = None if chances is None else chances[index]
        parts = [result.by_mode[mode] for result in results]
        has_spread = risk > 0 and len(parts) > 1
        error = float(np.std(parts, ddof=1)) / math.sqrt(len(parts)) if has_spread else None
        given = min(risk / chance, 1.0) if chance and risk else None
        share = risk / summary.probability if risk else 0.0
        branches.append(Branch(mode, chance, given, risk, error, share))
    return sorted(branches, key=lambda branch: -branch.probability)

"""A whole study: its runs, and the explanation that was asked for."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from estimators.splitting import RunResult
from sim.jobs import Job
from sim.risk import collision_paths
from sim.risk.case_tables import estimate_tables
from sim.risk.elasticity import combined_range, elasticity, vary
from sim.risk.result import Result, result_of
from sim.risk.runs import Runs, summarise
from sim.risk.study import Study


def assess(
    study: Study, runs: Runs, count: int, job: Job, varied: Sequence[str], folder: Path | None
) -> Result:
    if folder:
        runs = replace(runs, paths=max(2, math.ceil(collision_paths.MOST_PATHS / count)))
    results = job.map("runs", runs, range(count), RunResult)
    summary = summarise(results)
    result = result_of(study, runs, results, summary)
    if study.tables:
        result.tables = estimate_tables(study, runs, max(2, count // 2), job)
    if varied and summary.probability:
        # There are dozens of ends, so each gets fewer runs.
        found = vary(study, runs, result.tree[0].mode, varied, max(2, count // 4), job)
        result.elasticities = [elasticity(name, *each) for name, each in found.items()]
        result.elasticities.sort(
            key=lambda each: -abs(math.inf if each.elasticity is None else each.elasticity)
        )
        uncertain = [name for name in found if study.parameter(name).uncertainty > 1]
        result.range = combined_range(summary, [found[name][1] for name in uncertain])
    # Last, so that an interrupted job leaves no files to stop it from resuming.
    if folder:
        result.paths = collision_paths.write(folder, study, runs.values, results)
    return result

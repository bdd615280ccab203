"""Variants of a study, estimated side by side."""

from dataclasses import replace

from msgspec import Struct

from estimators.splitting import Summary
from estimators.splitting.results import Status
from sim.jobs import Job
from sim.risk.runs import Runs, run_sets
from sim.risk.study import Case, Study


class CaseResult(Struct, frozen=True, kw_only=True):
    name: str
    changes: dict[str, float]
    status: Status
    probability: float
    low: float
    high: float
    reduction: float | None  # The share of the first case's risk that is gone.
    main_mode: str
    main_share: float
    published: str


class Table(Struct, frozen=True):
    title: str
    cases: list[CaseResult]


def estimate_tables(study: Study, base: Runs, count: int, job: Job) -> list[Table]:
    tables, stream = [], 2 * len(base.values)  # Past those of the elasticities.
    for title, cases in study.tables.items():
        sets = [
            replace(base, values=base.values | dict(case.changes), stream=number, paths=0)
            for number, case in enumerate(cases, stream + 1)
        ]
        stream += len(cases)
        found = run_sets(job, title, sets, count)
        tables.append(
            Table(title, [_row(*each, found[0]) for each in zip(cases, found, strict=True)])
        )
    return tables


def _row(case: Case, found: Summary, first: Summary) -> CaseResult:
    risk, main_mode = found.probability, max(found.by_mode, key=found.by_mode.__getitem__)
    is_comparable = risk and first.probability and found is not first
    return CaseResult(
        name=case.name,
        changes=dict(case.changes),
        status=found.status,
        probability=risk,
        low=found.low,
        high=found.high,
        reduction=1 - risk / first.probability if is_comparable else None,
        main_mode=main_mode,
        main_share=risk and found.by_mode[main_mode] / risk,
        published=case.published,
    )

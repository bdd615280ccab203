"""`saa estimate`."""

import argparse
import json
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec

from saa.commands import options
from saa.errors import UserError
from saa.text import read_text

if TYPE_CHECKING:
    from estimators import Encounter


class _Case(msgspec.Struct, kw_only=True):
    id: str | int | None = None
    mean: list[float]
    cov: list[list[float]]
    radius_m: float
    half_height_m: float | None = None
    horizon_s: float

    def encounter(self) -> "Encounter":
        from estimators import Encounter

        return Encounter(
            self.mean,
            self.cov,
            radius_m=self.radius_m,
            half_height_m=self.half_height_m,
            horizon_s=self.horizon_s,
        )


def add_command(commands: options.Commands) -> None:
    parser = options.add_parser(commands, "estimate", "estimate Pc for the encounters in a file")
    parser.add_argument(
        "cases",
        type=Path,
        metavar="CASES.jsonl",
        help="one JSON object a line, with id, mean, cov, radius_m, half_height_m and horizon_s",
    )
    parser.add_argument(
        "--repeat", type=options.positive_integer, default=1, metavar="K", help="runs for each case"
    )
    options.add_method_flags(parser)
    parser.set_defaults(run=_run)


def _run(args: argparse.Namespace) -> None:
    settings = options.settings_from(args).estimator
    cases = _read_cases(args.cases)

    import numpy as np

    from saa.engine.estimation import prepare, start_run

    prepare(settings)
    rng = np.random.default_rng(settings.seed)
    for case in cases:
        for _ in range(args.repeat):
            started_s = time.perf_counter()
            estimate = start_run(case.encounter(), rng, settings).finish()
            elapsed_s = time.perf_counter() - started_s
            line = {
                "id": case.id,
                "pc": estimate.pc,
                "pc_low": estimate.pc_low,
                "pc_high": estimate.pc_high,
                "pc_status": estimate.status,
                "samples": estimate.samples,
                "elapsed_s": elapsed_s,
            }
            sys.stdout.write(json.dumps(line) + "\n")


def _read_cases(path: Path) -> list[_Case]:
    """Check every case before any is run, so that a mistake leaves no half-finished output."""
    cases = []
    for number, line in enumerate(read_text(path).replace("\r\n", "\n").split("\n"), start=1):
        if not line.strip():
            continue
        try:
            case = msgspec.json.decode(line, type=_Case)
            if any(len(row) != len(case.cov) for row in case.cov):
                raise ValueError("cov must be square")
            case.encounter()
        except (msgspec.DecodeError, ValueError, RecursionError) as error:
            raise UserError(f"{path}, line {number}: {error}") from None
        if case.id is None:
            case.id = f"line {number}"
        cases.append(case)
    if not cases:
        raise UserError(f"{path} holds no cases")
    return cases

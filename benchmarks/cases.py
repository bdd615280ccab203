"""The reference encounters, and a description of the machine."""

import json
import os
import platform
from pathlib import Path
from typing import Any

import numpy as np

from estimators import Encounter

Case = dict[str, Any]


def reference_cases() -> list[Case]:
    path = Path(__file__).parent.parent / "tests" / "data" / "pc_cases.jsonl"
    cases = [json.loads(line) for line in path.read_text(encoding="utf-8").splitlines()]
    return [case | {"mean": np.array(case["mean"]), "cov": np.array(case["cov"])} for case in cases]


def encounter(case: Case) -> Encounter:
    return Encounter(
        case["mean"],
        case["cov"],
        radius_m=case["radius_m"],
        half_height_m=case["half_height_m"],
        horizon_s=case["horizon_s"],
    )


def machine() -> str:
    return f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"

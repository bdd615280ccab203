"""The reference encounters, a fair timer, and a description of the machine."""

import json
import os
import platform
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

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


def median_times_s(works: Sequence[Callable[[], object]], calls_a_turn: int) -> NDArray[np.float64]:
    """The works take turns, so that a busy machine slows them all alike."""
    times_s: list[list[float]] = [[] for _ in works]
    for _ in range(7):
        for work, own_s in zip(works, times_s, strict=True):
            for _ in range(calls_a_turn):
                started_s = time.perf_counter()
                work()
                own_s.append(time.perf_counter() - started_s)
    return np.array([np.median(own_s) for own_s in times_s])


def machine() -> str:
    return f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}"

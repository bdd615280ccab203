"""Flies the passes for `benchmarks.passes`, with whichever release is first on the path.

It reads a JSON request a line, and writes a JSON answer a line.
"""

import json
import runpy
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

from estimators import MonteCarloRun, SubsetRun
from saa.engine import Engine
from saa.messages import to_input
from saa.settings import Settings

# By its path, since an older release has other benchmarks.
_MESSAGES = runpy.run_path(str(Path(__file__).with_name("pass_messages.py")))
_LEAST_PC, _MOST_PC, _WANTED_HITS = 3e-8, 3e-2, 1000


def fly(name: str, steps: list[int], estimator: dict[str, Any]) -> list[list[float]]:
    """Pc, its interval and the processor time of these steps. The others are only tracked."""
    engine, wanted, rows = Engine(Settings().updated({"estimator": estimator})), set(steps), []
    for step, messages in enumerate(_MESSAGES["steps"](_MESSAGES["PASSES"][name])):
        checked, began_s = [to_input(message) for message in messages], time.thread_time()
        if step not in wanted:
            for message in checked:
                engine.ingest(message)
            continue
        *_, report = [engine.process_checked(message) for message in checked]
        took_s = time.thread_time() - began_s
        assert report is not None
        (entry,) = (one for one in report.intruders if one.id == "A")
        rows.append([entry.pc, entry.pc_low, entry.pc_high, took_s])
    return rows


def refer(name: str, steps: list[int], most_samples: int) -> list[list[float]]:
    """For each step: a reference and its relative error, then a direct count's hits and samples.

    The reference is that count if it has enough hits, and else from large cold runs.
    """
    noted, start = [], MonteCarloRun.__init__

    def note(run: MonteCarloRun, problem: Any, rng: np.random.Generator, *, samples: int) -> None:
        if samples == 1:
            noted.append((problem, rng))
        start(run, problem, rng, samples=samples)

    with mock.patch.object(MonteCarloRun, "__init__", note):
        fly(name, steps, {"method": "dmc", "samples": 1})
    # Each intruder has its own generator, and a jump may start a second track for a moment.
    generator, _ = Counter(rng for _, rng in noted).most_common(1)[0]
    problems = [problem for problem, rng in noted if rng is generator]
    assert len(problems) == len(steps)
    rng, rows = np.random.default_rng(1), []
    for problem in problems:
        pc, error, hits, samples = SubsetRun(problem, rng, samples=5000).finish().pc, 1.0, 0, 0
        if _LEAST_PC < pc < _MOST_PC:
            pcs = [SubsetRun(problem, rng, samples=30_000).finish().pc for _ in range(8)]
            pc, error = float(np.mean(pcs)), float(np.std(pcs, ddof=1) / np.mean(pcs) / np.sqrt(8))
            if samples := int(min(_WANTED_HITS / pc, most_samples)):
                hits = round(samples * MonteCarloRun(problem, rng, samples=samples).finish().pc)
            if hits * error**2 > 1:
                pc, error = hits / samples, hits**-0.5
        rows.append([pc, error, hits, samples])
    return rows


def main() -> None:
    for line in sys.stdin:
        work, *arguments = json.loads(line)
        print(json.dumps({"fly": fly, "refer": refer}[work](*arguments)), flush=True)  # type: ignore[operator]


if __name__ == "__main__":
    main()

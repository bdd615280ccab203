"""The default engine along whole passes at 20 steps a second, beside release 0.1 in the same run.

Each release is judged against its own model. Time is that of a whole step, tracking included. The
two take turns, so that a busy machine slows both alike. It needs a clone with its history.
"""

import argparse
import contextlib
import io
import json
import os
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.cases import machine
from benchmarks.pass_messages import PASSES, STEP_HZ, STEPS, Pass
from estimators.jit import Floats

_FIRST_RELEASE, ROOT = "0a4563c", Path(__file__).parent.parent
_SEEDS, _EVERY_STEPS = 8, 50
_STEPS_AFTER_EVENT = (1, 3, 7, 12, 19)
# The columns of a moment, for one seed.
_PC, _LOW, _HIGH, _TIME_S, _REFERENCE, _ERROR, _HITS, _SAMPLES, _IS_AFTER_EVENT = range(9)

_Worker = Callable[..., Floats]


@contextlib.contextmanager
def worker(root: Path, **more_variables: str) -> Iterator[_Worker]:
    command = [sys.executable, "-P", str(ROOT / "benchmarks" / "pass_worker.py")]
    variables = os.environ | {"PYTHONPATH": str(root), "OPENBLAS_NUM_THREADS": "1"} | more_variables
    pipes: Any = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(command, env=variables, **pipes) as process:

        def ask(*request: object) -> Floats:
            print(json.dumps(request), file=process.stdin, flush=True)
            return np.array(json.loads(process.stdout.readline() if process.stdout else ""))

        yield ask


def _unpack_first_release(folder: Path) -> Path:
    archive = subprocess.run(["git", "archive", _FIRST_RELEASE], cwd=ROOT, capture_output=True)
    if archive.returncode:
        raise SystemExit(f"This needs commit {_FIRST_RELEASE}: run it in a clone with its history.")
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(folder, filter="data")
    return folder


def _moments(flown: Pass) -> tuple[list[int], list[int]]:
    """The steps that are judged, and those of them in the second after the event is first seen."""
    event = round(min(flown.event_s * STEP_HZ, STEPS))
    after = [event + step for step in _STEPS_AFTER_EVENT if event < STEPS]
    if flown.rate_hz == 1:  # A turn shows only in the next fix.
        after = [step + STEP_HZ for step in after]
    return sorted({*range(43, STEPS, _EVERY_STEPS), *after}), after


def _fly_both(name: str, new: _Worker, old: _Worker, most_samples: int) -> tuple[Floats, Floats]:
    """For each release, [moment, column] with all seeds one after the other."""
    moments, after = _moments(PASSES[name])
    flags = np.isin(moments, after)
    references = new("refer", name, moments, most_samples), old("refer", name, moments, 0)
    rows: tuple[list[Floats], list[Floats]] = [], []
    for seed in range(_SEEDS):
        # A moment's time is the mean of the steps around it, so that searches count in full.
        every = new("fly", name, list(range(STEPS)), {"seed": seed})
        half = _EVERY_STEPS // 2
        times_s = [every[step - half : step + half, _TIME_S].mean() for step in moments]
        rows[0].append(np.column_stack([every[moments, :_TIME_S], times_s, references[0], flags]))
        # The old release learns nothing from a step, so two before each moment only warm it up.
        steps = sorted({step - back for step in moments for back in range(3)})
        some = old("fly", name, steps, {"seed": seed})[np.isin(steps, moments)]
        rows[1].append(np.column_stack([some, references[1], flags]))
    return np.vstack(rows[0]), np.vstack(rows[1])


def _within(rows: Floats, low: float, high: float) -> Floats:
    return rows[(rows[:, _REFERENCE] > low) & (rows[:, _REFERENCE] <= high)]


def _sharpness(rows: Floats) -> tuple[float, float]:
    """The squared relative error, less the reference's own, and the milliseconds."""
    squared = (rows[:, _PC] / rows[:, _REFERENCE] - 1) ** 2 - rows[:, _ERROR] ** 2
    return float(squared.mean()), float(1000 * rows[:, _TIME_S].mean())


def _honesty(rows: Floats) -> str:
    hits = rows[:, _HITS].sum()
    counted = (rows[:, _PC] * rows[:, _SAMPLES]).sum() / max(hits, 1)
    held = np.mean((rows[:, _LOW] <= rows[:, _REFERENCE]) & (rows[:, _REFERENCE] <= rows[:, _HIGH]))
    mean = (rows[:, _PC] / rows[:, _REFERENCE]).mean()
    return f"{mean:7.2f}{counted:7.2f} ±{np.sqrt(_SEEDS / max(hits, 1)):.2f}{held:7.0%}"


def _print_row(label: str, new: Floats, old: Floats) -> None:
    (new_squared, new_ms), (old_squared, old_ms) = _sharpness(new), _sharpness(old)
    figures = f"{old_squared**0.5:7.2f}{old_ms:6.2f}{new_squared**0.5:8.2f}{new_ms:6.2f}"
    gain = old_squared * old_ms / (new_squared * new_ms)
    print(f"{label:14}{len(new) // _SEEDS:8}{figures}{gain:7.1f}{_honesty(new)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=float, default=2e7, help="the most in a direct count")
    most_samples = int(parser.parse_args().samples)
    with contextlib.ExitStack() as stack:
        folder = _unpack_first_release(Path(stack.enter_context(tempfile.TemporaryDirectory())))
        workers = stack.enter_context(worker(ROOT)), stack.enter_context(worker(folder))
        flown = [_fly_both(name, *workers, most_samples) for name in PASSES]
    new, old = (_within(np.vstack(rows), 1e-7, 1e-2) for rows in zip(*flown, strict=True))
    print(f"{machine()}; {len(PASSES)} passes, {_SEEDS} seeds")
    print(f"{'':22}{'release 0.1':>13}{'now':>14}{'':7}{'mean over':>20}")
    print(f"{'Pc':14} moments  error    ms   error    ms   gain    ref    count     held")
    for power in range(2, 7):
        decade = 10.0 ** (-power - 1), 10.0**-power
        _print_row(f"1e-{power} to 1e-{power + 1}", _within(new, *decade), _within(old, *decade))
    _print_row("all", new, old)
    after = _within(np.vstack([rows for rows, _ in flown]), 1e-7, 3e-2)
    print(
        f"{'the second after a turn or a jump':56}{_honesty(after[after[:, _IS_AFTER_EVENT] > 0])}"
    )


if __name__ == "__main__":
    main()

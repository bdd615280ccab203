"""One run, as a worker sees it."""

import pickle
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from saa.errors import UserError
from sim.jobs.values import to_json
from sim.jobs.versions import code_versions, first_difference


class Outcome(NamedTuple):
    """A result as JSON, or else one line that says why there is none."""

    result: str = ""
    failure: str | None = None
    elapsed_s: float = 0.0


def attempt(function: Callable[[int], object], run: int) -> Outcome:
    start_s = time.monotonic()
    try:
        return Outcome(to_json(function(run)), None, time.monotonic() - start_s)
    except UserError as error:
        return Outcome(failure=str(error))
    except Exception as error:
        frame = traceback.extract_tb(error.__traceback__)[-1]
        place = f"{Path(frame.filename).name}, line {frame.lineno}"
        return Outcome(failure=f"run {run} failed: {type(error).__name__}: {error} ({place})")


def attempt_if_same_code(versions: dict[str, str], function: bytes, run: int) -> Outcome:
    """Each run checks, since a worker may join at any time. Other versions call this by name."""
    if difference := first_difference(code_versions(), versions):
        advice = "install the same there, and restart it"
        return Outcome(failure=f"a worker has other code ({difference}): {advice}")
    return attempt(pickle.loads(function), run)


class Sealed(NamedTuple):
    """Unpickling this makes the run. So a scheduler sees only bytes, and needs no saa itself."""

    function: Callable[[int], object]
    run: int

    def __reduce__(self) -> tuple[Any, ...]:
        return attempt_if_same_code, (code_versions(), pickle.dumps(self.function), self.run)

"""One run, as a worker sees it. Every result goes as JSON, so a resumed job equals a fresh one."""

import json
import pickle
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple, TypeVar, get_origin

import msgspec

from saa.errors import UserError
from saa.messages.validation import from_numpy
from sim.jobs.versions import code_versions, first_difference

_Value = TypeVar("_Value")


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


def to_json(value: object) -> str:
    """Floats keep every digit. Infinity and NaN are spelt as Python's `json` spells them."""
    return json.dumps(msgspec.to_builtins(value, enc_hook=from_numpy), separators=(",", ":"))


def from_json(text: str, kind: type[_Value]) -> _Value:
    return msgspec.convert(json.loads(text), kind, dec_hook=_to_numpy, str_keys=True)


def _to_numpy(kind: type, value: Any) -> Any:
    import numpy as np

    if (get_origin(kind) or kind) is not np.ndarray:
        raise TypeError(f"a journal cannot hold a {kind}")
    return np.array(value)

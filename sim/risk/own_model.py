"""The study of a Petri net, or of any process, that a function builds, such as a user's."""

import contextlib
import functools
import inspect
import math
import sys
import traceback
from collections.abc import Callable, Iterator, Sequence
from types import ModuleType

from estimators.petri.net import NetProcess
from estimators.splitting import Hit, Process
from saa.errors import UserError
from sim.risk.study import Parameter, Study, Values


def study_of(
    event: str, parameters: Sequence[Parameter], build: Callable[[Values], Process]
) -> Study:
    def level_names(values: Values) -> Sequence[str]:
        process = build(values)
        return getattr(process, "level_names", [f"a score of {each:g}" for each in process.levels])

    def path(values: Values, hit: Hit) -> Iterator[object]:
        process = build(values)
        for step, state in zip(hit.steps, hit.states, strict=True):
            if isinstance(process, NetProcess):
                yield {"t": round(step * process.step_s, 9)} | process.net.describe(state)
            else:
                yield {"step": step, "state": state}

    return Study(
        event=event,
        parameters=parameters,
        process=build,
        level_names=level_names,
        messages=path,
        particles=4000,
        hybrid_particles=1000,
        dmc_particles=20_000,
        mode_probabilities=lambda values: getattr(build(values), "mode_probabilities", None),
        net=lambda values: getattr(build(values), "net", None),
    )


@functools.lru_cache(maxsize=1)
def study(path: str, source: str) -> Study:
    """The file's `model` gives the process. Its arguments are the parameters."""
    module = sys.modules["saa_model"] = ModuleType("saa_model")
    module.__file__ = path
    with _blaming(path):
        exec(compile(source, path, "exec"), vars(module))
    if not inspect.isfunction(model := getattr(module, "model", None)):
        raise UserError(f"{path} must define a function `model`, which returns net.process(...)")
    defaults = {name: one.default for name, one in inspect.signature(model).parameters.items()}
    for name, default in defaults.items():
        if not isinstance(default, int | float):
            raise UserError(f"{path}: the argument {name} of `model` needs a number as its default")

    def build(values: Values) -> Process:
        # A count, whose default is an int, stays one.
        counts = {
            n: int(v) for n, v in values.items() if isinstance(defaults[n], int) and v % 1 == 0
        }
        with _blaming(path):
            process = model(**{**values, **counts})
        if not isinstance(process, Process):
            raise UserError(f"{path}: `model` must return a Process, such as net.process(...)")
        return process

    parameters = [Parameter(name, each, -math.inf, math.inf, "") for name, each in defaults.items()]
    return study_of(f"the event of {path}", parameters, build)


@contextlib.contextmanager
def _blaming(path: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        lines = [f.lineno for f in traceback.extract_tb(error.__traceback__) if f.filename == path]
        place = f"{path}, line {lines[-1]}" if lines else path
        raise UserError(f"{place}: {type(error).__name__}: {error}") from None

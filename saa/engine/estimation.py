"""From estimator settings to a run."""

import functools
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any, TypeAlias

import numpy as np
from msgspec.structs import asdict

from estimators import (
    CrossingRun,
    Encounter,
    GeneralProblem,
    ImportanceRun,
    MonteCarloRun,
    Run,
    SmcRun,
    SubsetRun,
)
from estimators.models.spread import BEYOND_SURE
from estimators.problem import Problem
from estimators.sampling.pooled import PooledRun
from estimators.sampling.warm import WarmRun, WarmStart
from saa.engine.aircraft_table import Table
from saa.errors import UserError
from saa.messages import Measurement, Ownship
from saa.settings import SURFACE_METHODS, EstimatorSettings, Settings
from saa.tracking.assessment import Assessment
from saa.tracking.tracker import Tracker

# A run that has an answer before it is done, and what starts one for each step of an intruder.
Refining: TypeAlias = PooledRun | WarmRun
Estimator: TypeAlias = Callable[[Problem, float], Refining]

# A level of Subset Simulation is held in memory, at 100 to 500 bytes a sample.
_MAX_LEVEL_SAMPLES = 10_000_000


def start_run(encounter: Problem, rng: np.random.Generator, settings: EstimatorSettings) -> Run:
    """One run of the chosen method."""
    size: dict[str, Any] = {"samples": settings.samples} if settings.samples else {}
    if settings.method == "dmc":
        return MonteCarloRun(encounter, rng, **size)
    if settings.method in SURFACE_METHODS:
        if not isinstance(encounter, Encounter):
            raise ValueError(
                f"the method {settings.method} needs the model constant-acceleration, and a zone "
                "other than do365"
            )
        if settings.method == "crossing":
            return CrossingRun(encounter)
        return ImportanceRun(encounter, rng, **size)
    start = SmcRun if settings.method == "smc" else SubsetRun
    probability, max_levels = settings.level_probability, settings.max_levels
    return start(encounter, rng, level_probability=probability, max_levels=max_levels, **size)


def estimator_for(rng: np.random.Generator, settings: EstimatorSettings) -> Estimator:
    if settings.method == "subset" and settings.warm_start:
        keys = "samples", "level_probability", "max_levels", "precision", "max_runs"
        return WarmStart(
            rng, **{k: v for k, v in asdict(settings).items() if k in keys and v}
        ).start
    return functools.partial(_start_pooled_run, rng, settings)


def _start_pooled_run(
    rng: np.random.Generator, settings: EstimatorSettings, encounter: Problem, _t: float
) -> PooledRun:
    """The baseline draws its samples and no more."""
    return PooledRun(
        functools.partial(start_run, encounter, rng, settings),
        precision=settings.precision,
        max_runs=1 if settings.method in ("dmc", "crossing") else settings.max_runs,
    )


def floor_pc(settings: EstimatorSettings) -> float:
    """What the method gives for an intruder that is surely out of reach.

    0 if it samples whatever the bound, or could resolve even so small a chance.
    """
    run = start_run(_made_up(1e6, None), np.random.default_rng(0), settings)
    return run.estimate().pc if run.done and run.estimate().pc >= BEYOND_SURE else 0.0


def prepare(settings: EstimatorSettings) -> None:
    """Check the settings, and compile or load the kernels for plain encounters."""
    for half_height_m in (None, 1.0):
        _rehearse(_made_up(5.0, half_height_m), settings)


@functools.lru_cache(maxsize=8)
def prepare_engine(settings: Settings) -> None:
    """The same for the engine's tracker and model, so that no step has to wait for the compiler."""
    tracker = Tracker(settings, lambda _: None, lambda _: None)
    table = Table(settings, 0.0)
    row = table.add(0.0)
    for t in map(float, range(5)):
        moving: Any = {"t": t, "velocity_mps": (1.0, 0.0, 0.0), "source": "adsb"}
        tracker.add_ownship(Ownship(position_m=(t, 0.0, 0.0), **moving))
        tracker.add_measurement(Measurement(id="A", position_m=(t, 1e3, 0.0), **moving))
    track = tracker.intruders["A"]
    track.predicted(t + 1)
    table.write(row, track, Assessment())
    table.move_to(t, tracker, ())
    table.describe(
        [SimpleNamespace(name="A", row=row, track=track, assessment=Assessment(), fault=None)], []
    )
    encounter, _ = table.encounter(row)
    _rehearse(encounter, settings.estimator)
    MonteCarloRun(encounter, np.random.default_rng(0), samples=100).finish()
    if isinstance(encounter, Encounter):
        prepare(settings.estimator)
    if settings.estimator.method == "subset" and settings.estimator.warm_start:
        encounter._conditional()
        # These kernels serve every model. Only a rare event reaches them, whatever the zone.
        rare = GeneralProblem(lambda u: 3 - u[:, 0], 1)
        WarmStart(np.random.default_rng(0), samples=100).start(rare, 0.0).finish()


def _made_up(range_m: float, half_height_m: float | None) -> Encounter:
    """An aircraft at rest, known to a metre, and a zone of that size."""
    mean = [range_m, 0, 0, 0, 0, 0, 0, 0, 0]
    return Encounter(mean, np.eye(9), radius_m=1, half_height_m=half_height_m, horizon_s=0.1)


def _rehearse(encounter: Problem, settings: EstimatorSettings) -> None:
    if settings.method in ("subset", "smc") and (settings.samples or 0) > _MAX_LEVEL_SAMPLES:
        raise UserError(f"bad setting: at most {_MAX_LEVEL_SAMPLES} samples a level fit in memory")
    rng = np.random.default_rng(0)
    try:
        start_run(encounter, rng, settings)
    except ValueError as error:
        raise UserError(f"bad setting: {error}") from None
    start_run(encounter, rng, EstimatorSettings(method=settings.method, samples=100)).finish()
    if settings.method in SURFACE_METHODS:
        SubsetRun(encounter, rng, samples=100).finish()  # They fall back on it.

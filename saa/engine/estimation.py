"""From estimator settings to a run."""

from typing import Any

import numpy as np
from msgspec.structs import replace

from estimators import CrossingRun, Encounter, ImportanceRun, MonteCarloRun, Run, SubsetRun
from estimators.models.paths_problem import BEYOND_SURE
from estimators.problem import Problem
from estimators.sampling.pooled import PooledRun
from saa.engine.habits import load_kinds
from saa.engine.prediction import Prediction, predict, snapshot
from saa.errors import UserError
from saa.settings import SURFACE_METHODS, EstimatorSettings, Settings, TrackSettings
from saa.tracking.sensor_errors import SlowErrors, add_slow_errors
from saa.tracking.target import Target
from saa.tracking.track import Fix, Track

# A level of Subset Simulation is held in memory, at 150 to 700 bytes a sample.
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
    probability, max_levels = settings.level_probability, settings.max_levels
    return SubsetRun(encounter, rng, level_probability=probability, max_levels=max_levels, **size)


def start_pooled_run(
    encounter: Problem, rng: np.random.Generator, settings: EstimatorSettings
) -> PooledRun:
    """A run that goes on to tighten its interval. The baseline draws its samples and no more."""
    return PooledRun(
        lambda: start_run(encounter, rng, settings),
        precision=settings.precision,
        max_runs=1 if settings.method in ("dmc", "crossing") else settings.max_runs,
    )


def prepare(settings: EstimatorSettings) -> None:
    """Check the settings, and compile or load the kernels for plain encounters."""
    # Four standard deviations outside the zone, so that a run takes several levels.
    mean = [5.0, 0, 0, 0, 0, 0, 0, 0, 0]
    for half_height_m in (None, 1.0):
        encounter = Encounter(
            mean, np.eye(9), radius_m=1, half_height_m=half_height_m, horizon_s=0.1
        )
        _rehearse(encounter, settings)


def prepare_engine(settings: Settings) -> None:
    """The same for the engine's tracker and model, so that no step has to wait for the compiler."""
    for position_m in ((0.0, 0.0), (0.0, 0.0, 0.0)):
        encounter = _made_up(settings, position_m, range_m=5.0)
        encounter.time_to_go_s()
        _rehearse(encounter, settings.estimator)
    MonteCarloRun(encounter, np.random.default_rng(0), samples=100).finish()
    _rehearse_tracking(settings)
    if settings.has_mixed_traffic:
        load_kinds()


def _rehearse_tracking(settings: Settings) -> None:
    slow = SlowErrors("adsb", (1.0, 1.0, 1.0))
    fixes = [Fix(t, (t, 0.0, 0.0), (1.0, 0.0, 0.0), slow=slow) for t in map(float, range(5))]
    target = Target(fixes[0], settings)
    for fix in fixes[1:]:
        target.add_return(fix)
    add_slow_errors(target.track.P, target.track.x, slow, 0.0)


def floor_run(settings: Settings) -> PooledRun | None:
    """The finished run of an intruder that is surely out of reach.

    None if the method samples whatever the bound, or could resolve even so small a chance.
    """
    encounter = _made_up(settings, (0.0, 0.0), range_m=1e6)
    run = start_pooled_run(encounter, np.random.default_rng(0), settings.estimator)
    return run if run.done and run.estimate().pc_high >= BEYOND_SURE else None


def _made_up(settings: Settings, position_m: tuple[float, ...], range_m: float) -> Prediction:
    """Two aircraft at rest, known to a metre, and a zone of that size."""
    zone = replace(settings.zone.resolve(), radius_m=1.0, half_height_m=1.0, horizon_s=1e-3)
    fix = Fix(0.0, position_m, (0.0, 0.0), (1.0, 1.0, 1.0), (1e-3, 1e-3))
    track = Track(fix, TrackSettings(), settings.model.name)
    track.update(fix)
    own = snapshot(track, 1e-3)
    return predict(own, own._replace(x=own.x + np.eye(9)[0] * range_m), settings, zone)


def _rehearse(encounter: Problem, settings: EstimatorSettings) -> None:
    if settings.method == "subset" and (settings.samples or 0) > _MAX_LEVEL_SAMPLES:
        raise UserError(f"bad setting: at most {_MAX_LEVEL_SAMPLES} samples a level fit in memory")
    rng = np.random.default_rng(0)
    try:
        start_run(encounter, rng, settings)
    except ValueError as error:
        raise UserError(f"bad setting: {error}") from None
    start_run(encounter, rng, EstimatorSettings(method=settings.method, samples=100)).finish()
    if settings.method in SURFACE_METHODS:
        SubsetRun(encounter, rng, samples=100).finish()  # They fall back on it.

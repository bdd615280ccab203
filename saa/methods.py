"""From estimator settings to a run."""

import numpy as np

from estimators import Encounter, MonteCarloRun, Run, SubsetRun
from estimators.pooled import PooledRun
from saa.errors import UserError
from saa.settings import EstimatorSettings

# A level of Subset Simulation is held in memory, at about 150 bytes a sample.
_MAX_LEVEL_SAMPLES = 10_000_000


def start_run(encounter: Encounter, rng: np.random.Generator, settings: EstimatorSettings) -> Run:
    """One run of the chosen method."""
    if settings.method == "dmc":
        return MonteCarloRun(encounter, rng, samples=settings.samples or 10_000)
    return SubsetRun(
        encounter,
        rng,
        samples=settings.samples or 1000,
        level_probability=settings.level_probability,
        max_levels=settings.max_levels,
    )


def start_pooled_run(
    encounter: Encounter, rng: np.random.Generator, settings: EstimatorSettings
) -> PooledRun:
    """A run that goes on to tighten its interval. The baseline draws its samples and no more."""
    return PooledRun(
        lambda: start_run(encounter, rng, settings),
        precision=settings.precision,
        max_runs=1 if settings.method == "dmc" else settings.max_runs,
    )


def prepare(settings: EstimatorSettings) -> None:
    """Check the settings, and compile or load every kernel, so that no later run has to."""
    if settings.method == "subset" and (settings.samples or 0) > _MAX_LEVEL_SAMPLES:
        raise UserError(f"bad setting: at most {_MAX_LEVEL_SAMPLES} samples a level fit in memory")
    rng = np.random.default_rng(0)
    # Four standard deviations outside the zone, so that a run takes several levels.
    mean = [5.0, 0, 0, 0, 0, 0, 0, 0, 0]
    for half_height_m in (None, 1.0):
        encounter = Encounter(mean, np.eye(9), radius_m=1, half_height_m=half_height_m, horizon_s=0)
        try:
            start_run(encounter, rng, settings)
        except ValueError as error:
            raise UserError(f"bad setting: {error}") from None
        start_run(encounter, rng, EstimatorSettings(method=settings.method)).finish()

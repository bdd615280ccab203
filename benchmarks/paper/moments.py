"""What the paper's filter knows of the intruder at each step of an encounter."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np

from estimators import Encounter, SubsetRun
from saa.tracking.track import Fix, Floats, Track
from sim import scenarios
from sim.point_mass import Aircraft

ZONE = scenarios.PAPER_SETTINGS.zone.resolve()
LEVEL_SAMPLES = cast(int, scenarios.PAPER_SETTINGS.estimator.samples)
MAX_LEVELS = scenarios.PAPER_SETTINGS.estimator.max_levels
JERK_M2PS5 = scenarios.PAPER_SETTINGS.intruder.horizontal_jerk_m2ps5
STEP_S = scenarios.PAPER_STEP_S

_STEPS_PER_FIX = round(scenarios.PAPER_MEASUREMENT_INTERVAL_S / STEP_S)
# The paper gives no first covariance, so the filter has settled by the time the clock starts.
_SETTLING_FIXES = 10


class Moment(NamedTuple):
    """The intruder relative to the ownship, ordered x vx ax y vy ay."""

    mean: Floats
    cov: Floats
    horizon_s: float = ZONE.horizon_s

    def encounter(self) -> Encounter:
        return Encounter(self.mean, self.cov, radius_m=ZONE.radius_m, horizon_s=self.horizon_s)

    def draw(self, rng: np.random.Generator, samples: int) -> Floats:
        """Independent states, one a row."""
        return self.mean + rng.standard_normal((samples, 6)) @ np.linalg.cholesky(self.cov).T


def tracked(
    own: Aircraft,
    intruder: Aircraft,
    rng: np.random.Generator | None,
    jerk_m2ps5: float = JERK_M2PS5,
) -> Iterator[Moment]:
    """One moment a step, from t = 0. With no generator, the measurements happen to be exact."""
    plain = {"horizontal_jerk_m2ps5": jerk_m2ps5, "follow_manoeuvres": False}
    settings = scenarios.PAPER_SETTINGS.updated({"intruder": plain}).intruder
    # The ownship is known exactly and flies straight, so its frame serves as the map.
    start_m = np.subtract(intruder.position_m, own.position_m)
    velocity_mps = np.subtract(intruder.velocity_mps, own.velocity_mps)

    def measure(t: float) -> Fix:
        noise_m = rng.normal(0, scenarios.PAPER_SIGMA_M, 2) if rng else np.zeros(2)
        position_m = start_m + t * velocity_mps + noise_m
        return Fix(t, tuple(position_m), sigma_m=(scenarios.PAPER_SIGMA_M,) * 2)

    first_step = -_SETTLING_FIXES * _STEPS_PER_FIX
    track = Track(measure(first_step * STEP_S), settings)
    for step in itertools.count(first_step + 1):
        if step % _STEPS_PER_FIX == 0:
            track.update(measure(step * STEP_S))
        if step >= 0:
            mean, cov = track.predicted(step * STEP_S)
            yield Moment(mean[:6].copy(), cov[:6, :6].copy())


def head_on(
    offset_m: float, t: float, *, apart_m: float | None = None, jerk_m2ps5: float = JERK_M2PS5
) -> Moment:
    """One moment of a head-on pass, with the track's mean on the true path."""
    own, intruder = scenarios.scenario("head-on", offset_m)
    intruder.north_m = apart_m or intruder.north_m
    moments = tracked(own, intruder, None, jerk_m2ps5)
    return next(itertools.islice(moments, round(t / STEP_S), None))


def paper_run(encounter: Encounter, rng: np.random.Generator) -> SubsetRun:
    """Our Subset Simulation at the paper's settings."""
    return SubsetRun(encounter, rng, samples=LEVEL_SAMPLES, max_levels=MAX_LEVELS)

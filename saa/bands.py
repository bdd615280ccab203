"""The Pc that would remain after each manoeuvre that the ownship could make."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri
from scipy.stats import qmc

from estimators.paths import conflict_shares
from saa.messages import IntruderReport, Report, Zone
from saa.settings import AvoidanceSettings

Floats = NDArray[np.float64]

SAMPLES = 1024
# Over a 30 s horizon, a straight piece then strays under 2 m from a turn at 30° of bank.
_PIECES = 20
_NO_VERTICAL_LIMIT_M = 1e9


class Manoeuvres(NamedTuple):
    """Each of the turns, with each of up to four vertical speeds, begun after `delay_s`."""

    turns_rad: Floats
    climbs_mps: Floats
    delay_s: float


def remaining_pc(report: Report, manoeuvres: Manoeuvres, limits: AvoidanceSettings) -> Floats:
    """The Pc against all intruders together, as [turn, vertical speed]."""
    assert report.zone is not None
    assert report.ownship_velocity_mps is not None
    own_mps = np.array([*report.ownship_velocity_mps, 0.0][:3])
    times_s = np.linspace(0, report.zone.horizon_s, _PIECES + 1)
    tracks_m = _ground_tracks_m(own_mps, manoeuvres, math.radians(limits.turn_rate_dps), times_s)
    profiles_m = _height_profiles_m(own_mps[2], manoeuvres, limits, times_s)
    clear = np.ones((len(tracks_m), len(profiles_m)))
    for intruder in report.intruders:
        if intruder.covariance:
            paths_m = _sample_paths_m(intruder, own_mps, times_s)
            half_height_m = _half_height_m(intruder, report.zone)
            radius_m = report.zone.radius_m
            clear *= 1 - conflict_shares(paths_m, tracks_m, profiles_m, radius_m, half_height_m)
    return 1 - clear


def prepare() -> None:
    """Compile or load the kernel, so that the first threat does not have to wait for it."""
    paths_m = np.zeros((3, 2, 1), np.float32)
    conflict_shares(
        paths_m, np.zeros((1, 2, 2), np.float32), np.zeros((1, 2), np.float32), 1.0, 1.0
    )
    _even_normals()


def _half_height_m(intruder: IntruderReport, zone: Zone) -> float:
    has_height = len(intruder.covariance or ()) == 9
    return zone.half_height_m if has_height and zone.half_height_m else _NO_VERTICAL_LIMIT_M


def _ground_tracks_m(
    own_mps: Floats, manoeuvres: Manoeuvres, rate_rad_per_s: float, times_s: Floats
) -> NDArray[np.float32]:
    """Straight, an arc, then straight. As north + i·east, a right turn is a positive angle."""
    turns_rad = manoeuvres.turns_rad[:, None]
    waited_s = np.minimum(times_s, manoeuvres.delay_s)
    turning_s = np.minimum(times_s - waited_s, abs(turns_rad) / rate_rad_per_s)
    rates_rad_per_s = np.copysign(rate_rad_per_s, turns_rad)
    direction = np.exp(1j * rates_rad_per_s * turning_s)
    arc_s = (direction - 1) / (1j * rates_rad_per_s)
    flown_s = waited_s + arc_s + direction * (times_s - waited_s - turning_s)
    places_m = complex(own_mps[1], own_mps[0]) * flown_s
    return np.stack([places_m.imag, places_m.real], axis=1, dtype=np.float32)


def _height_profiles_m(
    own_mps: float, manoeuvres: Manoeuvres, limits: AvoidanceSettings, times_s: Floats
) -> NDArray[np.float32]:
    changes_mps = manoeuvres.climbs_mps[:, None] - own_mps
    since_s = np.maximum(times_s - manoeuvres.delay_s, 0)
    pulling_s = np.minimum(since_s, abs(changes_mps) / limits.vertical_acceleration_mps2)
    gained_mps = np.copysign(limits.vertical_acceleration_mps2, changes_mps) * pulling_s
    heights_m = own_mps * times_s + gained_mps * (since_s - 0.5 * pulling_s)
    return np.asarray(heights_m, dtype=np.float32)


def _sample_paths_m(
    intruder: IntruderReport, own_mps: Floats, times_s: Floats
) -> NDArray[np.float32]:
    """Paths at constant acceleration, from where the ownship is now, as [axis, knot, sample]."""
    cov = np.array(intruder.covariance)
    size, axes = len(cov), len(cov) // 3
    variances, directions = np.linalg.eigh(cov)
    # The symmetric root is the one that changes smoothly with the covariance.
    root = (directions * np.sqrt(variances.clip(0))) @ directions.T
    loadings = np.zeros((3, 3, 10))
    loadings[:axes, :, :size] = root.reshape(axes, 3, size)
    loadings[:axes, 0, 9] = intruder.relative_position_m
    loadings[:axes, 1, 9] = own_mps[:axes] + np.array(intruder.relative_velocity_mps)
    loadings[:axes, 2, 9] = intruder.acceleration_mps2
    powers = np.stack([np.ones_like(times_s), times_s, 0.5 * times_s**2], axis=1)
    weights = (powers @ loadings).astype(np.float32)
    paths_m: NDArray[np.float32] = weights @ _even_normals()
    return paths_m


@functools.cache
def _even_normals() -> NDArray[np.float32]:
    """Nine rows of evenly spread normals, and a row of ones that carries the mean."""
    uniforms = qmc.Sobol(9, seed=0).random(SAMPLES).T
    # Sobol's first dimensions are its most even, and accelerations matter most.
    by_importance = uniforms[[6, 3, 0, 7, 4, 1, 8, 5, 2]]
    return np.vstack([ndtri(by_importance), np.ones(SAMPLES)]).astype(np.float32)

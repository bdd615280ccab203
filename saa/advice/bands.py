"""The Pc that would remain after each manoeuvre that the ownship could make."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import ndtri
from scipy.stats import qmc

from estimators.models.behaviour import Behaviour
from estimators.models.flight import NORMALS
from estimators.models.manoeuvring import Aircraft, sample_paths_m
from estimators.models.paths_problem import NO_VERTICAL_LIMIT_M, piece_count
from estimators.models.planned_paths import conflict_shares
from saa.messages import IntruderReport, Report, Zone
from saa.settings import AvoidanceSettings

Floats = NDArray[np.float64]

SAMPLES = 1024
# The normal numbers by importance: accelerations and manoeuvres first, positions last.
_STEADY_ORDER = tuple(range(8, -1, -1))
_MANOEUVRING_ORDER = (10, 12, 14, 15, 9, 11, 13, *range(17, NORMALS), *_STEADY_ORDER, 16)
_UNUSED_BEHAVIOUR = Behaviour()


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
    times_s = np.linspace(0, report.zone.horizon_s, piece_count(report.zone.horizon_s) + 1)
    tracks_m = _ground_tracks_m(own_mps, manoeuvres, math.radians(limits.turn_rate_dps), times_s)
    profiles_m = _height_profiles_m(own_mps[2], manoeuvres, limits, times_s)
    clear = np.ones((len(tracks_m), len(profiles_m)))
    for intruder in report.intruders:
        if intruder.covariance:
            paths_m = _sample_paths_m(intruder, own_mps, report, times_s)
            sizes_m = report.zone.radius_m, _half_height_m(intruder, report.zone)
            tau_pieces = report.zone.tau_s / times_s[1]
            clear *= 1 - conflict_shares(paths_m, tracks_m, profiles_m, *sizes_m, tau_pieces)
    return 1 - clear


def prepare() -> None:
    """Compile or load the kernels, so that the first threat does not have to wait for them."""
    paths_m = sample_paths_m(
        Aircraft(np.zeros(9), np.eye(9)), 1.0, _even_normals(_MANOEUVRING_ORDER)
    )
    still_m = np.zeros((1, 2, paths_m.shape[1]), np.float32)
    _even_normals(_STEADY_ORDER)
    conflict_shares(paths_m, still_m, still_m[0], 1.0, 1.0, 0.0)


def _half_height_m(intruder: IntruderReport, zone: Zone) -> float:
    has_height = len(intruder.covariance or ()) == 9
    return zone.half_height_m if has_height and zone.half_height_m else NO_VERTICAL_LIMIT_M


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
    intruder: IntruderReport, own_mps: Floats, report: Report, times_s: Floats
) -> NDArray[np.float32]:
    """The intruder's paths from where the ownship is now, as [axis, knot, sample]."""
    given = np.array(intruder.covariance)
    size, axes = len(given), len(given) // 3
    mean, cov = np.zeros((3, 3)), np.zeros((9, 9))
    mean[:axes].T[:] = (
        intruder.relative_position_m,
        own_mps[:axes] + np.array(intruder.relative_velocity_mps),
        intruder.acceleration_mps2,
    )
    cov[:size, :size] = given
    trends = intruder.turn_trend_mps2, intruder.climb_trend_mps
    aircraft = Aircraft(mean.ravel(), cov, report.behaviour or _UNUSED_BEHAVIOUR, *trends)
    order = _MANOEUVRING_ORDER if report.behaviour else _STEADY_ORDER
    return sample_paths_m(aircraft, float(times_s[-1]), _even_normals(order))


@functools.cache
def _even_normals(order: tuple[int, ...]) -> Floats:
    """Evenly spread normals. Sobol's first dimensions are its most even: `order` places them."""
    normals = np.empty((len(order), SAMPLES))
    normals[list(order)] = ndtri(qmc.Sobol(len(order), seed=0).random(SAMPLES).T)
    return normals

"""The filter's errors against its own covariance, on simulated flights."""

import functools
import math

import numpy as np
import pytest
from filterpy.common import Q_continuous_white_noise
from scipy import linalg, stats

from saa.settings import TrackSettings
from saa.tracking.track import Fix, Track
from sim.point_mass import Aircraft

SETTINGS = TrackSettings()
SIGMA_M, SIGMA_MPS = np.array([12.0, 7.0, 4.0]), np.array([1.0, 0.6, 0.4])
FLIGHTS = 150


@functools.cache
def step_and_noise_root(interval_s):
    """The model's truth, built with filterpy's own process noise and scipy's exponential."""
    noise = Q_continuous_white_noise(3, interval_s, 1.0)
    return linalg.expm(np.eye(3, k=1) * interval_s), np.linalg.cholesky(noise)


def fly(state, interval_s, rng):
    jerks = [SETTINGS.horizontal_jerk_m2ps5] * 2 + [SETTINGS.vertical_jerk_m2ps5]
    step, root = step_and_noise_root(interval_s)
    return state @ step.T + np.sqrt(jerks)[:, None] * (rng.standard_normal((3, 3)) @ root.T)


def observe(t, state, rng, with_velocity):
    position_m = tuple(state[:, 0] + SIGMA_M * rng.standard_normal(3))
    velocity_mps = tuple(state[:, 1] + SIGMA_MPS * rng.standard_normal(3))
    return Fix(
        t, position_m, velocity_mps if with_velocity else None, tuple(SIGMA_M), tuple(SIGMA_MPS)
    )


def nees(state, x, P):
    error = state.ravel() - x
    return error @ np.linalg.solve(P, error)


@pytest.mark.parametrize("velocity_share", [0.0, 0.5, 1.0])
def test_errors_match_the_covariance(velocity_share):
    rng = np.random.default_rng(1)
    early, settled, coasted = [], [], []
    for _ in range(FLIGHTS):
        t, state = 1.7e9, rng.standard_normal((3, 3)) * [1e3, 150, 0.5]
        state[2] = rng.standard_normal(3) * [300, 5, 0.1]
        track = Track(observe(t, state, rng, rng.random() < velocity_share), SETTINGS)
        for count in range(30):
            interval_s = rng.choice([0.05, 0.4, 1.0, 3.0])
            t, state = t + interval_s, fly(state, interval_s, rng)
            track.update(observe(t, state, rng, rng.random() < velocity_share))
            if count == 1:
                early.append(nees(state, track.x, track.P))
        settled.append(nees(state, track.x, track.P))
        coasted.append(nees(fly(state, 10.0, rng), *track.predicted(t + 10)))
    low, high = stats.chi2.interval(0.999, 9 * FLIGHTS)
    for values in (early, settled, coasted):
        assert low <= sum(values) <= high


@pytest.mark.parametrize("with_velocity", [False, True])
def test_a_sudden_turn_widens_the_filter(with_velocity):
    """A filter that keeps its calm model trails the turn by far more than it admits."""
    rng, sigmas_off = np.random.default_rng(2), {True: [], False: []}
    for follow in [True, False] * 10:
        aircraft = Aircraft(0, 0, 0, 77.0)
        for t in range(50):
            state = np.zeros((3, 3))
            state[:2, 0], state[:2, 1] = aircraft.position_m, aircraft.velocity_mps
            fix = observe(t, state, rng, with_velocity)
            if t == 0:
                track = Track(fix, TrackSettings(follow_manoeuvres=follow))
            else:
                track.update(fix)
            if t > 36:
                errors_mps = track.x[[1, 4]] - aircraft.velocity_mps
                sigmas_off[follow] += list(errors_mps / np.sqrt(track.P[[1, 4], [1, 4]]))
            aircraft.fly(1.0, math.pi if t >= 30 else 0.0)
    following, calm = (np.sqrt(np.mean(np.square(sigmas_off[key]))) for key in (True, False))
    assert following < 0.8 * calm


def test_a_jump_is_not_read_as_speed():
    track = Track(Fix(0, (0, 0, 0)), SETTINGS)
    for t in range(1, 30):
        track.update(Fix(t, (50.0 * t + (20_000 if t == 20 else 0), 0, 0)))
        if t > 10:
            assert track.x[1] == pytest.approx(50, abs=10)
    assert track.x[0] == pytest.approx(50 * 29, abs=30)


def test_altitude_comes_and_goes():
    track = Track(Fix(0, (0, 0)), SETTINGS)
    assert not track.altitude_known
    track.update(Fix(1, (0, 0, 900), altitude_datum="barometric"))
    assert (track.altitude_known, track.x[6], track.x[7]) == (True, 900, 0)
    track.update(Fix(2, (0, 0, 991), altitude_datum="geometric"))
    assert (track.x[6], track.x[7]) == (991, 0)  # A change of datum is no climb.
    track.update(Fix(3, (0, 0)))
    assert track.altitude_known
    track.update(Fix(30, (0, 0)))
    assert not track.altitude_known


@pytest.mark.parametrize("model", ["constant-acceleration", "manoeuvring"])
def test_another_filters_estimate_is_not_averaged_down(model):
    fix = Fix(0, (0, 0, 0), (0, 0, 0), (40, 40, 20), (1, 1, 1), filtered=True)
    track = Track(fix, SETTINGS, model)
    for t in range(1, 30):
        track.update(fix._replace(t=t, position_m=(t % 3, 0, 5)))
    assert track.x[::3].tolist() == [2, 0, 5]
    assert np.sqrt(track.P.diagonal()[::3]).tolist() == [40, 40, 20]

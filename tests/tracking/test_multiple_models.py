"""The compiled IMM against filterpy's, and on flights that turn and climb."""

import math

import numpy as np
import pytest
from filterpy.kalman import IMMEstimator, KalmanFilter
from scipy import linalg

from saa.settings import TrackSettings
from saa.tracking.filters import multiple_models as imm
from saa.tracking.filters.base import HORIZONTAL, VERTICAL, Observation
from saa.tracking.track import Fix, Track
from sim.point_mass import Aircraft

SETTINGS = TrackSettings()


class ModeFilter(KalmanFilter):
    """One mode of one bank. A turn's transition depends on the state that mixing leaves."""

    def __init__(self, bank, mode, density, x, P, H, R):
        super().__init__(len(x), len(H))
        self.x, self.P, self.H, self.R = x.copy(), P.copy(), H, R
        self.which = bank, mode, density

    def predict(self, u=None):
        state = np.zeros(9)
        state[: self.dim_x] = self.x
        step, noise = imm.mode_motion(state, *self.which, 1.0)
        axes = np.eye(self.dim_x // 3)
        super().predict(F=np.kron(axes, step), Q=np.kron(axes, noise))


def test_it_gives_what_filterpy_gives():
    rng, aircraft, rows = np.random.default_rng(1), Aircraft(0, 0, 0, 50.0), np.array([0, 1, 3, 6])
    R = linalg.block_diag([[25.0, 0, 12], [0, 1, 0], [12, 0, 16]], 9.0)
    x, P = np.array([0.0, 0, 0, 0, 50, 0, 0, 0, 0]), np.diag([10.0, 2, 0.5] * 3) ** 2
    ours, peers = imm.MultipleModelFilter(SETTINGS), []
    for bank, (states, seen) in enumerate([(HORIZONTAL, slice(3)), (VERTICAL, slice(3, 4))]):
        ours.start(states, x[states], P[states, states])
        model = x[states], P[states, states], np.eye(9)[rows[seen], states], R[seen, seen]
        modes = [ModeFilter(bank, m, ours._noises[bank, m], *model) for m in range(3)]
        peer = IMMEstimator(modes, ours.weights[bank].copy(), imm.mode_switches(1.0))
        peers.append((peer, states, seen))
    for t in range(60):
        aircraft.fly(1.0, 0.07 * (20 < t < 40))
        truth = [aircraft.east_m, aircraft.velocity_mps[0], aircraft.north_m, 3 * max(t - 30, 0)]
        z = rng.multivariate_normal(truth, R)
        ours.update(1.0, Observation(rows, z, R))
        for bank, (peer, states, seen) in enumerate(peers):
            peer.predict()
            peer.update(z[seen])
            assert ours.x[states] == pytest.approx(peer.x, abs=1e-6)
            assert ours.P[states, states] == pytest.approx(peer.P, abs=1e-6)
            assert ours.weights[bank] == pytest.approx(peer.mu, abs=1e-8)


@pytest.mark.parametrize("interval_s", [0.001, 0.5, 20.0])
def test_the_level_mode_is_the_exact_solution_of_its_equation(interval_s):
    """Van Loan's method, for a vertical speed that decays in 2 s under white noise."""
    drift, noise = np.array([[0, 1], [0, -0.5]]), np.diag([0, 0.3])
    both = linalg.expm(np.block([[-drift, noise], [np.zeros((2, 2)), drift.T]]) * interval_s)
    F, Q = np.array(imm.mode_motion(np.zeros(9), 1, 0, 0.3, interval_s))
    assert F[:2, :2] == pytest.approx(both[2:, 2:].T)
    assert Q[:2, :2] == pytest.approx(both[2:, 2:].T @ both[:2, 2:], rel=1e-3)


def test_it_follows_turns_better_than_one_model_and_admits_its_errors():
    errors = {}
    for model in ("constant-acceleration", "manoeuvring"):
        rng, errors[model] = np.random.default_rng(2), []
        for _ in range(20):
            aircraft = Aircraft(0, 0, 0, 77.0)
            for t in range(80):
                position_m = tuple(rng.normal((*aircraft.position_m, 0), SETTINGS.sigma_m))
                velocity_mps = tuple(rng.normal((*aircraft.velocity_mps, 0), SETTINGS.sigma_mps))
                if t == 0:
                    track = Track(Fix(t, position_m, velocity_mps), SETTINGS, model)
                else:
                    track.update(Fix(t, position_m, velocity_mps))
                squares = (track.x[[1, 4]] - aircraft.velocity_mps) ** 2
                errors[model].append((squares.mean(), (squares / track.P[[1, 4], [1, 4]]).mean()))
                aircraft.fly(1.0, math.pi if 30 <= t < 55 else 0.0)
    single, (square_m2ps2, nees) = (np.mean(values, axis=0) for values in errors.values())
    assert square_m2ps2 < 0.6 * single[0]
    # A mixture keeps some weight on modes that the aircraft is not in, so it errs on the wide side.
    assert 0.4 < nees < 1.1


def test_a_jump_is_not_read_as_speed():
    track = Track(Fix(0, (0, 0, 0)), SETTINGS, "manoeuvring")
    for t in range(1, 30):
        track.update(Fix(t, (50.0 * t + (20_000 if t >= 20 else 0), 0, 0)))
    assert track.x[:2] == pytest.approx([20_000 + 50 * 29, 50], abs=5)

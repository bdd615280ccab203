"""A Kalman filter with white-noise jerk, which widens itself when a fix contradicts it."""

import functools
import math

import numpy as np
from filterpy.kalman import predict, update

from saa.filters.base import Floats, Observation
from saa.settings import TrackSettings

# Chi-square values passed once in 10,000 updates, by the number of measured values.
_MANOEUVRE_GATES = {1: 15.1, 2: 18.4, 4: 23.5}
_MANOEUVRE_SIZES_MPS2 = (0.3, 1.0, 3.0, 10.0)
_LONGEST_UNNOTICED_S = 8.0
# An aircraft that has just begun a turn will soon change it. Its jerk stays high for this long.
_MANOEUVRE_MEMORY_S = 15.0

_IDENTITY = np.eye(9)


class ConstantAccelerationFilter:
    """The paper's filter, in three dimensions."""

    def __init__(self, settings: TrackSettings) -> None:
        self._settings = settings
        self._manoeuvre_jerk_m2ps5 = 0.0
        self.x: Floats = np.zeros(9)
        self.P: Floats = np.zeros((9, 9))

    def start(self, states: slice, x: Floats, P: Floats) -> None:
        self.x[states] = x
        self.P[states, :] = self.P[:, states] = 0.0
        self.P[states, states] = P

    def predicted(self, interval_s: float) -> tuple[Floats, Floats]:
        horizontal = self._settings.horizontal_jerk_m2ps5 + self._manoeuvre_jerk_m2ps5
        F, Q = _motion(interval_s, horizontal, self._settings.vertical_jerk_m2ps5)
        x, P = predict(self.x, self.P, F, Q)
        return x, P

    def update(self, interval_s: float, observation: Observation) -> None:
        x, P = self.predicted(interval_s)
        rows, z, R = observation
        H = _IDENTITY[rows]
        if self._settings.follow_manoeuvres:
            level_rows = np.count_nonzero(rows < 6)
            P, turn_mps2 = _allow_for_manoeuvre(P, H, R, z - H @ x, int(level_rows), interval_s)
            faded = self._manoeuvre_jerk_m2ps5 * math.exp(-interval_s / _MANOEUVRE_MEMORY_S)
            jerk = max(faded, turn_mps2**2 / _MANOEUVRE_MEMORY_S)
            self._manoeuvre_jerk_m2ps5 = jerk if jerk > 1e-3 else 0.0
        self.x, P = update(x, P, z, R, H)
        self.P = 0.5 * (P + P.T)

    def transform(self, rotation: Floats, shift: Floats) -> None:
        self.x, self.P = rotation @ self.x + shift, rotation @ self.P @ rotation.T


def _allow_for_manoeuvre(
    P: Floats, H: Floats, R: Floats, residual: Floats, horizontal_rows: int, interval_s: float
) -> tuple[Floats, float]:
    """Widen a prediction that the fix contradicts, as if the aircraft had begun to accelerate.

    Without this, a filter calm enough for level flight would trail a turn, and be sure of it.
    Also returns the size of the horizontal manoeuvre, or 0.
    """
    S = H @ P @ H.T + R
    turn_mps2 = 0.0
    for rows, firsts in ((slice(horizontal_rows), (0, 3)), (slice(horizontal_rows, None), (6,))):
        y = residual[rows]
        if not len(y) or y @ np.linalg.solve(S[rows, rows], y) <= _MANOEUVRE_GATES[len(y)]:
            continue
        # A manoeuvre goes unnoticed for about as long as the filter takes to learn from it.
        velocity, acceleration = firsts[0] + 1, firsts[0] + 2
        lag_s = 1.5 * math.sqrt(P[velocity, velocity] / (P[acceleration, acceleration] + 1e-12))
        longest_s = max(interval_s, min(lag_s, _LONGEST_UNNOTICED_S))
        shape = np.zeros((9, 9))
        for age_s in (longest_s, 0.5 * longest_s, 0.1 * longest_s):
            effect = np.array([0.5 * age_s**2, age_s, 1.0])
            for first in firsts:
                shape[first : first + 3, first : first + 3] += np.outer(effect, effect) / 3
        seen = (H @ shape @ H.T)[rows, rows]
        for size_mps2 in _MANOEUVRE_SIZES_MPS2:
            surprise = y @ np.linalg.solve(S[rows, rows] + size_mps2**2 * seen, y)
            if surprise <= 0.5 * _MANOEUVRE_GATES[len(y)]:
                break
        P = P + size_mps2**2 * shape
        if surprise > _MANOEUVRE_GATES[len(y)]:
            # No aircraft flies like that. It is a jump, and must not be read as great speed.
            P = P + H[rows].T @ np.diag(100 * y * y) @ H[rows]
        elif firsts[0] == 0:
            turn_mps2 = size_mps2
    return P, turn_mps2


@functools.lru_cache(maxsize=256)
def _motion(
    interval_s: float, horizontal_jerk_m2ps5: float, vertical_jerk_m2ps5: float
) -> tuple[Floats, Floats]:
    """The transition matrix F and the process noise Q, exact for any interval, also backwards."""
    dt = interval_s
    step = np.array([[1, dt, dt**2 / 2], [0, 1, dt], [0, 0, 1]])
    noise = math.copysign(1, dt) * np.array(
        [
            [dt**5 / 20, dt**4 / 8, dt**3 / 6],
            [dt**4 / 8, dt**3 / 3, dt**2 / 2],
            [dt**3 / 6, dt**2 / 2, dt],
        ]
    )
    F, Q = np.zeros((9, 9)), np.zeros((9, 9))
    F[:3, :3] = F[3:6, 3:6] = F[6:, 6:] = step
    Q[:3, :3] = Q[3:6, 3:6] = horizontal_jerk_m2ps5 * noise
    Q[6:, 6:] = vertical_jerk_m2ps5 * noise
    return F, Q

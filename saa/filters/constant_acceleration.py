"""A Kalman filter with white-noise jerk, which widens itself when a fix contradicts it."""

import bisect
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
# Where each entry of F and of Q is in `_motion`'s list of terms, whose first is 0.
_F_TERMS = np.kron(np.eye(3, dtype=np.intp), [[1, 2, 3], [0, 1, 2], [0, 0, 1]])
_NOISE_TERMS = np.array([[4, 5, 6], [5, 7, 8], [6, 8, 9]])
_Q_TERMS = np.kron(np.diag([1, 1, 0]), _NOISE_TERMS) + np.kron(np.diag([0, 0, 1]), _NOISE_TERMS + 6)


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
        H = _IDENTITY.take(rows, axis=0)
        if self._settings.follow_manoeuvres:
            residual, level_rows, turn_mps2 = z - x[rows], bisect.bisect(rows.tolist(), 5), 0.0
            if not _is_within_noise(residual, R, level_rows):
                P, turn_mps2 = _allow_for_manoeuvre(P, H, R, residual, level_rows, interval_s)
            faded = self._manoeuvre_jerk_m2ps5 * math.exp(-interval_s / _MANOEUVRE_MEMORY_S)
            jerk = max(faded, turn_mps2**2 / _MANOEUVRE_MEMORY_S)
            self._manoeuvre_jerk_m2ps5 = jerk if jerk > 1e-3 else 0.0
        self.x, P = update(x, P, z, R, H)
        self.P = 0.5 * (P + P.T)

    def transform(self, rotation: Floats, shift: Floats) -> None:
        self.x, self.P = rotation @ self.x + shift, rotation @ self.P @ rotation.T


def _is_within_noise(residual: Floats, R: Floats, horizontal_rows: int) -> bool:
    """Whether independent noise alone explains the fix. Most pass, and are spared two solves.

    The prediction's uncertainty could only lower the surprise, so these pass the full gate too.
    """
    if np.count_nonzero(R) != len(R):
        return False
    surprises = (residual * residual / R.diagonal()).tolist()
    parts = surprises[:horizontal_rows], surprises[horizontal_rows:]
    return all(sum(part) <= _MANOEUVRE_GATES[len(part)] for part in parts if part)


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
    noise = (dt**5 / 20, dt**4 / 8, dt**3 / 6, dt**3 / 3, dt**2 / 2, dt)
    jerks = (math.copysign(horizontal_jerk_m2ps5, dt), math.copysign(vertical_jerk_m2ps5, dt))
    terms = np.array([0.0, 1.0, dt, dt**2 / 2] + [jerk * term for jerk in jerks for term in noise])
    return terms.take(_F_TERMS), terms.take(_Q_TERMS)

"""A Kalman filter with white-noise jerk, which widens itself when a fix contradicts it.

filterpy fuses the fixes that are surprising or have correlated noise. The rest, and the prediction,
are on the path of every measurement: they are compiled, and tested against filterpy.
"""

import bisect
import functools
import math
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from estimators.jit import kernel
from saa.settings import TrackSettings
from saa.tracking.filters.base import Floats, Modes, Observation

# Chi-square values passed once in 10,000 updates, by the number of measured values.
_MANOEUVRE_GATES = (0.0, 15.1, 18.4, 21.1, 23.5)
_MANOEUVRE_SIZES_MPS2 = (0.3, 1.0, 3.0, 10.0)
_LONGEST_UNNOTICED_S = 8.0
# An aircraft that has just begun a turn will soon change it. Its jerk stays high for this long.
_MANOEUVRE_MEMORY_S = 15.0

_IDENTITY = np.eye(9)


class ConstantAccelerationFilter:
    """The paper's filter, in three dimensions."""

    def __init__(self, settings: TrackSettings) -> None:
        _filterpy_update()
        self._settings = settings
        self._manoeuvre_jerk_m2ps5 = self.misfit = 0.0
        self.x: Floats = np.zeros(9)
        self.P: Floats = np.zeros((9, 9))

    @property
    def modes(self) -> Modes:
        return self.x, self.P, 1.0, np.array(self._jerks_m2ps5())[:, None]

    def _jerks_m2ps5(self) -> tuple[float, float]:
        horizontal = self._settings.horizontal_jerk_m2ps5 + self._manoeuvre_jerk_m2ps5
        return float(horizontal), float(self._settings.vertical_jerk_m2ps5)

    def start(self, states: slice, x: Floats, P: Floats) -> None:
        self.x[states] = x
        self.P[states, :] = self.P[:, states] = 0.0
        self.P[states, states] = P

    def predicted(self, interval_s: float) -> tuple[Floats, Floats]:
        x, P = self.x.copy(), self.P.copy()
        move_on(x, P, float(interval_s), *self._jerks_m2ps5())
        return x, P

    def update(self, interval_s: float, observation: Observation) -> None:
        x, P = self.predicted(interval_s)
        rows, z, R = observation
        turn_mps2 = 0.0
        if not _fuse_if_ordinary(x, P, rows, z, R):
            H = _IDENTITY.take(rows, axis=0)
            if self._settings.follow_manoeuvres:
                residual, level_rows = z - x[rows], bisect.bisect(rows.tolist(), 5)
                P, turn_mps2 = _allow_for_manoeuvre(P, H, R, residual, level_rows, interval_s)
            x, P = _filterpy_update()(x, P, z, R, H)
            P = 0.5 * (P + P.T)
        self.x, self.P = x, P
        faded = self._manoeuvre_jerk_m2ps5 * math.exp(-interval_s / _MANOEUVRE_MEMORY_S)
        jerk = max(faded, turn_mps2**2 / _MANOEUVRE_MEMORY_S)
        self._manoeuvre_jerk_m2ps5 = jerk if jerk > 1e-3 else 0.0

    def widen(self, variances_m2: tuple[float, ...]) -> None:
        self.P = self.P.copy()
        self.P.flat[::30] += variances_m2

    def transform(self, rotation: Floats, shift: Floats) -> None:
        self.x, self.P = rotation @ self.x + shift, rotation @ self.P @ rotation.T


@functools.cache
def _filterpy_update() -> Callable[..., tuple[Floats, Floats]]:
    """Imported with the first filter. That takes a second, which the other model can do without."""
    from filterpy.kalman import update

    return update  # type: ignore[no-any-return]


@kernel
def predict(
    xs: Floats, Ps: Floats, _weights: Floats, noises: Floats, dt: float, x: Floats, P: Floats
) -> None:
    """From `modes`, write the state and covariance after an interval."""
    for row in range(9):
        x[row] = xs[0, row]
        for column in range(9):
            P[row, column] = Ps[0, row, column]
    move_on(x, P, dt, noises[0, 0], noises[1, 0])


@kernel
def move_on(
    x: Floats, P: Floats, dt: float, horizontal_jerk_m2ps5: float, vertical_jerk_m2ps5: float
) -> None:
    """F·x and F·P·Fᵀ + Q, in place. They are exact for any interval, also backwards."""
    for first in range(0, 9, 3):
        _move_axis(x, first, dt)
        for other in range(9):
            _move_axis(P[other], first, dt)
    for first in range(0, 9, 3):
        for other in range(9):
            _move_axis(P[:, other], first, dt)
        density = math.copysign(vertical_jerk_m2ps5 if first == 6 else horizontal_jerk_m2ps5, dt)
        for row in range(3):
            for column in range(3):
                power = 5 - row - column
                halves = (0.5 if row == 0 else 1.0) * (0.5 if column == 0 else 1.0)
                P[first + row, first + column] += density * halves * dt**power / power


@kernel
def _move_axis(state: Floats, first: int, dt: float) -> None:
    state[first] += dt * (state[first + 1] + 0.5 * dt * state[first + 2])
    state[first + 1] += dt * state[first + 2]


@kernel
def _fuse_if_ordinary(x: Floats, P: Floats, rows: NDArray[np.int64], z: Floats, R: Floats) -> bool:
    """If independent noise alone explains the fix, fuse it in place, in Joseph's form.

    The prediction's uncertainty could only lower the surprise, so these pass the full gate too.
    """
    surprise, count = 0.0, 0
    for index in range(len(rows)):
        if index > 0 and rows[index - 1] < 6 <= rows[index]:
            if surprise > _MANOEUVRE_GATES[count]:
                return False
            surprise, count = 0.0, 0
        surprise, count = surprise + (z[index] - x[rows[index]]) ** 2 / R[index, index], count + 1
        for other in range(index):
            if R[index, other] != 0.0:
                return False
    if surprise > _MANOEUVRE_GATES[count]:
        return False

    gain, kept = np.empty(9), np.empty((9, 9))
    for index in range(len(rows)):
        seen, noise = rows[index], R[index, index]
        residual = z[index] - x[seen]
        for row in range(9):
            gain[row] = P[row, seen] / (P[seen, seen] + noise)
            x[row] += gain[row] * residual
            for column in range(9):
                kept[row, column] = P[row, column] - gain[row] * P[seen, column]
        for row in range(9):
            for column in range(row + 1):
                spread = (noise * gain[row] - kept[row, seen]) * gain[column]
                P[row, column] = P[column, row] = kept[row, column] + spread
    return True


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

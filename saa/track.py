"""A Kalman filter for one aircraft: position, velocity and acceleration, with white-noise jerk.

The state is ordered east, north, up, each as position, velocity, acceleration.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from filterpy.kalman import predict, update
from numpy.typing import NDArray

from saa.messages import AltitudeDatum
from saa.settings import TrackSettings

Floats = NDArray[np.float64]

# What is believed of a velocity that has not been measured yet.
_UNKNOWN_SIGMA_MPS = (150.0, 150.0, 5.0)
# Below this the direction of flight means something.
_KNOWN_SIGMA_MPS = 12.0
# A stated sigma of 0 would leave the filter nothing to invert.
_LEAST_SIGMA = 1e-4
# An altitude is forgotten when fixes have come without one for this long.
_ALTITUDE_EXPIRY_S = 15.0

# Chi-square values passed once in 10,000 updates, by the number of measured values.
_MANOEUVRE_GATES = {1: 15.1, 2: 18.4, 4: 23.5}
_MANOEUVRE_SIZES_MPS2 = (0.3, 1.0, 3.0, 10.0)
_LONGEST_UNNOTICED_S = 8.0
# An aircraft that has just begun a turn will soon change it. Its jerk stays high for this long.
_MANOEUVRE_MEMORY_S = 15.0

_IDENTITY = np.eye(9)


class Fix(NamedTuple):
    """A message, in the map's frame. Vectors have two or three numbers."""

    t: float
    position_m: tuple[float, ...]
    velocity_mps: tuple[float, ...] | None = None
    sigma_m: tuple[float, ...] | None = None
    sigma_mps: tuple[float, ...] | None = None
    altitude_datum: AltitudeDatum | None = None


class Track:
    """The filtered state `x` and its covariance `P` at `t`, the time of the newest fix."""

    def __init__(self, fix: Fix, settings: TrackSettings) -> None:
        self._settings = settings
        self._manoeuvre_jerk_m2ps5 = 0.0
        self._altitude_t = -math.inf
        self.t = fix.t
        self.x: Floats = np.zeros(9)
        self.P: Floats = np.zeros((9, 9))
        self.altitude_datum: AltitudeDatum | None = None
        self.velocity_known = False
        for axis in range(len(fix.position_m)):
            self._start_axis(axis, fix)
        self._take_note(fix)

    @property
    def altitude_known(self) -> bool:
        return self.t - self._altitude_t <= _ALTITUDE_EXPIRY_S

    def predicted(self, t: float) -> tuple[Floats, Floats]:
        """The state and covariance at another time. The track itself does not change."""
        if t == self.t:
            return self.x, self.P
        horizontal = self._settings.horizontal_jerk_m2ps5 + self._manoeuvre_jerk_m2ps5
        F, Q = _motion(t - self.t, horizontal, self._settings.vertical_jerk_m2ps5)
        x, P = predict(self.x, self.P, F, Q)
        return x, P

    def update(self, fix: Fix) -> None:
        """Fuse a fix that is no older than the track."""
        interval_s = fix.t - self.t
        x, P = self.predicted(fix.t)
        has_altitude = len(fix.position_m) == 3
        # Altitudes on two datums differ by more than the zone's height: never filter across them.
        datums = {fix.altitude_datum, self.altitude_datum} - {None}
        new_altitude = has_altitude and (not self.altitude_known or len(datums) > 1)
        axes = 3 if self.altitude_known and not new_altitude else 2

        rows, values, variances = zip(*self._observations(fix, axes), strict=True)
        z, R, H = np.array(values), np.diag(variances), _IDENTITY[list(rows)]
        if self._settings.follow_manoeuvres:
            level_rows = sum(row < 6 for row in rows)
            P, turn_mps2 = _allow_for_manoeuvre(P, H, R, z - H @ x, level_rows, interval_s)
            faded = self._manoeuvre_jerk_m2ps5 * math.exp(-interval_s / _MANOEUVRE_MEMORY_S)
            jerk = max(faded, turn_mps2**2 / _MANOEUVRE_MEMORY_S)
            self._manoeuvre_jerk_m2ps5 = jerk if jerk > 1e-3 else 0.0
        self.x, P = update(x, P, z, R, H)
        self.P = 0.5 * (P + P.T)
        self.t = fix.t
        if new_altitude:
            self._start_axis(2, fix)
        self._take_note(fix)

    def move_to_map(self, old_m: Floats, new_m: Floats, turn_rad: float) -> None:
        """Change frame: the point `old_m` becomes `new_m`, and directions turn clockwise."""
        rotation = state_rotation(turn_rad)
        x = self.x.copy()
        x[[0, 3]] -= old_m
        self.x = rotation @ x
        self.x[[0, 3]] += new_m
        self.P = rotation @ self.P @ rotation.T

    def _observations(self, fix: Fix, axes: int) -> list[tuple[int, float, float]]:
        """State index, value and variance of each number measured, in the state's order."""
        observations = []
        kinds = (
            (fix.position_m, fix.sigma_m or (), self._settings.sigma_m),
            (fix.velocity_mps or (), fix.sigma_mps or (), self._settings.sigma_mps),
        )
        for axis in range(axes):
            for order, (values, sigmas, defaults) in enumerate(kinds):
                if axis < len(values):
                    sigma = sigmas[axis] if axis < len(sigmas) else defaults[axis]
                    variance = max(sigma, _LEAST_SIGMA) ** 2
                    observations.append((3 * axis + order, values[axis], variance))
        return observations

    def _start_axis(self, axis: int, fix: Fix) -> None:
        block = slice(3 * axis, 3 * axis + 3)
        settings = self._settings
        sigma_mps2 = (
            settings.start_vertical_sigma_mps2
            if axis == 2
            else settings.start_horizontal_sigma_mps2
        )
        self.x[block] = 0.0
        self.P[block, :] = self.P[:, block] = 0.0
        self.P[block, block] = np.diag([0.0, _UNKNOWN_SIGMA_MPS[axis] ** 2, sigma_mps2**2])
        for row, value, variance in self._observations(fix, 3):
            if row // 3 == axis:
                self.x[row], self.P[row, row] = value, variance

    def _take_note(self, fix: Fix) -> None:
        if len(fix.position_m) == 3:
            self._altitude_t = fix.t
            self.altitude_datum = fix.altitude_datum or self.altitude_datum
        if fix.velocity_mps or max(self.P[1, 1], self.P[4, 4]) <= _KNOWN_SIGMA_MPS**2:
            self.velocity_known = True


@functools.lru_cache(maxsize=4)
def state_rotation(turn_rad: float) -> Floats:
    """The matrix that turns a state clockwise, seen from above."""
    cosine, sine = math.cos(turn_rad), math.sin(turn_rad)
    turn = np.array([[cosine, sine, 0], [-sine, cosine, 0], [0, 0, 1]])
    return np.kron(turn, np.eye(3)).astype(np.float64)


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

"""Interacting multiple models (IMM): straight, turning or rolling; level, climbing or pitching.

The horizontal and the vertical modes switch independently, so each has its own small bank of
filters. The arithmetic is compiled, being ten times quicker than filterpy's IMMEstimator, and is
tested against it.
"""

import math

import numpy as np
from numpy.typing import NDArray

from estimators.jit import inlined, kernel
from saa.settings import TrackSettings
from saa.tracking.filters.base import HORIZONTAL, VERTICAL, Floats, Modes, Observation

_STEADY, _MANOEUVRING, _CHANGING = range(3)
_START_WEIGHTS = (0.6, 0.3, 0.1)
# Mean stays in the modes. Steady and manoeuvring flight are reached through a change.
_STAYS_S = (60.0, 30.0, 3.0)
# In steady flight an acceleration dies away in this time, and in level flight a climb too.
_FADE_S = 0.5
_LEVELLING_S = 2.0
# A harder turn than this is noise on a hovering aircraft.
_LARGEST_RATE_RAD_PER_S = 0.8
# A fix this far from every mode's prediction, as chi-square, is a jump and not a manoeuvre.
_JUMP_GATE = 400.0
_FASTEST_MPS = 6000.0

_Three = tuple[float, float, float]
_Matrix = tuple[_Three, _Three, _Three]


class MultipleModelFilter:
    """Two banks of three filters. `x` and `P` match the mixture's first two moments."""

    def __init__(self, settings: TrackSettings) -> None:
        self.tune(settings)
        self._xs, self._Ps = np.zeros((3, 9)), np.zeros((3, 9, 9))
        self.weights = np.array([_START_WEIGHTS] * 2)
        # The residuals of the last update, where it was a jump.
        self._jumps = np.zeros(9)
        self.misfit = 0.0
        self.x: Floats = np.zeros(9)
        self.P: Floats = np.zeros((9, 9))

    def tune(self, settings: TrackSettings) -> None:
        self._noises = np.array(
            [
                (settings.straight_m2ps3, settings.turning_m2ps5, settings.rolling_m2ps5),
                (settings.level_m2ps3, settings.climbing_m2ps3, settings.pitching_m2ps5),
            ]
        )

    @property
    def modes(self) -> Modes:
        return self._xs, self._Ps, self.weights, self._noises

    def start(self, states: slice, x: Floats, P: Floats) -> None:
        self._xs[:, states] = self.x[states] = x
        self._Ps[:, states, states] = self.P[states, states] = P
        self.weights[int(states == VERTICAL)] = _START_WEIGHTS

    def predicted(self, interval_s: float) -> tuple[Floats, Floats]:
        x, P = np.zeros(9), np.zeros((9, 9))  # numba is slow to hand back arrays of its own.
        predict(self._xs, self._Ps, self.weights, self._noises, float(interval_s), x, P)
        return x, P

    def update(self, interval_s: float, observation: Observation) -> None:
        self.x, self.P = np.zeros(9), np.zeros((9, 9))
        modes = self._xs, self._Ps, self.weights, self._noises
        self.misfit = _update(*modes, self._jumps, float(interval_s), *observation, self.x, self.P)

    def widen(self, variances_m2: tuple[float, ...]) -> None:
        _widen(self._Ps, *variances_m2)

    def transform(self, rotation: Floats, shift: Floats) -> None:
        self._xs, self._Ps = self._xs @ rotation.T + shift, rotation @ self._Ps @ rotation.T
        self.x, self.P = self.predicted(0.0)


_FIRSTS, _ENDS = (HORIZONTAL.start, VERTICAL.start), (HORIZONTAL.stop, VERTICAL.stop)


def _switching() -> tuple[Floats, Floats]:
    """The eigenvalues of the modes' rates of change, and the projection for each."""
    # Each goes on to the others in these shares.
    shares = np.array([[-1, 0, 1], [0, -1, 1], [0.5, 0.5, -1]])
    values, vectors = np.linalg.eig(shares / np.array(_STAYS_S)[:, None])
    return np.minimum(values.real, 0.0), np.einsum(
        "ik,kj->kij", vectors, np.linalg.inv(vectors)
    ).real.copy()


_SWITCH_RATES_PER_S, _SWITCH_TERMS = _switching()


@kernel
def _widen(Ps: Floats, east_m2: float, north_m2: float, up_m2: float) -> None:
    for P in Ps:
        P[0, 0] += east_m2
        P[3, 3] += north_m2
        P[6, 6] += up_m2


@inlined
def mode_switches(interval_s: float) -> Floats:
    """The chance of going from each mode (row) to each (column): a matrix exponential."""
    switches = np.zeros((3, 3))
    for term in range(3):
        change = math.expm1(_SWITCH_RATES_PER_S[term] * abs(interval_s))
        for row in range(3):
            for column in range(3):
                switches[row, column] += change * _SWITCH_TERMS[term, row, column]
    for row in range(3):
        for column in range(3):
            switches[row, column] = abs(switches[row, column] + (row == column))
    return switches


@inlined
def mode_motion(
    x: Floats, bank: int, mode: int, density: float, dt: float
) -> tuple[_Matrix, _Matrix]:
    """F and Q for one axis of one mode, whose state is `x`."""
    density, squared = math.copysign(density, dt), dt * dt
    if mode == _STEADY or (bank == 1 and mode == _MANOEUVRING):
        # White noise in the acceleration.
        reach_s, kept = dt, 1.0
        place, both, speed = density * squared * dt / 3, density * squared / 2, density * dt
        if bank == 1 and mode == _STEADY:
            kept = math.exp(-abs(dt) / _LEVELLING_S)
            reach_s = math.copysign(_LEVELLING_S, dt) * (1.0 - kept)
            speed = 0.5 * abs(density) * _LEVELLING_S * (1.0 - kept * kept)
            both = 0.5 * density * reach_s * reach_s
            # The closed form cancels to nothing over a short interval, where the other holds.
            if abs(dt) > 0.01 * _LEVELLING_S:
                drift_s = abs(dt) - abs(reach_s) - 0.5 * reach_s * reach_s / _LEVELLING_S
                place = abs(density) * _LEVELLING_S**2 * drift_s
        F = (1.0, reach_s, 0.0), (0.0, kept, 0.0), (0.0, 0.0, math.exp(-abs(dt) / _FADE_S))
        return F, ((place, both, 0.0), (both, speed, 0.0), (0.0, 0.0, 0.0))

    # White noise in the jerk. In a turn, velocity and acceleration both go round at its rate.
    rate = abs(x[1] * x[5] - x[4] * x[2]) / (x[1] ** 2 + x[4] ** 2 + 1e-9) if bank == 0 else 0.0
    rate = min(max(rate, 1e-6), _LARGEST_RATE_RAD_PER_S)
    half_sine, half_cosine = math.sin(0.5 * rate * dt), math.cos(0.5 * rate * dt)
    sine, cosine = 2 * half_sine * half_cosine, 1 - 2 * half_sine * half_sine
    F = (
        (1.0, sine / rate, 2.0 * (half_sine / rate) ** 2),
        (0.0, cosine, sine / rate),
        (0.0, -rate * sine, cosine),
    )
    q1, q2, q3 = density * dt, density * squared, density * squared * dt
    q4, q5 = q2 * squared, q3 * squared
    return F, ((q5 / 20, q4 / 8, q3 / 6), (q4 / 8, q3 / 3, q2 / 2), (q3 / 6, q2 / 2, q1))


@inlined
def _blend(xs: Floats, Ps: Floats, shares: _Three, bank: int, x: Floats, P: Floats) -> None:
    """Write one bank's part of the mean and covariance of a mixture."""
    first, end, (a, b, c) = _FIRSTS[bank], _ENDS[bank], shares
    for row in range(first, end):
        x[row] = a * xs[0, row] + b * xs[1, row] + c * xs[2, row]
    for row in range(first, end):
        off = a * (xs[0, row] - x[row]), b * (xs[1, row] - x[row]), c * (xs[2, row] - x[row])
        for n in range(first, row + 1):
            spread = off[0] * (xs[0, n] - x[n]) + off[1] * (xs[1, n] - x[n])
            spread += off[2] * (xs[2, n] - x[n])
            P[row, n] = a * Ps[0, row, n] + b * Ps[1, row, n] + c * Ps[2, row, n] + spread
            P[n, row] = P[row, n]


@kernel
def predict(
    xs: Floats, Ps: Floats, weights: Floats, noises: Floats, dt: float, x: Floats, P: Floats
) -> None:
    """From `modes`, write the state and covariance after an interval."""
    if dt:
        xs, Ps, weights = _advanced(xs, Ps, weights, noises, dt)
    _blend_banks(xs, Ps, weights, x, P)


@kernel
def _blend_banks(xs: Floats, Ps: Floats, weights: Floats, x: Floats, P: Floats) -> None:
    for row in range(9):
        for column in range(9):
            P[row, column] = 0.0
    for bank in range(2):
        _blend(xs, Ps, (weights[bank, 0], weights[bank, 1], weights[bank, 2]), bank, x, P)


@kernel
def _advanced(
    xs: Floats, Ps: Floats, weights: Floats, noises: Floats, dt: float
) -> tuple[Floats, Floats, Floats]:
    """Mix the modes, then move each on by its own motion."""
    switches = mode_switches(dt)
    new_xs, new_Ps, new_weights = np.empty((3, 9)), np.zeros((3, 9, 9)), np.empty((2, 3))
    for mode in range(3):
        x, P = new_xs[mode], new_Ps[mode]
        for bank in range(2):
            a, b = switches[0, mode] * weights[bank, 0], switches[1, mode] * weights[bank, 1]
            total = new_weights[bank, mode] = a + b + switches[2, mode] * weights[bank, 2]
            shares = a / total, b / total, switches[2, mode] * weights[bank, 2] / total
            _blend(xs, Ps, shares, bank, x, P)
            F, Q = mode_motion(x, bank, mode, noises[bank, mode], dt)
            _move(x, P, bank, F, Q)
    return new_xs, new_Ps, new_weights


@inlined
def _times(F: _Matrix, a: float, b: float, c: float) -> _Three:
    return (
        F[0][0] * a + F[0][1] * b + F[0][2] * c,
        F[1][0] * a + F[1][1] * b + F[1][2] * c,
        F[2][0] * a + F[2][1] * b + F[2][2] * c,
    )


@inlined
def _move(x: Floats, P: Floats, bank: int, F: _Matrix, Q: _Matrix) -> None:
    """F·x and F·P·Fᵀ + Q in place, with the same F and Q for each axis of the bank."""
    first, end = _FIRSTS[bank], _ENDS[bank]
    for a in range(first, end, 3):
        x[a], x[a + 1], x[a + 2] = _times(F, x[a], x[a + 1], x[a + 2])
        for n in range(first, end):
            P[n, a], P[n, a + 1], P[n, a + 2] = _times(F, P[n, a], P[n, a + 1], P[n, a + 2])
    for a in range(first, end, 3):
        for n in range(first, end):
            P[a, n], P[a + 1, n], P[a + 2, n] = _times(F, P[a, n], P[a + 1, n], P[a + 2, n])
        for row in range(3):
            for column in range(3):
                P[a + row, a + column] += Q[row][column]


@kernel
def _fuse(x: Floats, P: Floats, bank: int, system: Floats) -> tuple[float, float]:
    """Fuse each row of [H | z], of unit noise, in Joseph's form. Return χ² and log det S."""
    first, end = _FIRSTS[bank], _ENDS[bank]
    chi_square = log_determinant = 0.0
    reach, seen = np.empty((2, 9))
    for h in system:
        variance, residual = 1.0, h[9]
        for row in range(first, end):
            reach[row] = 0.0
            for column in range(first, end):
                reach[row] += P[row, column] * h[column]
            variance += h[row] * reach[row]
            residual -= h[row] * x[row]
        # First (I − K·H)·P, then that times (I − K·H)ᵀ, plus K·Kᵀ.
        for row in range(first, end):
            gain = reach[row] / variance
            x[row] += gain * residual
            seen[row] = -gain
            for column in range(first, end):
                P[row, column] -= gain * reach[column]
                seen[row] += P[row, column] * h[column]
        for row in range(first, end):
            for column in range(first, row + 1):
                spread = (seen[row] * reach[column] + seen[column] * reach[row]) / variance
                P[row, column] = P[column, row] = 0.5 * (P[row, column] + P[column, row] - spread)
        chi_square += residual**2 / variance
        log_determinant += math.log(variance)
    return chi_square, log_determinant


@kernel
def _whitened(rows: NDArray[np.int64], z: Floats, R: Floats, low: int, high: int) -> Floats:
    """[H | z] for observations low to high, scaled by R's Cholesky factor to unit noise."""
    count = high - low
    system, rest = np.zeros((count, 10)), R[low:high, low:high].copy()
    for index in range(count):
        system[index, rows[low + index]], system[index, 9] = 1.0, z[low + index]
    for index in range(count):
        for later in range(index + 1, count):
            share = rest[later, index] / rest[index, index]
            for column in range(10):
                system[later, column] -= share * system[index, column]
            for column in range(count):
                rest[later, column] -= share * rest[index, column]
        for column in range(10):
            system[index, column] /= math.sqrt(rest[index, index])
    return system


@kernel
def _allow_for_jump(
    xs: Floats, Ps: Floats, row: int, measured: float, last_jump: float, dt: float
) -> None:
    """Free one state to follow the fix. A position that jumps on the same way has a new speed."""
    for mode in range(3):
        residual = measured - xs[mode, row]
        variance = 100.0 * residual**2
        Ps[mode, row, row] += variance
        if row % 3 == 0 and residual * last_jump > 0.0 and abs(residual) < _FASTEST_MPS * dt:
            Ps[mode, row + 1, row + 1] += variance / dt**2
            Ps[mode, row, row + 1] += variance / dt
            Ps[mode, row + 1, row] += variance / dt


@kernel
def _overwrite(target: Floats, source: Floats) -> None:
    """A slice assignment would take seconds to compile."""
    for index in range(len(target)):
        target[index] = source[index]


@kernel
def _update(
    xs: Floats,
    Ps: Floats,
    weights: Floats,
    noises: Floats,
    jumps: Floats,
    dt: float,
    rows: NDArray[np.int64],
    z: Floats,
    R: Floats,
    x: Floats,
    P: Floats,
) -> float:
    """Move on, update every mode, and weigh the modes by how well they foresaw the fix.

    That is in place, and their blend goes to `x` and `P`. Return the level misfit: χ² a value, in
    the mode that fits best.
    """
    new_xs, new_Ps, new_weights = _advanced(xs, Ps, weights, noises, dt)
    _overwrite(xs.reshape(-1), new_xs.reshape(-1))
    _overwrite(Ps.reshape(-1), new_Ps.reshape(-1))
    _overwrite(weights.reshape(-1), new_weights.reshape(-1))
    split = 0
    while split < len(rows) and rows[split] < _FIRSTS[1]:
        split += 1
    logs, misfit = np.empty(3), math.inf
    for bank in range(2):
        low, high = (0, split) if bank == 0 else (split, len(rows))
        system = _whitened(rows, z, R, low, high)
        is_jump = _fuse(xs[_CHANGING].copy(), Ps[_CHANGING].copy(), bank, system)[0] > _JUMP_GATE
        for index in range(low, high):
            row = rows[index]
            if is_jump:
                _allow_for_jump(xs, Ps, row, z[index], jumps[row], dt)
            jumps[row] = z[index] - xs[_CHANGING, row] if is_jump else 0.0
        best = -math.inf
        for mode in range(3):
            chi_square, log_determinant = _fuse(xs[mode], Ps[mode], bank, system)
            logs[mode] = math.log(weights[bank, mode]) - 0.5 * (chi_square + log_determinant)
            best = max(best, logs[mode])
            if bank == 0:
                misfit = min(misfit, chi_square / split)
        total = 0.0
        for mode in range(3):
            # No mode may die out for good.
            weights[bank, mode] = max(math.exp(logs[mode] - best), 1e-200)
            total += weights[bank, mode]
        for mode in range(3):
            weights[bank, mode] /= total
    _blend_banks(xs, Ps, weights, x, P)
    return misfit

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
from saa.tracking.filters.base import HORIZONTAL, VERTICAL, Floats, Observation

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

    def start(self, states: slice, x: Floats, P: Floats) -> None:
        self._xs[:, states] = self.x[states] = x
        self._Ps[:, states, states] = self.P[states, states] = P
        self.weights[int(states == VERTICAL)] = _START_WEIGHTS

    def predicted(self, interval_s: float) -> tuple[Floats, Floats]:
        xs, Ps, weights = self._xs.copy(), self._Ps.copy(), self.weights.copy()
        _predict(xs, Ps, weights, self._noises, float(interval_s))
        return _combined(xs, Ps, weights)

    def update(self, interval_s: float, observation: Observation) -> None:
        _predict(self._xs, self._Ps, self.weights, self._noises, float(interval_s))
        modes = self._xs, self._Ps, self.weights
        self.misfit = _update(*modes, self._jumps, float(interval_s), *observation)
        self.x, self.P = _combined(self._xs, self._Ps, self.weights)

    def widen(self, variances_m2: tuple[float, ...]) -> None:
        _widen(self._Ps, *variances_m2)

    def transform(self, rotation: Floats, shift: Floats) -> None:
        self._xs, self._Ps = self._xs @ rotation.T + shift, rotation @ self._Ps @ rotation.T
        self.x, self.P = _combined(self._xs, self._Ps, self.weights)


_FIRSTS, _ENDS = (HORIZONTAL.start, VERTICAL.start), (HORIZONTAL.stop, VERTICAL.stop)


@inlined
def _dot(a: Floats, b: Floats) -> float:
    return float(a[0] * b[0] + a[1] * b[1] + a[2] * b[2])


@kernel
def _widen(Ps: Floats, east_m2: float, north_m2: float, up_m2: float) -> None:
    for P in Ps:
        P[0, 0] += east_m2
        P[3, 3] += north_m2
        P[6, 6] += up_m2


@kernel
def mode_switches(interval_s: float) -> Floats:
    """The chance of going from each mode (row) to each (column): a matrix exponential."""
    squarings = 20
    switches = np.zeros((3, 3))
    for mode in range(3):
        leaving = -math.expm1(-abs(interval_s) / 2**squarings / _STAYS_S[mode])
        switches[mode, mode] = 1.0 - leaving
        if mode == _CHANGING:
            switches[mode, _STEADY] = switches[mode, _MANOEUVRING] = 0.5 * leaving
        else:
            switches[mode, _CHANGING] = leaving
    squared = np.empty((3, 3))
    for _ in range(squarings):
        for row in range(3):
            for column in range(3):
                squared[row, column] = _dot(switches[row], switches[:, column])
        switches, squared = squared, switches
    return switches


@kernel
def mode_motion(
    x: Floats, bank: int, mode: int, density: float, dt: float
) -> tuple[Floats, Floats]:
    """F and Q for one axis of one mode, whose state is `x`."""
    F, Q = np.zeros((3, 3)), np.zeros((3, 3))
    F[0, 0], F[0, 1], F[1, 1] = 1.0, dt, 1.0
    density = math.copysign(density, dt)
    if mode == _STEADY or (bank == 1 and mode == _MANOEUVRING):
        # White noise in the acceleration.
        F[2, 2] = math.exp(-abs(dt) / _FADE_S)
        Q[0, 0], Q[1, 1] = density * dt**3 / 3, density * dt
        Q[0, 1] = Q[1, 0] = density * dt**2 / 2
        if bank == 1 and mode == _STEADY:
            F[1, 1] = math.exp(-abs(dt) / _LEVELLING_S)
            F[0, 1] = math.copysign(_LEVELLING_S, dt) * (1.0 - F[1, 1])
            Q[1, 1] = 0.5 * abs(density) * _LEVELLING_S * (1.0 - F[1, 1] ** 2)
            Q[0, 1] = Q[1, 0] = 0.5 * density * F[0, 1] ** 2
            # The closed form cancels to nothing over a short interval, where the other holds.
            if abs(dt) > 0.01 * _LEVELLING_S:
                drift_s = abs(dt) - abs(F[0, 1]) - 0.5 * F[0, 1] ** 2 / _LEVELLING_S
                Q[0, 0] = abs(density) * _LEVELLING_S**2 * drift_s
        return F, Q

    # White noise in the jerk. In a turn, velocity and acceleration both go round at its rate.
    rate = 0.0
    if bank == 0:
        rate = abs(x[1] * x[5] - x[4] * x[2]) / (x[1] ** 2 + x[4] ** 2 + 1e-9)
    rate = min(max(rate, 1e-6), _LARGEST_RATE_RAD_PER_S)
    sine, cosine = math.sin(rate * dt), math.cos(rate * dt)
    F[0, 1], F[0, 2] = sine / rate, 2.0 * (math.sin(0.5 * rate * dt) / rate) ** 2
    F[1, 1], F[1, 2], F[2, 1], F[2, 2] = cosine, sine / rate, -rate * sine, cosine
    for row in range(3):
        for column in range(3):
            power = 5 - row - column
            halves = (0.5 if row == 0 else 1.0) * (0.5 if column == 0 else 1.0)
            Q[row, column] = density * halves * dt**power / power
    return F, Q


@kernel
def _blend(xs: Floats, Ps: Floats, shares: Floats, bank: int, x: Floats, P: Floats) -> None:
    """Write one bank's part of the mean and covariance of a mixture."""
    first, end = _FIRSTS[bank], _ENDS[bank]
    for row in range(first, end):
        x[row] = shares[0] * xs[0, row] + shares[1] * xs[1, row] + shares[2] * xs[2, row]
    for row in range(first, end):
        for column in range(first, end):
            total = 0.0
            for mode in range(3):
                apart = (xs[mode, row] - x[row]) * (xs[mode, column] - x[column])
                total += shares[mode] * (Ps[mode, row, column] + apart)
            P[row, column] = total


def _combined(xs: Floats, Ps: Floats, weights: Floats) -> tuple[Floats, Floats]:
    x, P = np.zeros(9), np.zeros((9, 9))  # numba is slow to hand back arrays of its own.
    _blend_banks(xs, Ps, weights, x, P)
    return x, P


@kernel
def _blend_banks(xs: Floats, Ps: Floats, weights: Floats, x: Floats, P: Floats) -> None:
    for bank in range(2):
        _blend(xs, Ps, weights[bank], bank, x, P)


@kernel
def _predict(xs: Floats, Ps: Floats, weights: Floats, noises: Floats, dt: float) -> None:
    """Mix the modes, then move each on by its own motion. All in place."""
    switches = mode_switches(dt)
    old_xs, old_Ps, old_weights = xs.copy(), Ps.copy(), weights.copy()
    shares = np.empty(3)
    for mode in range(3):
        for bank in range(2):
            total = 0.0
            for source in range(3):
                shares[source] = switches[source, mode] * old_weights[bank, source]
                total += shares[source]
            for source in range(3):
                shares[source] /= total
            weights[bank, mode] = total
            _blend(old_xs, old_Ps, shares, bank, xs[mode], Ps[mode])
            F, Q = mode_motion(xs[mode], bank, mode, noises[bank, mode], dt)
            _move(xs[mode], Ps[mode], bank, F, Q)


@inlined
def _times(F: Floats, a: float, b: float, c: float) -> tuple[float, float, float]:
    return (
        F[0, 0] * a + F[0, 1] * b + F[0, 2] * c,
        F[1, 0] * a + F[1, 1] * b + F[1, 2] * c,
        F[2, 0] * a + F[2, 1] * b + F[2, 2] * c,
    )


@kernel
def _move(x: Floats, P: Floats, bank: int, F: Floats, Q: Floats) -> None:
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
                P[a + row, a + column] += Q[row, column]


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
def _update(
    xs: Floats,
    Ps: Floats,
    weights: Floats,
    jumps: Floats,
    dt: float,
    rows: NDArray[np.int64],
    z: Floats,
    R: Floats,
) -> float:
    """Update every mode, and weigh the modes by how well they foresaw the fix. All in place.

    Return the level misfit: χ² a value, in the mode that fits best.
    """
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
    return misfit

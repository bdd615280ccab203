"""ADS-B as it is received: slow errors, a biased altimeter, steps, latency and lost messages.

The figures are those of Lincoln Laboratory's DEGAS, for NACp 8 and NACv 2 below 2,300 ft.
"""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from saa.decoders.units import FOOT_M
from saa.messages import Measurement

FINE_STEP_M, COARSE_STEP_M = 25 * FOOT_M, 100 * FOOT_M
# Altimeter biases are Laplacian, with one of these scales.
GOOD_ALTIMETER_M, _POOR_ALTIMETER_M = 35 * FOOT_M, 60 * FOOT_M
_GOOD_ALTIMETER_SHARE = 0.391

_INTERVAL_S = 1.0
_SIGMA_M, _SIGMA_MPS = 37.8, 1.22
_SLOW_SIGMAS = np.array([_SIGMA_M, _SIGMA_M, _SIGMA_MPS, _SIGMA_MPS])
_MEMORY = math.exp(-_INTERVAL_S / 300.0)
_CLIMB_SCALE_MPS = 0.62
_NEAR_RECEPTION, _FAR_RECEPTION, _FAR_M = 0.632, 0.348, 18_520.0
_MOST_LATENCY_S, _MOST_UNSTAMPED_S = 2.0, 0.6
_TIME_TOLERANCE_S = 1e-6


class AdsbSensor:
    """One aircraft's broadcasts. Its altimeter's bias and its latencies are its own for good."""

    def __init__(
        self, name: str, rng: Generator, step_m: float = FINE_STEP_M, noise_factor: float = 1.0
    ) -> None:
        self._name, self.rng, self._step_m = name, rng, step_m
        self._sigmas = noise_factor * _SLOW_SIGMAS
        is_good = rng.random() < _GOOD_ALTIMETER_SHARE
        self._altimeter_bias_m = rng.laplace(0, GOOD_ALTIMETER_M if is_good else _POOR_ALTIMETER_M)
        self._unstamped_s = rng.uniform(0, _MOST_UNSTAMPED_S)
        self._stamped_s = rng.uniform(0, _MOST_LATENCY_S - _MOST_UNSTAMPED_S)
        self._slow_errors = rng.normal(0, self._sigmas)
        self._next_t = 0.0
        self._under_way: deque[Measurement] = deque()

    def receive(
        self, t: float, position_m: Sequence[float], velocity_mps: Sequence[float], range_m: float
    ) -> Measurement | None:
        """What arrives at `t`, if anything. Call it with the true state, several times a second."""
        if t + _TIME_TOLERANCE_S >= self._next_t:
            self._next_t += _INTERVAL_S
            message = self._broadcast(t, position_m, velocity_mps)
            if self.rng.random() < (_FAR_RECEPTION if range_m > _FAR_M else _NEAR_RECEPTION):
                self._under_way.append(message)
        if self._under_way and self._under_way[0].t + self._stamped_s <= t:
            return self._under_way.popleft()
        return None

    def _broadcast(
        self, t: float, position_m: Sequence[float], velocity_mps: Sequence[float]
    ) -> Measurement:
        fresh = math.sqrt(1 - _MEMORY**2) * self.rng.normal(0, self._sigmas)
        self._slow_errors = _MEMORY * self._slow_errors + fresh
        level = np.add(self._slow_errors, (*position_m[:2], *velocity_mps[:2]))
        east_m, north_m, east_mps, north_mps = level.tolist()
        steps = round((position_m[2] + self._altimeter_bias_m) / self._step_m)
        climb_mps = self.rng.laplace(velocity_mps[2], _CLIMB_SCALE_MPS)
        return Measurement(
            t=t + self._unstamped_s,
            id=self._name,
            position_m=(east_m, north_m, steps * self._step_m),
            velocity_mps=(east_mps, north_mps, climb_mps),
            sigma_m=(*self._sigmas[:2].tolist(), self._step_m / math.sqrt(12)),
            sigma_mps=(*self._sigmas[2:].tolist(), math.sqrt(2) * _CLIMB_SCALE_MPS),
            altitude_datum="barometric",
            source="adsb",
        )

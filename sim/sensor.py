"""Turns a simulated aircraft's true state into the messages that a noisy sensor would send."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from saa.messages import Measurement

_TIME_TOLERANCE_S = 1e-6


@dataclass
class Sensor:
    """Measures one intruder at a fixed interval, with Gaussian noise on every axis."""

    id: str
    rng: np.random.Generator
    interval_s: float
    sigma_m: Sequence[float]
    sigma_mps: Sequence[float] | None = None  # None: it cannot measure velocity.
    next_t: float = 0.0

    def measure(
        self, t: float, position_m: Sequence[float], velocity_mps: Sequence[float]
    ) -> Measurement | None:
        """A measurement, if one is due."""
        if t + _TIME_TOLERANCE_S < self.next_t:
            return None
        self.next_t += self.interval_s
        return Measurement(
            t=t,
            id=self.id,
            position_m=self._noisy(position_m, self.sigma_m),
            sigma_m=tuple(self.sigma_m),
            velocity_mps=self._noisy(velocity_mps, self.sigma_mps) if self.sigma_mps else None,
            sigma_mps=tuple(self.sigma_mps) if self.sigma_mps else None,
        )

    def _noisy(self, values: Sequence[float], sigmas: Sequence[float]) -> tuple[float, ...]:
        noise = self.rng.standard_normal(len(sigmas)).tolist()
        return tuple(v + sigma * n for v, sigma, n in zip(values, sigmas, noise, strict=False))

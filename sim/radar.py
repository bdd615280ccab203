"""A radar on the ownship: noisy range and angles, missed detections and false returns."""

import math
from dataclasses import dataclass

import numpy as np

from saa.messages import Measurement
from saa.tracking.track import Floats


@dataclass
class Radar:
    """It sees all round. False returns are even in range and angle, so thickest near it."""

    rng: np.random.Generator
    # Range in metres, then azimuth and elevation in degrees.
    sigma_polar: tuple[float, float, float] = (10.0, 0.5, 1.0)
    detection_probability: float = 0.9
    false_returns_a_scan: float = 5.0
    clutter_range_m: float = 6000.0
    clutter_elevation_deg: float = 10.0

    def scan(self, t: float, offsets_m: Floats) -> list[Measurement]:
        """The returns, in no order, from aircraft at these rows of east, north, up from it."""
        rng = self.rng
        east_m, north_m, up_m = offsets_m.T
        level_m = np.hypot(east_m, north_m)
        angles_rad = np.arctan2(east_m, north_m), np.arctan2(up_m, level_m)
        true = np.column_stack([np.hypot(level_m, up_m), *np.degrees(angles_rad)])
        seen = true[rng.random(len(true)) < self.detection_probability]
        false = rng.uniform(
            (0, 0, -self.clutter_elevation_deg),
            (self.clutter_range_m, 360, self.clutter_elevation_deg),
            (rng.poisson(self.false_returns_a_scan), 3),
        )
        returns = np.vstack([rng.normal(seen, self.sigma_polar), false])
        return [
            Measurement(
                t=t,
                polar=(abs(range_m), azimuth_deg % 360, math.copysign(min(abs(up), 90), up)),
                sigma_polar=self.sigma_polar,
            )
            for range_m, azimuth_deg, up in rng.permutation(returns).tolist()
        ]

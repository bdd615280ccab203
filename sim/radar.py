"""Radars on the ownship: noisy range and angles, missed detections and false returns."""

import math
from collections.abc import Sequence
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
            Measurement(t=t, polar=_in_bounds(*polar), sigma_polar=self.sigma_polar)
            for polar in rng.permutation(returns).tolist()
        ]


class SmallRadar:
    """A drone's. It looks level along the heading, and its angles have a bias from its mounting."""

    SIGMA_POLAR = (3.0, 1.0, 1.5)
    ANGLE_BIAS_SIGMA_DEG = 0.5
    HALF_WIDTH_DEG, HALF_HEIGHT_DEG, REACH_M = 60.0, 40.0, 2000.0
    DETECTION_PROBABILITY = 0.9

    def __init__(self, rng: np.random.Generator, noise_factor: float = 1.0) -> None:
        self.rng = rng
        self._sigma_polar = tuple(noise_factor * each for each in self.SIGMA_POLAR)
        self._bias = np.array([0.0, *rng.normal(0, self.ANGLE_BIAS_SIGMA_DEG, 2)])

    def scan(self, t: float, offset_m: Sequence[float], heading_rad: float) -> Measurement | None:
        """The return, if any, from an aircraft this far east, north and up."""
        # Drawn whether it is in view or not, so that two flights of one seed meet the same noise.
        noise, luck = self.rng.standard_normal(3), self.rng.random()
        east_m, north_m, up_m = offset_m
        range_m, azimuth_rad = math.hypot(*offset_m), math.atan2(east_m, north_m)
        elevation_deg = math.degrees(math.atan2(up_m, math.hypot(east_m, north_m)))
        aside_deg = math.degrees(math.remainder(azimuth_rad - heading_rad, math.tau))
        in_view = (
            abs(aside_deg) <= self.HALF_WIDTH_DEG and abs(elevation_deg) <= self.HALF_HEIGHT_DEG
        )
        if not in_view or range_m > self.REACH_M or luck >= self.DETECTION_PROBABILITY:
            return None
        true = range_m, math.degrees(azimuth_rad), elevation_deg
        polar = _in_bounds(*(self._bias + noise * self._sigma_polar + true).tolist())
        return Measurement(t=t, polar=polar, sigma_polar=self._sigma_polar, source="radar")


def _in_bounds(range_m: float, azimuth_deg: float, elevation_deg: float) -> tuple[float, ...]:
    return abs(range_m), azimuth_deg % 360, min(max(elevation_deg, -90.0), 90.0)

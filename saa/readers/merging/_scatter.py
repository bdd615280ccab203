"""Measures a track's noise, and how far its reported velocities are from its positions."""

import math
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from saa.decoders.space import Floats, dots, lengths

_NEIGHBOURS = (-2, -1, 1, 2)
_MIN_SAMPLES = 12
_LONGEST_SPAN_S = 45.0
_BRIEF_SPAN_S = 4.5  # too brief for a manoeuvre to depart from a cubic
_STRAIGHT_COSINE = 0.95
_MIN_SPEED_FOR_TIMING_MPS = 15.0
# The high quantile gives weight to the heavy tails of real data. The low one sees past spikes,
# each of which spoils the errors of five points.
_HIGH_QUANTILE, _LOW_QUANTILE = 0.8, 0.1

_SHORTEST_BASELINE_S, _LONGEST_BASELINE_S = 2.5, 15.0
_ONE_SIDED_ACCELERATION_MPS2 = 5.0
_JERK_MPS3 = 0.05
_SCALE_ERROR = 0.01  # simulators fly on a sphere


class Scatter(NamedTuple):
    """White noise at one sigma. Zero where the track is too short or sparse to tell."""

    across_m: float = 0.0
    timing_s: float = 0.0


def measure_scatter(t: Floats, points_m: Floats, ignore_tails: bool = False) -> Scatter:
    """Compare each point with the cubic through its four neighbours."""
    quantile = _LOW_QUANTILE if ignore_tails else _HIGH_QUANTILE
    if len(t) < _MIN_SAMPLES + 4:
        return Scatter()
    middle = np.arange(2, len(t) - 2)
    errors_m = np.zeros_like(points_m[middle])
    variance_gain = np.ones(len(middle))
    for neighbour in _NEIGHBOURS:
        weight = np.ones(len(middle))
        for other in _NEIGHBOURS:
            if other != neighbour:
                weight *= (t[middle] - t[middle + other]) / (
                    t[middle + neighbour] - t[middle + other]
                )
        errors_m += weight[:, None] * (points_m[middle] - points_m[middle + neighbour])
        variance_gain += weight**2
    errors_m /= np.sqrt(variance_gain)[:, None]
    span_s = t[4:] - t[:-4]
    if points_m.shape[1] == 1:
        return Scatter(_sigma(errors_m[span_s <= _LONGEST_SPAN_S, 0], quantile))

    before_m, after_m = points_m[2:-2] - points_m[:-4], points_m[4:] - points_m[2:-2]
    is_straight = dots(before_m, after_m) > _STRAIGHT_COSINE * lengths(before_m) * lengths(after_m)
    usable = (span_s <= _BRIEF_SPAN_S) | (is_straight & (span_s <= _LONGEST_SPAN_S))
    chord_m, errors_m = (before_m + after_m)[usable], errors_m[usable]
    along_m = dots(errors_m, chord_m) / (lengths(chord_m) + 1e-9)
    across_m = _sigma(np.sqrt(np.maximum(dots(errors_m, errors_m) - along_m**2, 0)), quantile)
    speed_mps = lengths(chord_m) / span_s[usable]
    fast = speed_mps > _MIN_SPEED_FOR_TIMING_MPS
    along_s = _sigma(along_m[fast] / speed_mps[fast], quantile)
    across_s = across_m / float(np.median(speed_mps[fast])) if fast.any() else 0.0
    return Scatter(across_m, math.sqrt(max(along_s**2 - across_s**2, 0)))


def _sigma(errors: Floats, quantile: float) -> float:
    if len(errors) < _MIN_SAMPLES:
        return 0.0
    return float(np.quantile(np.abs(errors), quantile)) / NormalDist().inv_cdf((1 + quantile) / 2)


class Chords:
    """The mean velocities over a few seconds before and after each point."""

    def __init__(self, t: Floats, points_m: Floats) -> None:
        earlier = np.maximum(np.searchsorted(t, t - _SHORTEST_BASELINE_S, "right") - 1, 0)
        later = np.minimum(np.searchsorted(t, t + _SHORTEST_BASELINE_S), len(t) - 1)
        sides = []
        for other in (earlier, later):
            span_s = t[other] - t
            span_s[(span_s == 0) | (np.abs(span_s) > _LONGEST_BASELINE_S)] = np.nan
            sides.append((np.abs(span_s), (points_m[other] - points_m) / span_s[:, None]))
        (self._before_s, self._before_mps), (self._after_s, self._after_mps) = sides
        self._earlier, self._later = earlier, later
        self._baseline_s = np.nan_to_num(self._before_s) + np.nan_to_num(self._after_s)
        self._baseline_s[self._baseline_s == 0] = np.nan
        self.mean_mps: Floats = (
            np.nan_to_num(self._before_mps * self._before_s[:, None])
            + np.nan_to_num(self._after_mps * self._after_s[:, None])
        ) / self._baseline_s[:, None]

    def disagreement_mps(self, reported_mps: Floats, sigma_m: Floats, timing_s: Floats) -> Floats:
        """Return the error in each reported velocity that no noise or manoeuvre explains.

        A true velocity lies between the mean before it and the mean after it. With a mean on one
        side only, it differs by about half the turn. The result is zero where the points are too
        far apart to judge.
        """
        before_turn_mps, after_turn_mps = (
            np.where(np.isnan(span_s), np.nan, lengths(reported_mps - reported_mps[other]))
            for span_s, other in ((self._before_s, self._earlier), (self._after_s, self._later))
        )
        reported_turn_mps = np.fmax(before_turn_mps, after_turn_mps)
        flown_turn_mps = np.fmax(
            lengths(self._after_mps - self.mean_mps), lengths(self._before_mps - self.mean_mps)
        )
        manoeuvre_mps = np.where(
            np.isnan(self._before_s + self._after_s),
            np.fmax(0.5 * _ONE_SIDED_ACCELERATION_MPS2 * self._baseline_s, 0.7 * reported_turn_mps),
            # A turn excuses nothing if the reported velocity stays frozen through it.
            np.fmin(flown_turn_mps, reported_turn_mps) + _JERK_MPS3 * (self._baseline_s / 2) ** 2,
        )
        noise_per_s = 2 * np.sqrt(2) / self._baseline_s  # two sigma, of two points
        # A wrong time stamp stretches a chord but does not turn it.
        error_mps = reported_mps - self.mean_mps
        stretch = dots(error_mps, self.mean_mps) / (dots(self.mean_mps, self.mean_mps) + 1e-9)
        most_stretch = noise_per_s * timing_s + _SCALE_ERROR
        error_mps -= np.clip(stretch, -most_stretch, most_stretch)[:, None] * self.mean_mps
        excess_mps: Floats = np.fmax(lengths(error_mps) - manoeuvre_mps - noise_per_s * sigma_m, 0)
        return excess_mps

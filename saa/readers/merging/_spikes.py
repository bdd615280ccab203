"""Finds spikes as the fixes off the longest chain that an aircraft could have flown.

Two fixes fit together if the way between them matches either the reported velocity or the
median velocity of the steps around them. A median follows any manoeuvre that lasts, and ignores
the out-and-back of a spike. Taking the longest chain, rather than testing each fix against the
last one accepted, means that a bad first fix cannot condemn the rest.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from saa.decoders.space import Floats, Mask, dots, lengths

_LONGEST_BURST = 30
# A jump that never comes back is believed once this many fixes agree with it.
_JUMP_COST = 12
_STEPS_IN_MEDIAN = 7
_FIXES_IN_MEDIAN = 25
_DENSE_STEP_S = 3.0


class Limits(NamedTuple):
    """How far a true fix may be from where its neighbours put it."""

    slack_m: float
    acceleration_mps2: float
    hardest_acceleration_mps2: float  # allowed where the steps around are accelerating too
    speed_mps: float


HORIZONTAL = Limits(60.0, 10.0, 150.0, 1500.0)
VERTICAL = Limits(35.0, 2.0, 30.0, 350.0)  # the slack lets a 100 ft altitude step pass


def rolling_median(values: Floats, width: int) -> Floats:
    """Return the median of the rows around each row."""
    padding = [(width // 2, width // 2)] + [(0, 0)] * (values.ndim - 1)
    windows = sliding_window_view(np.pad(values, padding, mode="reflect"), width, axis=0)
    medians: Floats = np.sort(windows, axis=-1)[..., width // 2]
    return medians


def find_spikes(
    t: Floats,
    points_m: Floats,
    reported_mps: Floats,
    sigma_m: Floats,
    timing_s: float,
    limits: Limits,
) -> Mask:
    """Mark the spikes among points of any dimension, at strictly increasing times."""
    count = len(t)
    if count < 3:
        return np.zeros(count, bool)
    pairs = _Pairs(t, points_m, reported_mps, sigma_m, timing_s, limits)
    if pairs.fit(lag=1).all():
        return np.zeros(count, bool)
    fits = np.zeros((count, _LONGEST_BURST + 1), bool)
    for lag in range(1, min(_LONGEST_BURST + 1, count)):
        fits[lag:, lag] = pairs.fit(lag)
    return ~_longest_chain(fits)


def find_lesser_spikes(t: Floats, altitude_m: Floats, rate_mps: Floats) -> Mask:
    """Mark altitudes that stray from the reported climb, in a track known to have many spikes.

    Where spikes come thick, they pass for hard manoeuvres. The reported rate tells them apart.
    """
    has_rate = ~np.isnan(rate_mps)
    if len(t) < _FIXES_IN_MEDIAN or has_rate.mean() < 0.5:
        return np.zeros(len(t), bool)
    rate_mps = np.interp(t, t[has_rate], rate_mps[has_rate])
    climbed_m = np.append(0, np.cumsum(0.5 * (rate_mps[1:] + rate_mps[:-1]) * np.diff(t)))
    unexplained_m = altitude_m - climbed_m
    is_dense = rolling_median(np.gradient(t), _FIXES_IN_MEDIAN) <= _DENSE_STEP_S
    stray_m = np.abs(unexplained_m - rolling_median(unexplained_m, _FIXES_IN_MEDIAN))
    spikes: Mask = is_dense & has_rate & (stray_m > VERTICAL.slack_m)
    return spikes


class _Pairs:
    def __init__(
        self,
        t: Floats,
        points_m: Floats,
        reported_mps: Floats,
        sigma_m: Floats,
        timing_s: float,
        limits: Limits,
    ) -> None:
        self._t = t
        self._points_m = points_m
        self._reported_mps = reported_mps
        self._limits = limits
        self._slack_m = np.maximum(limits.slack_m, 6 * sigma_m)
        self._timing_slack_s = 6 * timing_s
        steps_s = np.diff(t)[:, None]
        steps_mps = np.diff(points_m, axis=0) / steps_s
        wide_mps = rolling_median(steps_mps, _STEPS_IN_MEDIAN)
        # Where fixes are sparse, a whole manoeuvre fits inside the wide median.
        narrow_mps = np.where(steps_s > _DENSE_STEP_S, rolling_median(steps_mps, 3), wide_mps)
        self._usual_motions = []
        for usual_mps in (wide_mps, narrow_mps):
            usual_mps[lengths(usual_mps) > limits.speed_mps] = 0.0
            way_m = np.cumsum(np.vstack([0 * points_m[:1], usual_mps * steps_s]), axis=0)
            self._usual_motions.append((usual_mps, way_m))
        turning_mps2 = lengths(np.diff(steps_mps, axis=0)) / (0.5 * (t[2:] - t[:-2]))
        self._acceleration_mps2 = np.clip(
            2.5 * np.pad(rolling_median(turning_mps2, _STEPS_IN_MEDIAN + 4), 1, mode="edge"),
            limits.acceleration_mps2,
            limits.hardest_acceleration_mps2,
        )

    def fit(self, lag: int) -> Mask:
        """Tell for each fix whether it fits the one `lag` places before it."""
        span_s = self._t[lag:] - self._t[:-lag]
        way_m = self._points_m[lag:] - self._points_m[:-lag]
        allowed_m = np.maximum(self._slack_m[lag:], self._slack_m[:-lag]) + np.minimum(
            0.5 * self._acceleration_mps2[lag:] * span_s**2, self._limits.speed_mps * span_s
        )
        reported_mps = 0.5 * (self._reported_mps[lag:] + self._reported_mps[:-lag])
        misses_m = self._miss_m(way_m - reported_mps * span_s[:, None], reported_mps)
        for usual_mps, usual_way_m in self._usual_motions:
            error_m = way_m - (usual_way_m[lag:] - usual_way_m[:-lag])
            misses_m = np.fmin(misses_m, self._miss_m(error_m, usual_mps[lag - 1 :]))
        fits: Mask = misses_m <= allowed_m
        return fits

    def _miss_m(self, error_m: Floats, velocity_mps: Floats) -> Floats:
        """Return what is left of each error once a slightly wrong time stamp is allowed for."""
        late_s = dots(error_m, velocity_mps) / (dots(velocity_mps, velocity_mps) + 1e-9)
        late_s = np.clip(late_s, -self._timing_slack_s, self._timing_slack_s)
        return lengths(error_m - late_s[:, None] * velocity_mps)


def _longest_chain(fits: Mask) -> Mask:
    """Mark the chain with the most fixes, where `fits[i, lag]` links fix i to fix i - lag."""
    count, width = fits.shape
    links = fits.tobytes()
    scores: list[int] = []
    parents: list[int] = []
    leaders: list[int] = []  # for each fix, the end of the best chain up to it
    for index in range(count):
        score, parent = 1, -1
        if index and scores[leaders[-1]] - _JUMP_COST >= score:
            score, parent = scores[leaders[-1]] + 1 - _JUMP_COST, leaders[-1]
        for lag in range(1, min(width, index + 1)):
            earlier = index - lag
            if scores[leaders[earlier]] < score:
                break
            if links[index * width + lag] and scores[earlier] >= score:
                score, parent = scores[earlier] + 1, earlier
        scores.append(score)
        parents.append(parent)
        leaders.append(leaders[-1] if index and scores[leaders[-1]] >= score else index)
    on_chain = np.zeros(count, bool)
    index = leaders[-1]
    while index >= 0:
        on_chain[index] = True
        index = parents[index]
    return on_chain

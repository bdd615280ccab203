"""Learns where false returns fall, and how often, from those that no track has claimed.

So no rate of clutter, or of scans, has to be set. Places are relative to the ownship, because a
radar's clutter moves with it and is thickest near it.
"""

import math

import numpy as np

from saa.tracking.assignment import Background
from saa.tracking.track import Floats

_MAX_STRAYS = 512
_MEMORY_S = 60.0
_NEIGHBOURS = 12
# Until there are enough strays to tell, they are taken to be spread at least this widely.
_PRIOR_RADIUS_M, _PRIOR_DEPTH_M = 3000.0, 300.0
# A tighter cluster than this is as likely a formation as a patch of clutter.
_LEAST_RADIUS_M = 200.0


class Clutter:
    """The recent returns that nothing explains."""

    def __init__(self) -> None:
        self._times: Floats = np.empty(0)
        self._offsets_m: Floats = np.empty((0, 3))

    def add(self, t: float, offsets_m: Floats) -> None:
        times = np.append(self._times, np.full(len(offsets_m), t))
        order = np.argsort(times, kind="stable")[-_MAX_STRAYS:]
        order = order[times[order] >= t - _MEMORY_S]
        self._times, self._offsets_m = times[order], np.vstack([self._offsets_m, offsets_m])[order]

    def count_after(self, times: Floats) -> Floats:
        """How many strays have come after each of these times."""
        return (len(self._times) - np.searchsorted(self._times, times, "right")).astype(np.float64)

    def background(self, offsets_m: Floats) -> Background:
        """The density at these places, from the distance to their nearest strays."""
        count = len(self._times)
        if count < _NEIGHBOURS:
            ones = np.ones(len(offsets_m))
            return Background(ones / (math.pi * _PRIOR_RADIUS_M**2), ones * _PRIOR_DEPTH_M)
        east_m, north_m = (offsets_m[:, axis, None] - self._offsets_m[:, axis] for axis in (0, 1))
        squares_m2 = east_m**2 + north_m**2
        nearest = np.argpartition(squares_m2, _NEIGHBOURS - 1)[:, :_NEIGHBOURS]
        radii_m2 = np.take_along_axis(squares_m2, nearest[:, -1:], axis=1)[:, 0]
        areas_m2 = math.pi * np.maximum(radii_m2, _LEAST_RADIUS_M**2)
        heights_m = self._offsets_m[nearest, 2]
        depths_m = np.fmax.reduce(heights_m, axis=1) - np.fmin.reduce(heights_m, axis=1)
        return Background(_NEIGHBOURS / (count * areas_m2), np.nan_to_num(depths_m))

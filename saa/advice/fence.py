"""Which courses keep the ownship inside its fence."""

import cmath
import math

import numpy as np
from numpy.typing import NDArray

from saa.advice.outlook import Outlook
from saa.advice.own_flight import Vectors
from saa.advice.ownship import Course, as_complex
from saa.geodesy import LocalMap
from saa.messages import OwnshipReport
from saa.settings import AvoidanceSettings

Flags = NDArray[np.bool_]

# From the closest approach until the intruder is clear, and the manoeuvre can end.
_CLEARING_S = 5.0


class Fence:
    """A circle or a polygon, on a flat map around its centre or its first corner."""

    def __init__(self, limits: AvoidanceSettings) -> None:
        self._radius_m, self._centre_m = limits.fence_radius_m, limits.fence_centre_m
        self._map: LocalMap | None = None
        self._rings_m: list[Vectors] = []
        if limits.fence_centre_geodetic:
            self._map = LocalMap(*limits.fence_centre_geodetic)
        elif limits.fence_polygon:
            self._map = LocalMap(*limits.fence_polygon[0][0][::-1])
            project = self._map.project
            self._rings_m = [
                np.array([as_complex(project(latitude, longitude)) for longitude, latitude in ring])
                for ring in limits.fence_polygon
            ]

    def can_place(self, sent: OwnshipReport | None) -> bool:
        """Whether the ownship's position is of the same kind as the fence's."""
        return bool(sent and (sent.geodetic if self._map else sent.position_m))

    def is_kept(self, outlook: Outlook, courses: list[Course], pass_s: float) -> Flags:
        """Whether each stays inside until the intruder is past, with room then to stop or turn."""
        own, limits, sent = outlook.own, outlook.own.limits, outlook.report.ownship
        assert sent is not None
        paths_m = outlook.ground_paths_m(courses) + own.velocity_mps * (own.t - sent.t)
        if self._map and sent.geodetic:
            *place_m, north_rad = self._map.project(*sent.geodetic[:2])
            paths_m = paths_m * cmath.rect(1, north_rad) + as_complex(tuple(place_m))
        elif self._centre_m and sent.position_m:
            paths_m += as_complex(sent.position_m) - as_complex(self._centre_m)
        # The time in which it flies as far as it needs to stop, or its radius of turn.
        room_s = 1 / math.radians(limits.turn_rate_dps)
        if own.is_multirotor:
            room_s = 0.5 * limits.speed_mps / limits.acceleration_mps2
        until_s = pass_s + _CLEARING_S + limits.reaction_delay_s + room_s
        return np.asarray(self._is_inside(paths_m[:, outlook.times_s <= until_s]).all(axis=1))

    def _is_inside(self, places_m: Vectors) -> Flags:
        if self._radius_m:
            return np.asarray(abs(places_m) <= self._radius_m)
        # A line to the east crosses an odd number of edges.
        inside = np.zeros(places_m.shape, bool)
        for ring_m in self._rings_m:
            for start_m, end_m in zip(ring_m.tolist(), np.roll(ring_m, 1).tolist(), strict=True):
                if start_m.real != end_m.real:
                    share = (places_m.real - start_m.real) / (end_m.real - start_m.real)
                    spans = (start_m.real > places_m.real) != (end_m.real > places_m.real)
                    inside ^= spans & (
                        places_m.imag < start_m.imag + share * (end_m - start_m).imag
                    )
        return inside


def fence_of(limits: AvoidanceSettings) -> Fence | None:
    return Fence(limits) if limits.fence_radius_m or limits.fence_polygon else None

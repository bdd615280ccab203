"""Which courses keep the ownship inside its fence."""

import cmath
import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from saa.advice.outlook import Outlook
from saa.advice.own_flight import Vectors
from saa.advice.ownship import Course, as_complex
from saa.geodesy import LocalMap
from saa.messages import OwnshipReport
from saa.messages.geofence import Area, Geofence
from saa.settings import AvoidanceSettings

Flags = NDArray[np.bool_]

# From the closest approach until the intruder is clear, and the manoeuvre can end.
_CLEARING_S = 5.0


class _Region(NamedTuple):
    """A circle, or the rings of a polygon, on a flat map around its centre or its first corner.

    With no map, it is in the frame of `position_m`.
    """

    map: LocalMap | None
    rings_m: list[Vectors]
    radius_m: float | None
    keep_out: bool = False
    margin_m: float = 0.0

    def place_m(self, sent: OwnshipReport | None) -> tuple[complex, float] | None:
        """The ownship's place and true north there, or None if it has another kind of position."""
        if sent and self.map and sent.geodetic:
            east_m, north_m, north_rad = self.map.project(*sent.geodetic[:2])
            return complex(north_m, east_m), north_rad
        return (
            (as_complex(sent.position_m), 0.0)
            if sent and sent.position_m and not self.map
            else None
        )

    def allows(self, places_m: Vectors) -> Flags:
        if self.radius_m:
            beyond_m = abs(places_m - self.rings_m[0][0]) - self.radius_m
            return np.asarray((beyond_m if self.keep_out else -beyond_m) >= self.margin_m)
        starts_m = np.concatenate(self.rings_m)
        edges_m = np.concatenate([np.roll(ring_m, 1) for ring_m in self.rings_m]) - starts_m
        # Only the edges that span these places can be crossed by a line to the east, or be near.
        lows_m, highs_m = np.sort([starts_m.real, (starts_m + edges_m).real], axis=0)
        matters = (highs_m >= places_m.real.min() - self.margin_m) & (edges_m != 0)
        matters &= lows_m <= places_m.real.max() + self.margin_m
        inside, is_clear = np.zeros(places_m.shape, bool), np.ones(places_m.shape, bool)
        for start_m, edge_m in zip(
            starts_m[matters].tolist(), edges_m[matters].tolist(), strict=True
        ):
            offsets_m = places_m - start_m
            if edge_m.real:
                spans = (offsets_m.real < 0) != (offsets_m.real < edge_m.real)
                inside ^= spans & (offsets_m.imag < offsets_m.real * edge_m.imag / edge_m.real)
            if self.margin_m:
                nearest_m = np.clip((offsets_m / edge_m).real, 0, 1) * edge_m
                is_clear &= abs(offsets_m - nearest_m) >= self.margin_m
        return np.asarray((inside != self.keep_out) & is_clear)


class Fence:
    """The settings' fence and the ownship's own. All their regions bind."""

    def __init__(self, regions: list[_Region]) -> None:
        self._regions = regions

    def can_place(self, sent: OwnshipReport | None) -> bool:
        """Whether the ownship's position is of the same kind as the whole fence's."""
        return all(region.place_m(sent) for region in self._regions)

    def is_kept(self, outlook: Outlook, courses: list[Course], pass_s: float) -> Flags:
        """Whether each stays inside until the intruder is past, with room then to stop or turn."""
        own, limits, sent = outlook.own, outlook.own.limits, outlook.report.ownship
        # The time in which it flies as far as it needs to stop, or its radius of turn.
        room_s = 1 / math.radians(limits.turn_rate_dps)
        if own.is_multirotor:
            room_s = 0.5 * limits.speed_mps / limits.acceleration_mps2
        until_s = pass_s + _CLEARING_S + limits.reaction_delay_s + room_s
        paths_m = outlook.ground_paths_m(courses)[:, outlook.times_s <= until_s]
        paths_m = paths_m + own.velocity_mps * (own.t - sent.t if sent else 0.0)
        is_kept = np.ones(len(courses), bool)
        for region in self._regions:
            if place := region.place_m(sent):
                is_kept &= region.allows(paths_m * cmath.rect(1, place[1]) + place[0]).all(axis=1)
        return is_kept


def fence_of(limits: AvoidanceSettings, sent: OwnshipReport | None) -> Fence | None:
    theirs = sent.fence if sent and sent.fence else Geofence()
    regions = [*_set_regions(limits), *_sent_regions(theirs.areas, theirs.margin_m)]
    return Fence(regions) if regions else None


@functools.lru_cache(maxsize=4)
def _set_regions(limits: AvoidanceSettings) -> list[_Region]:
    if limits.fence_centre_m:
        return [
            _Region(None, [np.array([as_complex(limits.fence_centre_m)])], limits.fence_radius_m)
        ]
    if limits.fence_centre_geodetic:
        return [_on_map([[limits.fence_centre_geodetic]], limits.fence_radius_m)]
    rings = [[corner[::-1] for corner in ring] for ring in limits.fence_polygon or ()]
    return [_on_map(rings, None)] if rings else []


@functools.lru_cache(maxsize=4)
def _sent_regions(areas: tuple[Area, ...], margin_m: float) -> list[_Region]:
    return [
        _on_map([one.places], one.radius_m)._replace(keep_out=one.keep_out, margin_m=margin_m)
        for one in areas
    ]


def _on_map(rings: Sequence[Sequence[tuple[float, float]]], radius_m: float | None) -> _Region:
    flat = LocalMap(*rings[0][0])
    rings_m = [np.array([as_complex(flat.project(*place)) for place in ring]) for ring in rings]
    return _Region(flat, rings_m, radius_m)

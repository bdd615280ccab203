"""A flat map around one point of the WGS 84 ellipsoid, for tracking geodetic input.

Heights stay out of the projection: two aircraft at one altitude are level with each other,
whatever the Earth's curvature does between them. The map works across the antimeridian and at
the poles, because it goes through Earth-centred coordinates.
"""

import math

SEMI_MAJOR_AXIS_M = 6_378_137.0
_FLATTENING = 1 / 298.257223563
ECCENTRICITY_SQUARED = _FLATTENING * (2 - _FLATTENING)

_Vector = tuple[float, float, float]


class LocalMap:
    """East and north in metres from an anchor. Distance from the anchor is the chord's length."""

    def __init__(self, latitude_deg: float, longitude_deg: float) -> None:
        self._anchor_m, self._east, self._north = _surface_point(latitude_deg, longitude_deg)

    def project(self, latitude_deg: float, longitude_deg: float) -> tuple[float, float, float]:
        """Return east_m, north_m, and where true north points there, clockwise on the map."""
        (x_m, y_m, z_m), east, north = _surface_point(latitude_deg, longitude_deg)
        chord_m = (x_m - self._anchor_m[0], y_m - self._anchor_m[1], z_m - self._anchor_m[2])
        # Keeping the chord's length stops the far side of the Earth folding onto the anchor.
        distance_m = math.hypot(*chord_m)
        bearing_rad = math.atan2(_dot(chord_m, self._east), _dot(chord_m, self._north))
        north_rad = math.atan2(
            _dot(north, self._east) - _dot(east, self._north),
            _dot(north, self._north) + _dot(east, self._east),
        )
        return distance_m * math.sin(bearing_rad), distance_m * math.cos(bearing_rad), north_rad


def rotate_clockwise(east: float, north: float, angle_rad: float) -> tuple[float, float]:
    """Turn a horizontal vector clockwise, seen from above."""
    cosine, sine = math.cos(angle_rad), math.sin(angle_rad)
    return east * cosine + north * sine, north * cosine - east * sine


def _surface_point(latitude_deg: float, longitude_deg: float) -> tuple[_Vector, _Vector, _Vector]:
    """Return the Earth-centred position, and the unit vectors east and north there."""
    latitude_rad, longitude_rad = math.radians(latitude_deg), math.radians(longitude_deg)
    sin_lat, cos_lat = math.sin(latitude_rad), math.cos(latitude_rad)
    sin_lon, cos_lon = math.sin(longitude_rad), math.cos(longitude_rad)
    normal_m = SEMI_MAJOR_AXIS_M / math.sqrt(1 - ECCENTRICITY_SQUARED * sin_lat**2)
    position_m = (
        normal_m * cos_lat * cos_lon,
        normal_m * cos_lat * sin_lon,
        normal_m * (1 - ECCENTRICITY_SQUARED) * sin_lat,
    )
    return position_m, (-sin_lon, cos_lon, 0.0), (-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat)


def _dot(a: _Vector, b: _Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]

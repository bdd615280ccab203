"""Positions as points in space, where neither the antimeridian nor a pole is special."""

import math

import numpy as np
from numpy.typing import NDArray

from saa.geodesy import ECCENTRICITY_SQUARED, SEMI_MAJOR_AXIS_M

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


def earth_centred(latitude_deg: Floats, longitude_deg: Floats) -> tuple[Floats, Floats, Floats]:
    """Return points on the WGS 84 ellipsoid, and the unit vectors east and north at each."""
    latitude_rad, longitude_rad = np.radians(latitude_deg), np.radians(longitude_deg)
    east = np.column_stack([-np.sin(longitude_rad), np.cos(longitude_rad), 0 * longitude_rad])
    outward = np.column_stack([east[:, 1], -east[:, 0], east[:, 2]])
    axis = np.array([0.0, 0.0, 1.0])
    sine, cosine = np.sin(latitude_rad)[:, None], np.cos(latitude_rad)[:, None]
    radius_m = SEMI_MAJOR_AXIS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * sine**2)
    points_m = radius_m * (cosine * outward + (1 - ECCENTRICITY_SQUARED) * sine * axis)
    return points_m, east, cosine * axis - sine * outward


def displaced(
    latitude_deg: float, longitude_deg: float, east_m: float, north_m: float
) -> tuple[float, float]:
    """Return the latitude and longitude a short way east and north of a point."""
    sine, cosine = math.sin(math.radians(latitude_deg)), math.cos(math.radians(latitude_deg))
    radius_m = SEMI_MAJOR_AXIS_M / math.sqrt(1 - ECCENTRICITY_SQUARED * sine**2)
    outward_m = radius_m * cosine - north_m * sine
    along_axis_m = radius_m * (1 - ECCENTRICITY_SQUARED) * sine + north_m * cosine
    from_axis_m = math.hypot(outward_m, east_m)
    turned_deg = longitude_deg + math.degrees(math.atan2(east_m, outward_m))
    return (
        math.degrees(math.atan2(along_axis_m, (1 - ECCENTRICITY_SQUARED) * from_axis_m)),
        (turned_deg + 180) % 360 - 180,
    )


def lengths(vectors: Floats) -> Floats:
    """Return the length of each row."""
    sizes: Floats = np.sqrt(dots(vectors, vectors))
    return sizes


def dots(a: Floats, b: Floats) -> Floats:
    """Return the dot product of each pair of rows."""
    products: Floats = np.einsum("ij,ij->i", a, b)
    return products

"""Horizontal geometry of two aircraft in straight flight. Vectors are (east, north)."""

import math

Vector = tuple[float, float]


def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1]


def negated(vector: Vector) -> Vector:
    return -vector[0], -vector[1]


def angle_clockwise_rad(start: Vector, end: Vector) -> float:
    """The turn from one direction to another, from −π to π, positive to the right."""
    return math.atan2(start[1] * end[0] - start[0] * end[1], dot(start, end))


def closest_approach(position_m: Vector, velocity_mps: Vector) -> tuple[float, float]:
    """Time to the closest point, never negative, and the range there."""
    speed_squared = dot(velocity_mps, velocity_mps)
    # Below a micrometre a second, the direction of relative motion is rounding noise.
    t_s = max(-dot(position_m, velocity_mps) / speed_squared, 0.0) if speed_squared > 1e-12 else 0.0
    east_m, north_m = position_m[0] + t_s * velocity_mps[0], position_m[1] + t_s * velocity_mps[1]
    return t_s + 0.0, math.hypot(east_m, north_m)

"""When straight flight first brings another aircraft inside a cylinder."""

import math

import numpy as np

from estimators.jit import inlined
from sim.risk.free_flight.state import Aircraft, Airspace, Cylinder, Vector

_STILL_M2_PER_S2 = 1e-12


@inlined
def wrapped(offset_m: float, period_m: float) -> float:
    periods: float = np.rint(offset_m / period_m)
    return offset_m - period_m * periods


@inlined
def offset(own: Aircraft, other: Aircraft, airspace: Airspace) -> Vector:
    """To the nearest copy of the other aircraft."""
    return (
        wrapped(other.east_m - own.east_m, airspace.width_m),
        wrapped(other.north_m - own.north_m, airspace.width_m),
        wrapped(other.up_m - own.up_m, airspace.height_m),
    )


@inlined
def one_step_ago(
    own: Aircraft, other: Aircraft, step_s: float, airspace: Airspace
) -> tuple[Vector, Vector]:
    """The other's relative place then, and its relative velocity since."""
    east_m, north_m, up_m = offset(own, other, airspace)
    east_mps, north_mps = other.east_mps - own.east_mps, other.north_mps - own.north_mps
    up_mps = other.up_mps - own.up_mps
    place = east_m - east_mps * step_s, north_m - north_mps * step_s, up_m - up_mps * step_s
    return place, (east_mps, north_mps, up_mps)


@inlined
def nearest_s(place: Vector, velocity: Vector) -> float:
    """The time of closest horizontal approach."""
    closing = -(place[0] * velocity[0] + place[1] * velocity[1])
    return closing / max(velocity[0] ** 2 + velocity[1] ** 2, _STILL_M2_PER_S2)


@inlined
def entry_s(place: Vector, velocity: Vector, cylinder: Cylinder, height_m: float) -> float:
    """Infinity if there is none. The other aircraft repeats at every `height_m` up and down."""
    first_s, last_s = 0.0, cylinder.within_s
    speed_squared = velocity[0] ** 2 + velocity[1] ** 2
    if speed_squared > _STILL_M2_PER_S2:
        across = place[0] * velocity[1] - place[1] * velocity[0]
        room = speed_squared * cylinder.radius_m**2 - across**2
        if room < 0:
            return math.inf
        closing = -(place[0] * velocity[0] + place[1] * velocity[1])
        first_s = max(first_s, (closing - math.sqrt(room)) / speed_squared)
        last_s = min(last_s, (closing + math.sqrt(room)) / speed_squared)
    elif place[0] ** 2 + place[1] ** 2 > cylinder.radius_m**2:
        return math.inf

    up_m = wrapped(place[2] + velocity[2] * first_s, height_m)
    if abs(up_m) > cylinder.half_height_m:
        gap_m = abs(up_m) if up_m * velocity[2] < 0 else height_m - abs(up_m)
        first_s += (gap_m - cylinder.half_height_m) / abs(velocity[2])
    return first_s if first_s <= last_s else math.inf


@inlined
def first_entry(
    place: Vector, velocity: Vector, cylinder: Cylinder, airspace: Airspace
) -> tuple[float, Vector]:
    """The soonest entry by the nearest copy or the eight around it, and where that copy is now."""
    reach_m = max(abs(velocity[0]), abs(velocity[1])) * cylinder.within_s + cylinder.radius_m
    if reach_m < airspace.width_m / 2:
        return entry_s(place, velocity, cylinder, airspace.height_m), place
    soonest_s, soonest_place = math.inf, place
    for column in range(-1, 2):
        for row in range(-1, 2):
            east_m = place[0] + column * airspace.width_m
            copy = east_m, place[1] + row * airspace.width_m, place[2]
            time_s = entry_s(copy, velocity, cylinder, airspace.height_m)
            if time_s < soonest_s:
                soonest_s, soonest_place = time_s, copy
    return soonest_s, soonest_place

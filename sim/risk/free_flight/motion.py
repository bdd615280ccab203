"""How one aircraft flies: its guidance, the wind, and its deviations from the path."""

import math

from estimators.jit import inlined
from sim.risk.free_flight.state import Aircraft, Motion, Vector


@inlined
def _deviate(place: float, rate: float, normal: float, motion: Motion) -> tuple[float, float]:
    """Kramers' equation with a pull of constant size, which gives the place a Laplace law.

    Both are in their own standard deviations, and time is in units of `deviation_time_s`.
    """
    step = motion.step_s / motion.deviation_time_s
    rate = motion.deviation_kept * rate + motion.deviation_noise * normal
    rate -= math.copysign(math.sqrt(2) * step, place)
    return place + rate * step, rate


@inlined
def _follow_guidance(aircraft: Aircraft, motion: Motion) -> None:
    if aircraft.to_turn_rad != 0:
        most_rad = motion.turn_rad_per_s * motion.step_s
        turn_rad = max(-most_rad, min(most_rad, aircraft.to_turn_rad))
        aircraft.to_turn_rad -= turn_rad
        aircraft.heading_rad += turn_rad
        aircraft.heading_east = math.sin(aircraft.heading_rad)
        aircraft.heading_north = math.cos(aircraft.heading_rad)
    most_m = motion.climb_mps * motion.step_s
    climb_m = max(-most_m, min(most_m, aircraft.to_climb_m))
    aircraft.to_climb_m -= climb_m
    aircraft.climb_mps = climb_m / motion.step_s


@inlined
def fly_one_step(aircraft: Aircraft, motion: Motion, normals: Vector) -> None:
    """In a straight line, at a velocity that is set first."""
    _follow_guidance(aircraft, motion)
    gust_mps = motion.wind_noise_mps * normals[0]
    aircraft.tailwind_mps = motion.wind_kept * aircraft.tailwind_mps + gust_mps
    aircraft.lateral, aircraft.lateral_rate = _deviate(
        aircraft.lateral, aircraft.lateral_rate, normals[1], motion
    )
    aircraft.vertical, aircraft.vertical_rate = _deviate(
        aircraft.vertical, aircraft.vertical_rate, normals[2], motion
    )
    ahead_mps = aircraft.speed_mps + aircraft.tailwind_mps
    right_mps = aircraft.lateral_rate * motion.lateral_m / motion.deviation_time_s
    up_mps = aircraft.vertical_rate * motion.vertical_m / motion.deviation_time_s
    aircraft.east_mps = ahead_mps * aircraft.heading_east + right_mps * aircraft.heading_north
    aircraft.north_mps = ahead_mps * aircraft.heading_north - right_mps * aircraft.heading_east
    aircraft.up_mps = aircraft.climb_mps + up_mps
    aircraft.east_m += aircraft.east_mps * motion.step_s
    aircraft.north_m += aircraft.north_mps * motion.step_s
    aircraft.up_m += aircraft.up_mps * motion.step_s

"""The model as a Markov process, for the splitting methods."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.random import Generator

from estimators.jit import Floats, Integers
from estimators.splitting import Process
from saa.errors import UserError
from sim.risk.free_flight.failures import Failures
from sim.risk.free_flight.kernel import fly
from sim.risk.free_flight.levels import levels_from
from sim.risk.free_flight.state import (
    AIRCRAFT,
    FAULT_KINDS,
    OPEN_SKY,
    Airspace,
    Cylinder,
    Fleets,
    Model,
    Motion,
    Procedure,
)
from sim.risk.study import Values

# Sets the planned positions, headings and speeds of fresh particles.
Placer: TypeAlias = Callable[[Fleets, Values, Generator], None]

OBSERVED = ("east_m", "north_m", "up_m", "east_mps", "north_mps", "up_mps")


def free_flight(values: Values, aircraft: int, place: Placer, *, can_fail: bool = True) -> Process:
    model = model_from(values)
    failures = Failures(values, aircraft) if can_fail else None
    repairs = failures.repairs if failures else np.zeros(FAULT_KINDS)
    levels = levels_from(values)

    def start(count: int, rng: Generator) -> Fleets:
        fleets = np.zeros((count, aircraft), AIRCRAFT)
        place(fleets, values, rng)
        _disturb(fleets, values, rng)
        return fleets

    def advance(
        fleets: Fleets, floor: Floats, ceiling: Floats, max_steps: Integers, rng: Generator
    ) -> tuple[Fleets, Integers]:
        # One layout for each argument, or numba would compile again.
        fleets = np.ascontiguousarray(fleets)
        floor, ceiling, max_steps = np.array(floor), np.array(ceiling), np.array(max_steps)
        return fleets, fly(fleets, floor, ceiling, max_steps, levels, repairs, model, rng)

    return Process(
        start,
        None,
        lambda fleets: fleets["level"][:, 0],
        range(1, len(levels.dangers) + len(levels.cylinders) + 1),
        total_steps(values),
        advance=advance,
        modes=failures.modes() if failures else None,
        observe=lambda fleets: np.hstack([fleets[name] for name in OBSERVED]),
        episodic=bool(values["narrow_levels"]),
    )


def total_steps(values: Values) -> int:
    return _warm_up_steps(values) + round(values["duration_s"] / values["step_s"])


def airspace_from(values: Values) -> Airspace:
    if "box_width_m" not in values:
        return OPEN_SKY
    return Airspace(values["box_width_m"], values["box_height_m"])


def model_from(values: Values) -> Model:
    procedure, airspace = _procedure(values), airspace_from(values)
    if 2 * procedure.clearance.half_height_m >= airspace.height_m:
        raise UserError("box_height_m must be over twice margin times separation_height_m")
    return Model(_motion(values), procedure, airspace, _warm_up_steps(values), total_steps(values))


def _warm_up_steps(values: Values) -> int:
    return round(values.get("warm_up_s", 0) / values["step_s"])


def _motion(values: Values) -> Motion:
    wind_kept = math.exp(-values["step_s"] / values["wind_time_s"])
    deviation_kept = math.exp(-values["step_s"] / values["deviation_time_s"])
    return Motion(
        step_s=values["step_s"],
        turn_rad_per_s=math.radians(values["turn_rate_dps"]),
        climb_mps=values["climb_mps"],
        wind_kept=wind_kept,
        wind_noise_mps=values["wind_mps"] * math.sqrt(1 - wind_kept**2),
        lateral_m=values["lateral_m"],
        vertical_m=values["vertical_m"],
        deviation_time_s=values["deviation_time_s"],
        deviation_kept=deviation_kept,
        deviation_noise=math.sqrt(1 - deviation_kept**2),
    )


def _procedure(values: Values) -> Procedure:
    radius_m, height_m = values["separation_m"], values["separation_height_m"]
    margin, look_ahead_s = values["margin"], values["look_ahead_s"]
    return Procedure(
        conflict=Cylinder(radius_m, height_m, look_ahead_s),
        # Looking further keeps a turn from merely putting the conflict off.
        clearance=Cylinder(margin * radius_m, margin * height_m, margin * look_ahead_s),
        second_phase_s=values["second_phase_s"],
        range_m=values["range_m"],
        max_turn_rad=math.radians(values["max_turn_deg"]),
        vertical_share=values["vertical_share"],
        look_chance=min(1.0, values["step_s"] / values["notice_s"]),
        decide_chance=min(1.0, values["step_s"] / values["decide_s"]),
    )


def _disturb(fleets: Fleets, values: Values, rng: Generator) -> None:
    """Draw wind and deviations from their lasting laws, and move each aircraft off its plan."""
    shape = fleets.shape
    fleets["rank"] = rng.random(shape)
    fleets["tailwind_mps"] = rng.normal(0, values["wind_mps"], shape)
    for name in ("lateral", "vertical"):
        fleets[name] = rng.laplace(0, math.sqrt(0.5), shape)
        fleets[f"{name}_rate"] = rng.standard_normal(shape)
    east, north = np.sin(fleets["heading_rad"]), np.cos(fleets["heading_rad"])
    fleets["heading_east"], fleets["heading_north"] = east, north
    fleets["east_mps"], fleets["north_mps"] = fleets["speed_mps"] * (east, north)
    fleets["east_m"] += values["lateral_m"] * fleets["lateral"] * north
    fleets["north_m"] -= values["lateral_m"] * fleets["lateral"] * east
    fleets["up_m"] += values["vertical_m"] * fleets["vertical"]

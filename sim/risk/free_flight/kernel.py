"""The compiled loop that flies particles from one conflict level to the next."""

import math

import numpy as np
from numpy.random import Generator

from estimators.jit import Floats, Integers, inlined, kernel
from sim.risk.free_flight.crew import attend, stops_waiting
from sim.risk.free_flight.cylinder_entry import first_entry, one_step_ago
from sim.risk.free_flight.danger import danger
from sim.risk.free_flight.motion import fly_one_step
from sim.risk.free_flight.state import FAULT_KINDS, Aircraft, Cylinder, Fleet, Fleets, Levels, Model


@inlined
def _repair(aircraft: Aircraft, chances: Floats, rng: Generator) -> None:
    for kind in range(FAULT_KINDS):
        if aircraft.faults & (1 << kind) and rng.random() < chances[kind]:
            aircraft.faults ^= 1 << kind


@inlined
def _was_in(level: float, fleet: Fleet, levels: Levels, model: Model) -> bool:
    """Whether the ownship was in a level's cylinder at any moment of the last step.

    Levels count from 1. Each of `danger` has the cylinder of the first level that has one.
    """
    own, step_s, rows = fleet[0], model.motion.step_s, levels.cylinders
    if level < 1 or level > len(levels.dangers) + len(rows) or own.steps <= model.warm_up_steps:
        return level < 1
    row = max(int(level) - 1 - len(levels.dangers), 0)
    cylinder = Cylinder(rows[row, 0], rows[row, 1], rows[row, 2] + step_s)
    found = False
    for index in range(1, len(fleet)):
        place, velocity = one_step_ago(own, fleet[index], step_s, model.airspace)
        found |= first_entry(place, velocity, cylinder, model.airspace)[0] < math.inf
    return found


@inlined
def _level(fleet: Fleet, levels: Levels, model: Model) -> int:
    level, rows = len(levels.dangers), levels.cylinders
    while _was_in(level + 1.0, fleet, levels, model):
        level += 1
    if 0 < level == len(levels.dangers):
        guess = danger(fleet, Cylinder(rows[-1, 0], rows[-1, 1], 0.0), model)
        while level and guess < levels.dangers[level - 1]:
            level -= 1
    return level


@inlined
def _has_left(floor: float, ceiling: float, fleet: Fleet, levels: Levels, model: Model) -> bool:
    if 1 <= floor <= len(levels.dangers) or ceiling <= len(levels.dangers):
        return not floor <= _level(fleet, levels, model) < ceiling
    # The cylinders are nested, so two of them tell.
    return _was_in(ceiling, fleet, levels, model) or not _was_in(floor, fleet, levels, model)


@kernel
def fly(
    fleets: Fleets,
    floor: Floats,
    ceiling: Floats,
    max_steps: Integers,
    levels: Levels,
    repairs: Floats,
    model: Model,
    rng: Generator,
) -> Integers:
    """`Process.advance`, in place."""
    taken = np.zeros(len(fleets), np.int64)
    for particle in range(len(fleets)):
        fleet = fleets[particle]
        while taken[particle] < max_steps[particle]:
            # The generator stays here, since to pass it on costs more than the draws do.
            for index in range(len(fleet)):
                if stops_waiting(fleet[index], model, rng.random()):
                    attend(fleet, index, model, rng)
            for index in range(len(fleet)):
                normals = rng.standard_normal(), rng.standard_normal(), rng.standard_normal()
                fly_one_step(fleet[index], model.motion, normals)
                if fleet[index].faults:
                    _repair(fleet[index], repairs, rng)
            fleet[0].steps += 1
            taken[particle] += 1
            if _has_left(floor[particle], ceiling[particle], fleet, levels, model):
                break
        fleet[0].level = _level(fleet, levels, model)
    return taken

"""The compiled loop that flies particles from one conflict level to the next."""

import hashlib
import math
from collections.abc import Callable
from pathlib import Path

import numpy as np
from numpy.random import Generator

from estimators._jit import Floats, Integers, inlined, kernel
from sim.risk.free_flight.crew import attend
from sim.risk.free_flight.geometry import first_entry, offset
from sim.risk.free_flight.motion import move, steer
from sim.risk.free_flight.state import FAULT_KINDS, Aircraft, Cylinder, Fleet, Fleets, Model

_COMPILED_FILES = ("crew.py", "geometry.py", "motion.py", "state.py")


@inlined
def _repair(aircraft: Aircraft, chances: Floats, rng: Generator) -> None:
    for kind in range(FAULT_KINDS):
        if aircraft.faults & (1 << kind) and rng.random() < chances[kind]:
            aircraft.faults ^= 1 << kind


@inlined
def _level(fleet: Fleet, levels: Floats, model: Model) -> int:
    """How many of the nested levels the ownship is in, at any moment of the coming step."""
    own, level = fleet[0], 0
    for index in range(1, len(fleet)):
        other = fleet[index]
        place = offset(own, other, model.airspace)
        velocity = (
            other.east_mps - own.east_mps,
            other.north_mps - own.north_mps,
            other.up_mps - own.up_mps,
        )
        while level < len(levels):
            within_s = levels[level, 2] + model.motion.step_s
            cylinder = Cylinder(levels[level, 0], levels[level, 1], within_s)
            if first_entry(place, velocity, cylinder, model.airspace)[0] == math.inf:
                break
            level += 1
    return level


@inlined
def _step(fleet: Fleet, levels: Floats, repairs: Floats, model: Model, rng: Generator) -> None:
    for index in range(len(fleet)):
        attend(fleet, index, model, rng)
    for index in range(len(fleet)):
        steer(fleet[index], model.motion, rng)
        if fleet[index].faults:
            _repair(fleet[index], repairs, rng)
    own = fleet[0]
    own.level = _level(fleet, levels, model) if own.steps >= model.warm_up_steps else 0
    own.steps += 1
    for index in range(len(fleet)):
        move(fleet[index], model.motion.step_s)


def _compiled(source_digest: str) -> Callable[..., Integers]:
    """numba's cache sees changes only in this file and in a closure. So close over the others."""

    @kernel
    def fly(
        fleets: Fleets,
        floor: Floats,
        ceiling: Floats,
        max_steps: Integers,
        levels: Floats,
        repairs: Floats,
        model: Model,
        rng: Generator,
    ) -> Integers:
        """`Process.advance`, in place. `levels` has the three numbers of a cylinder in each row."""
        _ = source_digest
        taken = np.zeros(len(fleets), np.int64)
        for particle in range(len(fleets)):
            fleet = fleets[particle]
            while taken[particle] < max_steps[particle]:
                _step(fleet, levels, repairs, model, rng)
                taken[particle] += 1
                if not floor[particle] <= fleet[0].level < ceiling[particle]:
                    break
        return taken

    return fly


_SOURCE = b"".join(Path(__file__).with_name(name).read_bytes() for name in _COMPILED_FILES)
fly = _compiled(hashlib.sha256(_SOURCE).hexdigest())

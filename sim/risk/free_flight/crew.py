"""The separation system (ASAS) and its crew: conflicts are found, then resolved one at a time.

Every wait ends by a chance in each step. A delay drawn in advance would be shared by all the
copies of a particle, and splitting could not then reach its tail.
"""

import math

from numpy.random import Generator

from estimators.jit import inlined
from sim.risk.free_flight.cylinder_entry import entry_s, first_entry, nearest_s, offset
from sim.risk.free_flight.state import (
    ADSB_DOWN,
    ASAS_CORRUPTED,
    ASAS_FAILED,
    DECIDING,
    GNSS_DOWN,
    MANOEUVRING,
    RECEIVER_DOWN,
    TRANSMITTER_DOWN,
    WATCHING,
    Aircraft,
    Fleet,
    Model,
    Vector,
)

_TURN_STEP_RAD = math.radians(2.5)
_PARALLEL = 1e-6  # The sine of an angle between headings.
_NOBODY = -1


@inlined
def is_blind(fleet: Fleet, own: Aircraft) -> bool:
    everywhere = fleet[0].faults & (GNSS_DOWN | ADSB_DOWN)
    return bool(everywhere or own.faults & (RECEIVER_DOWN | ASAS_FAILED))


@inlined
def _is_heard(other: Aircraft, place: Vector, model: Model) -> bool:
    in_range = place[0] ** 2 + place[1] ** 2 < model.procedure.range_m**2
    return in_range and not other.faults & TRANSMITTER_DOWN


@inlined
def _velocity(own: Aircraft, other: Aircraft, turn_rad: float) -> Vector:
    """The other's relative velocity, were we to have turned so far to the right."""
    sine, cosine = math.sin(turn_rad), math.cos(turn_rad)
    return (
        other.east_mps - (own.east_mps * cosine + own.north_mps * sine),
        other.north_mps - (own.north_mps * cosine - own.east_mps * sine),
        other.climb_mps - own.climb_mps,
    )


@inlined
def _goes_first(own: Aircraft, other: Aircraft) -> bool:
    """Give way to traffic from the right, and to all traffic that cannot hear us."""
    if own.faults & TRANSMITTER_DOWN:
        return True
    leftward: float = (
        own.heading_east * other.heading_north - own.heading_north * other.heading_east
    )
    return leftward > 0 if abs(leftward) > _PARALLEL else bool(own.rank > other.rank)


@inlined
def _most_urgent(fleet: Fleet, index: int, model: Model) -> tuple[int, Vector]:
    """The aircraft in the soonest conflict that is this crew's to resolve, and where it is."""
    own, procedure = fleet[index], model.procedure
    soonest_s, threat, threat_place = math.inf, _NOBODY, (0.0, 0.0, 0.0)
    for other_index in range(len(fleet)):
        other = fleet[other_index]
        place = offset(own, other, model.airspace)
        if other_index == index or not _is_heard(other, place, model):
            continue
        velocity = _velocity(own, other, 0.0)
        time_s, place = first_entry(place, velocity, procedure.conflict, model.airspace)
        if time_s < soonest_s and (time_s <= procedure.second_phase_s or _goes_first(own, other)):
            soonest_s, threat, threat_place = time_s, other_index, place
    return threat, threat_place


@inlined
def _clearing_turn_rad(own: Aircraft, other: Aircraft, place: Vector, model: Model) -> float:
    """The least turn that clears this one aircraft, right before left. 0 if none does."""
    for size in range(1, int(model.procedure.max_turn_rad / _TURN_STEP_RAD + 1e-9) + 1):
        for side in (1, -1):
            turn_rad = side * size * _TURN_STEP_RAD
            velocity = _velocity(own, other, turn_rad)
            time_s = entry_s(place, velocity, model.procedure.clearance, model.airspace.height_m)
            if time_s == math.inf:
                return turn_rad
    return 0.0


@inlined
def _begin(own: Aircraft, turn_rad: float, climb_m: float) -> None:
    own.to_turn_rad, own.to_climb_m = turn_rad, climb_m
    own.off_heading_rad += turn_rad
    own.off_level_m += climb_m
    own.task = MANOEUVRING


@inlined
def _resolve(own: Aircraft, other: Aircraft, place: Vector, model: Model, rng: Generator) -> None:
    """The system offers a turn and a change of level, and the crew takes one."""
    procedure = model.procedure
    turn_rad = _clearing_turn_rad(own, other, place, model)
    climb_m = math.copysign(max(procedure.clearance.half_height_m - abs(place[2]), 0.0), -place[2])
    if own.faults & ASAS_CORRUPTED:
        turn_rad = procedure.max_turn_rad * (2 * rng.random() - 1)
        climb_m = procedure.clearance.half_height_m * (2 * rng.random() - 1)
    if turn_rad == 0 or (climb_m != 0 and rng.random() < procedure.vertical_share):
        turn_rad = 0.0
    else:
        climb_m = 0.0
    _begin(own, turn_rad, climb_m)
    own.to_pass_s = max(own.to_pass_s, nearest_s(place, _velocity(own, other, 0.0)))


@inlined
def _plan_is_clear(fleet: Fleet, index: int, model: Model) -> bool:
    """Whether the planned heading, at the planned level, would bring no new conflict."""
    own = fleet[index]
    for other_index in range(len(fleet)):
        other = fleet[other_index]
        place = offset(own, other, model.airspace)
        if other_index == index or not _is_heard(other, place, model):
            continue
        place = place[0], place[1], place[2] + own.off_level_m
        velocity = _velocity(own, other, -own.off_heading_rad)
        if first_entry(place, velocity, model.procedure.clearance, model.airspace)[0] < math.inf:
            return False
    return True


@inlined
def stops_waiting(own: Aircraft, model: Model, uniform: float) -> bool:
    """Let one step pass for a crew. True if it now turns to the display."""
    own.to_pass_s -= model.motion.step_s
    if own.task == MANOEUVRING:
        if own.to_turn_rad == 0 and own.to_climb_m == 0 and own.climb_mps == 0:
            own.task = WATCHING
        return False
    procedure = model.procedure
    return uniform < (procedure.decide_chance if own.task == DECIDING else procedure.look_chance)


@inlined
def attend(fleet: Fleet, index: int, model: Model, rng: Generator) -> None:
    """A crew notices a conflict, resolves the one that is now most urgent, or resumes its plan."""
    own = fleet[index]
    if is_blind(fleet, own):
        own.task = WATCHING
        return

    threat, place = _most_urgent(fleet, index, model)
    if threat == _NOBODY:
        own.task = WATCHING
        is_off_plan = own.off_heading_rad != 0 or own.off_level_m != 0
        if is_off_plan and own.to_pass_s < 0 and _plan_is_clear(fleet, index, model):
            _begin(own, -own.off_heading_rad, -own.off_level_m)
    elif own.task == WATCHING:
        own.task = DECIDING
    else:
        _resolve(own, fleet[threat], place, model, rng)

"""A rough guess at the chance of a collision soon, from which our own levels are made.

Nearly every collision here is a pair that will pass one above the other, and then loses that
height to a manoeuvre. So the guess is a product: that the tracks meet, given how far they can
still wander, and that the heights meet, given what the crews can still do. A poor guess costs
time, and adds no bias.
"""

import cmath
import math

from estimators.jit import clamp, inlined
from sim.risk.free_flight.crew import is_blind
from sim.risk.free_flight.cylinder_entry import nearest_s, offset, wrapped
from sim.risk.free_flight.state import DECIDING, Aircraft, Cylinder, Fleet, Model, Motion

_AHEAD_S = 150.0
# That a crew takes its aircraft onto the other's height: as it decides, and as it only watches.
_BLUNDER_DECIDING, _BLUNDER_WATCHING = 0.02, 0.003
_BOTH_GO_THE_SAME_WAY = 0.03
_LATE_S = 10.0  # A blunder that needs this much more time than there is, is e times less likely.
# A new turn is about this large, and the rest of one under way is known to this share.
_NEW_TURN_RAD, _TURN_ERROR = 0.15, 0.1
_NEGLIGIBLE = 1e-3


@inlined
def _within(miss_m: float, size_m: float, variance_m2: float) -> float:
    """About the chance that a miss ends under this size, with tails longer than a normal's."""
    outside = max(abs(miss_m) - size_m, 0.0) ** 2 / (variance_m2 + 0.05 * size_m**2)
    return size_m / math.sqrt(size_m**2 + 1.5 * variance_m2) / (1 + outside / 6) ** 3


@inlined
def _after_turn(aircraft: Aircraft, motion: Motion) -> tuple[complex, complex]:
    """What the rest of its turn adds to its place and its velocity, as east + i·north.

    The place is that from which straight flight would join the new track.
    """
    if aircraft.to_turn_rad == 0:
        return 0j, 0j
    velocity = complex(aircraft.east_mps, aircraft.north_mps)
    change = velocity * (cmath.exp(-1j * aircraft.to_turn_rad) - 1)
    return -change * abs(aircraft.to_turn_rad) / (2 * motion.turn_rad_per_s), change


@inlined
def _free_s(fleet: Fleet, aircraft: Aircraft, time_s: float, model: Model) -> float:
    """The part of that time in which its crew could begin a new manoeuvre."""
    motion = model.motion
    busy_s: float = abs(aircraft.to_turn_rad) / motion.turn_rad_per_s
    busy_s += abs(aircraft.to_climb_m) / motion.climb_mps
    if aircraft.task != DECIDING:
        busy_s += motion.step_s / model.procedure.look_chance
    return 0.0 if is_blind(fleet, aircraft) else max(time_s - busy_s, 0.0)


@inlined
def _heights_meet(
    fleet: Fleet, other: Aircraft, up_m: float, time_s: float, size_m: float, model: Model
) -> float:
    own, motion = fleet[0], model.motion
    most_m = motion.climb_mps * time_s
    up_m += clamp(other.to_climb_m, -most_m, most_m) - clamp(own.to_climb_m, -most_m, most_m)
    up_m = wrapped(up_m, model.airspace.height_m)
    to_part_s, to_meet_s = size_m / motion.climb_mps, (abs(up_m) - size_m) / motion.climb_mps
    spare_s = blunder = 0.0
    for aircraft in (own, other):
        free_s = _free_s(fleet, aircraft, time_s, model)
        spare_s += max(free_s - to_part_s, 0.0)
        chance = _BLUNDER_DECIDING if aircraft.task == DECIDING else _BLUNDER_WATCHING
        blunder += chance * math.exp(min(free_s - to_meet_s, 0.0) / _LATE_S)
    nobody_acts = math.exp(-spare_s * model.procedure.decide_chance / motion.step_s)
    variance_m2 = 4 / 3 * motion.vertical_m**2 * (time_s / motion.deviation_time_s) ** 3
    return _within(up_m, size_m, variance_m2) * max(nobody_acts, _BOTH_GO_THE_SAME_WAY) + blunder


@inlined
def danger(fleet: Fleet, collision: Cylinder, model: Model) -> float:
    own, motion, total = fleet[0], model.motion, 0.0
    # Passes in the warm-up, or after the flight, do not count.
    soonest_s = max(model.warm_up_steps - own.steps, 0) * motion.step_s
    latest_s = min((model.steps - own.steps) * motion.step_s, _AHEAD_S)
    # A pair's miss has this variance, times the cube of the time ahead.
    wander_m2ps3 = 2 / 3 * motion.lateral_m**2 / motion.deviation_time_s**3
    wander_m2ps3 += motion.wind_noise_mps**2 / (3 * motion.step_s)
    own_m, own_mps = _after_turn(own, motion)
    for index in range(1, len(fleet)):
        other = fleet[index]
        east_m, north_m, up_m = offset(own, other, model.airspace)
        other_m, other_mps = _after_turn(other, motion)
        place = complex(east_m, north_m) + other_m - own_m
        velocity = complex(other.east_mps - own.east_mps, other.north_mps - own.north_mps)
        velocity += other_mps - own_mps
        time_s = nearest_s((place.real, place.imag, 0.0), (velocity.real, velocity.imag, 0.0))
        if time_s < soonest_s:
            continue
        time_s = min(time_s, latest_s)  # A slow pair may stay near for minutes.
        miss = place + velocity * time_s
        miss_m = math.sqrt(miss.real**2 + miss.imag**2)
        turned = _TURN_ERROR * (other_m - own_m)
        variance_m2 = wander_m2ps3 * time_s**3 + turned.real**2 + turned.imag**2
        tracks_meet = _within(miss_m, collision.radius_m, variance_m2)
        if own.task == DECIDING or other.task == DECIDING:
            turned_m2 = (own.speed_mps * time_s * _NEW_TURN_RAD) ** 2
            tracks_meet += _within(miss_m, collision.radius_m, turned_m2) / 2
        if tracks_meet > _NEGLIGIBLE:
            size_m = collision.half_height_m
            total += tracks_meet * _heights_meet(fleet, other, up_m, time_s, size_m, model)
    return total

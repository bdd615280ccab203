"""How the ownship would fly: left to itself, or told to take a course or a vertical speed."""

import cmath
import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from estimators.jit import Floats, clamp, kernel
from saa.advice.ownship import Course, Manoeuvre, OwnState, as_complex
from saa.messages import PlanLeg

Vectors = NDArray[np.complex128]
_Rates = TypeVar("_Rates", Floats, Vectors)

_SETTLED_MPS = 1e-6
_STEPS_A_LEG = 8


class Flight(NamedTuple):
    """Velocities at equal steps from now."""

    step_s: float
    level_mps: Vectors
    climbs_mps: Floats


def unaided(own: OwnState, times_s: Floats, turn_s: float) -> Flight:
    """By its plan. With none it flies on, and its present acceleration lasts for `turn_s`."""
    climb_mps, step_s = own.climb_mps or 0.0, float(times_s[1])
    starts_s = [-math.inf]
    if own.plan:
        starts_s += [leg.t - own.t for leg in own.plan]
        legs = [(0.0, 0j, climb_mps)] + [
            (math.radians(leg.turn_rate_dps), as_complex(leg.acceleration_mps2), leg.climb_mps)
            for leg in own.plan
        ]
    else:
        starts_s += [turn_s]
        turn_rad_per_s = (own.acceleration_mps2 / own.velocity_mps).imag if own.is_moving else 0.0
        now = (0.0, own.acceleration_mps2) if own.is_multirotor else (turn_rad_per_s, 0j)
        legs = [(*now, climb_mps), (0.0, 0j, climb_mps)]
    turns_rad_per_s, pushes_mps2, climbs_mps = np.array(legs).T
    spent_s = (times_s[:, None] - np.maximum(starts_s, 0)).clip(0)
    spent_s[:, :-1] -= spent_s[:, 1:].copy()
    level_mps = own.velocity_mps * np.exp(1j * (spent_s @ turns_rad_per_s)) + spent_s @ pushes_mps2
    in_force = np.searchsorted(starts_s, times_s, side="right") - 1
    return Flight(step_s, level_mps, climbs_mps.real[in_force])


def steered(own: OwnState, before: Flight, courses: Sequence[Course], start_s: float) -> Vectors:
    """Level velocities as [course, step]. Until `start_s` it flies as `before`."""
    limits, wanted_mps = own.limits, np.array([own.velocity_on(one) for one in courses], complex)
    rates = math.radians(limits.turn_rate_dps), limits.acceleration_mps2
    level_mps = _steer(
        before.level_mps,
        wanted_mps,
        start_s,
        before.step_s,
        own.is_multirotor,
        own.wind_mps,
        *rates,
    )
    level_mps[[course.track_deg is None for course in courses]] = before.level_mps
    return level_mps


def climbed(own: OwnState, before: Flight, climbs_mps: Sequence[float], start_s: float) -> Floats:
    """Vertical speeds as [climb, step]. Each levels off short of the floor or the ceiling."""
    rooms_m = [own.room_m(one) - abs(one) * own.interval_s for one in climbs_mps]
    pull_mps2 = own.limits.vertical_acceleration_mps2
    wanted = np.array(climbs_mps, float), np.array(rooms_m, float)
    return _climb(before.climbs_mps, *wanted, start_s, before.step_s, pull_mps2)


def following(own: OwnState, before: Flight, manoeuvre: Manoeuvre, start_s: float) -> Flight:
    (level_mps,), climbs_mps = steered(own, before, [manoeuvre.course], start_s), before.climbs_mps
    if manoeuvre.climb_mps is not None:
        (climbs_mps,) = climbed(own, before, [manoeuvre.climb_mps], start_s)
    return Flight(before.step_s, level_mps, climbs_mps)


def travelled_m(rates_mps: _Rates, step_s: float) -> _Rates:
    """From where it is now, along the last axis."""
    summed_mps: _Rates = rates_mps.cumsum(axis=-1) - 0.5 * (rates_mps + rates_mps[..., :1])
    return step_s * summed_mps


def as_plan(own: OwnState, flight: Flight) -> tuple[PlanLeg, ...]:
    """A leg for each stretch in which the flight changes in one way, or not at all."""
    step_s, level_mps, climbs_mps = flight
    changes_mps = np.diff(level_mps)
    sizes_mps = np.column_stack([abs(changes_mps), np.diff(climbs_mps)]).round(3)
    is_edge = np.diff(sizes_mps != 0, axis=0).any(axis=1)
    if own.wind_mps and not own.is_multirotor:
        # The rate of turn over the ground changes as it goes round.
        is_edge[::_STEPS_A_LEG] |= sizes_mps[1::_STEPS_A_LEG, 0] != 0
    edges = np.flatnonzero(is_edge) + 1
    # Held still by a headwind, its track may flip. That is then an acceleration, and no turn.
    turns = (not own.is_multirotor) & (abs(changes_mps) < 0.5 * abs(level_mps[1:]))
    turned_rad = np.angle(level_mps[1:] * level_mps[:-1].conj()) * turns
    heights_m, legs, turning_mps = travelled_m(climbs_mps, step_s), [], level_mps[0]
    for start, end in itertools.pairwise([0, *edges.tolist(), len(changes_mps)]):
        duration_s, turn_rad = (end - start) * step_s, float(turned_rad[start:end].sum())
        by_turn_mps = turning_mps * (cmath.rect(1, turn_rad) - 1)
        turning_mps += by_turn_mps
        push_mps2 = complex(level_mps[end] - level_mps[start] - by_turn_mps) / duration_s
        rise_m = float(heights_m[end] - heights_m[start])
        leg = PlanLeg(
            t=own.t + _rounded(start * step_s),
            turn_rate_dps=_rounded(math.degrees(turn_rad) / duration_s),
            climb_mps=_rounded(rise_m / duration_s),
            acceleration_mps2=(_rounded(push_mps2.imag), _rounded(push_mps2.real)),
        )
        legs.append(leg)
    return tuple(legs)


def _rounded(value: float) -> float:
    return round(value, 3) + 0.0  # Never -0.


@kernel
def _steer(
    before_mps: Vectors,
    wanted_mps: Vectors,
    start_s: float,
    step_s: float,
    is_multirotor: bool,
    wind_mps: complex,
    turn_rad_per_s: float,
    push_mps2: float,
) -> Vectors:
    """A multirotor pushes straight towards the new velocity. A fixed wing turns in the air."""
    level_mps = np.empty((len(wanted_mps), len(before_mps)), np.complex128)
    for row, wanted in enumerate(wanted_mps):
        now = level_mps[row, 0] = before_mps[0]
        for step in range(1, len(before_mps)):
            free_s = clamp(step * step_s - start_s, 0.0, step_s)
            now += (before_mps[step] - before_mps[step - 1]) * (1 - free_s / step_s)
            gap_mps, most_mps, most_rad = (
                abs(wanted - now),
                push_mps2 * free_s,
                turn_rad_per_s * free_s,
            )
            if free_s == step_s and gap_mps < _SETTLED_MPS:
                level_mps[row, step:] = wanted
                break
            if is_multirotor:
                now += (wanted - now) * min(most_mps / (gap_mps + _SETTLED_MPS**2), 1.0)
            else:
                air, wanted_air = now - wind_mps, wanted - wind_mps
                turn_rad = clamp(cmath.phase(wanted_air * air.conjugate()), -most_rad, most_rad)
                airspeed_mps = abs(air) + clamp(abs(wanted_air) - abs(air), -most_mps, most_mps)
                now = wind_mps + cmath.rect(airspeed_mps, cmath.phase(air) + turn_rad)
            level_mps[row, step] = now
    return level_mps


@kernel
def _climb(
    before_mps: Floats,
    wanted_mps: Floats,
    rooms_m: Floats,
    start_s: float,
    step_s: float,
    pull_mps2: float,
) -> Floats:
    climbs_mps = np.empty((len(wanted_mps), len(before_mps)))
    for row in range(len(wanted_mps)):
        wanted, height_m, sense = wanted_mps[row], 0.0, np.sign(wanted_mps[row])
        now = climbs_mps[row, 0] = before_mps[0]
        for step in range(1, len(before_mps)):
            free_s = clamp(step * step_s - start_s, 0.0, step_s)
            if sense * (height_m + now * (step_s + 0.5 * abs(now) / pull_mps2)) >= rooms_m[row]:
                wanted = 0.0
            now += (before_mps[step] - before_mps[step - 1]) * (1 - free_s / step_s)
            now += clamp(wanted - now, -pull_mps2 * free_s, pull_mps2 * free_s)
            height_m += 0.5 * step_s * (climbs_mps[row, step - 1] + now)
            climbs_mps[row, step] = now
    return climbs_mps

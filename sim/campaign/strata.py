"""Encounters drawn in strata of miss distance, with weights that undo that choice.

Traffic is taken to be spread evenly. Passes through a window around the ownship then come at a
rate in proportion to the window's area and to the relative speed.
"""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator

from saa.decoders.units import FOOT_M
from saa.errors import UserError
from sim.campaign import OwnshipName
from sim.campaign.encounters import FlightPlan, draw_flight
from sim.encounter_model import EncounterModel
from sim.model_tracks import STEPS_A_SECOND, TrueTrack, draw_track, track_from

Stratum = Literal["aimed", "near", "clear", "wide"]

# Half the width and height of each window. A stratum is its window less the one before.
WINDOWS_M: dict[Stratum, tuple[float, float]] = {
    "aimed": (152.4, 30.48),
    "near": (609.6, 76.2),
    "clear": (1500.0, 150.0),
    "wide": (3000.0, 400.0),
}
PASS_S, DURATION_S = 80, 130
TIMES_S = np.arange(DURATION_S * STEPS_A_SECOND + 1) / STEPS_A_SECOND
OWN_HEIGHT_M = 100.0

# Near passes get the most, since one induced NMAC among them outweighs several unresolved ones.
_TURNS: tuple[Stratum, ...] = (
    *("aimed", "near", "clear", "wide", "aimed"),
    *("near", "clear", "near", "aimed", "near"),
)
_OWN_SPEEDS_MPS = {"fixed-wing": (25.0, 40.0), "multirotor": (10.0, 10.0), "hover": (0.0, 0.0)}
_TURNING_SHARE = 0.45
_LEAST_START_M = 1200.0
LEAST_HEIGHT_M = 50 * FOOT_M
_ROUNDING_M = 1.0
_MOST_DRAWS = 1000


class WeightedEncounter(NamedTuple):
    own: FlightPlan
    intruder: TrueTrack
    # The stratum's area times the relative speed. Over the stratum's draws in all, it is a weight.
    flux_m3ps: float
    # With the rejected ones, which stand for passes that do not happen.
    draws: int


def stratum_of(number: int) -> Stratum:
    return _TURNS[number % len(_TURNS)]


def draw_weighted(
    rng: Generator, stratum: Stratum, ownship: OwnshipName, models: Sequence[EncounterModel]
) -> WeightedEncounter:
    """With no models, the intruder is made up."""
    at = PASS_S * STEPS_A_SECOND
    for draws in range(1, _MOST_DRAWS + 1):
        speed_mps = rng.uniform(*_OWN_SPEEDS_MPS[ownship])
        own = FlightPlan((0.0, 0.0, OWN_HEIGHT_M), speed_mps, rng.uniform(0, math.tau))
        own_m = own.start_m + np.outer(TIMES_S, own.velocity_at_mps(0))
        positions_m, velocities_mps = draw_intruder(rng, models, PASS_S, DURATION_S)
        east_mps, north_mps, _ = velocities_mps[at] - own.velocity_at_mps(0)
        course_rad = math.atan2(east_mps, north_mps)
        aside_m, above_m, area_m2 = _draw_miss(rng, stratum)
        miss_m = aside_m * math.cos(course_rad), -aside_m * math.sin(course_rad), above_m
        positions_m = positions_m - positions_m[at] + own_m[at] + miss_m
        ranges_m = np.hypot(*(positions_m - own_m)[:, :2].T)
        # A track that comes closer at another time belongs to that pass, and would count twice.
        is_closest = ranges_m.min() >= abs(aside_m) - _ROUNDING_M
        is_aloft = positions_m[:, 2].min() >= LEAST_HEIGHT_M
        if is_closest and is_aloft and ranges_m[0] >= _LEAST_START_M:
            flux_m3ps = area_m2 * math.hypot(east_mps, north_mps)
            return WeightedEncounter(own, TrueTrack(positions_m, velocities_mps), flux_m3ps, draws)
    raise UserError(
        f"none of {_MOST_DRAWS} intruders started {_LEAST_START_M:g} m away and stayed aloft:"
        " the encounter model is too slow or too steep for this ownship"
    )


def draw_intruder(
    rng: Generator, models: Sequence[EncounterModel], pass_s: float, duration_s: int
) -> TrueTrack:
    if models:
        return draw_track(models[int(rng.integers(len(models)))], rng, duration_s)
    plan = draw_flight(rng, "turning" if rng.random() < _TURNING_SHARE else "straight", pass_s)
    times_s = np.arange(duration_s * STEPS_A_SECOND + 1) / STEPS_A_SECOND
    return track_from(np.array([plan.velocity_at_mps(t) for t in times_s.tolist()]))


def _draw_miss(rng: Generator, stratum: Stratum) -> tuple[float, float, float]:
    """How far aside and above it passes, and the stratum's area."""
    windows_m, index = [(0.0, 0.0), *WINDOWS_M.values()], list(WINDOWS_M).index(stratum)
    inner_m, outer_m = np.array(windows_m[index : index + 2])
    while True:
        miss_m = rng.uniform(-outer_m, outer_m)
        if (abs(miss_m) > inner_m).any():
            aside_m, above_m = miss_m.tolist()
            return aside_m, above_m, 4 * float(outer_m.prod() - inner_m.prod())

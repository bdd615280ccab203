"""The random encounters of a campaign. docs/campaign.md lists the distributions."""

import math
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from saa.messages import Zone

Kind = Literal["straight", "turning", "equipped"]
KINDS: tuple[Kind, ...] = ("straight", "turning", "equipped")

PASS_S = 55.0
DURATION_S = 100.0
STEP_S = 0.25

_KIND_SHARES = (0.45, 0.35, 0.2)
_LEAST_CLOSING_MPS = 15.0
_NEAR_MISS_SIZES = 5.0
_USUAL_HALF_HEIGHT_M = 30.48


class FlightPlan(NamedTuple):
    """Steady flight with at most one turn, from a place in east, north, up."""

    start_m: tuple[float, float, float]
    speed_mps: float
    track_rad: float
    climb_mps: float = 0.0
    turn_start_s: float = 0.0
    turn_rad: float = 0.0
    turn_rate_rad_per_s: float = 1.0

    def track_at_rad(self, t: float) -> float:
        turned_rad = min(
            max(t - self.turn_start_s, 0) * self.turn_rate_rad_per_s, abs(self.turn_rad)
        )
        return self.track_rad + math.copysign(turned_rad, self.turn_rad)

    def course_at(self, t: float) -> tuple[float, float, float]:
        return self.track_at_rad(t), self.speed_mps, self.climb_mps

    def velocity_at_mps(self, t: float) -> NDArray[np.float64]:
        track_rad = self.track_at_rad(t)
        east, north = math.sin(track_rad), math.cos(track_rad)
        return np.array([self.speed_mps * east, self.speed_mps * north, self.climb_mps])


class RandomEncounter(NamedTuple):
    kind: Kind
    own: FlightPlan
    intruder: FlightPlan


def draw_encounter(rng: np.random.Generator, zone: Zone) -> RandomEncounter:
    """Half are aimed into the zone, and half anywhere within five times its size."""
    kind = KINDS[rng.choice(len(KINDS), p=_KIND_SHARES)]
    own = FlightPlan((0.0, 0.0, 1000.0), rng.uniform(25, 60), rng.uniform(0, math.tau))
    sizes = 1.0 if rng.random() < 0.5 else _NEAR_MISS_SIZES
    aside_m = rng.uniform(-sizes, sizes) * zone.radius_m
    above_m = rng.uniform(-sizes, sizes) * (zone.half_height_m or _USUAL_HALF_HEIGHT_M)
    own_mps = own.velocity_at_mps(0)
    while True:
        intruder = draw_flight(rng, kind)
        east_mps, north_mps, _ = intruder.velocity_at_mps(PASS_S) - own_mps
        closing_mps = math.hypot(east_mps, north_mps)
        if closing_mps < _LEAST_CLOSING_MPS:
            continue
        offset_m = (aside_m * north_mps / closing_mps, -aside_m * east_mps / closing_mps, above_m)
        middles_s = np.arange(0.5 * STEP_S, PASS_S, STEP_S)
        flown_m = STEP_S * np.sum([intruder.velocity_at_mps(t) for t in middles_s], axis=0)
        east_m, north_m, up_m = (own_mps * PASS_S + own.start_m + offset_m - flown_m).tolist()
        # A pair that starts all but in the zone says nothing about avoidance.
        if math.hypot(east_m, north_m) > 2 * zone.radius_m:
            return RandomEncounter(kind, own, intruder._replace(start_m=(east_m, north_m, up_m)))


def draw_flight(rng: np.random.Generator, kind: Kind, pass_s: float = PASS_S) -> FlightPlan:
    speed_mps = rng.uniform(25, 60) if kind == "equipped" else rng.uniform(30, 100)
    climb_mps = rng.uniform(-4, 4) if rng.random() < 0.4 else 0.0
    plan = FlightPlan((0.0, 0.0, 0.0), speed_mps, rng.uniform(0, math.tau), climb_mps)
    if kind != "turning":
        return plan
    return plan._replace(
        turn_start_s=pass_s - rng.uniform(5, 45),
        turn_rad=math.radians(rng.uniform(20, 90)) * (1 if rng.random() < 0.5 else -1),
        turn_rate_rad_per_s=math.radians(rng.uniform(1.5, 4.5)),
    )

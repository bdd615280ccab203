"""The moments at which a model is tested on real pairs, and whether the zone was then entered."""

import itertools
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from saa.messages import Zone
from saa.settings import Settings
from saa.tracking.track import Floats
from sim.score.flights import Flight, snapshots_at
from sim.snapshots import Snapshot

# A track gets this long to settle before it is tested.
SETTLING_S = 10.0
_TRUTH_STEP_S = 0.1
_MOMENTS_AT_ONCE = 500
NEAR_A_GAP = "near a gap, or a flight's start or end"


class Selection(NamedTuple):
    within_m: float = 1500.0
    every_s: float = 5.0
    longest_gap_s: float = 12.0


class Moment(NamedTuple):
    """A pair of flights, by index, at a time."""

    own: int
    intruder: int
    t: float
    entered: bool


def find_moments(
    flights: Sequence[Flight], zone: Zone, selection: Selection
) -> tuple[list[Moment], Counter[str]]:
    """Each near pair outside the zone, at fixes of the first. Also counts what was left out."""
    moments: list[Moment] = []
    left_out: Counter[str] = Counter()
    ahead_s = truth_times_s(zone)
    steps = [flight.times[thinned(flight.times, selection.every_s)] for flight in flights]
    for (first, own), (second, other) in itertools.combinations(enumerate(flights), 2):
        times = steps[first]
        times = times[(times >= other.times[0]) & (times <= other.times[-1])]
        east_m, north_m, _ = other.at_m(times) - own.at_m(times)
        times = times[np.hypot(east_m, north_m) <= selection.within_m]
        span = times - SETTLING_S, times + zone.horizon_s, selection.longest_gap_s
        known = own.covers(*span) & other.covers(*span)
        left_out[NEAR_A_GAP] += int(np.sum(~known))
        for batch in np.array_split(times[known], len(times) // _MOMENTS_AT_ONCE + 1):
            grid = batch[:, None] + ahead_s
            offsets_m = other.at_m(grid) - own.at_m(grid)
            judged = np.ones(len(batch), bool)
            if zone.half_height_m:
                judged = ~np.isnan(offsets_m[2]).any(axis=1)
            left_out["with altitudes that cannot be compared"] += int(np.sum(~judged))
            inside = is_inside(offsets_m, ahead_s[1], zone)
            for index in np.flatnonzero(judged & ~inside[:, 0]):
                moments.append(
                    Moment(first, second, float(batch[index]), bool(inside[index].any()))
                )
    return moments, +left_out


def tracked_states(
    flights: Sequence[Flight], moments: Sequence[Moment], settings: Settings
) -> list[tuple[Snapshot, Snapshot]]:
    """Both tracks at each moment. Every aircraft is tracked with the intruders' settings."""
    wanted = [(index, moment.t) for moment in moments for index in (moment.own, moment.intruder)]
    states = snapshots_at(flights, wanted, settings)
    return list(zip(states[::2], states[1::2], strict=True))


def thinned(times: Floats, every_s: float) -> np.ndarray:
    """The index of the first fix in each stretch of `every_s`."""
    return np.unique(times // every_s, return_index=True)[1]


def truth_times_s(zone: Zone) -> Floats:
    """The times ahead at which what happened is judged."""
    return np.linspace(0, zone.horizon_s, round(zone.horizon_s / _TRUTH_STEP_S) + 2)


def is_inside(offsets_m: Floats, step_s: float, zone: Zone) -> np.ndarray:
    """For offsets as [axis, ..., time]."""
    east_m, north_m, up_m = offsets_m
    squared_m2 = east_m**2 + north_m**2
    if zone.tau_s and squared_m2.size:
        east_mps, north_mps = np.gradient(offsets_m[:2], step_s, axis=-1)
        closing = np.maximum(-(east_m * east_mps + north_m * north_mps), 0)
        squared_m2 -= closing * np.minimum(
            closing / (east_mps**2 + north_mps**2 + 1e-12), zone.tau_s
        )
    inside = squared_m2 <= zone.radius_m**2
    return np.asarray(inside & (abs(up_m) <= zone.half_height_m) if zone.half_height_m else inside)

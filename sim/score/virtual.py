"""Virtual ownships, for flights that never come close to another.

Each flies level and straight, is known exactly, and is placed from the intruder's past alone.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from saa.messages import Zone
from saa.settings import Settings
from saa.tracking.recent_flight import History
from saa.tracking.track import Floats
from sim.score.flights import Flight, snapshots_at
from sim.score.moments import NEAR_A_GAP, SETTLING_S, Selection, is_inside, thinned, truth_times_s
from sim.snapshots import Snapshot

# Straight flight would meet it this far into the horizon, but for an offset of so many zone sizes.
_MEETING_SHARES = (1 / 3, 1.0)
_OFFSET_SIZES = (1.0, 2.0, 4.0)
_HOVERING_SHARE, _SPEEDS_MPS = 0.5, (10.0, 25.0)


class Sighting(NamedTuple):
    """A flight, by index, at one of its fixes, and its state as tracked with default settings."""

    flight: int
    t: float
    state: Floats


class Placements(NamedTuple):
    """Ownships for each sighting, from where it is tracked. Each course has several heights."""

    # [sighting, course, (east m, north m, east m/s, north m/s)]
    courses: Floats
    # The rest are [sighting, course, height].
    heights_m: Floats
    starts_outside: np.ndarray
    entered: np.ndarray


def find_sightings(
    flights: Sequence[Flight], zone: Zone, selection: Selection
) -> tuple[list[Sighting], Counter[str]]:
    """The moments that have a past and a whole horizon to follow. Also counts what was left out."""
    sightings: list[Sighting] = []
    left_out: Counter[str] = Counter()
    for index, flight in enumerate(flights):
        stamps = np.array([fix.t for fix in flight.fixes])
        rows = thinned(stamps, selection.every_s)
        span = stamps[rows] - SETTLING_S, stamps[rows] + zone.horizon_s, selection.longest_gap_s
        known = flight.covers(*span)
        left_out[NEAR_A_GAP] += int(np.sum(~known))
        for row in rows[known]:
            fix = flight.fixes[row]
            up_m = flight.at_m(fix.t + truth_times_s(zone))[2]
            if zone.half_height_m and (len(fix.position_m) < 3 or np.isnan(up_m).any()):
                left_out["with an altitude missing"] += 1
            else:
                sightings.append(Sighting(index, fix.t, flight.states[row]))
    return sightings, +left_out


def place(
    flights: Sequence[Flight],
    sightings: Sequence[Sighting],
    zone: Zone,
    counts: tuple[int, int],
    rng: np.random.Generator,
) -> Placements:
    """With these counts of courses, and of heights for each."""
    velocities_mps = np.array([sighting.state[1::3] for sighting in sightings])[:, None]
    shape = len(sightings), counts[0], 1
    meeting_s = zone.horizon_s * rng.uniform(*_MEETING_SHARES, shape)
    sizes = rng.choice(_OFFSET_SIZES, shape)
    speed_mps = rng.uniform(*_SPEEDS_MPS, shape) * (rng.random(shape) >= _HOVERING_SHARE)
    track_rad = rng.uniform(0, 2 * np.pi, shape)
    own_mps = speed_mps * np.concatenate([np.sin(track_rad), np.cos(track_rad)], axis=-1)
    start_m = meeting_s * (velocities_mps[..., :2] - own_mps)
    start_m += sizes * zone.radius_m * rng.standard_normal(own_mps.shape)
    offsets = sizes * rng.standard_normal((len(sightings), *counts))
    heights_m = meeting_s * velocities_mps[..., 2:] + (zone.half_height_m or 0.0) * offsets

    ahead_s = truth_times_s(zone)
    starts_outside, entered = np.zeros((2, *heights_m.shape), bool)
    for row, (flight, t, state) in enumerate(sightings):
        offsets_m = np.empty((3, *counts, len(ahead_s)))
        offsets_m[:] = (flights[flight].at_m(t + ahead_s) - state[::3, None])[:, None, None]
        offsets_m[:2] -= (start_m[row].T[..., None] + own_mps[row].T[..., None] * ahead_s)[
            :, :, None
        ]
        offsets_m[2] -= heights_m[row, ..., None]
        inside = is_inside(offsets_m, ahead_s[1], zone)
        starts_outside[row], entered[row] = ~inside[..., 0], inside.any(axis=-1)
    return Placements(np.dstack([start_m, own_mps]), heights_m, starts_outside, entered)


def tracked(
    flights: Sequence[Flight], sightings: Sequence[Sighting], settings: Settings
) -> list[Snapshot]:
    """Each intruder as these settings track it, with the sighting's place as the origin."""
    snapshots = snapshots_at(flights, [(one.flight, one.t) for one in sightings], settings)
    for snapshot, sighting in zip(snapshots, sightings, strict=True):
        snapshot.x[::3] -= sighting.state[::3]
    return snapshots


def pairs(
    intruders: Sequence[Snapshot], placements: Placements
) -> Iterator[tuple[Snapshot, Snapshot]]:
    """The ownship and the intruder, for each placement that starts outside the zone."""
    certain = np.zeros((9, 9))
    for row, course, height in np.argwhere(placements.starts_outside):
        east_m, north_m, east_mps, north_mps = placements.courses[row, course]
        up_m, intruder = placements.heights_m[row, course, height], intruders[row]
        x = np.array([east_m, east_mps, 0, north_m, north_mps, 0, up_m, 0, 0])
        yield Snapshot(x, certain, History(), None, True, intruder.altitude_datum), intruder

"""Draws tracks from an encounter model: bins each second, then values, then the flight."""

import bisect
import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from saa.decoders.units import FOOT_M, KNOT_MPS
from saa.errors import UserError
from sim.encounter_model import HEIGHT, RATES, SPEED, EncounterModel, Floats, Node, next_name

STEPS_A_SECOND = 10
TRACK_STEP_S = 1 / STEPS_A_SECOND

# Where drones fly: the first region, the last class of airspace ("other") and the lowest layer.
_DRONE_BINS = {"G": 0, "A": -1, HEIGHT: 0}
_PITCH_RATE_RAD_PER_S = math.radians(3)
_LEAST_SPEED_KT = 1.0
_RARE_SHARE = 0.01
_MOST_DRAWS = 1000

Bins = dict[str, int]


class TrueTrack(NamedTuple):
    """Rows of east, north, up, one each `TRACK_STEP_S`."""

    positions_m: Floats
    velocities_mps: Floats


def track_from(velocities_mps: Floats) -> TrueTrack:
    """The flight from the origin at these velocities."""
    steps_m = 0.5 * TRACK_STEP_S * (velocities_mps[:-1] + velocities_mps[1:])
    return TrueTrack(np.vstack([np.zeros(3), steps_m.cumsum(axis=0)]), velocities_mps)


def draw_track(model: EncounterModel, rng: Generator, duration_s: int) -> TrueTrack:
    """A low flight on any heading, which keeps to the model's heights and its usual speeds."""
    slowest_kt, fastest_kt = speed_limits_kt(model)
    for _ in range(_MOST_DRAWS):
        bins = initial_bins(model, rng, _DRONE_BINS)
        rates = draw_rates(model, bins, rng, duration_s).repeat(STEPS_A_SECOND, axis=0)
        acceleration_ktps, climb_fpm, turn_dps = np.vstack([rates[:1], rates]).T
        speeds_kt = _value(model, SPEED, bins, rng) + TRACK_STEP_S * acceleration_ktps.cumsum()
        if speeds_kt.min() < slowest_kt or speeds_kt.max() > fastest_kt:
            continue
        speeds_mps, climbs_mps = speeds_kt * KNOT_MPS, climb_fpm * FOOT_M / 60
        if abs(climbs_mps[0]) > speeds_mps[0]:
            continue
        headings_rad = rng.uniform(0, math.tau) + TRACK_STEP_S * np.radians(turn_dps).cumsum()
        track = track_from(_velocities_mps(speeds_mps, climbs_mps, headings_rad))
        if HEIGHT not in model.edges:
            return track
        heights_ft = _value(model, HEIGHT, bins, rng) + track.positions_m[:, 2] / FOOT_M
        lowest_ft, *_, highest_ft = model.edges[HEIGHT]
        if lowest_ft <= heights_ft.min() and heights_ft.max() <= highest_ft:
            return track
    raise UserError(f"{model.path}: none of {_MOST_DRAWS} tracks kept to its heights and speeds")


def speed_limits_kt(model: EncounterModel) -> tuple[float, float]:
    """The outer edges of the bins that hold the 1st and the 99th percentile."""
    (counts,) = (node.counts for node in model.initial if node.name == SPEED)
    totals = counts.reshape(len(counts), -1).sum(axis=1).cumsum()
    low, high = np.searchsorted(totals, totals[-1] * np.array([_RARE_SHARE, 1 - _RARE_SHARE]))
    return max(model.edges[SPEED][low], _LEAST_SPEED_KT), model.edges[SPEED][high + 1]


def initial_bins(model: EncounterModel, rng: Generator, fixed: Mapping[str, int]) -> Bins:
    """A variable takes its bin in `fixed` only if all its parents did, or they would be biased."""
    bins: Bins = {}
    held: set[str] = set()
    for node in model.initial:
        if node.name in fixed and held.issuperset(node.parents):
            held.add(node.name)
            bins[node.name] = fixed[node.name] % len(node.counts)
        elif (drawn := _draw_bin(node, bins, rng)) is not None:
            bins[node.name] = drawn
        else:
            given = ", ".join(f'"{name}" in bin {bins[name] + 1}' for name in node.parents)
            raise UserError(f'{model.path} has no counts of "{node.name}" with {given or "any"}')
    return bins


def next_bins(model: EncounterModel, bins: Bins, rng: Generator) -> Bins:
    """A second later. A rate stays in its bin where the model has never seen the case."""
    both = bins | {next_name(name): bins[name] for name in RATES}
    for node in model.transition:
        if (drawn := _draw_bin(node, both, rng)) is not None:
            both[node.name] = drawn
    return bins | {name: both[next_name(name)] for name in RATES}


def draw_rates(model: EncounterModel, bins: Bins, rng: Generator, duration_s: int) -> Floats:
    """A row of the `RATES` for each second. A value stands until it changes bin or is resampled."""
    rows = [[_value(model, name, bins, rng) for name in RATES]]
    for _ in range(duration_s - 1):
        before, bins, row = bins, next_bins(model, bins, rng), rows[-1].copy()
        for column, name in enumerate(RATES):
            if bins[name] != before[name] or rng.random() < model.resample_rates[name]:
                row[column] = _value(model, name, bins, rng)
        rows.append(row)
    return np.array(rows)


def _draw_bin(node: Node, bins: Bins, rng: Generator) -> int | None:
    counts = node.counts.T[tuple(bins[name] for name in reversed(node.parents))].tolist()
    totals = list(itertools.accumulate(counts))
    return bisect.bisect(totals, rng.random() * totals[-1]) if totals[-1] else None


def _value(model: EncounterModel, name: str, bins: Bins, rng: Generator) -> float:
    low, high = model.edges[name][bins[name] : bins[name] + 2]
    return 0.0 if low < 0 < high else rng.uniform(low, high)


def _velocities_mps(speeds_mps: Floats, climbs_mps: Floats, headings_rad: Floats) -> Floats:
    """The speed is along the path, whose slope follows the vertical speed at a limited rate."""
    most_rad = _PITCH_RATE_RAD_PER_S * TRACK_STEP_S
    wanted_rad = np.arcsin(np.clip(climbs_mps / speeds_mps, -1, 1)).tolist()
    flown_rad = itertools.accumulate(
        wanted_rad, lambda now, wanted: min(max(wanted, now - most_rad), now + most_rad)
    )
    pitches_rad = np.fromiter(flown_rad, float)
    level_mps, up_mps = speeds_mps * np.cos(pitches_rad), speeds_mps * np.sin(pitches_rad)
    return np.column_stack(
        [level_mps * np.sin(headings_rad), level_mps * np.cos(headings_rad), up_mps]
    )

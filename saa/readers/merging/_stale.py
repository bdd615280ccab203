"""Removes the fixes that are no news: repeats, frozen positions and time spent parked."""

import numpy as np

from saa.decoders.fixes import ON_GROUND
from saa.decoders.space import Floats, Mask, lengths
from saa.readers.merging._series import Series

SAME_AIRCRAFT_M = 1000.0
_MIN_FIXES_OF_A_TWIN = 5
_NEAR_ORIGIN_DEG, _FAR_FROM_ORIGIN_DEG = 0.5, 3.0
_SAME_TIME_S = 1e-3
_ROUNDED_TIME_STEP_S = 60.0
_MOVING_MPS = 2.5
_CLEARLY_FLYING_MPS = 15.0
_ECHO_FIXES = 8  # receivers can deliver an old position again this many fixes later
_ECHO_S = 10.0
_ECHO_M = 10.0
_WALKING_MPS = 4.0
_FIELD_HEIGHT_M = 30.0
_PARKED_S = 60.0


def drop_placeholders(track: Series, nearest_traffic_deg: float) -> None:
    """Remove the 0, 0 that stands for no position, unless the aircraft really flies there.

    One that is never anywhere else is judged by how near the other traffic comes to that point.
    """
    from_origin_deg = np.hypot(track["latitude_deg"], track["longitude_deg"])
    at_origin = from_origin_deg == 0
    if at_origin.all():
        is_placeholder = _FAR_FROM_ORIGIN_DEG < nearest_traffic_deg < np.inf
    else:
        is_placeholder = from_origin_deg[~at_origin].min() > _NEAR_ORIGIN_DEG
    if is_placeholder:
        track.drop(at_origin, "no position")


def drop_repeated_times(track: Series) -> None:
    """Keep the first fix at each time."""
    repeated = _too_soon(track["t"])
    moved_m = np.append(0, lengths(np.diff(track.points_m, axis=0)))
    moved = moved_m > 0
    steps_s = np.diff(track["t"][~repeated])
    if (repeated & moved).sum() > max(len(track) / 2, 4) and (
        steps_s >= _ROUNDED_TIME_STEP_S
    ).all():
        raise track.log.error(
            f"most positions of {track.id} share their time with others, as when a spreadsheet "
            "rounds times; export it again with seconds, or give --column time= or --unit time="
        )
    if (repeated & (moved_m > SAME_AIRCRAFT_M)).sum() >= _MIN_FIXES_OF_A_TWIN:
        track.log.note(
            f"{track.id} is often in two places at once, so it may be two aircraft, of which one "
            "is lost; see --column id="
        )
    track.count(repeated & moved, "another position has the same time")
    track.count(repeated & ~moved, "repeated position")
    track.drop(repeated, None)


def _too_soon(t: Floats) -> Mask:
    """Go by the last fix kept, or a log of over 1 kHz would count as all at one time."""
    too_soon = np.append(False, np.diff(t) < _SAME_TIME_S)
    kept = 0
    for index in np.flatnonzero(too_soon).tolist():
        kept = kept if too_soon[index - 1] else index - 1
        too_soon[index] = t[index] - t[kept] < _SAME_TIME_S
    return too_soon


def drop_frozen(track: Series) -> None:
    """Remove positions that stand still while the aircraft does not."""
    t, points_m = track["t"], track.points_m
    speed_mps = lengths(track.velocity_mps)
    frozen = np.isnan(speed_mps) & _frozen_between_moves(t, points_m)
    for lag in range(1, min(_ECHO_FIXES + 1, len(t))):
        moved_m = lengths(points_m[lag:] - points_m[:-lag])
        span_s = t[lag:] - t[:-lag]
        is_echo = (moved_m == 0) & ((span_s <= _ECHO_S) | (lag == 1))
        if lag == 1:  # the same position, rounded another way by a relay
            expected_m = np.minimum(speed_mps[1:], speed_mps[:-1]) * span_s
            is_echo |= (moved_m < _ECHO_M) & (expected_m > 5 * _ECHO_M) & (span_s <= _ECHO_S)
        frozen[lag:] |= is_echo & (np.fmin(speed_mps[lag:], speed_mps[:-lag]) > _MOVING_MPS)
    track.drop(frozen, "repeated position")


def _frozen_between_moves(t: Floats, points_m: Floats) -> Mask:
    """Judge repeats with no reported speed: a frozen position ends in a leap, a hover does not."""
    is_new = np.append(True, lengths(np.diff(points_m, axis=0)) > 0)
    if is_new.sum() < 2:
        return np.zeros(len(t), bool)
    onward_mps = lengths(np.diff(points_m[is_new], axis=0)) / np.diff(t[is_new])
    flying = np.append(onward_mps, onward_mps[-1]) > _CLEARLY_FLYING_MPS
    frozen: Mask = ~is_new & flying[np.cumsum(is_new) - 1]
    return frozen


def drop_parked(track: Series) -> None:
    """Remove what a flight recorder logs at rest on the field where it starts or ends."""
    t, altitude_m = track["t"], track["altitude_m"]
    if len(t) < 2:
        return
    slow = lengths(np.diff(track.points_m, axis=0)) / np.diff(t) < _WALKING_MPS
    edges = np.flatnonzero(np.diff(np.concatenate([[False], slow, [False]])))
    stops = list(zip(edges[::2], edges[1::2], strict=True))
    known_m = altitude_m[~np.isnan(altitude_m)]
    parked = np.zeros(len(t), bool)
    for at_rest, end_altitudes_m in ((slow[0], known_m[:5]), (slow[-1], known_m[-5:])):
        if not at_rest or not len(end_altitudes_m):
            continue
        at_field_height = ~(np.abs(altitude_m - np.median(end_altitudes_m)) > _FIELD_HEIGHT_M)
        for first, last in stops:
            if first == 0 or last == len(t) - 1 or t[last] - t[first] >= _PARKED_S:
                parked[first : last + 1] |= at_field_height[first : last + 1]
    track.drop(parked, ON_GROUND)

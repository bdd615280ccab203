"""How near an intruder really came, in hindsight.

This joins the flown positions with straight lines and does not use the tracker. So a track that
coasts cannot invent a close call, and one that the engine missed still shows.
"""

from dataclasses import dataclass

import numpy as np

from saa.decoders.space import Floats, dots
from saa.messages import Zone
from saa.replay.hindsight import LONGEST_JOINED_GAP_S, FlownPath, common_datum, gap_s, interpolated

# Where the distance hardly changes, rounding must not choose the moment.
_SAME_DISTANCE_M = 1e-6


@dataclass(frozen=True, kw_only=True)
class Pass:
    """The moment of least distance in space, and the entries into the zone."""

    at_s: float
    horizontal_m: float
    up_m: float | None  # None where the altitudes cannot be compared.
    gap_s: float  # The longer of the two aircraft's intervals between positions there.
    is_last_moment: bool
    entries_s: tuple[float, ...]
    starts_inside: bool

    @property
    def distance_m(self) -> float:
        return float(np.hypot(self.horizontal_m, self.up_m or 0.0))


def find_passes(
    own: FlownPath, others: dict[str, FlownPath], zone: Zone, start_s: float
) -> dict[str, Pass]:
    """The pass of each aircraft that is seen in the air while the ownship is, from `start_s` on."""
    passes = {}
    for name, other in others.items():
        datum = common_datum([own, other])
        own_rows, rows = own.rows(datum), other.rows(datum)
        if not (len(own_rows) and len(rows)):
            continue
        # Only the ownship's rows around this aircraft's, so that many short tracks stay cheap.
        reach_s = rows[[0, -1], 0] + (-LONGEST_JOINED_GAP_S, LONGEST_JOINED_GAP_S)
        first, last = np.searchsorted(own_rows[:, 0], reach_s)
        if found := _find_pass(own_rows[first : last + 1], rows, zone, start_s):
            passes[name] = found
    return passes


def _find_pass(own: Floats, other: Floats, zone: Zone, start_s: float) -> Pass | None:
    def longer_gap_s(times_s: Floats) -> Floats:
        return np.maximum(gap_s(own[:, 0], times_s), gap_s(other[:, 0], times_s))

    times_s = np.union1d(own[:, 0], other[:, 0])
    times_s = times_s[(times_s >= start_s) & (longer_gap_s(times_s) <= LONGEST_JOINED_GAP_S)]
    if not len(times_s):
        return None
    relative_m = _interpolate(other, times_s) - _interpolate(own, times_s)

    # Piece i runs from time i to the next. Before a gap, and at the end, it is only a point.
    joined = np.append(
        longer_gap_s((times_s[:-1] + times_s[1:]) / 2) <= LONGEST_JOINED_GAP_S, False
    )
    following = np.arange(len(times_s)) + joined
    durations_s = times_s[following] - times_s
    change_m = relative_m[following] - relative_m
    has_height = ~np.isnan(change_m[:, 3])
    # An unknown height counts as level, which errs on the safe side.
    relative_m[~has_height, 3] = change_m[~has_height, 3] = 0.0

    shares = np.clip(_nearest_share(relative_m, change_m), 0.0, 1.0)
    nearest_m = relative_m + shares[:, None] * change_m
    distances_m = np.linalg.norm(nearest_m, axis=1)
    best = int(np.argmax(distances_m <= distances_m.min() + _SAME_DISTANCE_M))
    at_s = times_s[best] + shares[best] * durations_s[best]

    enters, leaves = _shares_within(relative_m[:, :3], change_m[:, :3], zone.radius_m)
    if zone.half_height_m:
        level_from, level_to = _shares_within(
            relative_m[:, 3:], change_m[:, 3:], zone.half_height_m
        )
        enters, leaves = np.maximum(enters, level_from), np.minimum(leaves, level_to)
    inside = enters <= leaves
    carried_on = np.append(False, (inside & joined & (leaves == 1.0))[:-1])
    return Pass(
        at_s=float(at_s),
        horizontal_m=float(np.linalg.norm(nearest_m[best, :3])),
        up_m=float(nearest_m[best, 3]) if has_height[best] else None,
        gap_s=float(longer_gap_s(np.array([at_s]))[0]),
        is_last_moment=bool(at_s >= times_s[-1] > times_s[0]),
        entries_s=tuple((times_s + enters.clip(0, 1) * durations_s)[inside & ~carried_on].tolist()),
        starts_inside=bool(inside[0] and enters[0] == 0.0),
    )


def _interpolate(rows: Floats, times_s: Floats) -> Floats:
    return np.column_stack([interpolated(rows[:, 0], values, times_s) for values in rows.T[1:]])


def _nearest_share(start_m: Floats, change_m: Floats) -> Floats:
    """How far along each piece, or its extension, the origin is nearest."""
    return -dots(start_m, change_m) / _squared_length_m2(change_m)


def _shares_within(start_m: Floats, change_m: Floats, limit_m: float) -> tuple[Floats, Floats]:
    """The part of each piece within a distance of the origin. It is empty if it runs backwards."""
    middle = _nearest_share(start_m, change_m)
    spare_m2 = limit_m**2 - ((start_m + middle[:, None] * change_m) ** 2).sum(axis=1)
    half = np.where(spare_m2 < 0, -np.inf, np.sqrt(np.abs(spare_m2) / _squared_length_m2(change_m)))
    return np.maximum(middle - half, 0.0), np.minimum(middle + half, 1.0)


def _squared_length_m2(change_m: Floats) -> Floats:
    return np.maximum(dots(change_m, change_m), _SAME_DISTANCE_M**2)

"""Where an aircraft really flew, judged afterwards from its whole recording.

This looks ahead, so it serves only to judge the reports. The engine's input never comes this way.
"""

import math
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from saa.decoders.space import Floats, Mask, earth_centred, lengths
from saa.geodesy import ECCENTRICITY_SQUARED
from saa.messages import AltitudeDatum, Ownship, Sighting

LONGEST_JOINED_GAP_S = 60.0

# A row has the time, three coordinates of the point below, and then these.
_ALTITUDES: dict[AltitudeDatum | None, int] = {"barometric": 4, "geometric": 5, None: 6}
_SPEED, _CLIMB, _FLAGGED, _HEIGHT, _WIDTH = 7, 8, 9, 10, 11
_MOVING_MPS, _FLYING_MPS = 2.5, 15.0
_STEPS_IN_MEDIAN = 7
# A jump that lasts for half as many fixes is believed.
_FIXES_IN_MEDIAN = 25
_TIMING_SLACK_S = 1.0
# A speed that was not reported comes from the positions this long before and after.
_SPEED_REACH_S = 3.0


class States(NamedTuple):
    """One aircraft at several times. NaN is unknown."""

    north: Floats  # Degrees of latitude and longitude, or metres in a local frame.
    east: Floats
    barometric_m: Floats
    geometric_m: Floats
    unstated_m: Floats
    height_m: Floats  # Above the ground, or failing that above the take-off point.
    speed_mps: Floats  # Over the ground.


ALTITUDE_FIELDS = {datum: f"{datum or 'unstated'}_m" for datum in _ALTITUDES}


class _Limits(NamedTuple):
    """How far a true step may be from the steps around it."""

    slack_m: float
    acceleration_mps2: float


_HORIZONTAL = _Limits(60.0, 10.0)
_VERTICAL = _Limits(35.0, 2.0)  # the slack lets a 100 ft altitude step pass


class FlownPath:
    """One aircraft's positions in the air, less the frozen ones and the spikes.

    Add every message before asking anything.
    """

    def __init__(self) -> None:
        self.sent_on = dict.fromkeys(_ALTITUDES, 0)  # counts of messages by datum
        self._values = array("d")
        self.is_geodetic = False
        self._flown: Floats | None = None

    def add(self, t: float, message: Sighting) -> None:
        given = message.geodetic or message.position_m
        assert given is not None
        self.is_geodetic = message.geodetic is not None
        altitudes_m = dict.fromkeys(_ALTITUDES, math.nan)
        if len(given) == 3:
            datum, above_m = message.altitude_datum, message.geometric_above_barometric_m
            if datum and above_m is not None:
                altitudes_m["barometric"] = given[2] - above_m
                altitudes_m["geometric"] = given[2] + above_m
            altitudes_m[datum] = given[2]
            self.sent_on[datum] += 1
        east_mps, north_mps, up_mps = (*(message.velocity_mps or ()), *[math.nan] * 3)[:3]
        self._values.extend((t, *given[:2], 0.0, *altitudes_m.values()))
        self._values.extend((math.hypot(east_mps, north_mps), up_mps, bool(message.on_ground)))
        height_m = message.height_m if isinstance(message, Ownship) else None
        self._values.append(math.nan if height_m is None else height_m)

    @property
    def has_flown(self) -> bool:
        return bool(len(self._rows()))

    def known_share(self, datum: AltitudeDatum | None) -> float:
        """The share of its positions with an altitude that compares with this datum."""
        return float(np.mean(~np.isnan(self.rows(datum)[:, 4]))) if self.has_flown else 0.0

    def rows(self, datum: AltitudeDatum | None) -> Floats:
        """Time, three coordinates of the point below it, and altitude or NaN, in time order."""
        rows = self._rows()
        on_datum_m, unstated_m = rows[:, _ALTITUDES[datum]], rows[:, _ALTITUDES[None]]
        return np.column_stack(
            [rows[:, :4], np.where(np.isnan(on_datum_m), unstated_m, on_datum_m)]
        )

    def states(self, times_s: Floats) -> States:
        """Its own place, altitudes and speed, each joined by straight lines."""
        rows = self._rows()

        def at(column: int, times_s: Floats = times_s) -> Floats:
            return interpolated(rows[:, 0], rows[:, column], times_s)

        x_m, y_m, z_m = at(1), at(2), at(3)
        north, east = y_m, x_m
        if self.is_geodetic:
            north = np.degrees(np.arctan2(z_m, (1 - ECCENTRICITY_SQUARED) * np.hypot(x_m, y_m)))
            east = np.degrees(np.arctan2(y_m, x_m))
        speed_mps = at(_SPEED)
        if len(rows) > 1 and np.isnan(speed_mps).any():
            before_s, after_s = (
                np.clip(times_s + side * _SPEED_REACH_S, *rows[[0, -1], 0]) for side in (-1, 1)
            )
            moved_m = np.column_stack(
                [at(axis, after_s) - at(axis, before_s) for axis in (1, 2, 3)]
            )
            flown_mps = lengths(moved_m) / np.where(np.isnan(x_m), np.nan, after_s - before_s)
            speed_mps = np.where(np.isnan(speed_mps), flown_mps, speed_mps)
        barometric_m, geometric_m, unstated_m = map(at, _ALTITUDES.values())
        return States(north, east, barometric_m, geometric_m, unstated_m, at(_HEIGHT), speed_mps)

    def _rows(self) -> Floats:
        if self._flown is None:
            rows = np.frombuffer(self._values).reshape(-1, _WIDTH)
            rows = rows[np.unique(rows[:, 0], return_index=True)[1]]
            if self.is_geodetic:
                rows[:, 1:4] = earth_centred(rows[:, 1], rows[:, 2])[0]
            rows = rows[~_frozen(rows)]
            rows = rows[
                ~_spikes(rows[:, 0], rows[:, 1:4], np.full((len(rows), 1), np.nan), _HORIZONTAL)
            ]
            rows = rows[~_on_ground(rows)]
            for column in _ALTITUDES.values():
                known = np.flatnonzero(~np.isnan(rows[:, column]))
                t, altitude_m, climb_mps = rows[known][:, [0, column, _CLIMB]].T
                spikes = _spikes(t, altitude_m[:, None], climb_mps[:, None], _VERTICAL)
                rows[known[spikes], column] = np.nan
            self._flown = rows
        return self._flown


def common_datum(paths: Sequence[FlownPath]) -> AltitudeDatum | None:
    """The datum that most of them were sent on, unless the other lets far more be compared."""
    stated: tuple[AltitudeDatum, ...] = ("barometric", "geometric")
    usual, other = sorted(stated, key=lambda datum: -sum(path.sent_on[datum] for path in paths))
    gain = sum(path.known_share(other) - path.known_share(usual) for path in paths)
    return other if gain > 0.5 else usual


def gap_s(known_s: Floats, times_s: Floats) -> Floats:
    """The interval of `known_s` around each time: 0 on one of them, and infinite outside."""
    padded_s = np.concatenate(([-np.inf], known_s, [np.inf]))
    after = np.searchsorted(padded_s, times_s)
    return np.where(padded_s[after] == times_s, 0.0, padded_s[after] - padded_s[after - 1])


def interpolated(known_s: Floats, values: Floats, times_s: Floats) -> Floats:
    """Between the values that are not NaN. It is NaN beyond them, and in a long gap."""
    is_known = ~np.isnan(values)
    if not is_known.any():
        return np.full(len(times_s), np.nan)
    is_joined = gap_s(known_s[is_known], times_s) <= LONGEST_JOINED_GAP_S
    return np.where(is_joined, np.interp(times_s, known_s[is_known], values[is_known]), np.nan)


def _frozen(rows: Floats) -> Mask:
    """A repeated position is frozen if the aircraft says that it moves, or if it ends in a leap."""
    is_new = np.ones(len(rows), bool)
    is_new[1:] = np.diff(rows[:, 1:4], axis=0).any(axis=1)
    new = rows[is_new]
    onward_mps = lengths(np.diff(new[:, 1:4], axis=0)) / np.diff(new[:, 0])
    leaps = np.append(onward_mps, onward_mps[-1:] if len(new) > 1 else 0.0) > _FLYING_MPS
    frozen: Mask = ~is_new & ((rows[:, _SPEED] > _MOVING_MPS) | leaps[np.cumsum(is_new) - 1])
    return frozen


def _on_ground(rows: Floats) -> Mask:
    """The flag is believed, but for an aircraft that has an altitude and moves at flying speed."""
    flagged: Mask = rows[:, _FLAGGED] > 0
    if len(rows) < 2 or not flagged.any():
        return flagged
    steps_mps = lengths(np.diff(rows[:, 1:4], axis=0)) / np.diff(rows[:, 0])
    speed_mps = _rolling_median(np.append(steps_mps, steps_mps[-1]), _STEPS_IN_MEDIAN)
    has_altitude = ~np.isnan(rows[:, list(_ALTITUDES.values())]).all(axis=1)
    return flagged & ~(has_altitude & (speed_mps > _FLYING_MPS))


def _spikes(t: Floats, points_m: Floats, reported_mps: Floats, limits: _Limits) -> Mask:
    """Mark the points that a leap has put away from most of their neighbours.

    A leap is a step far from the reported rate, or with none from the median of the steps around.
    A median follows any manoeuvre or wrong rate that lasts, and ignores a spike's out-and-back.
    """
    if len(t) < _STEPS_IN_MEDIAN:
        return np.zeros(len(t), bool)
    steps_s = np.maximum(np.diff(t), 1e-3)
    steps_mps = np.diff(points_m, axis=0) / steps_s[:, None]
    reported_mps = (reported_mps[1:] + reported_mps[:-1]) / 2
    has_none = np.isnan(reported_mps)
    usual_mps = np.where(has_none, _rolling_median(steps_mps, _STEPS_IN_MEDIAN), reported_mps)
    misfits_m = (steps_mps - usual_mps) * steps_s[:, None]
    allowed_m = limits.slack_m + limits.acceleration_mps2 * steps_s**2
    allowed_m += _TIMING_SLACK_S * lengths(usual_mps)
    # With no rate to explain it, a hard manoeuvre makes every step misfit.
    scatter_m = _rolling_median(lengths(misfits_m), _FIXES_IN_MEDIAN) * has_none[:, 0]
    allowed_m = np.maximum(allowed_m, 4 * scatter_m)

    is_leap = np.append(lengths(misfits_m) > allowed_m, False)
    leaps_near = np.convolve(is_leap, np.ones(_FIXES_IN_MEDIAN))[_FIXES_IN_MEDIAN // 2 :][: len(t)]
    offsets_m = np.cumsum(np.vstack([0 * points_m[:1], misfits_m]), axis=0)
    stray_m = lengths(offsets_m - _rolling_median(offsets_m, _FIXES_IN_MEDIAN))
    most_stray_m = np.minimum(np.append(allowed_m, np.inf), np.append(np.inf, allowed_m))
    spikes: Mask = (leaps_near > 0) & (stray_m > most_stray_m)
    return spikes


def _rolling_median(values: Floats, width: int) -> Floats:
    padding = [(width // 2, width // 2)] + [(0, 0)] * (values.ndim - 1)
    windows = sliding_window_view(np.pad(values, padding, mode="reflect"), width, axis=0)
    medians: Floats = np.sort(windows, axis=-1)[..., width // 2]
    return medians

"""What a map of a replay shows: tracks, alerts, advice and closest points."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from saa.decoders.space import Floats
from saa.messages import AltitudeDatum
from saa.replay import summary
from saa.replay.hindsight import ALTITUDE_FIELDS, LONGEST_JOINED_GAP_S, FlownPath, common_datum
from saa.replay.history import History
from saa.text import instruction


class Feature(NamedTuple):
    """A line or a point. With no points, its place is not known."""

    kind: str
    name: str
    points: Floats  # Longitude, latitude, and altitude or NaN.
    stamps_t: list[float]
    altitude_datum: str | None  # None with no altitude.
    properties: dict[str, object]


class _Aircraft:
    def __init__(self, path: FlownPath, shared: AltitudeDatum | None, history: History) -> None:
        self._path, self._history = path, history
        times_s = path.rows(None)[:, 0]
        self._times_s = times_s[(history.start_s <= times_s) & (times_s <= history.end_s)]
        states = path.states(self._times_s)
        known = {
            datum: int(np.isfinite(getattr(states, field)).sum())
            for datum, field in ALTITUDE_FIELDS.items()
        }
        # One datum for all who have it, so that their tracks are drawn at the right distance.
        best = max(known, key=known.__getitem__)
        self._datum = shared if 2 * known[shared] > known[best] else best

    def track(self, name: str, **properties: object) -> Iterator[Feature]:
        """In pieces: no line crosses a gap or longitude 180, or has only some altitudes."""
        points = self._points(self._times_s)
        breaks = np.diff(self._times_s) > LONGEST_JOINED_GAP_S
        breaks |= (np.abs(np.diff(points[:, 0])) > 180) | np.diff(np.isnan(points[:, 2]))
        for times_s in np.split(self._times_s, np.flatnonzero(breaks) + 1):
            if len(times_s):
                yield self.feature("track", name, times_s, **properties)

    def feature(
        self, kind: str, name: str, at_s: float | Floats, /, **properties: object
    ) -> Feature:
        times_s = np.atleast_1d(at_s)
        points = self._points(times_s)
        points = points[np.isfinite(points[:, 0])]
        datum = (self._datum or "unknown") if np.isfinite(points[:, 2]).any() else None
        stamps_t = [round(self._history.timeline.stamp(one), 3) for one in times_s.tolist()]
        return Feature(kind, name, points, stamps_t, datum, properties)

    def _points(self, times_s: Floats) -> Floats:
        states = self._path.states(times_s)
        altitude_m = getattr(states, ALTITUDE_FIELDS[self._datum])
        return np.column_stack([states.east.round(6), states.north.round(6), altitude_m.round(1)])


def features(history: History, ownship_id: str, labels: dict[str, str]) -> Iterator[Feature]:
    """Alerts and advice lie on the ownship's track, and a closest point on the intruder's."""
    clock = history.timeline.clock
    shared = common_datum([history.own, *history.others.values()])
    own = _Aircraft(history.own, shared, history)
    others = {name: _Aircraft(path, shared, history) for name, path in history.others.items()}
    own_title = summary.titled_id(ownship_id, labels.get(ownship_id, ""))
    yield from own.track(f"Ownship {own_title}", id=ownship_id, role="ownship")
    for name, other in others.items():
        title = summary.titled_id(name, labels.get(name, ""))
        yield from other.track(title, id=name, role="intruder")
    for one in history.intruders:
        title = summary.title(one)
        for at_s, alert, *_ in one.rising_alerts():
            text = f"{clock(at_s)} {alert}: {title}"
            yield own.feature("alert", text, at_s, id=one.name, alert=alert)
        if closest := one.closest:
            yield others[one.name].feature(
                "closest",
                f"{clock(closest.at_s)} closest: {title}, {summary.miss(closest)}",
                closest.at_s,
                id=one.name,
                horizontal_m=round(closest.horizontal_m, 1),
                vertical_m=None if closest.up_m is None else round(abs(closest.up_m), 1),
                entered_zone=bool(one.entries_s),
            )
    for (at_s, advice), *_ in history.advice.manoeuvres():
        text = f"{clock(at_s)} would advise: {instruction(advice)}"
        yield own.feature("advice", text, at_s, id=advice.id, reason=advice.reason)

"""Recorded flights on one map: what the tracker would have known, and what then happened."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from saa.engine.prediction import Snapshot, snapshot
from saa.errors import UserError
from saa.messages import Measurement, Model
from saa.replay.hindsight import FlownPath, common_datum
from saa.settings import SensorSettings, Settings, TrackSettings
from saa.tracking.frame import Frame
from saa.tracking.target import Target
from saa.tracking.track import Fix, Floats, Track

# Within this distance of the first fix, the map's scale is right to half a percent.
_MAP_REACH_M = 1.2e6
# The filter has forgotten what came before this, so older fixes need not be filtered.
_MEMORY_S = 90.0


class Flight(NamedTuple):
    """`fixes` are as judged. `places_m` is east, north and up at `times`, in hindsight.

    An altitude that is unknown, or not on the datum of the other flights, is NaN.
    """

    fixes: list[Fix]
    times: Floats
    places_m: Floats

    def at_m(self, times: Floats) -> Floats:
        """Where it was, by linear interpolation, as [axis, ...]."""
        return np.array([np.interp(times, self.times, axis_m) for axis_m in self.places_m])

    def covers(self, starts: Floats, ends: Floats, longest_gap_s: float) -> np.ndarray:
        """Whether each span lies within a stretch of the flight that has no long gap."""
        stretch = np.append(0, np.cumsum(np.diff(self.times) > longest_gap_s))
        before = np.searchsorted(self.times, starts, side="right") - 1
        after = np.searchsorted(self.times, ends)
        within = (before >= 0) & (after < len(self.times))
        return np.asarray(within & (stretch[before] == stretch[after % len(self.times)]))

    def snapshots(
        self, times: Iterable[float], settings: TrackSettings, model: Model
    ) -> dict[float, Snapshot]:
        """The track at each time, from no fix later than that time."""
        snapshots, track, used = {}, None, 0
        stamps = np.array([fix.t for fix in self.fixes])
        for t in sorted(times):
            first = int(np.searchsorted(stamps, t - _MEMORY_S))
            end = int(np.searchsorted(stamps, t, side="right"))
            if track is None or first > used:
                track, used = Track(self.fixes[first], settings, model), first + 1
            for fix in self.fixes[used:end]:
                track.update(fix)
            used = end
            state = snapshot(track, t)
            snapshots[t] = state._replace(x=state.x.copy(), P=state.P.copy())
        return snapshots


def on_one_map(aircraft: Iterable[Iterable[Measurement]]) -> list[Flight]:
    """Geodetic flights go onto a map around the first fix. Those that never fly are left out."""
    received, paths = [], []
    for messages in aircraft:
        in_order, path = sorted(messages, key=lambda message: message.t), FlownPath()
        for message in in_order:
            path.add(message.t, message)
        if path.has_flown:
            received.append(in_order)
            paths.append(path)
    frame, flights = Frame(SensorSettings()), []
    datum = frame.own_datum = common_datum(paths)
    for messages, path in zip(received, paths, strict=True):
        fixes = [frame.fix(message) for message in messages]
        times, *_, altitudes_m = path.rows(datum).T
        on_map_m = {fix.t: fix.position_m[:2] for fix in fixes}
        east_m, north_m = np.array([on_map_m[t] for t in times.tolist()]).T
        if path.is_geodetic and np.hypot(east_m, north_m).max() > _MAP_REACH_M:
            raise UserError("the flights are over 1,200 km apart: score one region at a time")
        places_m = np.array([east_m, north_m, altitudes_m])
        flights.append(Flight(_judged(fixes), times.copy(), places_m))
    return flights


def _judged(fixes: list[Fix]) -> list[Fix]:
    """As the tracker takes each when it comes. Once is enough, since a fit hardly changes that."""
    target, taken = Target(fixes[0], Settings()), fixes[:1]
    for fix in fixes[1:]:
        if target.add(fix, reject=lambda _: None):
            taken.append(target.buffer.newest)
    return taken

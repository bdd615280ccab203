"""Recorded flights on one map: what the tracker would have known, and what then happened."""

import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from saa.errors import UserError
from saa.messages import Measurement
from saa.replay.hindsight import FlownPath, common_datum
from saa.settings import ModelSettings, SensorSettings, Settings, TimingSettings, TrackSettings
from saa.tracking.frame import Frame
from saa.tracking.sensor_errors import filled
from saa.tracking.target import Target
from saa.tracking.track import Fix, Floats, Track
from sim.snapshots import Snapshot, snapshot

# Within this distance of the first fix, the map's scale is right to half a percent.
_MAP_REACH_M = 1.2e6
# No aircraft leaves its map in this time.
_LONGEST_STRETCH_S = 3600.0
_EXPIRY_S = TimingSettings().track_expiry_s
# One tracker for all, so that no preset changes which fixes count or where an ownship is placed.
_PLAIN = Settings(model=ModelSettings(traffic="light"))


class TooFarApart(UserError):
    """The flights do not fit on one map."""


class Flight(NamedTuple):
    """`fixes` are as judged, and `states` as then tracked with the default settings.

    `places_m` is east, north and up at `times`, in hindsight. An altitude that is unknown, or not
    on the datum of the other flights, is NaN.
    """

    id: str
    fixes: list[Fix]
    states: Floats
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

    def snapshots(self, times: Iterable[float], settings: Settings) -> dict[float, Snapshot]:
        """The track at each time, from no fix later than that time."""
        snapshots, track, used = {}, Track.of_intruder(self.fixes[0], settings), 1
        stamps = np.array([fix.t for fix in self.fixes])
        for t in sorted(times):
            end = int(np.searchsorted(stamps, t, side="right"))
            for fix in self.fixes[used:end]:
                if fix.t - track.t > _EXPIRY_S:
                    track = Track.of_intruder(fix, settings)
                else:
                    track.update(fix)
            used = max(end, used)
            state = snapshot(track, t)
            snapshots[t] = state._replace(x=state.x.copy(), P=state.P.copy())
        return snapshots


def snapshots_at(
    flights: Sequence[Flight], wanted: Sequence[tuple[int, float]], settings: Settings
) -> list[Snapshot]:
    """For each flight's index and time. A flight is tracked once, however many times it has."""
    times = defaultdict(set)
    for index, t in wanted:
        times[index].add(t)
    by_flight = {index: flights[index].snapshots(times[index], settings) for index in times}
    return [by_flight[index][t] for index, t in wanted]


def with_stated_noise(flight: Flight, defaults: TrackSettings, rng: np.random.Generator) -> Flight:
    """As a sensor would have seen it whose white noise is as large as the fixes say."""

    def blurred(values: tuple[float, ...], sigmas: tuple[float, ...]) -> tuple[float, ...]:
        return tuple(rng.normal(values, sigmas[: len(values)]).tolist())

    fixes = [
        fix._replace(
            position_m=blurred(fix.position_m, fix.sigmas_m(defaults)),
            velocity_mps=fix.velocity_mps
            and blurred(fix.velocity_mps, filled(fix.sigma_mps, defaults.sigma_mps)),
        )
        for fix in flight.fixes
    ]
    return flight._replace(fixes=fixes)


def on_own_maps(aircraft: Iterable[Iterable[Measurement]]) -> list[Flight]:
    """Each stretch of each flight on a map of its own, so that they may be anywhere."""
    stretches = itertools.chain.from_iterable(map(_stretches, aircraft))
    return [flight for stretch in stretches for flight in on_one_map([stretch])]


def _stretches(messages: Iterable[Measurement]) -> Iterator[list[Measurement]]:
    stretch: list[Measurement] = []
    for message in sorted(messages, key=lambda message: message.t):
        t = message.t
        if stretch and (t - stretch[-1].t > _EXPIRY_S or t - stretch[0].t > _LONGEST_STRETCH_S):
            yield stretch
            stretch = []
        stretch.append(message)
    yield stretch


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
            raise TooFarApart("the flights are over 1,200 km apart")
        places_m = np.array([east_m, north_m, altitudes_m])
        flights.append(Flight(messages[0].id or "", *_judged(fixes), times.copy(), places_m))
    return flights


def _judged(fixes: list[Fix]) -> tuple[list[Fix], Floats]:
    """As the tracker takes each when it comes, and its state after each."""
    target, taken, states = None, [], []
    for fix in fixes:
        if target is None or fix.t - target.track.t > _EXPIRY_S:
            target = Target(fix, _PLAIN)
        elif not target.add(fix, reject=lambda _: None):
            continue
        taken.append(target.buffer.newest)
        states.append(target.track.state)
    return taken, np.array(states)

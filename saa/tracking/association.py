"""Decides which track each return without an id belongs to, and when such tracks begin and end."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from saa.geometry import closest_approach
from saa.settings import Settings
from saa.tracking.assignment import Background, Positions, best_pairs, compare, positions_of
from saa.tracking.clutter import Clutter
from saa.tracking.gating import gate_ratio
from saa.tracking.initiation import Initiator, ScanKey, mean_interval_s
from saa.tracking.reach import NEAR_RADII
from saa.tracking.target import Target
from saa.tracking.track import Fix, Floats, Track

# A filter trails the start of a turn, so returns come from a mixture of its own prediction and a
# wider one. The gate is on the wider.
_WIDE_SHARE, _WIDENING, _GATE = 0.05, 2.0, 20.0
_MANOEUVRE_MPS2 = np.array([3.0, 3.0, 1.0])
# The log odds that a track is seen in a scan, and how they fall with each scan that it misses.
_SEEN_ODDS, _ODDS_LOST_A_MISS = 2.0, 1.0
# With this edge, a named track starves an unnamed one of the same aircraft.
_NAMED_ODDS = 2.0
# A named track that is vaguer than this, and than the return, might swallow another aircraft.
_VAGUEST_NAMED_M = 100.0
_MOST_MISSED_INTERVALS, _LEAST_PATIENCE_S = 5.0, 3.0
_INTERVAL_FADING = 0.2
# A track with this many returns is not dropped while it may be on a collision course.
_ESTABLISHED_RETURNS = 8


@dataclass
class _Cadence:
    """How returns have been coming for one track."""

    scan: ScanKey
    interval_s: float
    count: int

    def note(self, scan: ScanKey) -> None:
        if scan[0] > self.scan[0]:
            self.interval_s += _INTERVAL_FADING * (scan[0] - self.scan[0] - self.interval_s)
        if scan[0] >= self.scan[0]:
            self.scan = scan
        self.count += 1

    def is_overdue(self, t: float) -> bool:
        patience_s = max(_MOST_MISSED_INTERVALS * self.interval_s, _LEAST_PATIENCE_S)
        return t - self.scan[0] > patience_s


class Outcome(NamedTuple):
    """What a scan did. The updated tracks have changed already."""

    updated: list[str]
    born: list[Target]


class Association:
    """Tracks choose first, by global nearest neighbour. What they leave feeds the candidates."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._zone = settings.zone.resolve()
        self._clutter = Clutter()
        self.initiator = Initiator(settings, self._clutter)
        self._cadences: dict[Target, _Cadence] = {}

    def add_scan(
        self, kind: str, fixes: list[Fix], targets: dict[str, Target], own_m: Floats
    ) -> Outcome:
        """Take returns with one stamp and one kind of position. They may be part of a scan."""
        scan, outcome = (fixes[0].t, kind), Outcome([], [])
        returns = positions_of(fixes, self._settings.intruder)
        left = set(range(len(fixes)))
        if names := [name for name, target in targets.items() if self._is_open(target, scan)]:
            background = self._clutter.background(returns.means_m - own_m)
            gains = self._gains([targets[name] for name in names], scan[0], returns, background)
            for row, column in best_pairs(gains):
                target, fix = targets[names[row]], fixes[column]
                if gate_ratio(target.track, fix, self._settings.intruder) <= 1:
                    self._feed(target, fix, scan)
                    outcome.updated.append(names[row])
                    left.remove(column)
        if not left:
            return outcome
        columns = sorted(left)
        unclaimed = [fixes[column] for column in columns]
        for chain in self.initiator.add(scan, unclaimed, returns.take(columns), own_m):
            if name := self._lost_track_at(chain[0], targets):
                target = targets[name]
                target.start_from(chain[0])
                outcome.updated.append(name)
            else:
                target = Target(chain[0], self._settings)
                outcome.born.append(target)
            for fix in chain[1:]:
                target.add_return(fix)
            self._cadences[target] = _Cadence(scan, mean_interval_s(chain), len(chain))
        return outcome

    def is_lost(self, target: Target, t: float, ownship: Track) -> bool:
        """Whether the scans up to `t` have missed an unnamed track too often to keep it."""
        if target.message or not self._cadences[target].is_overdue(t):
            return False
        if self._cadences[target].count < _ESTABLISHED_RETURNS:
            return True
        # Returns fade, and sensors have blind positions. Neither makes a collision course safe.
        x = (target.track.predicted(t)[0] - ownship.predicted(t)[0]).tolist()
        t_cpa_s, miss_m = closest_approach((x[0], x[3]), (x[1], x[4]))
        is_near = miss_m <= NEAR_RADII * self._zone.radius_m
        return not (is_near and (t_cpa_s > 0 or miss_m <= self._zone.radius_m))

    def forget(self, target: Target) -> None:
        self._cadences.pop(target, None)

    def _is_open(self, target: Target, scan: ScanKey) -> bool:
        cadence = self._cadences.get(target)
        if cadence and (
            cadence.scan == scan or (cadence.is_overdue(scan[0]) and not target.message)
        ):
            return False
        return target.buffer.reaches(scan[0])

    def _feed(self, target: Target, fix: Fix, scan: ScanKey) -> None:
        target.add_return(fix)
        self._cadences.setdefault(target, _Cadence(scan, 0.0, 0)).note(scan)

    def _gains(
        self, targets: list[Target], t: float, returns: Positions, background: Background
    ) -> Floats:
        """The log odds that each return is that track's, against its being missed."""
        own, wide = _predictions([target.track for target in targets], t)
        _, own_ratios = compare(own, returns, background)
        chi_square, wide_ratios = compare(wide, returns, background, _WIDENING)
        ratios = np.logaddexp(own_ratios, wide_ratios + math.log(_WIDE_SHARE))

        named = np.array([target.message is not None for target in targets])
        times = np.array([target.track.t for target in targets])
        odds = np.array([self._odds_seen(target, t) for target in targets])
        odds -= np.log1p(self._clutter.count_after(np.nextafter(times, -math.inf)))
        vaguest_m2 = np.maximum(_level_m2(returns), 2 * _VAGUEST_NAMED_M**2)
        too_vague = named[:, None] & (_level_m2(wide)[:, None] > vaguest_m2)
        return np.where((chi_square > _GATE) | too_vague, 0.0, ratios + odds[:, None])

    def _odds_seen(self, target: Target, t: float) -> float:
        if target.message:
            return _SEEN_ODDS + _NAMED_ODDS
        cadence = self._cadences[target]
        # A quick sensor's gaps are counted in the same share of its patience as a slow one's.
        interval_s = max(cadence.interval_s, _LEAST_PATIENCE_S / _MOST_MISSED_INTERVALS)
        return _SEEN_ODDS - _ODDS_LOST_A_MISS * max((t - cadence.scan[0]) / interval_s - 1, 0.0)

    def _lost_track_at(self, first: Fix, targets: dict[str, Target]) -> str | None:
        """The unnamed track that a new chain carries on from, as after a hard turn."""
        ratios = {
            name: gate_ratio(target.track, first, self._settings.intruder)
            for name, target in targets.items()
            if not target.message
            and target.track.t < first.t
            and not self._cadences[target].is_overdue(first.t)
        }
        name = min(ratios, key=ratios.__getitem__, default=None)
        return name if name and ratios[name] <= 1 else None


def _predictions(tracks: list[Track], t: float) -> tuple[Positions, Positions]:
    """Where the tracks expect a return: as filtered, and allowing for a new manoeuvre."""
    states = [track.predicted(t) for track in tracks]
    means_m = np.array([x[::3] for x, _ in states])
    means_m[[not track.altitude_known for track in tracks], 2] = math.nan
    covs_m2 = np.array([P[::3, ::3] for _, P in states])
    intervals_s = np.array([t - track.t for track in tracks])[:, None, None]
    manoeuvres_m2 = (0.5 * intervals_s**2 * np.diag(_MANOEUVRE_MPS2)) ** 2
    datums = [track.altitude_datum for track in tracks]
    return Positions(means_m, covs_m2, datums), Positions(means_m, covs_m2 + manoeuvres_m2, datums)


def _level_m2(positions: Positions) -> Floats:
    return positions.covs_m2[:, 0, 0] + positions.covs_m2[:, 1, 1]

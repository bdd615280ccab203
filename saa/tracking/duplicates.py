"""Finds the tracks that are the ownship's echo, or another track over again.

Nothing is fused: each keeps its own track, so that one is back in the report as soon as they part.
A pair is considered only if the younger track is born on top of the older. An aircraft that closes
in from outside is therefore never taken for another, however near it comes.
"""

import logging
from typing import NamedTuple

import numpy as np

from saa.settings import Settings
from saa.tracking.gating import position_sigmas_m
from saa.tracking.target import Target
from saa.tracking.track import Fix, Floats, Track
from saa.tracking.track_pairs import Reference, TrackPair

_log = logging.getLogger(__name__)

_BIRTH_RADIUS_M = 500.0
_MOST_PARTNERS = 3
# Beyond this many pairs under watch, new tracks are simply reported.
_MAX_PAIRS = 256
# Of two tracks of one aircraft, the reported one may fall this far behind the other.
_STALEST_S = 5.0


class Own(NamedTuple):
    """The ownship's track, its newest fix, and its id if it has one."""

    track: Track
    fix: Fix
    id: str | None


class Duplicates:
    """`merged` maps each id left out to the id that stands for it, or to None for the ownship."""

    def __init__(self, settings: Settings) -> None:
        self.merged: dict[str, str | None] = {}
        self._settings = settings
        self._newborn: dict[str, None] = {}
        # Keyed by the younger track and the older.
        self._pairs: dict[tuple[str, str | None], TrackPair] = {}

    def possible_echoes(self) -> set[str]:
        """Those born on the ownship that fly with it, though that is not yet proved."""
        return {name for (name, older), pair in self._pairs.items() if not older and pair.is_alike}

    def note_birth(self, name: str) -> None:
        self._newborn[name] = None

    def forget(self, name: str | None) -> None:
        """A track has ended, or with None the ownship's."""
        if name:
            self._newborn.pop(name, None)
            self.merged.pop(name, None)
        if self._pairs:
            self._pairs = {names: pair for names, pair in self._pairs.items() if name not in names}

    def review(self, targets: dict[str, Target], own: Own) -> set[str]:
        """Weigh the newest fixes. Return the ids that have entered or left `merged`."""
        if self._newborn:
            self._pair_newborn(targets, own)
        if not (self._pairs or self.merged):
            return set()
        for (younger, older), pair in list(self._pairs.items()):
            if targets[younger].track.t > pair.seen_t:
                self._compare(pair, targets[younger], own if older is None else targets[older])
            if pair.has_parted:
                del self._pairs[younger, older]
        before, self.merged = self.merged, self._choose_merged(targets)
        for name in before.keys() - self.merged.keys():
            _log.info("%r is reported on its own again", name)
        for name in self.merged.keys() - before.keys():
            host = self.merged[name]
            _log.info("%r is taken for %s", name, repr(host) if host else "the ownship's echo")
        return before.keys() ^ self.merged.keys()

    def _compare(self, pair: TrackPair, younger: Target, older: Target | Own) -> None:
        if isinstance(older, Own):
            sigmas_m = np.array(position_sigmas_m(older.fix, self._settings.ownship))
            reference = Reference(older.track, older.fix, sigmas_m)
        else:
            reference = Reference(
                older.track, older.buffer.newest, self._sigmas_m(older.buffer.newest)
            )
        # Fixes far older than the reference's would be compared with a guess.
        since_t = max(pair.seen_t, min(reference.track.t, younger.track.t) - _STALEST_S)
        for fix in younger.buffer.fixes_after(since_t):
            sigma_mps = max((fix.sigma_mps or self._settings.intruder.sigma_mps)[:2])
            pair.add(fix, self._sigmas_m(fix), sigma_mps, reference)

    def _sigmas_m(self, fix: Fix) -> Floats:
        return np.array(position_sigmas_m(fix, self._settings.intruder))

    def _pair_newborn(self, targets: dict[str, Target], own: Own) -> None:
        newborn, self._newborn = self._newborn, {}
        least_s = self._settings.sensors.merge_after_s
        if own.id in newborn:
            self._pairs[own.id, None] = TrackPair(least_s, shares_id=True)
        if not self._settings.sensors.merge:
            return
        names = [None, *(name for name in targets if name not in newborn), *newborn]
        tracks = [own.track if name is None else targets[name].track for name in names]
        xs, times = np.array([track.x for track in tracks]), np.array([track.t for track in tracks])
        places_m = xs[:, 0:6:3] + xs[:, 1:6:3] * (own.track.t - times)[:, None]
        for index, name in enumerate(newborn, len(names) - len(newborn)):
            if len(self._pairs) >= _MAX_PAIRS:
                return
            distances_m = np.hypot(*(places_m[:index] - places_m[index]).T)
            near = np.flatnonzero(distances_m <= _BIRTH_RADIUS_M)
            for other in near[np.argsort(distances_m[near], kind="stable")[:_MOST_PARTNERS]]:
                pair = TrackPair(least_s, is_own=names[other] is None)
                self._pairs.setdefault((name, names[other]), pair)

    def _choose_merged(self, targets: dict[str, Target]) -> dict[str, str | None]:
        """Hide a track only behind one that is reported, and that it has been compared with."""
        same = [names for names, pair in self._pairs.items() if pair.is_same]
        merged: dict[str, str | None] = {younger: None for younger, older in same if older is None}
        for younger, older in same:
            if older is None or younger in merged or older in merged:
                continue
            shown, hidden = self._shown_first(younger, older, targets)
            if hidden not in merged.values():
                merged[hidden] = shown
        return merged

    def _shown_first(self, younger: str, older: str, targets: dict[str, Target]) -> tuple[str, str]:
        young, old = targets[younger], targets[older]
        if abs(young.track.t - old.track.t) > _STALEST_S:
            show_younger = young.track.t > old.track.t
        elif self.merged.get(older) == younger or self.merged.get(younger) == older:
            show_younger = older in self.merged
        elif bool(young.message) != bool(old.message):
            show_younger = bool(young.message)
        else:
            young_m, old_m = (self._sigmas_m(one.buffer.newest).max() for one in (young, old))
            show_younger = 2 * young_m < old_m
        return (younger, older) if show_younger else (older, younger)

"""The limit on tracks, and who has to go when it is reached."""

import math

from saa.messages import Zone
from saa.track import Fix, Track
from saa.tracking.target import Target
from saa.urgency import fix_soonest_s, track_soonest_s

MAX_TRACKS = 2000
# A newcomer must be this much sooner, so that two alike do not keep taking each other's place.
_CLEARLY_SOONER = 0.8
_RANKING_LASTS_S = 1.0


class Room:
    """Ranks the tracks now and then, so that a flood of newcomers costs little each."""

    def __init__(self, zone: Zone) -> None:
        self._zone = zone
        self._least_urgent_last: list[str] = []
        self._ranked_t = math.nan

    def choose_leaver(self, fix: Fix, targets: dict[str, Target], own: Track | None) -> str | None:
        """The track to give up for a new one that starts with this fix, if any."""
        if own is None:
            return next(iter(targets))  # With nothing to judge by, the oldest.
        ranking = self._least_urgent_last
        while ranking and ranking[-1] not in targets:
            ranking.pop()
        if not ranking or not abs(own.t - self._ranked_t) < _RANKING_LASTS_S:
            ranking[:] = sorted(targets, key=lambda name: self._track_s(targets[name], own))
            self._ranked_t = own.t
        leaver_s = self._track_s(targets[ranking[-1]], own)
        is_sooner = fix_soonest_s(fix, own, self._zone) < _CLEARLY_SOONER * leaver_s
        return ranking.pop() if is_sooner else None

    def _track_s(self, target: Target, own: Track) -> float:
        return track_soonest_s(target.track, own, self._zone)

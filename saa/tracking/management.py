"""Track management: which tracks there are, their names, and who is deleted at the limit."""

import math
from collections.abc import Callable

from saa.errors import MessageError
from saa.messages import Zone
from saa.settings import Settings
from saa.tracking.association import Association
from saa.tracking.duplicates import Duplicates, Own
from saa.tracking.reach import fix_soonest_s, track_soonest_s
from saa.tracking.target import Target
from saa.tracking.track import Fix, Track

MAX_TRACKS = 2000
# A newcomer must be this much sooner, so that two alike do not keep taking each other's place.
_CLEARLY_SOONER = 0.8
_RANKING_LASTS_S = 1.0


class Eviction:
    """Ranks the tracks now and then, so that a flood of newcomers costs little each."""

    def __init__(self, zone: Zone) -> None:
        self._zone = zone
        self._least_urgent_last: list[str] = []
        self._ranked_t = math.nan

    def choose(self, fix: Fix, targets: dict[str, Target], own: Track | None) -> str | None:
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


class TrackManager:
    """`changed` gets the id of each reported track that starts or is updated."""

    def __init__(
        self,
        settings: Settings,
        refuse: Callable[[MessageError], None],
        changed: Callable[[str], None],
    ) -> None:
        self.own: Own | None = None
        self.targets: dict[str, Target] = {}
        # The tracks to report, which is all but those in `duplicates.merged`.
        self.intruders: dict[str, Track] = {}
        self.association = Association(settings)
        self.duplicates = Duplicates(settings)
        self.last_full_t = -math.inf
        self.evicted = 0
        self._eviction = Eviction(settings.zone.resolve())
        self._refuse = refuse
        self._changed = changed
        self._names_made = 0
        self._newest: Track | None = None

    @property
    def newest_t(self) -> float | None:
        """The time of the newest track that is reported. It is asked for with every message."""
        self._newest = self._newest or max(
            self.intruders.values(), key=lambda track: track.t, default=None
        )
        return self._newest.t if self._newest else None

    def make_room(self, name: str, fix: Fix) -> bool:
        """At the limit, a far track gives way to a near one. False if the new one is refused."""
        if len(self.targets) < MAX_TRACKS:
            return True
        ownship = self.own.track if self.own else None
        self.last_full_t = ownship.t if ownship else -math.inf
        leaver = self._eviction.choose(fix, self.targets, ownship)
        if leaver is None:
            reason = f"no room for {name!r}: already {MAX_TRACKS} tracks, all about as urgent"
            self._refuse(MessageError(reason, "no_room"))
            return False
        self.drop(leaver)
        self.evicted += 1
        return True

    def start(self, name: str, target: Target) -> None:
        self.targets[name], self.intruders[name] = target, target.track
        self.duplicates.note_birth(name)
        self.announce(name)
        if self.own and name == self.own.id:
            self.review_duplicates()  # Before any report can warn of it.

    def drop(self, name: str) -> None:
        self.association.forget(self._take_out(name))

    def rename(self, name: str) -> None:
        """Give this track a generated id, since a sender has claimed the one it had."""
        new_name = self.free_name()
        self.start(new_name, self._take_out(name))

    def free_name(self) -> str:
        while True:
            self._names_made += 1
            if (name := f"#{self._names_made}") not in self.targets:
                return name

    def announce(self, name: str) -> None:
        if track := self.intruders.get(name):
            if self._newest and track.t > self._newest.t:
                self._newest = track
            self._changed(name)

    def review_duplicates(self) -> None:
        for name in self.duplicates.review(self.targets, self.own) if self.own else ():
            if name in self.duplicates.merged:
                self._hide(name)
            else:
                self.intruders[name] = self.targets[name].track
                self.announce(name)

    def _hide(self, name: str) -> None:
        if self.intruders.pop(name, None) is self._newest:
            self._newest = None

    def _take_out(self, name: str) -> Target:
        self._hide(name)
        self.duplicates.forget(name)
        return self.targets.pop(name)

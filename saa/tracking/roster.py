"""The tracks that there are: their names, their number, and which of them are reported."""

import math
from collections.abc import Callable

from saa.errors import MessageError
from saa.settings import Settings
from saa.track import Fix, Track
from saa.tracking.association import Association
from saa.tracking.duplicates import Duplicates, Own
from saa.tracking.room import MAX_TRACKS, Room
from saa.tracking.target import Target


class Roster:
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
        self._room = Room(settings.zone.resolve())
        self._refuse = refuse
        self._changed = changed
        self._names_made = 0

    def make_room(self, name: str, fix: Fix) -> bool:
        """At the limit, a far track gives way to a near one. False if the new one is refused."""
        if len(self.targets) < MAX_TRACKS:
            return True
        ownship = self.own.track if self.own else None
        self.last_full_t = ownship.t if ownship else -math.inf
        leaver = self._room.choose_leaver(fix, self.targets, ownship)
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
        self._changed(name)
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
        if name in self.intruders:
            self._changed(name)

    def review_duplicates(self) -> None:
        for name in self.duplicates.review(self.targets, self.own) if self.own else ():
            if name in self.duplicates.merged:
                del self.intruders[name]
            else:
                self.intruders[name] = self.targets[name].track
                self._changed(name)

    def _take_out(self, name: str) -> Target:
        self.intruders.pop(name, None)
        self.duplicates.forget(name)
        return self.targets.pop(name)

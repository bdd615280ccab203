"""A track with its recent fixes, so that a late one can be filtered in at its proper place."""

import bisect
import copy
from typing import Self, TypeVar

from saa.settings import Settings
from saa.tracking.frame import MapMove
from saa.tracking.track import Fix, Track

# Copying the track this seldom costs a fix in order next to nothing, and a late one this many
# more updates at most.
_FIXES_BETWEEN_COPIES = 16
_MAX_FIXES = 512

_Thing = TypeVar("_Thing")


class FixBuffer:
    """`track` stays the same object whatever is refiltered, since alerts hang on its identity."""

    def __init__(self, fix: Fix, settings: Settings) -> None:
        self._settings = settings
        self.track = self._started(fix)
        # Fixes in time order, some with a copy of the track as it was just after them. The first
        # has a copy unless it is the fix that started the track.
        self._entries: list[tuple[Fix, Track | None]] = [(fix, None)]
        self._uncopied = 0

    @property
    def newest(self) -> Fix:
        return self._entries[-1][0]

    def reaches(self, t: float) -> bool:
        """Whether a fix with this stamp can still be added."""
        first, first_copy = self._entries[0]
        return t >= self.track.t - self._settings.sensors.late_s and (
            first_copy is None or t >= first.t
        )

    def fixes_after(self, t: float) -> list[Fix]:
        """Those that are still kept, in time order."""
        first = bisect.bisect_right(self._entries, t, key=lambda entry: entry[0].t)
        return [fix for fix, _ in self._entries[first:]]

    def holds(self, fix: Fix) -> bool:
        return any(fix[:3] == known[:3] for known, _ in self._entries)

    def add(self, fix: Fix) -> None:
        """Fuse a fix that the buffer reaches."""
        if fix.t < self.track.t:
            self._insert(fix)
        else:
            self.track.update(fix)
            self._entries.append((fix, None))
        self._uncopied += 1
        if self._uncopied >= _FIXES_BETWEEN_COPIES:
            self._entries[-1] = (self.newest, _copied(self.track))
            self._uncopied = 0
            self._trim()

    def fork(self) -> Self:
        """An independent copy."""
        twin = copy.copy(self)
        twin.track, twin._entries = _copied(self.track), self._entries.copy()
        return twin

    def swap(self, other: Self) -> None:
        """Exchange contents, each keeping its own track object."""
        self.track.__dict__, other.track.__dict__ = vars(other.track), vars(self.track)
        self._entries, other._entries = other._entries, self._entries
        self._uncopied, other._uncopied = other._uncopied, self._uncopied

    def move_to_map(self, move: MapMove) -> None:
        self.track.move_to_map(*move)
        for index, (fix, kept) in enumerate(self._entries):
            if kept:
                kept = _copied(kept)  # A fork may share it.
                kept.move_to_map(*move)
            self._entries[index] = (move.of_fix(fix), kept)

    def _started(self, fix: Fix) -> Track:
        return Track.of_intruder(fix, self._settings)

    def _insert(self, fix: Fix) -> None:
        entries = self._entries
        place = bisect.bisect_right(entries, fix.t, key=lambda entry: entry[0].t)
        entries.insert(place, (fix, None))
        start = next((index for index in range(place, 0, -1) if entries[index][1]), 0)
        first, kept = entries[start]
        track = _copied(kept) if kept else self._started(first)
        for index in range(start + 1, len(entries)):
            later, kept = entries[index]
            track.update(later)
            # A sensor that is late once will be late again, so a copy here saves work next time.
            if kept or index == place:
                entries[index] = (later, _copied(track))
        self.track.__dict__ = vars(track)

    def _trim(self) -> None:
        oldest_t = self.track.t - self._settings.sensors.late_s
        for index in range(len(self._entries) - 1, 0, -1):
            fix, kept = self._entries[index]
            if kept and (fix.t <= oldest_t or len(self._entries) - index >= _MAX_FIXES):
                del self._entries[:index]
                return


def _copied(thing: _Thing) -> _Thing:
    """A copy of a track or its filter that shares the settings. `deepcopy` is far slower."""
    twin = copy.copy(thing)
    for name, value in vars(thing).items():
        if hasattr(value, "copy"):
            setattr(twin, name, value.copy())
        elif hasattr(value, "__dict__"):
            setattr(twin, name, _copied(value))
    return twin

"""One intruder's track, guarded by its judge, and against outliers.

A fix out of reach is a suspect: either it is wrong, or the track is. Both versions are kept, and
the next fix decides. The doubt is short whatever comes, so no run of refusals leaves a track wrong.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from saa.messages import Measurement
from saa.settings import Settings
from saa.tracking.frame import MapMove
from saa.tracking.gating import gate_ratio
from saa.tracking.judge import Judge
from saa.tracking.out_of_sequence import FixBuffer
from saa.tracking.track import Fix, Track

_LONGEST_DOUBT_S = 2.0
# A manoeuvre hard enough to make a suspect may well put the next fix out of reach too.
_WIDEST_RATIO = 2.0
# A track that had to start again is no judge of fixes for this long.
_UNGATED_S = 10.0


@dataclass
class _Doubt:
    suspect: Fix
    # The version that is not reported: with the suspect, or without it once that is taken.
    other: FixBuffer
    since_t: float
    is_first: bool
    is_taken: bool = False


class Target:
    """`message` is the last that named it, or None if only returns without an id have fed it."""

    def __init__(self, fix: Fix, settings: Settings, message: Measurement | None = None) -> None:
        self.message = message
        self._category = fix.category
        self.buffer = FixBuffer(fix, settings)
        self.track = self.buffer.track
        self._settings = settings
        self.judge = self._new_judge(fix)
        self._doubt: _Doubt | None = None
        self._given_up: Track | None = None
        self._judges_from_t = -math.inf if settings.sensors.reject_outliers else math.inf

    @property
    def rival(self) -> Track | None:
        """The track as it was, if it now rests on a suspect that nothing has yet borne out."""
        if self._doubt and self._doubt.is_taken:
            return self._doubt.other.track
        return self._given_up

    def add(self, fix: Fix, reject: Callable[[Fix], None]) -> bool:
        """Take a named fix that the buffer reaches. True if the track has changed."""
        fix = self._with_category(fix)
        doubt, self._given_up = self._doubt, None
        if fix.t < self.track.t or (doubt and fix.t < doubt.suspect.t):
            return self._add_late(fix, reject)
        was_frozen = self.judge.is_frozen
        fix = self.judge.read(fix, self.track)
        if self.judge.altitude.is_spike:
            reject(fix)
            return False
        if was_frozen and not self.judge.is_frozen:
            # It has been flying on unseen, so the track is no judge of where it is now.
            self.buffer.swap(FixBuffer(fix, self._settings))
            self._doubt = None
        elif doubt:
            return self._decide(doubt, fix, reject)
        elif self._is_believable(fix):
            self._take(fix)
        else:
            self._suspect(fix, fix.t, is_first=True)
            return False
        return True

    def add_return(self, fix: Fix) -> None:
        """Take a fix without an id, which association has gated."""
        fix = self._with_category(fix)
        if fix.t < self.track.t:
            self.buffer.add(self.judge.recent.amended(fix))
        else:
            self._take(self.judge.read(fix, self.track))

    def start_from(self, fix: Fix) -> None:
        """Give up the track, and all that was known of its fixes, for one that begins here."""
        self.buffer.swap(FixBuffer(fix, self._settings))
        self.judge = self._new_judge(fix)

    def end_long_doubt(self, t: float) -> bool:
        """Believe a suspect that nothing has contradicted in time. True if so."""
        doubt = self._doubt
        if doubt is None or doubt.is_taken or t - doubt.since_t < _LONGEST_DOUBT_S:
            return False
        if doubt.is_first:
            self.buffer.swap(doubt.other)
            doubt.is_taken = True
            self._weigh()
        else:
            self._start_again(doubt.suspect)
        return True

    def move_to_map(self, move: MapMove) -> None:
        self.buffer.move_to_map(move)
        self.judge.move_to_map(move)
        if self._doubt:
            self._doubt.suspect = move.of_fix(self._doubt.suspect)
            self._doubt.other.move_to_map(move)

    def _with_category(self, fix: Fix) -> Fix:
        """Few sources repeat it in every message, and the track may start again from any fix."""
        self._category = fix.category or self._category
        return fix if fix.category == self._category else fix._replace(category=self._category)

    def _new_judge(self, fix: Fix) -> Judge:
        gates = self._settings.sensors.reject_outliers
        return Judge(fix, self.track, self._settings.intruder, gates=gates)

    def _take(self, fix: Fix) -> None:
        self.buffer.add(fix)
        self._weigh()

    def _weigh(self) -> None:
        """Every fix that the track rests on counts, or a wrong velocity would bar the evidence."""
        if fixes := self.judge.weigh(self.track):
            refiltered = FixBuffer(fixes[0], self._settings)
            for later in fixes[1:]:
                refiltered.add(later)
            self.buffer.swap(refiltered)
            self._doubt = None

    def _is_believable(self, fix: Fix) -> bool:
        return (
            gate_ratio(self.track, fix, self._settings.intruder) <= 1 or fix.t < self._judges_from_t
        )

    def _add_late(self, fix: Fix, reject: Callable[[Fix], None]) -> bool:
        if self.buffer.holds(fix):
            return False
        fix = self.judge.recent.amended(fix)
        if not self._is_believable(fix):
            reject(fix)  # Newer fixes have contradicted it already.
            return False
        self.buffer.add(fix)
        if self._doubt and self._doubt.other.reaches(fix.t):
            self._doubt.other.add(fix)
        return True

    def _suspect(self, fix: Fix, since_t: float, *, is_first: bool) -> None:
        self._doubt = _Doubt(fix, self.buffer.fork(), since_t, is_first)
        self._doubt.other.add(fix)

    def _decide(self, doubt: _Doubt, fix: Fix, reject: Callable[[Fix], None]) -> bool:
        self._doubt = None
        reported, other = (
            gate_ratio(buffer.track, fix, self._settings.intruder)
            for buffer in (self.buffer, doubt.other)
        )
        is_nearer = other < reported and other <= _WIDEST_RATIO
        changes_side = is_nearer and (reported > 1 or not doubt.is_taken)
        if changes_side:
            self.buffer.swap(doubt.other)
        has_changed = True
        if changes_side or reported <= 1:
            if changes_side != doubt.is_taken:
                self.judge.note_jump(doubt.other.track)
            self._take(fix)
        elif fix.t - doubt.since_t >= _LONGEST_DOUBT_S:
            self._start_again(fix)
        else:
            self._suspect(fix, doubt.since_t, is_first=False)
            has_changed = False
        if changes_side == doubt.is_taken:
            reject(doubt.suspect)
        return has_changed

    def _start_again(self, fix: Fix) -> None:
        self.buffer.swap(other := FixBuffer(fix, self._settings))
        self._given_up = other.track
        self.judge.note_jump(other.track)
        self._doubt = None
        self._judges_from_t = fix.t + _UNGATED_S
        self._weigh()

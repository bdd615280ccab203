"""Judges each ownship message by the last, since a wrong one would misplace all the traffic.

One that jumps is held back until something bears it out. So one wild message harms no track, and
yet a simulator can restart from zero.
"""

import math
from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from saa.errors import MessageError
from saa.messages import Ownship, share_frame
from saa.settings import Settings
from saa.tracking.gating import could_follow, has_flown_on, has_jumped, has_stood_still
from saa.tracking.track import Fix, Track

# This many old stamps in a row, each later than the last, are a restart and not a delay.
_LATE_RUN = 3


class Verdict(Enum):
    USE = auto()
    PASS_OVER = auto()
    NEW_CLOCK = auto()
    NEW_PLACE = auto()


class Context(NamedTuple):
    """The ownship's track and last message, and whether anything else puts the time at a stamp."""

    track: Track
    last: Ownship
    has_traffic: bool
    is_witnessed: Callable[[Ownship], bool]


class OwnshipGate:
    """`sure_t` is the ownship's stamp, or the one before it until a leap has been borne out."""

    def __init__(self, settings: Settings, refuse: Callable[[MessageError], None]) -> None:
        self.sure_t = -math.inf
        self._settings = settings
        self._near_s = settings.timing.stale_ownship_s
        self._expiry_s = settings.timing.track_expiry_s
        self._refuse = refuse
        self._held: tuple[Ownship, Fix | None] | None = None
        self._late_stamps: list[float] = []
        self._stride_s = 0.0
        self._has_leapt_unseen = False

    @property
    def is_holding(self) -> bool:
        return self._held is not None

    @property
    def is_in_doubt(self) -> bool:
        return self.is_holding or self._has_leapt_unseen or len(self._late_stamps) > 1

    def judge(self, message: Ownship, fix: Fix | None, context: Context) -> Verdict:
        """`fix` is None if the message is in another kind of frame."""
        held, self._held = self._held, None
        verdict = self._compare(fix, context.track) if fix else Verdict.NEW_CLOCK
        if verdict is Verdict.USE:
            assert fix is not None
            verdict = self._judge_stamp(message, fix, context)
        elif self._is_borne_out(message, fix, verdict, held, context):
            held = None
        else:
            self._held, verdict = (message, fix), Verdict.PASS_OVER
        if held and held[0] != message:
            reason = "jumps in time, place or frame, and nothing bears it out"
            self._refuse(MessageError(f"ownship at t={held[0].t} {reason}", "out_of_step"))
        return verdict

    def note_restart(self, t: float) -> None:
        self.sure_t, self._stride_s, self._late_stamps, self._has_leapt_unseen = t, 0.0, [], False

    def _compare(self, fix: Fix, track: Track) -> Verdict:
        stride_s = fix.t - track.t
        if not -self._near_s <= stride_s <= self._expiry_s:
            return Verdict.NEW_CLOCK
        if self._is_leap(stride_s) and has_stood_still(track, fix):
            return Verdict.NEW_CLOCK
        judges = stride_s >= 0 and self._settings.sensors.reject_outliers
        if judges and has_jumped(track, fix, self._settings.ownship):
            return Verdict.NEW_PLACE
        return Verdict.USE

    def _judge_stamp(self, message: Ownship, fix: Fix, context: Context) -> Verdict:
        track, late = context.track, self._late_stamps
        stride_s = message.t - track.t
        if stride_s < 0:
            late[:] = [*late, message.t] if late and late[-1] < message.t else [message.t]
            if len(late) == _LATE_RUN:
                return Verdict.NEW_CLOCK
            reason = f"ownship at t={message.t} is older than the last, at t={track.t}"
            self._refuse(MessageError(reason, "late"))
            return Verdict.PASS_OVER
        late.clear()
        if stride_s > 0:
            is_leap = self._is_leap(stride_s)
            # One that hovers fits any stamp, so its leap is followed but not yet trusted.
            self._has_leapt_unseen = (
                is_leap
                and self._stride_s > 0
                and context.has_traffic
                and not (has_flown_on(track, fix) or context.is_witnessed(message))
            )
            self.sure_t, self._stride_s = track.t if is_leap else message.t, stride_s
        return Verdict.PASS_OVER if message == context.last else Verdict.USE

    def _is_borne_out(
        self,
        message: Ownship,
        fix: Fix | None,
        verdict: Verdict,
        held: tuple[Ownship, Fix | None] | None,
        context: Context,
    ) -> bool:
        if verdict is Verdict.NEW_CLOCK and (
            not context.has_traffic or context.is_witnessed(message)
        ):
            return True
        if held is None or not share_frame(held[0], message):
            return False
        before, before_fix = held
        # A first leap as long as the second is an ownship that speaks very seldom.
        longest_s = max(self._expiry_s, 2 * (before.t - context.track.t))
        is_in_reach = fix is None or before_fix is None or could_follow(before_fix, fix)
        return 0 < message.t - before.t <= longest_s and is_in_reach

    def _is_leap(self, stride_s: float) -> bool:
        return stride_s > max(self._near_s, 2 * self._stride_s)

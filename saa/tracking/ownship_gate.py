"""Judges each ownship message by the last, since a wrong one would misplace all the traffic."""

import math
from enum import Enum, auto

from saa.settings import Settings
from saa.track import Fix, Track
from saa.tracking.reach import has_jumped, has_stood_still

# An ownship that has truly jumped is no judge of its own fixes for this long.
_HUMBLE_S = 10.0


class Verdict(Enum):
    SOUND = auto()
    NEW_CLOCK = auto()
    NEW_PLACE = auto()


class OwnshipGate:
    """`sure_t` is the ownship's stamp, or the one before it until a leap has been borne out."""

    def __init__(self, settings: Settings) -> None:
        self.sure_t = self._judges_from_t = -math.inf
        self._settings = settings
        self._stride_s = 0.0

    def judge(self, track: Track, fix: Fix) -> Verdict:
        timing, stride_s = self._settings.timing, fix.t - track.t
        if not -timing.stale_ownship_s <= stride_s <= timing.track_expiry_s:
            return Verdict.NEW_CLOCK
        if stride_s < 0 or fix.t < self._judges_from_t:
            return Verdict.SOUND
        if self._is_leap(stride_s) and has_stood_still(track, fix):
            return Verdict.NEW_CLOCK
        if self._settings.sensors.reject_outliers and has_jumped(
            track, fix, self._settings.ownship
        ):
            return Verdict.NEW_PLACE
        return Verdict.SOUND

    def note_stride(self, before_t: float, t: float) -> None:
        if t > before_t:
            self.sure_t = before_t if self._is_leap(t - before_t) else t
            self._stride_s = t - before_t

    def note_restart(self, t: float, verdict: Verdict) -> None:
        self.sure_t, self._stride_s = t, 0.0
        self._judges_from_t = t + _HUMBLE_S if verdict is Verdict.NEW_PLACE else -math.inf

    def _is_leap(self, stride_s: float) -> bool:
        return stride_s > max(self._settings.timing.stale_ownship_s, 2 * self._stride_s)

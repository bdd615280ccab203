"""What becomes of the tracks when the ownship starts afresh, and which threats go unseen for it."""

import math

from saa.settings import Settings
from saa.tracking.target import Target
from saa.tracking.track import Fix, Track

_NOISE_M = 10.0


class ClockJumpRecovery:
    """Tracks dropped at a jump of the clock are kept for a moment, in case it jumps back."""

    def __init__(self, settings: Settings) -> None:
        self._near_s = settings.timing.stale_ownship_s
        self._expiry_s = settings.timing.track_expiry_s
        self._revisit_s = settings.sensors.revisit_s
        self._suspended: dict[str, Target] = {}
        self._left_t = self._began_t = math.nan
        self._missing: set[str] = set()
        self._is_same_flight = False
        self._blind_until_t = -math.inf

    def is_blind(self, t: float) -> bool:
        """Whether a track was dropped, and its aircraft may only not have been measured since."""
        return bool(self._missing) and t < self._blind_until_t

    def resume(self, t: float) -> dict[str, Target]:
        """The tracks that were put aside, if this stamp is on their clock."""
        is_back = 0 <= t - self._left_t <= 2 * self._near_s
        suspended, self._suspended = self._suspended if is_back else {}, {}
        return suspended

    def suspend(self, dropped: dict[str, Target], threats: set[str], old: Track, new: Fix) -> None:
        self._suspended, self._left_t, self._began_t = dropped, old.t, new.t
        self._is_same_flight = self._flies_on(old, new)
        self._missing = dropped.keys() & threats if self._is_same_flight else set(dropped)
        if not self._is_same_flight and new.t - old.t > self._expiry_s:
            self._missing.clear()  # That much time has truly passed, and they would have expired.
        self._blind_until_t = new.t + (self._revisit_s if self._is_same_flight else self._near_s)

    def note_track(self, name: str) -> None:
        """In a new flight any traffic will do. In the same flight, each threat must return."""
        if not self._missing:
            return
        if self._is_same_flight and not name.startswith("#"):
            self._missing.discard(name)
        elif self._is_same_flight:  # It has no id of its own, so it stands for any other such.
            self._missing.discard(next((n for n in self._missing if n.startswith("#")), name))
        else:
            self._missing.clear()

    def note_time(self, t: float) -> None:
        if self._suspended and t - self._began_t > self._near_s:
            self.drop_suspended()

    def drop_suspended(self) -> None:
        self._suspended = {}

    def _flies_on(self, old: Track, new: Fix) -> bool:
        """Whether only the clock jumped: the ownship is where it was, or a little further on."""
        east_m, east_mps, _, north_m, north_mps, *_ = old.state
        speed_mps = math.hypot(east_mps, north_mps)
        if speed_mps < 1 and new.t < old.t:
            return False  # A simulator that restarts a hover looks no different.
        moved_m = new.position_m[0] - east_m, new.position_m[1] - north_m
        flown_s = (moved_m[0] * east_mps + moved_m[1] * north_mps) / max(speed_mps, 1) ** 2
        flown_s = min(max(flown_s, 0.0), 2 * self._near_s)
        return math.dist(moved_m, (east_mps * flown_s, north_mps * flown_s)) <= _NOISE_M

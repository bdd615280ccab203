"""The one judge of an aircraft's fixes. It checks each part against the rest, from the past.

When positions and velocities disagree, either may be the wrong one. The track then follows the
positions. The other story is dead reckoning, by the velocities from where the two last agreed.
"""

import math
from collections import deque

from saa.settings import TrackSettings
from saa.tracking.altitude_judge import AltitudeJudge
from saa.tracking.consistency import LEAST_FIXES
from saa.tracking.frame import MapMove
from saa.tracking.recent_fixes import RecentFixes
from saa.tracking.sensor_errors import filled
from saa.tracking.track import Fix, Track

# Positions that have moved their own way for this long have won. The other story is then only a
# doubt, which ends when it rejoins them, or the second figure after the last contradiction.
_POSITIONS_WIN_S, _DOUBT_LASTS_S = 15.0, 120.0
# Dead reckoning strays by about this, east, north and up, besides the velocity's slow error.
_RECKONING_ERRORS_MPS = (1.0, 1.0, 0.2)
_REJOINS_SIGMAS = 3.0

# An aircraft that reports this speed, or is tracked at the second, cannot be where it was.
_MOVING_MPS, _CLEARLY_FLYING_MPS = 2.5, 15.0
# Relays repeat a position for a few seconds, and receivers deliver one again this much later.
_LONGEST_REPEAT_S, _REMEMBERED_PLACES = 6.0, 8

_TAXI_MPS, _GROUND_CLIMB_MPS, _GROUND_RISE_M = 15.0, 1.0, 30.0


class Judge:
    """Call `read` for each fix in order, and then `weigh` if the track has taken it."""

    def __init__(self, first: Fix, track: Track, defaults: TrackSettings, *, gates: bool) -> None:
        self.altitude = AltitudeJudge(defaults, refuses_steps=gates)
        self.recent = RecentFixes(defaults)
        self.is_on_ground = False
        self.reckoned: Fix | None = None
        # The track as it was before a jump, in case the fixes since are wrong in every part.
        self._left: Fix | None = None
        self._defaults = defaults
        self._reckoned_from_t = self._parted_t = self._supported_t = -math.inf
        self._lowest_m = math.inf
        # The last few positions that were new, and the stamp of the newest.
        self._places_m: deque[tuple[float, ...]] = deque(maxlen=_REMEMBERED_PLACES)
        self._level_places_m: deque[tuple[float, ...]] = deque(maxlen=_REMEMBERED_PLACES)
        self._moved_t = first.t
        self._stand_in: Fix | None = None
        self._newest = first
        self.read(first, track)
        self.weigh(track)

    @property
    def frozen_s(self) -> float:
        """For how long it has given an old position, though it moves."""
        return self._stand_in.t - self._moved_t if self._stand_in else 0.0

    @property
    def is_frozen(self) -> bool:
        return self.frozen_s > _LONGEST_REPEAT_S

    @property
    def is_content(self) -> bool:
        """Whether there is one story only. A dispute always has a reckoned one."""
        return self.reckoned is None and self._stand_in is None and self._left is None

    @property
    def doubt(self) -> str | None:
        """What is amiss, in words for the report."""
        if self.is_frozen:
            return "position is stuck"
        if self.recent.disputes[0]:
            return "velocity contradicts its positions"
        if self.recent.disputes[1]:
            return "vertical rate contradicts its altitudes"
        return "positions have left its course" if self.reckoned else None

    def other_stories(self) -> list[Fix]:
        """Where else the aircraft may be, likely enough for Pc to cover it."""
        fix = self._newest
        if self.is_frozen:
            return [fix._replace(velocity_mps=(0.0, 0.0, 0.0))]
        stories = [self._left] if self._left else []
        if self.reckoned and (
            fix.t - self._parted_t < _POSITIONS_WIN_S or self.recent.has_stuck_axis()
        ):
            stories.append(self.reckoned)
        return stories

    def read(self, fix: Fix, track: Track) -> Fix:
        """What the track should be given for this fix."""
        if fix.filtered:
            self._newest = fix
            return fix
        if self._left and fix.t - self._left.t >= _POSITIONS_WIN_S:
            self._left = None
        fix = self.altitude.read(fix, track)
        is_spike = self.altitude.is_spike
        self._newest = fix._replace(position_m=fix.position_m[:2]) if is_spike else fix
        if self._is_repeat(fix, track):
            fix = self._stand_in = self._moved_on(fix, track)
            return self.recent.amended(fix)
        self._stand_in = None
        self._places_m.append(fix.position_m)
        self._level_places_m.append(fix.position_m[:2])
        self._moved_t = fix.t
        if self.reckoned:
            self._reckon(fix)
        return self.recent.amended(self.altitude.within_step(fix, track))

    def weigh(self, track: Track) -> list[Fix]:
        """Learn from the fix last read. Returns any fixes that the track must start again from."""
        fix, recent = self._newest, self.recent
        level, vertical = recent.disputes
        if not (fix.filtered or self._stand_in) and fix.slow.source == track.slow.source:
            recent.add(fix)
        self._judge_ground_flag(fix, track)
        if recent.disputes[0] <= level and recent.disputes[1] <= vertical:
            return []
        first, *rest = recent.fixes
        self._parted_t = fix.t
        if self.reckoned is None:
            self.reckoned, self._reckoned_from_t = first, first.t
            for later in rest:
                self._reckon(later)
        return [recent.amended(fix) for fix in recent.fixes]

    def note_jump(self, left: Track) -> None:
        """The track has been given up for fixes that it could not reach. It may have been right."""
        self.altitude.forget()
        is_established = left.velocity_known and len(self.recent.fixes) >= LEAST_FIXES
        if self.reckoned is None and is_established:
            self.reckoned = self._left = _as_fix(left, self.recent.fixes[-1])
            self._reckoned_from_t = self._parted_t = self._supported_t = left.t

    def move_to_map(self, move: MapMove) -> None:
        self.recent.move_to_map(move)
        self._newest = move.of_fix(self._newest)
        self._left = self._left and move.of_fix(self._left)
        self._stand_in = self._stand_in and move.of_fix(self._stand_in)
        self.reckoned = self.reckoned and move.of_fix(self.reckoned)

    def _is_repeat(self, fix: Fix, track: Track) -> bool:
        """Whether it is an old position under a new stamp, which would halt the track."""
        if fix.position_m[:2] not in self._level_places_m:
            return False
        if fix.velocity_mps:
            return math.hypot(*fix.velocity_mps[:2]) > _MOVING_MPS
        is_flying = math.hypot(track.state[1], track.state[4]) > _CLEARLY_FLYING_MPS
        return is_flying and fix.t - self._moved_t <= _LONGEST_REPEAT_S

    def _moved_on(self, fix: Fix, track: Track) -> Fix:
        """A repeat's stand-in, by dead reckoning. It is vague, so that it proves nothing."""
        position_m = _flown_m(_as_fix(track, fix), fix)
        is_old_altitude = fix.position_m in self._places_m
        axes = len(position_m) if is_old_altitude and len(fix.position_m) == 3 else 2
        age_s = fix.t - self._moved_t
        sigma_m = tuple(
            2 * sigma + _RECKONING_ERRORS_MPS[axis] * age_s if axis < axes else sigma
            for axis, sigma in enumerate(fix.sigmas_m(self._defaults))
        )
        position_m = (*position_m[:axes], *fix.position_m[axes:])
        return fix._replace(position_m=position_m, sigma_m=sigma_m, position_cov_m2=None)

    def _reckon(self, fix: Fix) -> None:
        """Move the other story on to this fix, or end it."""
        assert self.reckoned is not None
        position_m, has_parted = list(_flown_m(self.reckoned, fix)), any(self.recent.disputes)
        for axes, is_disputed in zip((range(2), range(2, 3)), self.recent.disputes, strict=True):
            if is_disputed or axes.stop > min(len(position_m), len(fix.position_m)):
                continue
            # Where the two stories agree, the fix is the better of them.
            if all(self._agrees(position_m[axis], fix, axis) for axis in axes):
                position_m[axes.start : axes.stop] = fix.position_m[axes.start : axes.stop]
            else:
                has_parted = True
        if any(self.recent.disputes):
            self._supported_t = fix.t
        velocity_mps = fix.velocity_mps or self.reckoned.velocity_mps
        moved = self.reckoned._replace(
            t=fix.t, position_m=tuple(position_m), velocity_mps=velocity_mps
        )
        self.reckoned = (
            moved if has_parted and fix.t - self._supported_t <= _DOUBT_LASTS_S else None
        )

    def _agrees(self, reckoned_m: float, fix: Fix, axis: int) -> bool:
        slow_mps = fix.slow.up_mps if axis == 2 else fix.slow.level_mps
        strayed_m = (_RECKONING_ERRORS_MPS[axis] + slow_mps) * (fix.t - self._reckoned_from_t)
        noise_m = _REJOINS_SIGMAS * math.sqrt(2) * fix.sigmas_m(self._defaults)[axis]
        return abs(reckoned_m - fix.position_m[axis]) <= noise_m + strayed_m

    def _judge_ground_flag(self, fix: Fix, track: Track) -> None:
        """It is believed unless the aircraft is too fast for taxiing, or has left the ground."""
        if not fix.on_ground or track.kind == "obstacle":  # To stand there makes it no safer.
            self.is_on_ground, self._lowest_m = False, math.inf
            return
        _, east_mps, _, _, north_mps, _, up_m, up_mps, _ = track.state
        level_mps, vertical_mps = (2 * math.sqrt(abs(track.variances[row])) for row in (1, 7))
        is_flying = math.hypot(east_mps, north_mps) > _TAXI_MPS + level_mps
        if track.altitude_known:
            self._lowest_m = min(self._lowest_m, up_m)
            is_flying |= abs(up_mps) > _GROUND_CLIMB_MPS + vertical_mps
            is_flying |= up_m > self._lowest_m + _GROUND_RISE_M
        self.is_on_ground = not is_flying


def _as_fix(track: Track, like: Fix) -> Fix:
    """The track's state, with that fix's errors."""
    return like._replace(
        t=track.t, position_m=track.position_m, velocity_mps=track.state[1::3], position_cov_m2=None
    )


def _flown_m(start: Fix, end: Fix) -> tuple[float, ...]:
    """Where the mean of their velocities takes `start` by the time of `end`."""
    first_mps = (*(start.velocity_mps or end.velocity_mps or ()), 0.0, 0.0, 0.0)
    last_mps = filled(end.velocity_mps, first_mps)
    return tuple(
        at_m + 0.5 * (end.t - start.t) * (first + last)
        for at_m, first, last in zip(start.position_m, first_mps, last_mps, strict=False)
    )

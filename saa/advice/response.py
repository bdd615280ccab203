"""How far the ownship has got with a manoeuvre, and so the word for what is left to do."""

import math

from saa.advice.ownship import HOVER_MPS, Manoeuvre, OwnState, turn_deg
from saa.messages import Action

# A turn or a change of speed ends within the first, and noise under the second does not restart it.
_ON_TRACK_DEG, _OFF_TRACK_DEG = 2.0, 8.0
_ON_SPEED_MPS, _OFF_SPEED_MPS = 0.7, 1.5
_LEVEL_MPS = 0.7
# A manoeuvre is followed while the velocity gains this much on it within this time.
_GAIN_MPS, _GAIN_S = 0.5, 2.5


class Progress:
    """Call `note` with each report."""

    def __init__(self, own: OwnState, manoeuvre: Manoeuvre, is_followed: bool) -> None:
        self._manoeuvre = manoeuvre
        # Whether it has been seen to follow advice, or has not yet had the time to.
        self.is_followed = is_followed
        self._gained_t = own.t + own.limits.reaction_delay_s
        self._gap_mps = self._velocity_gap_mps(own)
        self._turn_deg = self._speed_gap_mps = math.inf
        self.note(own)

    @property
    def is_on_course(self) -> bool:
        return not (self._turn_deg or self._speed_gap_mps)

    def note(self, own: OwnState) -> None:
        track_deg, speed_mps = self._manoeuvre.course
        has_track = track_deg is not None and speed_mps != 0
        to_turn_deg = turn_deg(own.track_deg, track_deg or 0.0) if has_track else 0.0
        to_gain_mps = 0.0 if speed_mps is None else speed_mps - own.speed_mps
        # At a crawl, the track is mostly noise.
        on_deg = max(_ON_TRACK_DEG, math.degrees(math.atan2(_GAIN_MPS, own.speed_mps)))
        self._turn_deg = _left(to_turn_deg, self._turn_deg, on_deg, max(on_deg, _OFF_TRACK_DEG))
        self._speed_gap_mps = _left(to_gain_mps, self._speed_gap_mps, _ON_SPEED_MPS, _OFF_SPEED_MPS)

        gap_mps = self._velocity_gap_mps(own)
        reached_mps = max(_OFF_SPEED_MPS, own.speed_mps * math.radians(_ON_TRACK_DEG))
        if gap_mps <= max(self._gap_mps - _GAIN_MPS, reached_mps):
            self.is_followed, self._gap_mps = True, gap_mps
            self._gained_t = max(self._gained_t, own.t)
        elif own.t - self._gained_t > _GAIN_S:
            self.is_followed, self._gap_mps = False, max(self._gap_mps, gap_mps)

    def action(self, own: OwnState) -> Action:
        (_, speed_mps), climb_mps = self._manoeuvre
        if speed_mps and own.speed_mps < min(2 * HOVER_MPS, 0.5 * speed_mps):
            return "move"
        if self._turn_deg:
            return "turn right" if self._turn_deg > 0 else "turn left"
        if self._speed_gap_mps:
            return "speed up" if self._speed_gap_mps > 0 else "slow down" if speed_mps else "stop"
        if climb_mps:
            return "climb" if climb_mps > 0 else "descend"
        is_level = climb_mps is None or abs(own.climb_mps or 0.0) < _LEVEL_MPS
        return "hold course" if is_level else "level off"

    def _velocity_gap_mps(self, own: OwnState) -> float:
        course, climb_mps = self._manoeuvre
        vertical_mps = 0.0 if climb_mps is None else climb_mps - (own.climb_mps or 0.0)
        return abs(own.velocity_on(course) - own.velocity_mps) + abs(vertical_mps)


def _left(gap: float, before: float, on: float, off: float) -> float:
    """The gap, or 0 once it has closed. Passing through 0 closes it too."""
    is_closing = math.isinf(before) or gap * before > 0
    return gap if abs(gap) > (on if is_closing else off) else 0.0

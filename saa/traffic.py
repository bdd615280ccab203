"""The traffic picture: which track a message feeds, in which frame, and whether its stamp is sane.

The ownship's stamps are the clock. A stamp far from it is held back until other messages bear it
out, so that one wild stamp harms no track, and yet a simulator can restart from zero.
"""

import math
from collections.abc import Callable

import numpy as np

from saa.geodesy import LocalMap, rotate_clockwise
from saa.messages import Input, Measurement, Ownship
from saa.settings import Settings
from saa.track import Fix, Track

MAX_TRACKS = 5000
# Within this distance of its anchor the map is true to a few parts in a million.
_MAP_REACH_M = 10_000.0


class Traffic:
    """The ownship's track and one track an intruder, all on one map."""

    def __init__(
        self, settings: Settings, refuse: Callable[[str], None], changed: Callable[[str], None]
    ) -> None:
        """`refuse` gets the cause of each refusal, and `changed` the id of each track updated."""
        self.ownship: Track | None = None
        self.intruders: dict[str, Track] = {}
        # Where true north at the ownship points on the map, clockwise.
        self.north_rad = 0.0
        self.ownship_in_doubt = False
        self.last_full_t = -math.inf
        self._settings = settings
        self._near_s = settings.timing.stale_ownship_s
        self._expiry_s = settings.timing.track_expiry_s
        self._refuse = refuse
        self._changed = changed
        self._map: LocalMap | None = None
        # The last message fused into each track. The ownship's key is None.
        self._last: dict[str | None, Input] = {}
        self._held: dict[str, Measurement] = {}
        self._held_ownship: Ownship | None = None

    def add_ownship(self, message: Ownship) -> None:
        """Update the ownship, and with it the clock."""
        held, self._held_ownship = self._held_ownship, None
        track = self.ownship
        jumped = track is None or _is_geodetic(message) != _is_geodetic(self._last[None])
        if track and not -self._near_s <= message.t - track.t <= self._expiry_s:
            jumped = True
        if jumped and track and not self._is_borne_out(message, held):
            self._held_ownship = message
        elif jumped:
            self._restart(message)
            held = None
        elif track and message.t < track.t:
            self._refuse(f"ownship at t={message.t} is older than the last, at t={track.t}")
        elif track and message != self._last[None]:
            track.update(self._fix(message))
            self._last[None] = message
        if held:
            self._refuse(f"ownship at t={held.t} jumps in time or frame, and nothing bears it out")
        self.ownship_in_doubt = self._held_ownship is not None
        if not self.ownship_in_doubt:
            self._follow_ownship()
            self._release_held()

    def add_measurement(self, message: Measurement) -> None:
        """Start or update an intruder's track."""
        held = self._held.pop(message.id, None)
        if held and self._is_usable(held) and held.t < message.t and self._is_usable(message):
            # Two in a row are no accident: it is the ownship's stamps that lag.
            self._fuse(held)
        elif held:
            self._refuse_stray(held)
        track = self.intruders.get(message.id)
        newest_t = max((known.t for known in (track, self.ownship) if known), default=message.t)
        early = self.ownship is not None and message.t > newest_t + self._near_s
        very_late = track is not None and message.t < track.t - self._near_s
        if not (early or very_late) and self._is_usable(message):
            self._fuse(message)
        elif len(self._held) < MAX_TRACKS:
            self._held[message.id] = message
        else:
            self._refuse_stray(message)

    def expire(self, t: float) -> None:
        """Drop the tracks that have coasted too long."""
        for name in [name for name, track in self.intruders.items() if self._is_old(track, t)]:
            del self.intruders[name], self._last[name]

    def _is_old(self, track: Track, t: float) -> bool:
        return t - track.t > self._expiry_s

    def _is_usable(self, message: Measurement) -> bool:
        """Whether it shares a clock and a kind of frame with the ownship."""
        reference = self._last.get(None) or self._last.get(message.id)
        if reference is None:
            return True
        in_time = self.ownship is None or abs(message.t - reference.t) <= self._expiry_s
        return in_time and _is_geodetic(message) == _is_geodetic(reference)

    def _agrees(self, message: Input, ownship: Ownship, within_s: float) -> bool:
        return abs(message.t - ownship.t) <= within_s and (
            _is_geodetic(message) == _is_geodetic(ownship)
        )

    def _is_borne_out(self, message: Ownship, held: Ownship | None) -> bool:
        if held and held.t <= message.t and self._agrees(held, message, self._expiry_s):
            return True
        witnesses = (self._agrees(other, message, self._near_s) for other in self._held.values())
        return not self.intruders or any(witnesses)

    def _restart(self, message: Ownship) -> None:
        """Begin the ownship's track anew, and keep only the tracks that fit its clock."""
        for name, track in list(self.intruders.items()):
            future = self.ownship is not None and track.t > message.t + self._near_s
            if future or not self._agrees(self._last[name], message, self._expiry_s):
                if self.ownship is None and not self._is_old(track, message.t):
                    self._refuse(f"track {name!r} does not share the ownship's clock or frame")
                del self.intruders[name], self._last[name]
        self.ownship = Track(self._fix(message), self._settings.ownship, self._settings.model.name)
        self._last[None] = message
        self.last_full_t = -math.inf

    def _release_held(self) -> None:
        assert self.ownship is not None
        for message in list(self._held.values()):
            usable = self._is_usable(message)
            if usable and message.t > self.ownship.t + self._near_s:
                continue
            del self._held[message.id]
            if usable:
                self._fuse(message)
            else:
                self._refuse_stray(message)

    def _refuse_stray(self, message: Measurement) -> None:
        reference = self._last.get(None) or self._last.get(message.id, message)
        if _is_geodetic(message) != _is_geodetic(reference):
            cause = "`position_m` and `geodetic` have no common origin: use one for all aircraft"
        else:
            cause = f"out of step with the clock, which is at t={reference.t}"
        self._refuse(f"measurement of {message.id!r} at t={message.t}: {cause}")

    def _fuse(self, message: Measurement) -> None:
        track = self.intruders.get(message.id)
        if track and message.t < track.t:
            self._refuse(
                f"measurement of {message.id!r} at t={message.t} is older than its track, "
                f"at t={track.t}"
            )
            return
        if message == self._last.get(message.id):
            return
        if track is None and len(self.intruders) >= MAX_TRACKS:
            self.last_full_t = message.t
            self._refuse(f"measurement of {message.id!r}: already {MAX_TRACKS} tracks")
            return
        if track is None or self._is_old(track, message.t):
            self.intruders[message.id] = Track(
                self._fix(message), self._settings.intruder, self._settings.model.name
            )
        else:
            track.update(self._fix(message))
        self._last[message.id] = message
        self._changed(message.id)

    def _fix(self, message: Input) -> Fix:
        position_m, velocity_mps = message.position_m, message.velocity_mps
        if message.geodetic:
            self._map = self._map or LocalMap(*message.geodetic[:2])
            east_m, north_m, north_rad = self._map.project(*message.geodetic[:2])
            position_m = (east_m, north_m, *message.geodetic[2:])
            if velocity_mps:
                level_mps = rotate_clockwise(velocity_mps[0], velocity_mps[1], north_rad)
                velocity_mps = (*level_mps, *velocity_mps[2:])
        assert position_m is not None
        noise = (message.sigma_m, message.sigma_mps)
        return Fix(message.t, position_m, velocity_mps, *noise, message.altitude_datum)

    def _follow_ownship(self) -> None:
        """Keep the map's anchor near the ownship, carrying every track over to the new map."""
        geodetic, old_map = self._last[None].geodetic, self._map
        if geodetic is None or old_map is None:
            self.north_rad = 0.0
            return
        east_m, north_m, self.north_rad = old_map.project(*geodetic[:2])
        if math.hypot(east_m, north_m) <= _MAP_REACH_M:
            return
        self._map, self.north_rad = LocalMap(*geodetic[:2]), 0.0
        for name, message in self._last.items():
            track = self.ownship if name is None else self.intruders[name]
            assert track is not None
            assert message.geodetic is not None
            *old_m, old_north_rad = old_map.project(*message.geodetic[:2])
            *new_m, new_north_rad = self._map.project(*message.geodetic[:2])
            track.move_to_map(np.array(old_m), np.array(new_m), new_north_rad - old_north_rad)


def _is_geodetic(message: Input) -> bool:
    return message.geodetic is not None

"""The limit on tracks, and who has to go when it is reached."""

import math

from saa.messages import AltitudeDatum, Zone
from saa.track import Fix, Track, share_datum
from saa.tracking.target import Target
from saa.urgency import soonest_s

MAX_TRACKS = 2000
# A newcomer must be this much sooner, so that two alike do not keep taking each other's place.
_CLEARLY_SOONER = 0.8
_RANKING_LASTS_S = 1.0

# A time, a position, a velocity if known, and the altitude's datum.
_Motion = tuple[float, tuple[float, ...], tuple[float, ...] | None, AltitudeDatum | None]


class Room:
    """Ranks the tracks now and then, so that a flood of newcomers costs little each."""

    def __init__(self, zone: Zone) -> None:
        self._zone = zone
        self._least_urgent_last: list[str] = []
        self._ranked_t = math.nan

    def choose_leaver(self, fix: Fix, targets: dict[str, Target], own: Track | None) -> str | None:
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


def track_soonest_s(track: Track, own: Track, zone: Zone) -> float:
    """`soonest_s` for a track, as of the ownship's newest fix."""
    state = track.state
    position_m = state[: 9 if track.altitude_known else 6 : 3]
    velocity_mps = state[1::3] if track.velocity_known else None
    return _soonest_s((track.t, position_m, velocity_mps, track.altitude_datum), own, zone)


def fix_soonest_s(fix: Fix, own: Track, zone: Zone) -> float:
    """The same for one fix."""
    return _soonest_s((fix.t, fix.position_m, fix.velocity_mps, fix.altitude_datum), own, zone)


def _soonest_s(motion: _Motion, own: Track, zone: Zone) -> float:
    t, position_m, velocity_mps, datum = motion
    east_mps, north_mps, up_mps, *_ = (*(velocity_mps or ()), 0.0, 0.0, 0.0)
    state, flown_s = own.state, own.t - t
    offset_m = [
        position_m[0] + east_mps * flown_s - state[0],
        position_m[1] + north_mps * flown_s - state[3],
    ]
    if len(position_m) == 3 and own.altitude_known and share_datum(datum, own.altitude_datum):
        offset_m.append(position_m[2] + up_mps * flown_s - state[6])
    axes = len(velocity_mps) if velocity_mps and own.velocity_known else 0
    relative_mps = (east_mps - state[1], north_mps - state[4], up_mps - state[7])
    return soonest_s(offset_m, relative_mps[:axes], zone)

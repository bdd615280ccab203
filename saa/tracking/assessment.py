"""What the tracker makes of an intruder besides its track: where else it may be, and why."""

import math
from typing import NamedTuple

from saa.geometry import closest_approach
from saa.messages import Zone
from saa.settings import Settings
from saa.tracking.judge import Judge
from saa.tracking.reach import NEAR_RADII, fix_soonest_s, soonest_s
from saa.tracking.target import Target
from saa.tracking.track import Fix, Track

# With errors of this many times the zone's size, even a collision course has a small Pc.
_VAGUE_RADII, _VAGUE_HALF_HEIGHTS = 3.0, 10.0
# Any new track may be that vague.
_SETTLING_S = 10.0


class Assessment(NamedTuple):
    """`others` are the tracks of the other stories that Pc must cover."""

    others: tuple[Track, ...] = ()
    # Why a low Pc proves nothing. Only an aircraft that might be near has one.
    doubt: str | None = None
    is_on_ground: bool = False


_PLAIN = Assessment()


def assess(
    target: Target, own: Track | None, own_judge: Judge | None, settings: Settings, zone: Zone
) -> Assessment:
    judge = target.judge
    is_agreed = judge.is_content and not target.rival and (not own_judge or own_judge.is_content)
    if is_agreed and not judge.is_on_ground and not _is_vague(target.track, zone):
        return _PLAIN
    others = [Track.of_intruder(fix, settings) for fix in judge.other_stories()]
    if target.rival:
        others.append(target.rival)
    doubt = _doubt(target, own, own_judge, zone) if own and own_judge else None
    return Assessment(tuple(others), doubt, judge.is_on_ground)


def _doubt(target: Target, own: Track, own_judge: Judge, zone: Zone) -> str | None:
    track, judge = target.track, target.judge

    def is_near(subject: Track, by: Judge | None = None) -> bool:
        """With what that judge disputes taken as unknown."""
        level, vertical = (
            (by.recent.disputes[0] or by.is_frozen, by.recent.disputes[1]) if by else (False, False)
        )
        position_m = subject.position_m[:2] if vertical else subject.position_m
        velocity_mps = subject.state[1::3] if subject.velocity_known and not level else None
        motion = subject.t, position_m, velocity_mps, subject.altitude_datum
        return soonest_s(*motion, own, zone) <= zone.horizon_s

    if target.rival and is_near(target.rival):
        return "its last fix may be wild"
    if (judge.is_frozen or any(judge.recent.disputes)) and is_near(track, judge):
        return f"its {judge.doubt}"
    if judge.reckoned and _threatens(judge.reckoned, own, zone):
        return f"its {judge.doubt}"
    if any(own_judge.recent.disputes) and is_near(track, own_judge):
        return f"the ownship's {own_judge.doubt}"
    if track.t - track.began_t > _SETTLING_S and _is_vague(track, zone) and is_near(track):
        return "its position is too vague"
    return None


def _threatens(fix: Fix, own: Track, zone: Zone) -> bool:
    east_m, east_mps, _, north_m, north_mps, *_ = own.state
    velocity_mps = fix.velocity_mps or (0.0, 0.0)
    _, miss_m = closest_approach(
        (fix.position_m[0] - east_m, fix.position_m[1] - north_m),
        (velocity_mps[0] - east_mps, velocity_mps[1] - north_mps),
    )
    return miss_m <= NEAR_RADII * zone.radius_m and fix_soonest_s(fix, own, zone) <= zone.horizon_s


def _is_vague(track: Track, zone: Zone) -> bool:
    east_m, north_m, up_m = track.slow.position_m
    variances, widest_m2 = track.variances, (_VAGUE_RADII * zone.radius_m) ** 2
    if variances[0] + east_m * east_m > widest_m2 or variances[3] + north_m * north_m > widest_m2:
        return True
    tallest_m = _VAGUE_HALF_HEIGHTS * (zone.half_height_m or math.inf)
    return variances[6] + up_m * up_m > tallest_m * tallest_m and track.altitude_known

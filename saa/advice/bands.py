"""Bands: the Pc of changing just one of track, vertical speed and ground speed."""

from typing import NamedTuple

import numpy as np

from saa.advice.outlook import Outlook, Risks
from saa.advice.ownship import Course, Manoeuvre
from saa.advice.preferences import harm
from saa.messages import Recovery

_TRACKS_DEG = np.arange(0.0, 360.0, 5.0).tolist()
_STEPS = 5
# A fixed wing is taken to be able to change its speed by this share.
_SPEED_SHARE = 0.25
# A band recovers if its harm is within this of the least of its kind: 3 s more in the zone.
_RECOVERING_HARM = 0.1


class Bands(NamedTuple):
    """The fields of an advice."""

    bands: tuple[float, ...] | None = None
    climb_bands: tuple[tuple[float, float], ...] | None = None
    speed_bands: tuple[tuple[float, float], ...] | None = None
    recovery: Recovery | None = None


def bands_of(outlook: Outlook, held: Manoeuvre | None, inside_s: float | None) -> Bands:
    """The other two stay as advised, or as they are. `inside_s` asks for the recovery too."""
    own, limits = outlook.own, outlook.own.limits
    course, climb_mps = held or Manoeuvre(own.course)

    def weigh(courses: list[Course]) -> Risks:
        return (
            outlook.weigh_courses(courses)
            if climb_mps is None
            else outlook.weigh(courses, [climb_mps])
        )

    # A hover is shown where it could go.
    speed_mps = limits.speed_mps if course.speed_mps == 0 else course.speed_mps
    tracks = weigh([Course(track_deg, speed_mps) for track_deg in _TRACKS_DEG])
    climbs_mps, speeds_mps = _climbs_mps(outlook), _speeds_mps(outlook, course)
    climbs = outlook.weigh([course], climbs_mps) if climbs_mps else None
    speeds = weigh([course._replace(speed_mps=one) for one in speeds_mps]) if speeds_mps else None
    recovery = None
    if inside_s is not None:
        recovery = Recovery(
            tracks_deg=_recovering(_TRACKS_DEG, tracks),
            climbs_mps=_recovering(climbs_mps, climbs),
            speeds_mps=_recovering(speeds_mps, speeds),
            inside_s=inside_s,
        )
    track_pcs = tuple(tracks.pc.ravel().tolist())
    return Bands(track_pcs, _pairs(climbs_mps, climbs), _pairs(speeds_mps, speeds), recovery)


def _climbs_mps(outlook: Outlook) -> list[float]:
    """Those that the floor and the ceiling leave open."""
    own, shares = outlook.own, np.linspace(0, 1, _STEPS + 1)
    if own.climb_mps is None:
        return []
    rates_mps = np.union1d(-own.limits.descent_mps * shares, own.limits.climb_mps * shares)
    return list(filter(own.has_room, (rates_mps.round(2) + 0.0).tolist()))


def _speeds_mps(outlook: Outlook, course: Course) -> list[float]:
    own = outlook.own
    if own.is_multirotor:
        # A hover has no track to speed up along.
        top_mps = own.limits.speed_mps if own.is_moving or course.speed_mps else 0.0
        ends_mps = np.array([0.0, top_mps])
    else:
        ends_mps = abs(own.velocity_on(course)) * (1 + _SPEED_SHARE * np.array([-1, 1]))
    if course.track_deg is None or not ends_mps.any():
        return []
    speeds_mps: list[float] = (
        np.linspace(ends_mps[0], ends_mps[1], 2 * _STEPS + 1).round(1).tolist()
    )
    return speeds_mps


def _pairs(values: list[float], risks: Risks | None) -> tuple[tuple[float, float], ...] | None:
    return tuple(zip(values, risks.pc.ravel().tolist(), strict=True)) if risks else None


def _recovering(values: list[float], risks: Risks | None) -> tuple[float, ...]:
    """Empty, where they are all alike."""
    if risks is None:
        return ()
    harms = harm(risks).ravel()
    recovers = harms <= harms.min() + _RECOVERING_HARM
    return () if recovers.all() else tuple(np.array(values)[recovers].tolist())

"""How far one altitude datum may be from another, and what the traffic tells of that."""

import math
import statistics
from typing import NamedTuple

from estimators.jit import shared
from saa.messages import AltitudeDatum, Sighting
from saa.tracking.track import Track

# Pressure altitude is 100 m off on an ordinary day and 300 m on a rare one. Air that is warmer or
# colder than standard adds a share of the height.
_UNKNOWN_M, _SHARE_OF_HEIGHT = 110.0, 0.03
# An aircraft's own difference holds the errors of its two sensors.
_WITNESS_M = 25.0
# Pressure changes by about a hectopascal in 50 km, or in an hour.
_SHARE_OF_RANGE, _AGEING_MPS = 2e-4, 2e-3
_MOST_WITNESSES = 8
# These give height above the ellipsoid, and others above the sea, which is up to 100 m from it.
ELLIPSOIDAL_SOURCES = ("adsb", "remote-id")
_GEOID_M = 30.0
# Compiled code knows a datum by its place here.
DATUMS: tuple[AltitudeDatum | None, ...] = (None, "barometric", "geometric")
_UNSTATED, _GEOMETRIC = 0, 2


class Offset(NamedTuple):
    """Geometric altitude minus barometric, around the ownship."""

    mean_m: float
    sigma_m: float


class _Witness(NamedTuple):
    t: float
    altitude_m: float
    offset_m: float
    sigma_m: float

    def sigma_at_m(self, t: float, altitude_m: float) -> float:
        apart_m = _SHARE_OF_HEIGHT * (altitude_m - self.altitude_m)
        return math.hypot(self.sigma_m, apart_m, _AGEING_MPS * (t - self.t))


class LocalOffset:
    """Learns the offset from the few best placed aircraft that give both altitudes."""

    def __init__(self) -> None:
        self._witnesses: dict[str | None, _Witness] = {}

    def note(self, message: Sighting, seen_m: float | None, track: Track, own: Track) -> None:
        """`seen_m` is the offset that the aircraft has shown by a change of datum, if any."""
        stated_m = message.geometric_above_barometric_m
        offset_m = seen_m if stated_m is None else stated_m
        if offset_m is None or not track.altitude_known:
            return
        # The ownship's own geometric altitude needs no geoid.
        name = None if track is own else message.id
        range_m = math.dist(track.state[0:6:3], own.state[0:6:3])
        sigma_m = math.hypot(_WITNESS_M, _GEOID_M if name else 0.0, _SHARE_OF_RANGE * range_m)
        witnesses = self._witnesses
        witnesses[name] = _Witness(track.t, track.state[6], offset_m, sigma_m)
        if len(witnesses) > _MOST_WITNESSES:
            here = own.t, own.state[6]
            del witnesses[max(witnesses, key=lambda one: witnesses[one].sigma_at_m(*here))]

    def at(self, t: float, altitude_m: float) -> Offset:
        unknown = Offset(0.0, _unknown_m(altitude_m))
        heard = [(one.sigma_at_m(t, altitude_m), one.offset_m) for one in self._witnesses.values()]
        best_m = min(heard)[0] if heard else math.inf
        if best_m >= unknown.sigma_m:
            return unknown
        # One that is wrong is outvoted, or else widens the error by its dissent.
        offsets_m = [offset_m for sigma_m, offset_m in heard if sigma_m <= 2 * best_m]
        mean_m = statistics.median(offsets_m)
        dissent_m = statistics.median(abs(offset_m - mean_m) for offset_m in offsets_m)
        return Offset(mean_m, math.hypot(best_m, 1.5 * dissent_m))


@shared
def onto_own_datum(
    own: int, other: int, needs_geoid: bool, local_m: float, local_sigma_m: float, altitude_m: float
) -> tuple[float, float]:
    """What to add to the other's altitude to compare it with the ownship's, and how surely.

    With `needs_geoid`, just one of their sources is ellipsoidal. Then comes the local `Offset`.
    """
    if own == other:
        return 0.0, _GEOID_M if needs_geoid and own == _GEOMETRIC else 0.0
    if min(own, other) == _UNSTATED:
        # It is on either, so a known offset can only show that the doubt is greater.
        return 0.0, max(_unknown_m(altitude_m), abs(local_m))
    return local_m if own == _GEOMETRIC else -local_m, local_sigma_m


@shared
def _unknown_m(altitude_m: float) -> float:
    return math.hypot(_UNKNOWN_M, _SHARE_OF_HEIGHT * altitude_m)

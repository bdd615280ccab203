"""Each kind of source's errors, as a part that averages out and a part that does not.

The filter follows the reported position, with its slow error in it. No fix can reveal that error,
so it is a consider state: it is never estimated, and its covariance is added to each prediction.
The figures and their origins are in docs/sensor-errors.md.
"""

import functools
import logging
import math
from typing import NamedTuple

from estimators.jit import Floats, kernel
from saa.messages import AltitudeDatum, Ownship, Sighting, Source
from saa.text import printable

_log = logging.getLogger(__name__)

_Sigmas = tuple[float, ...]

# A slow error of position forgets itself in this time.
_DRIFT_S = 300.0
# A slow error of velocity pulls the track off its positions, as a random walk would over this time.
_PULL_S = 10.0
# A larger one than this does not last: the positions correct it.
_MOST_LEVEL_MPS, _MOST_UP_MPS = 2.0, 0.5
# However much of a stated error is slow, this share and this much of it may be white as well.
_LEAST_WHITE_SHARE, _LEAST_WHITE_M = 0.3, 8.0
# Altimeters near the ground, and at airliners' heights. The ownship's is the better known.
_LOW_M, _HIGH_M = 700.0, 6000.0
_OWN_ALTIMETER_M, _ALTIMETER_M, _HIGH_ALTIMETER_M = 15.1, 22.3, 36.4


class SlowErrors(NamedTuple):
    """One sigma each. The vertical error of position has heavy tails."""

    source: str | None = None
    position_m: tuple[float, float, float] = (0.0, 0.0, 0.0)
    level_mps: float = 0.0
    up_mps: float = 0.0
    # The part of a fix's age that is not in its stamp, as a root mean square.
    latency_s: float = 0.0
    # Measured from the ownship, whose own errors then cancel.
    is_relative: bool = False

    @property
    def level_m(self) -> float:
        return math.hypot(*self.position_m[:2])

    @property
    def drift_m2ps(self) -> tuple[float, float, float]:
        """How fast the variance of the change in the error of position grows."""
        east_m, north_m, up_m = self.position_m
        # An altimeter's bias is fixed. Only a radar's moves, as the geometry does.
        up_m2 = up_m**2 if self.is_relative else 0.0
        return 2 * east_m**2 / _DRIFT_S, 2 * north_m**2 / _DRIFT_S, 2 * up_m2 / _DRIFT_S

    def walk_m2(self, interval_s: float) -> tuple[float, ...]:
        """How far the reported position may stray from where the reported velocity takes it."""
        east_m2ps, north_m2ps, up_m2ps = self.drift_m2ps
        level_m2ps = _PULL_S * self.level_mps**2
        return (
            interval_s * (east_m2ps + level_m2ps),
            interval_s * (north_m2ps + level_m2ps),
            interval_s * (up_m2ps + _PULL_S * self.up_mps**2),
        )


NO_SLOW_ERRORS = SlowErrors()


class _Kind(NamedTuple):
    """The whole errors of a fix that states none, and the shares of them that are slow."""

    sigma_m: _Sigmas = ()
    sigma_mps: _Sigmas = ()
    position_share: float = 0.0
    velocity_share: float = 0.0
    latency_s: float = 0.0
    # The bias of its geometric altitude.
    geometric_m: float = 5.0
    usual_datum: AltitudeDatum | None = "geometric"


_NO_KIND = _Kind(usual_datum=None)
_KINDS: dict[Source, _Kind] = {
    "adsb": _Kind((37.8, 37.8, 5.0), (1.22, 1.22, 0.88), 1.0, 1.0, 0.35, 15.0, "barometric"),
    "mlat": _Kind((75.0, 75.0, 12.0), (8.0, 8.0, 2.0), 0.5, 0.5, 1.0, 75.0, "barometric"),
    "flarm": _Kind((5.0, 5.0, 5.0), (1.5, 1.5, 0.7), 0.8, 0.3, 0.3, 8.0),
    "radar": _Kind((), (), 0.5, 0.5),
    "remote-id": _Kind((10.0, 10.0, 5.0), (1.5, 1.5, 0.7), 0.9, 0.5, 0.7, 15.0),
    "gnss": _Kind((3.0, 3.0, 3.0), (0.3, 0.3, 0.3), 0.8, 0.3, 0.1, 5.0),
}


def split_errors(
    message: Sighting, position_m: _Sigmas, datum: AltitudeDatum | None
) -> tuple[_Sigmas | None, _Sigmas | None, SlowErrors]:
    """The white noise of position and of velocity, or None for the settings', and the rest."""
    if not (message.source or message.bias_m or datum):
        return message.sigma_m, message.sigma_mps, NO_SLOW_ERRORS
    kind = _kind(message.source)
    whole_m = filled(message.sigma_m, kind.sigma_m)
    # Another filter's sigmas hold its slow errors already.
    share = 0.0 if message.filtered else kind.position_share
    usual_m = [share * sigma_m for sigma_m in (*whole_m, 0.0, 0.0, 0.0)[:3]]
    datum = datum or kind.usual_datum
    if datum == "barometric":
        usual_m[2] = _altimeter_m(position_m[-1], isinstance(message, Ownship))
    elif datum:
        usual_m[2] = max(usual_m[2], kind.geometric_m)
    slow = _slow_errors(message, kind, tuple(usual_m), is_relative=False)
    if not message.filtered:
        whole_m = (*map(_white_m, whole_m[:2], slow.position_m), *whole_m[2:])
    return whole_m or None, filled(message.sigma_mps, kind.sigma_mps) or None, slow


def polar_errors(message: Sighting, sigmas_m: _Sigmas) -> SlowErrors:
    """For a return whose noise, on the map's three axes, is given."""
    kind = _kind(message.source)
    usual_m = tuple(kind.position_share * sigma_m for sigma_m in sigmas_m)
    return _slow_errors(message, kind, usual_m, is_relative=True)


def _slow_errors(
    message: Sighting, kind: _Kind, usual_m: _Sigmas, *, is_relative: bool
) -> SlowErrors:
    east_m, north_m, up_m = filled(message.bias_m, usual_m)
    axes = 0 if message.filtered else len(message.velocity_mps or ())
    sigmas_mps = (*filled(message.sigma_mps, kind.sigma_mps)[:axes], 0.0, 0.0, 0.0)
    level_mps = min(kind.velocity_share * max(sigmas_mps[:2]), _MOST_LEVEL_MPS)
    up_mps = min(kind.velocity_share * sigmas_mps[2], _MOST_UP_MPS)
    position_m = (east_m, north_m, up_m)
    return SlowErrors(message.source, position_m, level_mps, up_mps, kind.latency_s, is_relative)


def filled(stated: _Sigmas | None, defaults: _Sigmas) -> _Sigmas:
    """The numbers that are stated, and then the defaults for the axes left out."""
    return (*stated, *defaults[len(stated) :]) if stated else defaults


def _white_m(whole_m: float, slow_m: float) -> float:
    if slow_m > whole_m:  # So the sender cannot have counted it in.
        return whole_m
    least_m = max(_LEAST_WHITE_SHARE * whole_m, min(whole_m, _LEAST_WHITE_M))
    return max(math.sqrt(whole_m**2 - slow_m**2), least_m)


def _altimeter_m(altitude_m: float, is_own: bool) -> float:
    low_m = _OWN_ALTIMETER_M if is_own else _ALTIMETER_M
    share = min(max((altitude_m - _LOW_M) / (_HIGH_M - _LOW_M), 0.0), 1.0)
    return low_m + share * (_HIGH_ALTIMETER_M - low_m)


@functools.lru_cache(maxsize=64)
def _kind(source: str | None) -> _Kind:
    kind = next((kind for name, kind in _KINDS.items() if name == source), _NO_KIND)
    if source and kind is _NO_KIND:
        _log.warning(
            "the source '%s' is none of %s, so its errors are taken to average out",
            printable(source[:40]),
            ", ".join(_KINDS),
        )
    return kind


@kernel
def add_slow_errors(
    P: Floats,
    x: Floats,
    bias_m: Floats,
    level_mps: float,
    up_mps: float,
    latency_s: float,
    coasted_s: float,
) -> None:
    """Add all but the altitude's bias to the covariance of a state, `coasted_s` after its fix."""
    P[0, 0] += bias_m[0] ** 2
    P[3, 3] += bias_m[1] ** 2
    for place in range(0, 9, 3):
        variance = (up_mps if place == 6 else level_mps) ** 2
        P[place, place] += variance * coasted_s**2
        P[place, place + 1] += variance * coasted_s
        P[place + 1, place] += variance * coasted_s
        P[place + 1, place + 1] += variance
        for other in range(0, 9, 3):
            P[place, other] += latency_s**2 * x[place + 1] * x[other + 1]

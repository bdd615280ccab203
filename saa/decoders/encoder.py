"""The one way from a decoded fix to a message, for files and live links alike.

It knows only the past, and does not judge whether a fix is true: the tracker does that.
"""

import math
from collections import OrderedDict, deque
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from saa.decoders.categories import as_ownship
from saa.decoders.clock import LATE_S
from saa.decoders.file_log import BadRow
from saa.decoders.fixes import Fix
from saa.decoders.sources import NACP_SIGMA_M, NACV_SIGMA_MPS, Noise
from saa.messages import AltitudeDatum, Measurement, Ownship

# The service takes the ownship's stamp as the present. An old intruder is better than none.
OLDEST_OWNSHIP_S, OLDEST_INTRUDER_S = LATE_S, 10.0
FASTEST_MPS, _STEEPEST_MPS = 1500.0, 350.0
SAME_TIME_S = 1e-3
_LOWEST_M, _HIGHEST_M = -2_000.0, 100_000.0
_MOST_BETWEEN_DATUMS_M = 2_000.0
_DEEPEST_M, _STRONGEST_WIND_MPS = 10_000.0, 200.0
_MAX_SIGMA = 1e5
# For the error that a wrong stamp makes, until a velocity is heard.
_ASSUMED_VELOCITY_MPS = (60.0, 60.0)
_VELOCITY_EXPIRY_S = 30.0
_REMEMBERED_STAMPS = 16
_MAX_REMEMBERED_AIRCRAFT = 10_000

_Message = TypeVar("_Message", bound=Ownship | Measurement)
_Vector = tuple[float, ...]


class Repeat(BadRow):
    """A fix with the stamp of one that has been sent. A healthy source gives these too."""


@dataclass
class _Past:
    sent: deque[Fix] = field(default_factory=lambda: deque(maxlen=_REMEMBERED_STAMPS))
    newest_t: float = -math.inf
    velocity_mps: _Vector = _ASSUMED_VELOCITY_MPS
    velocity_t: float = -math.inf


class FixEncoder:
    """`sigma_m` is the user's horizontal and vertical error, in place of the source's."""

    def __init__(self, sigma_m: tuple[float, float] | None = None) -> None:
        self._sigma_m = sigma_m
        self._past: OrderedDict[tuple[type, str], _Past] = OrderedDict()

    def message(
        self,
        kind: type[_Message],
        name: str,
        fix: Fix,
        noise: Noise,
        heard_t: float,
        on_bad_part: Callable[[str], None],
    ) -> _Message:
        """Return the message of a checked fix that arrived at `heard_t`, or raise BadRow."""
        if heard_t - fix.t > (OLDEST_OWNSHIP_S if kind is Ownship else OLDEST_INTRUDER_S):
            raise BadRow("late ownship position" if kind is Ownship else "late position")
        past = self._recall((kind, name))
        _refuse_repeat(fix, past)
        datum, altitude_m, geometric_above_m = _altitude(fix, noise, on_bad_part)
        size = 2 + len(altitude_m)
        velocity_mps = _velocity_mps(fix, on_bad_part)[:size]
        if velocity_mps or abs(fix.t - past.velocity_t) > _VELOCITY_EXPIRY_S:
            past.velocity_mps, past.velocity_t = velocity_mps or _ASSUMED_VELOCITY_MPS, fix.t
        sigma_m, bias_m = self._position_errors_m(fix, noise, past.velocity_mps)
        if noise.is_truth and datum:
            bias_m = (0.0, 0.0, 0.0)  # or the datum would bring an altimeter's bias with it
        is_geodetic = math.isnan(fix.east_m)
        # Where a scenario states sigmas, its rows are a tracker's estimates and not raw fixes.
        is_estimate = noise.is_truth and fix.sigma_east_m > 0 and not self._sigma_m
        category = as_ownship(fix.category, noise.source) if kind is Ownship else fix.category
        return kind(
            t=fix.t,
            id=name,
            geodetic=(fix.latitude_deg, fix.longitude_deg, *altitude_m) if is_geodetic else None,
            position_m=None if is_geodetic else (fix.east_m, fix.north_m, *altitude_m),
            velocity_mps=velocity_mps or None,
            sigma_m=sigma_m[:size],
            sigma_mps=_sigma_mps(fix, noise)[: len(velocity_mps)] or None,
            altitude_datum=datum,
            filtered=is_estimate and bool(velocity_mps),
            source=noise.source,
            bias_m=bias_m,
            on_ground=fix.on_ground,
            geometric_above_barometric_m=geometric_above_m,
            category=category,
            **(own_fields(fix) if kind is Ownship else {}),
        )

    def _position_errors_m(
        self, fix: Fix, noise: Noise, velocity_mps: _Vector
    ) -> tuple[_Vector, _Vector | None]:
        """Return the whole error on three axes, and its slow part on two."""
        bias_m = NACP_SIGMA_M.get(fix.nac_p, noise.bias_m)
        if noise.source == "mlat":  # the category may be that of the aircraft's own receiver
            bias_m = max(bias_m, noise.bias_m)
        whole_m = math.hypot(noise.horizontal_m, bias_m)
        east_mps, north_mps, up_mps = (*velocity_mps, 0.0)[:3]
        if self._sigma_m:
            east_m, north_m, up_m = self._sigma_m[0], *self._sigma_m
        else:
            east_m = _stated(fix.sigma_east_m, math.hypot(whole_m, noise.timing_s * east_mps))
            north_m = _stated(fix.sigma_north_m, math.hypot(whole_m, noise.timing_s * north_mps))
            up_m = _stated(fix.sigma_up_m, math.hypot(noise.vertical_m, noise.timing_s * up_mps))
        # A stated error that is less than the source's has the source's share of bias.
        biases_m = bias_m * min(east_m / whole_m, 1), bias_m * min(north_m / whole_m, 1)
        return (east_m, north_m, up_m), biases_m if bias_m else None

    def _recall(self, key: tuple[type, str]) -> _Past:
        past = self._past[key] = self._past.pop(key) if key in self._past else _Past()
        if len(self._past) > _MAX_REMEMBERED_AIRCRAFT:
            self._past.popitem(last=False)
        return past


def own_fields(fix: Fix) -> dict[str, Any]:
    """What a fix says that only an ownship's message has room for."""
    fields: dict[str, Any] = {}
    if -_DEEPEST_M <= fix.height_m <= _HIGHEST_M:
        fields["height_m"] = fix.height_m
    if math.hypot(fix.wind_east_mps, fix.wind_north_mps) <= _STRONGEST_WIND_MPS:
        fields["wind_mps"] = fix.wind_east_mps, fix.wind_north_mps
    return fields


def _refuse_repeat(fix: Fix, past: _Past) -> None:
    """An aircraft has one position at a time, so the first with each stamp stands."""
    if fix.t - past.newest_t < SAME_TIME_S:
        for sent in past.sent:
            if abs(fix.t - sent.t) < SAME_TIME_S:
                is_same = _place(fix) == _place(sent)
                raise Repeat(
                    "repeated position" if is_same else "another position has the same time"
                )
    past.sent.append(fix)
    past.newest_t = max(past.newest_t, fix.t)


def _place(fix: Fix) -> _Vector:
    return (
        (fix.latitude_deg, fix.longitude_deg)
        if math.isnan(fix.east_m)
        else (fix.east_m, fix.north_m)
    )


def _altitude(
    fix: Fix, noise: Noise, on_bad_part: Callable[[str], None]
) -> tuple[AltitudeDatum | None, _Vector, float | None]:
    """Return the source's better altitude with its datum, and geometric less barometric."""
    given_m: dict[AltitudeDatum | None, float] = {
        "barometric": fix.baro_altitude_m,
        "geometric": fix.geo_altitude_m,
        None: fix.altitude_m,
    }
    # A local frame may have its origin at any height.
    lowest_m = _LOWEST_M if math.isnan(fix.east_m) else -_HIGHEST_M
    valid_m = {datum: up_m for datum, up_m in given_m.items() if lowest_m <= up_m <= _HIGHEST_M}
    if len(valid_m) < sum(not math.isnan(up_m) for up_m in given_m.values()):
        on_bad_part("altitude out of range; the position is kept")
    if not valid_m:
        return None, (), None
    datum = next(iter(valid_m))
    if noise.prefers_geometric and "geometric" in valid_m:
        datum = "geometric"
    above_m = valid_m.get("geometric", math.nan) - valid_m.get("barometric", math.nan)
    return datum, (valid_m[datum],), above_m if abs(above_m) <= _MOST_BETWEEN_DATUMS_M else None


def _velocity_mps(fix: Fix, on_bad_part: Callable[[str], None]) -> _Vector:
    speed_mps = math.hypot(fix.east_mps, fix.north_mps)
    if speed_mps > FASTEST_MPS:
        on_bad_part("speed out of range; the position is kept")
    elif abs(fix.up_mps) > _STEEPEST_MPS:
        on_bad_part("vertical rate out of range; the position is kept")
    if not speed_mps <= FASTEST_MPS:
        return ()
    return (fix.east_mps, fix.north_mps, fix.up_mps)[: 3 if abs(fix.up_mps) <= _STEEPEST_MPS else 2]


def _sigma_mps(fix: Fix, noise: Noise) -> _Vector:
    horizontal_mps = noise.horizontal_mps
    if noise.source != "mlat":
        horizontal_mps = NACV_SIGMA_MPS.get(fix.nac_v, horizontal_mps)
    return (
        _stated(fix.sigma_east_mps, horizontal_mps),
        _stated(fix.sigma_north_mps, horizontal_mps),
        _stated(fix.sigma_up_mps, noise.vertical_mps),
    )


def _stated(sigma: float, otherwise: float) -> float:
    """Zero states none."""
    return min(sigma, _MAX_SIGMA) if sigma > 0 else otherwise

"""Turns live fixes into messages, and leaves out those that would mislead a track.

A file's cleaning can look ahead. This can only compare a fix with the last of the same aircraft.
"""

import math
from collections import OrderedDict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TypeVar

from saa.decoders.clock import LATE_S
from saa.decoders.fixes import ALTITUDE_RANGE_M, ON_GROUND, Fix
from saa.decoders.sources import Noise
from saa.geodesy import LocalMap
from saa.links.link_log import LinkLog
from saa.messages import AltitudeDatum, Input, Measurement, Ownship

# An old position of an intruder, truly stamped, is better than none.
_OLDEST_INTRUDER_S = 10.0
_HOVER_MPS = 2.5
# ArduPilot repeats an aircraft's last report for 5 s.
_LONGEST_REPEAT_S = 6.0
_FASTEST_MPS, _STEEPEST_MPS = 1000.0, 200.0
_JUMP_MARGIN_M = 1000.0
# For the error that a wrong stamp makes, until a velocity is heard.
_ASSUMED_VELOCITY_MPS = (60.0, 60.0, 0.0)
_VELOCITY_EXPIRY_S = 30.0
_MAX_REMEMBERED_AIRCRAFT = 10_000

_Message = TypeVar("_Message", bound=Ownship | Measurement)


@dataclass
class _Past:
    sent: Fix | None = None
    doubted: Fix | None = None
    velocity_mps: tuple[float, ...] = ()
    velocity_t: float = -math.inf


class FixChecks:
    """The last check of every link. `ownship_t` is the stamp of the newest ownship message."""

    def __init__(
        self, link_log: LinkLog, ignored: Iterable[str] = (), *, source_repeats: bool = True
    ) -> None:
        self.ownship_t = -math.inf
        self.ownship_datum: AltitudeDatum | None = None
        self._link_log = link_log
        self._ignored = {name.strip().casefold() for name in ignored} - {""}
        self._source_repeats = source_repeats
        self._past: OrderedDict[tuple[bool, str], _Past] = OrderedDict()

    def ownship(self, name: str, fix: Fix, noise: Noise, now_t: float) -> list[Input]:
        """Return the message, or none. The ownship counts on the ground too."""
        if now_t - fix.t > LATE_S:
            # The service takes the ownship's stamp as the present.
            self._link_log.fault("late ownship position", f"by {now_t - fix.t:.1f} s")
            return []
        if (message := self._pass(Ownship, name, fix, noise)) is None:
            return []
        self.ownship_t, self.ownship_datum = fix.t, message.altitude_datum
        return [message]

    def intruder(
        self,
        name: str,
        fix: Fix,
        noise: Noise,
        now_t: float,
        *,
        callsign: str = "",
        on_ground: bool = False,
    ) -> list[Input]:
        """Return the message, or none."""
        if self._ignored & {name.casefold(), callsign.casefold()}:
            self._link_log.skip("named by --ignore")
        elif on_ground:
            self._link_log.skip(ON_GROUND)
        elif now_t - fix.t > _OLDEST_INTRUDER_S:
            self._link_log.fault("late position", f"{name} by {now_t - fix.t:.1f} s")
        elif message := self._pass(Measurement, name, fix, noise):
            return [message]
        return []

    def _pass(self, kind: type[_Message], name: str, fix: Fix, noise: Noise) -> _Message | None:
        if fix.latitude_deg == fix.longitude_deg == 0:
            self._link_log.fault("position 0, 0", name)
            return None
        if not (abs(fix.latitude_deg) <= 90 and -180 <= fix.longitude_deg <= 360):
            self._link_log.fault("position out of range", name)
            return None
        past = self._recall((kind is Ownship, name))
        velocity_mps = self._velocity_mps(name, fix)
        if velocity_mps:
            past.velocity_mps, past.velocity_t = velocity_mps, fix.t
        elif abs(fix.t - past.velocity_t) > _VELOCITY_EXPIRY_S:
            past.velocity_mps = ()
        if not self._is_news(name, fix, past):
            return None
        datum, altitude_m = self._altitude(name, fix, kind)
        size = 2 + len(altitude_m)
        velocity_mps = velocity_mps[:size]
        motion_mps = (*(past.velocity_mps or _ASSUMED_VELOCITY_MPS), 0.0)
        floor_m = (noise.horizontal_m, noise.horizontal_m, noise.vertical_m)
        sigma_mps = (noise.horizontal_mps, noise.horizontal_mps, noise.vertical_mps)
        message = kind(
            t=fix.t,
            id=name,
            geodetic=(fix.latitude_deg, fix.longitude_deg, *altitude_m),
            velocity_mps=velocity_mps or None,
            sigma_m=tuple(
                math.hypot(floor_m[axis], noise.timing_s * motion_mps[axis]) for axis in range(size)
            ),
            sigma_mps=sigma_mps[: len(velocity_mps)] or None,
            altitude_datum=datum,
        )
        past.sent, past.doubted = fix, None
        return message

    def _is_news(self, name: str, fix: Fix, past: _Past) -> bool:
        last = past.sent
        # No stamp is far older than its arrival, so a long way back the host's clock was set.
        if last is None or fix.t < last.t - _OLDEST_INTRUDER_S:
            return True
        if fix.t <= last.t:
            self._link_log.skip("no newer than the last")
            return False
        # Under a new stamp, an old position would halt the track, or bear out its own jump.
        if self._source_repeats and any(
            _is_repeat(fix, earlier, past.velocity_mps) for earlier in (last, past.doubted)
        ):
            self._link_log.skip("repeated position")
            return False
        if _can_reach(last, fix) or (past.doubted and _can_reach(past.doubted, fix)):
            return True
        past.doubted = fix
        self._link_log.fault("position jump", name)
        return False

    def _velocity_mps(self, name: str, fix: Fix) -> tuple[float, ...]:
        speed_mps = math.hypot(fix.east_mps, fix.north_mps)
        if speed_mps > _FASTEST_MPS or abs(fix.up_mps) > _STEEPEST_MPS:
            self._link_log.fault("velocity out of range; the position is kept", name)
            return ()
        if math.isnan(speed_mps):
            return ()
        return (fix.east_mps, fix.north_mps, fix.up_mps)[: 2 if math.isnan(fix.up_mps) else 3]

    def _altitude(
        self, name: str, fix: Fix, kind: type[_Message]
    ) -> tuple[AltitudeDatum | None, tuple[float, ...]]:
        """Most traffic is barometric. An intruder that has both datums takes the ownship's."""
        choices: list[tuple[AltitudeDatum, float]] = [
            ("barometric", fix.baro_altitude_m),
            ("geometric", fix.geo_altitude_m),
        ]
        if kind is Measurement and self.ownship_datum == "geometric":
            choices.reverse()
        for datum, altitude_m in choices:
            if ALTITUDE_RANGE_M[0] <= altitude_m <= ALTITUDE_RANGE_M[1]:
                return datum, (altitude_m,)
            if not math.isnan(altitude_m):
                self._link_log.fault("altitude out of range; the position is kept", name)
        return None, ()

    def _recall(self, key: tuple[bool, str]) -> _Past:
        past = self._past[key] = self._past.pop(key, _Past())
        if len(self._past) > _MAX_REMEMBERED_AIRCRAFT:
            self._past.popitem(last=False)
        return past


def _place(fix: Fix) -> tuple[float, float]:
    return fix.latitude_deg, fix.longitude_deg


def _is_repeat(fix: Fix, earlier: Fix | None, velocity_mps: tuple[float, ...]) -> bool:
    """Tell an old report from an aircraft that is really at rest."""
    if earlier is None or _place(fix) != _place(earlier):
        return False
    if velocity_mps:
        return math.hypot(*velocity_mps[:2]) > _HOVER_MPS
    return fix.t - earlier.t < _LONGEST_REPEAT_S


def _can_reach(start: Fix, end: Fix) -> bool:
    east_m, north_m, _ = LocalMap(*_place(start)).project(*_place(end))
    return math.hypot(east_m, north_m) <= _JUMP_MARGIN_M + _FASTEST_MPS * abs(end.t - start.t)

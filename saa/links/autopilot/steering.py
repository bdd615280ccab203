"""Turns targets into the autopilot's setpoints, and watches whether the aircraft follows them.

Every setpoint ends by itself, and none can change the mode. A multirotor gets a velocity, which
lapses. A fixed wing gets a point a few seconds ahead, which it would circle.
"""

import cmath
import math
from typing import NamedTuple

from saa.decoders.mavlink_frames import Message
from saa.decoders.space import displaced
from saa.links.autopilot.firmware import Firmware
from saa.links.autopilot.speaker import ACCEPTED, Command, Speaker
from saa.links.autopilot.telemetry import Telemetry

_VELOCITY_PERIOD_S, _POINT_PERIOD_S = 0.2, 0.5
_VELOCITY_ONLY, _CIRCLE_THE_POSITION = 0x0DC7, 0x3DF8
# A multirotor flies on for its timeout, and then needs about the second to stop.
_USUAL_TIMEOUT_S, _STOPPING_S = 3.0, 2.0
# A fixed wing's point is this far ahead. One that is refused, as beyond a fence, is brought nearer.
_AHEAD_S = (12.0, 8.0, 5.0)
# It closes a gap in height at the gap over about this time, and may overshoot by the second.
_HEIGHT_LAG_S, _OVERSHOOT_M = 5.0, 3.0
# It follows while its velocity is this near, or has gained this much within this time.
_NEAR_MPS, _NEAR_SHARE, _GAIN_MPS, _GAIN_S = 1.5, 0.15, 0.5, 4.0


class Targets(NamedTuple):
    track_deg: float
    speed_mps: float
    climb_mps: float


class Steering:
    """For one manoeuvre. `refusal` is the answer to a setpoint, while all are being refused."""

    def __init__(self, speaker: Speaker, telemetry: Telemetry, firmware: Firmware) -> None:
        self.refusal: str | None = None
        self.has_followed = False
        self._speaker, self._telemetry, self._firmware = speaker, telemetry, firmware
        self._targets: Targets | None = None
        self._sent_s, self._gained_s, self._gap_mps = -math.inf, math.inf, math.inf
        self._begun_s, self._first_gap_mps = speaker.clock_s(), math.inf
        self._held_m: float | None = None
        self._point: Command | None = None
        self._refusals = 0

    @property
    def is_followed(self) -> bool:
        return self._speaker.clock_s() - self._gained_s <= _GAIN_S

    def steer(self, targets: Targets, lowest_m: float, highest_m: float) -> None:
        """It stays between these altitudes above the sea, even if no other setpoint follows."""
        position, now_s = self._telemetry.latest("GLOBAL_POSITION_INT"), self._speaker.clock_s()
        if position is None:
            return
        is_new, self._targets = targets != self._targets, targets
        self._watch(targets, position, is_new)
        has_points = self._firmware.vehicle == "fixed-wing"
        needs_answer = has_points and not self._firmware.is_px4
        if is_new or now_s - self._sent_s >= (
            _POINT_PERIOD_S if needs_answer else _VELOCITY_PERIOD_S
        ):
            if self._point and not self._point.result:
                return
            self._sent_s = now_s
            if has_points:
                self._send_point(targets, position, lowest_m, highest_m)
            else:
                self._send_velocity(targets, position.alt / 1000 - lowest_m)

    def _send_velocity(self, targets: Targets, room_m: float) -> None:
        speaker, level_mps = self._speaker, _along(targets.track_deg, targets.speed_mps)
        timeout_s = self._telemetry.parameters.get("GUID_TIMEOUT", _USUAL_TIMEOUT_S)
        down_mps = min(-targets.climb_mps, max(room_m, 0.0) / (timeout_s + _STOPPING_S))
        head = 0, *speaker.target, speaker.dialect.MAV_FRAME_LOCAL_NED, _VELOCITY_ONLY
        velocity_mps = level_mps.real, level_mps.imag, down_mps
        speaker.send("SET_POSITION_TARGET_LOCAL_NED", *head, 0, 0, 0, *velocity_mps, *[0] * 5)

    def _send_point(
        self, targets: Targets, position: Message, lowest_m: float, highest_m: float
    ) -> None:
        speaker, here_m = self._speaker, position.alt / 1000
        if self._point and self._point.answer:  # With none, only its effect can tell.
            self._refusals = 0 if self._point.result == ACCEPTED else self._refusals + 1
            self.refusal = self._point.result if self._refusals >= len(_AHEAD_S) else None
        if targets.climb_mps or self._held_m is None:
            self._held_m = None if targets.climb_mps else here_m - position.vz / 100
        up_m = here_m + targets.climb_mps * _HEIGHT_LAG_S if self._held_m is None else self._held_m
        up_m = max(min(up_m, max(highest_m, here_m)), min(lowest_m + _OVERSHOOT_M, here_m + 1))
        ahead_s = _AHEAD_S[min(self._refusals, len(_AHEAD_S) - 1)]
        ahead_m = _along(targets.track_deg, ahead_s * self._speed_mps(position))
        place_deg = displaced(position.lat / 1e7, position.lon / 1e7, ahead_m.imag, ahead_m.real)
        latitude_e7, longitude_e7 = (round(1e7 * one) for one in place_deg)
        if self._firmware.is_px4:
            head = 0, *speaker.target, speaker.dialect.MAV_FRAME_GLOBAL_INT, _CIRCLE_THE_POSITION
            place = latitude_e7, longitude_e7, up_m
            speaker.send("SET_POSITION_TARGET_GLOBAL_INT", *head, *place, *[0] * 8)
        else:
            self._point = speaker.reposition(latitude_e7, longitude_e7, up_m)

    def _speed_mps(self, position: Message) -> float:
        """Into a strong wind, the ground speed alone would put the point inside its own circle."""
        airspeed_mps = self._telemetry.field("VFR_HUD", "airspeed")
        return max(math.hypot(position.vx, position.vy) / 100, airspeed_mps)

    def _watch(self, targets: Targets, position: Message, is_new: bool) -> None:
        level_mps, now_s = complex(position.vx, position.vy) / 100, self._speaker.clock_s()
        speed_mps = targets.speed_mps if self._firmware.vehicle == "multirotor" else abs(level_mps)
        gap_mps = abs(_along(targets.track_deg, speed_mps) - level_mps)
        gap_mps += abs(targets.climb_mps + position.vz / 100)
        if is_new:
            self._gap_mps = self._first_gap_mps = gap_mps
            self._gained_s = min(self._gained_s, now_s)
        near_mps = max(_NEAR_MPS, _NEAR_SHARE * speed_mps)
        if gap_mps <= max(self._gap_mps - _GAIN_MPS, near_mps):
            self._gap_mps, self._gained_s = gap_mps, now_s
        # One that ignores us brakes or circles, and that too may narrow the gap for a moment.
        if now_s - self._begun_s >= _GAIN_S / 2 and not self._refusals:
            self.has_followed |= gap_mps <= max(self._first_gap_mps / 2, near_mps)


def _along(track_deg: float, length: float) -> complex:
    """North + i·east."""
    return cmath.rect(length, math.radians(track_deg))

"""Judges the autopilot's set-up, and says what to change."""

import math
from collections.abc import Iterator

from saa.decoders.mavlink_frames import Message
from saa.geodesy import LocalMap
from saa.links.autopilot.firmware import ARDUPILOT, Firmware
from saa.links.autopilot.requests import TRAFFIC
from saa.links.autopilot.speaker import ACCEPTED, NO_ANSWER
from saa.links.autopilot.telemetry import Telemetry
from saa.links.link import Condition
from saa.messages import Zone, look_ahead_s
from saa.settings import AvoidanceSettings

_NEEDED = "ADSB_TYPE", "ADSB_LIST_RADIUS"
ARDUPILOT_PARAMETERS = [*_NEEDED, "ADSB_LIST_ALT", "ADSB_LIST_MAX", "ADSB_RF_SELECT"]
# 250 kt, the limit below 10,000 ft, against a fast drone. And a steep descent.
_CLOSING_MPS, _SINKING_MPS = 129.0 + 25.0, 15.0
# ArduPilot compares pressure altitude with its own, which is above the sea.
_BETWEEN_DATUMS_M = 300.0
_LISTED_S = 3.0
_RECEIVER_SILENCE_S = 5.0
_GRAVITY_MPS2 = 9.81
_CLOCK_ERROR_S, _PACE_ERROR, _PACE_SPAN_S = 10.0, 0.2, 4.0


class TrafficJudge:
    """Whether an empty sky on this link can be believed."""

    def __init__(self, telemetry: Telemetry) -> None:
        self._telemetry = telemetry
        self._listed: dict[int, tuple[float, Message]] = {}
        self._receiver_s, self._unsigned_s = math.inf, -math.inf

    def note_traffic(self, message: Message, now_s: float) -> None:
        self._listed.pop(message.ICAO_address, None)
        self._listed[message.ICAO_address] = now_s, message
        while now_s - self._listed[oldest := next(iter(self._listed))][0] > _LISTED_S:
            del self._listed[oldest]

    def note_receiver(self, now_s: float) -> None:
        """Some receivers send a heartbeat of their own."""
        self._receiver_s = now_s

    def note_unsigned(self, now_s: float) -> None:
        self._unsigned_s = now_s

    def condition(self, results: dict[str, str], zone: Zone, now_s: float) -> Condition:
        """`results` are the answers to the bridge's requests."""
        parameters, result = self._telemetry.parameters, results.get(TRAFFIC, NO_ANSWER)
        is_ardupilot = self._telemetry.maker == ARDUPILOT
        if is_ardupilot and parameters.get("ADSB_TYPE") == 0:
            return Condition("off", ("traffic is off: set ADSB_TYPE for the receiver, as 1",))
        if result == NO_ANSWER and not parameters:
            doubt = "check the wire to it, the signing key and SYSID_ENFORCE"
            return Condition(
                "off", (f"the autopilot does not answer, so traffic may be off: {doubt}",)
            )
        notes = list(self._faults(zone, now_s))
        if result != ACCEPTED:
            notes.insert(0, f"traffic may be off: the request for ADSB_VEHICLE got {result!r}")
            if not is_ardupilot or "ADSB_TYPE" not in parameters:  # It may have none to give.
                return Condition("off", tuple(notes[:1]))
        return Condition("degraded" if notes else "ok", tuple(notes))

    def _faults(self, zone: Zone, now_s: float) -> Iterator[str]:
        if now_s - self._receiver_s > _RECEIVER_SILENCE_S:
            yield "the ADS-B receiver's heartbeat has stopped"
        if now_s - self._unsigned_s < _RECEIVER_SILENCE_S:
            yield "traffic is left out, because it is not signed with the key"
        if self._telemetry.maker != ARDUPILOT:
            return
        value, ahead_s = self._telemetry.parameters.get, look_ahead_s(zone) + zone.tau_s
        if unread := [name for name in _NEEDED if value(name) is None]:
            yield f"traffic may be off or cut short: {unread[0]} has not been read"
        reach_m = zone.radius_m + _CLOSING_MPS * ahead_s
        height_m = (zone.half_height_m or math.inf) + _SINKING_MPS * ahead_s + _BETWEEN_DATUMS_M
        for name, needed_m in (("ADSB_LIST_RADIUS", reach_m), ("ADSB_LIST_ALT", height_m)):
            if 0 < (limit_m := value(name, 0)) < needed_m:
                other = (
                    f", or {math.ceil(needed_m / 100) * 100} or more" if needed_m < math.inf else ""
                )
                yield f"traffic beyond {limit_m:.0f} m is hidden: set {name} to 0{other}"
        if not int(value("ADSB_RF_SELECT", 1)) & 1:
            yield "the receiver is switched off: set bit 0 of ADSB_RF_SELECT"
        if self._is_cut_short(value("ADSB_LIST_MAX", math.inf), reach_m, now_s):
            yield "the list of traffic is full, so some is hidden: raise ADSB_LIST_MAX, and reboot"

    def _is_cut_short(self, room: float, reach_m: float, now_s: float) -> bool:
        """A full list keeps the nearest aircraft."""
        listed = [one for heard_s, one in self._listed.values() if now_s - heard_s <= _LISTED_S]
        own = self._telemetry.latest("GLOBAL_POSITION_INT")
        if len(listed) < room or own is None:
            return False
        project = LocalMap(own.lat / 1e7, own.lon / 1e7).project
        return all(
            math.hypot(*project(one.lat / 1e7, one.lon / 1e7)[:2]) < reach_m for one in listed
        )


def limit_parameters(firmware: Firmware) -> list[str]:
    names = (
        *(name for name, _ in firmware.limits.values()),
        firmware.cruise_mps[0],
        firmware.bank_deg,
    )
    return list(dict.fromkeys(filter(None, names)))


def limit_notes(telemetry: Telemetry, limits: AvoidanceSettings) -> Iterator[str]:
    """Where the settings have advice count on more than the autopilot is set to fly."""
    firmware = telemetry.firmware
    if firmware is None:
        return
    if firmware.vehicle != limits.vehicle:
        yield f'this is {firmware.name}: set avoidance.vehicle to "{firmware.vehicle}"'
        return
    most = {key: (one[0], telemetry.quantity(*one)) for key, one in firmware.limits.items()}
    if firmware.bank_deg:
        bank_rad = math.radians(min(telemetry.quantity(firmware.bank_deg), 89.0))
        turn_rad = (
            _GRAVITY_MPS2 * math.tan(bank_rad) / max(telemetry.quantity(*firmware.cruise_mps), 1.0)
        )
        most["turn_rate_dps"] = firmware.bank_deg, math.degrees(turn_rad)
    if unread := [name for name in limit_parameters(firmware) if name not in telemetry.parameters]:
        yield f"not checked, since {', '.join(unread)} could not be read"
    for key, (name, limit) in most.items():
        if getattr(limits, key) > 1.01 * limit:
            yield f"set avoidance.{key} to {limit:.3g} or less, or raise {name}"


class ClockJudge:
    """Sets this computer's clock against the autopilot's, which has it from the satellites."""

    def __init__(self) -> None:
        self._error_s, self._pace = 0.0, 1.0
        self._since = math.nan, math.nan

    def note(self, system_time: Message, now_s: float, now_t: float) -> None:
        self._error_s = (
            now_t - system_time.time_unix_usec / 1e6 if system_time.time_unix_usec else 0.0
        )
        boot_s = system_time.time_boot_ms / 1000
        theirs_s, ours_s = boot_s - self._since[0], now_s - self._since[1]
        if ours_s >= _PACE_SPAN_S and theirs_s >= 0:
            self._pace = theirs_s / ours_s
        if not (ours_s < _PACE_SPAN_S and theirs_s >= 0):
            self._since = boot_s, now_s

    def notes(self) -> Iterator[str]:
        if abs(self._pace - 1) > _PACE_ERROR:
            yield "the autopilot's does not keep pace: a simulator must run in real time"
        elif abs(self._error_s) > _CLOCK_ERROR_S:
            yield "this computer's is not the satellites': set it now, or it may jump in flight"

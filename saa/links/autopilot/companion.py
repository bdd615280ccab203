"""The bridge as a companion of the ownship's autopilot: it ties this folder's parts together."""

import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from msgspec.structs import replace

from saa.decoders.mavlink_frames import Message
from saa.errors import MessageError
from saa.links.autopilot import fence_reader, findings
from saa.links.autopilot.collision import AlertSender
from saa.links.autopilot.firmware import ARDUPILOT
from saa.links.autopilot.permit import Permit
from saa.links.autopilot.requests import Requests
from saa.links.autopilot.speaker import Speaker
from saa.links.autopilot.takeover import Takeover
from saa.links.autopilot.telemetry import Telemetry
from saa.links.link import Condition
from saa.links.link_log import LinkLog
from saa.messages import Advice, Ownship, Report
from saa.settings import AvoidanceSettings, ZoneSettings

WANTED = (
    *("COMMAND_ACK", "COMMAND_LONG", "COMMAND_INT", "PARAM_VALUE", "SYSTEM_TIME", "HOME_POSITION"),
    *("MISSION_COUNT", "MISSION_ITEM_INT", "MISSION_CURRENT", "FENCE_STATUS", "VFR_HUD"),
    "RC_CHANNELS",
)
# A quick heartbeat narrows the time in which a pilot's change of mode can go unseen.
_FLYING_HZ = {"HEARTBEAT": 5.0, "MISSION_CURRENT": 2.0, "VFR_HUD": 2.0}
_FLYING_PARAMETERS = ["MIS_RESTART", "GUID_TIMEOUT", "AVD_ENABLE"]
# Notes wait this long after contact is made, for what has been asked for to come.
_SETTLE_S = 3.0


class Flying(NamedTuple):
    """What `--fly` needs. `switch` is a radio channel, and `mark` is the permit's."""

    newest_advice: Callable[[], Advice | None]
    switch: int | None = None
    mark: Path | None = None


class Companion:
    """It checks `limits` against the autopilot's. `is_to_fly` checks all that `flying` would."""

    def __init__(
        self,
        speaker: Speaker,
        newest_report: Callable[[], Report | None],
        link_log: LinkLog,
        limits: AvoidanceSettings | None = None,
        flying: Flying | None = None,
        *,
        is_to_fly: bool = False,
    ) -> None:
        self._speaker, self._newest_report, self._link_log = speaker, newest_report, link_log
        self._limits, self._flying, self._is_to_fly = limits, flying, is_to_fly or bool(flying)
        self._telemetry = telemetry = Telemetry(speaker.clock_s)
        self._alerts = AlertSender(speaker, link_log)
        self._fence = fence_reader.FenceReader(speaker, telemetry)
        self._traffic, self._clock = findings.TrafficJudge(telemetry), findings.ClockJudge()
        self._system: int | None = None
        self._contact = 0, -math.inf  # the spell, and since when
        self._permit = self._takeover = None
        more_hz = {}
        if flying:
            self._permit = Permit(speaker, telemetry, flying.switch, flying.mark)
            self._takeover = Takeover(speaker, telemetry, self._permit)
            more_hz = _FLYING_HZ | ({"RC_CHANNELS": 5.0} if flying.switch else {})
        self._requests = Requests(speaker, telemetry, more_hz)

    def accepts(self, message: Message) -> bool:
        """With a key, only what is signed with it."""
        signing = self._speaker.signing
        if signing is None or signing.accepts(bytes(message.get_msgbuf())):
            return True
        if message.get_type() == "ADSB_VEHICLE":
            self._traffic.note_unsigned(self._speaker.clock_s())
        return False

    def note(self, message: Message, own_system: int | None, now_t: float) -> None:
        speaker, kind, now_s = self._speaker, message.get_type(), self._speaker.clock_s()
        sender, dialect = (message.get_srcSystem(), message.get_srcComponent()), speaker.dialect
        speaker.speak_for(own_system)
        if kind == "ADSB_VEHICLE":
            self._traffic.note_traffic(message, now_s)
        elif kind == "HEARTBEAT" and message.type == dialect.MAV_TYPE_ADSB:
            self._traffic.note_receiver(now_s)
        elif kind == "HEARTBEAT" and sender[0] == own_system and is_autopilot(message):
            is_known = speaker.target[0] == own_system
            speaker.target = min(sender, speaker.target) if is_known else sender
        elif kind in ("COMMAND_LONG", "COMMAND_INT") and self._permit:
            self._permit.note_command(message)
        if sender != speaker.target or sender[0] != own_system:
            return
        self._telemetry.note(message)
        if kind == "COMMAND_ACK":
            speaker.note_answer(message)
        elif kind == "SYSTEM_TIME":
            self._clock.note(message, now_s, now_t)
        elif kind in ("MISSION_COUNT", "MISSION_ITEM_INT") and speaker.is_addressed(message):
            self._fence.download.note(message)
            if self._takeover:
                self._takeover.mission.download.note(message)
        elif kind == "HEARTBEAT" and self._takeover and self._telemetry.firmware:
            self._takeover.note_heartbeat(self._telemetry.firmware)

    def tick(self, own_system: int | None, now_t: float) -> None:
        """Send whatever is due."""
        telemetry, alerts = self._telemetry, self._alerts
        self._speaker.speak_for(own_system)
        if self._contact[0] != telemetry.spells:
            self._contact = telemetry.spells, self._speaker.clock_s()
        if telemetry.latest("HEARTBEAT"):
            self._requests.tick(self._parameters())
            self._fence.tick()
        try:
            report = self._newest_report()
        except MessageError as error:
            self._link_log.fault("not a report; check --from", str(error))
            report = None
        alerts.tick(report)
        if self._takeover and self._flying:
            self._takeover.tick(self._flying.newest_advice(), alerts.report, alerts.status, now_t)
            is_heard = self._takeover.hears_advice
            self._link_log.presence("advice", None if is_heard else "none at --advice")

    def completed(self, message: Ownship) -> Ownship:
        """With the autopilot's fence, and the plan that is being flown."""
        position = self._telemetry.latest("GLOBAL_POSITION_INT")
        has_height = position is not None and message.height_m is not None
        home_m = (
            (message.height_m or 0.0) - position.relative_alt / 1000
            if position and has_height
            else math.nan
        )
        plan = self._takeover.plan if self._takeover else None
        return replace(message, fence=self._fence.fence(home_m), plan=plan)

    def condition(self) -> Condition | None:
        """None if there has been no autopilot to ask."""
        if not self._telemetry.spells:
            return None
        report, now_s = self._alerts.report, self._speaker.clock_s()
        zone = report.zone if report and report.zone else ZoneSettings().resolve()
        state, notes = self._traffic.condition(self._requests.results, zone, now_s)
        if now_s - self._contact[1] < _SETTLE_S:
            return Condition(state, () if state == "ok" else ("the link is being set up",))
        return Condition(state, (*notes, *self._other_notes()))

    def _other_notes(self) -> Iterator[str]:
        """`saa check` sorts them by their first word."""
        telemetry = self._telemetry
        yield from (f"clock: {note}" for note in self._clock.notes())
        if self._fence.problem:
            yield self._fence.problem
        if self._limits:
            yield from (f"limits: {note}" for note in findings.limit_notes(telemetry, self._limits))
        if self._is_to_fly:
            yield from (f"flying: {note}" for note in self._flying_notes())

    def _flying_notes(self) -> Iterator[str]:
        value = self._telemetry.parameters.get
        if self._telemetry.firmware is None:
            yield "off, since this is not ArduCopter, ArduPlane or a PX4 aircraft"
        if self._permit and self._permit.obstacle:
            yield f"off: {self._permit.obstacle}"
        if self._takeover and not self._takeover.hears_advice:
            yield "no advice comes from the consumer"
        if value("AVD_ENABLE"):
            yield "the autopilot's own avoidance would take the aircraft away: set AVD_ENABLE to 0"
        if value("MIS_RESTART"):
            yield "a hand-back starts the mission anew for a moment: set MIS_RESTART to 0"

    def _parameters(self) -> list[str]:
        maker, firmware = self._telemetry.maker, self._telemetry.firmware
        names = [*findings.ARDUPILOT_PARAMETERS] if maker == ARDUPILOT else []
        names += _FLYING_PARAMETERS if self._is_to_fly and maker == ARDUPILOT else []
        names += (
            findings.limit_parameters(firmware)
            if firmware and (self._is_to_fly or self._limits)
            else []
        )
        return names + fence_reader.PARAMETERS.get(maker, [])


def is_autopilot(heartbeat: Message) -> bool:
    """And not a ground station, an antenna tracker, a camera or the like."""
    invalid, station, tracker, receiver = 8, 6, 5, 27
    return heartbeat.autopilot != invalid and heartbeat.type not in (station, tracker, receiver)

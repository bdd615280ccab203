"""Whether the bridge may take over: a latch that anything can trip, and only a person can reset."""

import contextlib
from pathlib import Path

from saa.decoders.mavlink_frames import Message
from saa.links.autopilot.speaker import Speaker
from saa.links.autopilot.telemetry import Telemetry

# As autopilots read an auxiliary switch. Outside the first two there is no signal.
_LEAST_US, _MOST_US, _HIGH_US = 800, 2200, 1700


class Permit:
    """`withdrawn` says why it is out. A `mark` file carries that over a restart of the bridge."""

    def __init__(
        self, speaker: Speaker, telemetry: Telemetry, switch: int | None, mark: Path | None
    ) -> None:
        self.withdrawn = "the bridge restarted" if mark and mark.exists() else None
        self._speaker, self._telemetry, self._switch, self._mark = speaker, telemetry, switch, mark
        self._is_high: bool | None = None
        self._was_armed: bool | None = None
        self._is_marked = bool(self.withdrawn)

    @property
    def obstacle(self) -> str | None:
        return self.withdrawn or (
            "no switch is heard" if self._switch and not self._is_high else None
        )

    def withdraw(self, why: str) -> None:
        if not self.withdrawn:
            self.withdrawn = why
            self._speaker.announce(f"avoidance OFF: {why}")

    def note_command(self, command: Message) -> None:
        """MAV_CMD_USER_1, with 1 to enable and 0 to disable."""
        dialect = self._speaker.dialect
        is_ours = command.target_component and self._speaker.is_addressed(command)
        if not is_ours or command.command != dialect.MAV_CMD_USER_1:
            return
        is_valid = command.param1 == 0 or (command.param1 == 1 and self._is_high is not False)
        result = dialect.MAV_RESULT_ACCEPTED if is_valid else dialect.MAV_RESULT_DENIED
        sender = command.get_srcSystem(), command.get_srcComponent()
        self._speaker.send("COMMAND_ACK", command.command, result, 0, 0, *sender)
        if is_valid:
            self._grant() if command.param1 else self.withdraw("by command")

    def tick(self, *, is_in_manoeuvre: bool) -> None:
        telemetry = self._telemetry
        pulse_us = telemetry.field("RC_CHANNELS", f"chan{self._switch}_raw")
        if _LEAST_US < pulse_us < _MOST_US:
            was_high, self._is_high = self._is_high, pulse_us > _HIGH_US
            if not self._is_high:
                self.withdraw("by switch")
            elif was_high is False:
                self._grant()
        if telemetry.latest("HEARTBEAT"):
            was_armed, self._was_armed = self._was_armed, telemetry.is_armed
            if not telemetry.is_armed and was_armed is not False and self._is_high is not False:
                self._grant()
            elif was_armed is None and self.withdrawn:
                self._speaker.announce(f"avoidance OFF: {self.withdrawn}")
        # A new bridge could not tell our guided mode from the pilot's.
        if self._mark and (is_marked := bool(self.withdrawn or is_in_manoeuvre)) != self._is_marked:
            self._is_marked = is_marked
            with contextlib.suppress(OSError):
                self._mark.touch() if is_marked else self._mark.unlink()

    def _grant(self) -> None:
        if self.withdrawn:
            self.withdrawn = None
            self._speaker.announce("avoidance ON", "NOTICE")

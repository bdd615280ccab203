"""A request for a mode, which is undone if it lands on top of the pilot's or a failsafe's.

MAVLink has no conditional change of mode, so another's change can come while ours is on the wire.
"""

from saa.links.autopilot.firmware import Firmware
from saa.links.autopilot.speaker import Speaker

_ON_THE_WIRE_S, _REPEAT_S, _TRIES = 1.5, 0.5, 3


class ModeRequest:
    """Give it every heartbeat from when it is sent, whatever else has happened since."""

    def __init__(self, speaker: Speaker, firmware: Firmware, old: int, new: int) -> None:
        self.command = speaker.command("DO_SET_MODE", *firmware.mode_parameters(new))
        self._speaker, self._firmware, self._old, self._new = speaker, firmware, old, new
        self._theirs: int | None = None
        self._is_over, self._tries, self._sent_s = False, 0, self.command.sent_s

    def note_heartbeat(self, mode: int, *, has_failsafe: bool) -> None:
        speaker, since_s = self._speaker, self._speaker.clock_s() - self._sent_s
        if self._is_over or since_s > _ON_THE_WIRE_S or (self._tries and mode != self._new):
            self._is_over = True
        elif mode not in (self._old, self._new):
            self._theirs = mode
        elif mode == self._new and self._theirs is None:
            self._is_over = True
            if has_failsafe:  # The heartbeat that showed its mode may have been lost.
                speaker.announce("our mode crossed a failsafe: CHECK THE MODE", "CRITICAL")
        elif (
            mode == self._new
            and self._theirs is not None
            and (not self._tries or since_s >= _REPEAT_S)
        ):
            if not self._tries:
                speaker.announce("our mode crossed yours; yours is sent again")
            self._tries, self._sent_s = self._tries + 1, speaker.clock_s()
            self._is_over = self._tries >= _TRIES
            speaker.command("DO_SET_MODE", *self._firmware.mode_parameters(self._theirs))

"""All that the bridge sends on a MAVLink link, as a component of the ownship's system."""

import logging
import math
import time
from collections.abc import Callable

from saa.decoders.mavlink_frames import Message, load_dialect
from saa.links.autopilot.signing import Signing

_log = logging.getLogger(__name__)

# Until the ownship is known. Ground stations count down from 255.
_SPARE_SYSTEM = 250
_ANSWER_S = 0.8
_TEXT_BYTES = 50
_RESULTS = "accepted", "not now", "denied", "unsupported", "failed"
ACCEPTED, NOT_NOW, NO_ANSWER = *_RESULTS[:2], "no answer"


class Command:
    """One attempt. Whoever sent it looks at the aircraft again before sending another."""

    def __init__(self, clock_s: Callable[[], float]) -> None:
        self.sent_s = clock_s()
        self.answer: str | None = None
        self._clock_s = clock_s

    @property
    def result(self) -> str | None:
        """None while the answer may yet come."""
        return self.answer or (NO_ANSWER if self._clock_s() - self.sent_s > _ANSWER_S else None)


class Speaker:
    """`target` is the autopilot's system and component."""

    def __init__(
        self,
        write: Callable[[bytes], None],
        signing: Signing | None = None,
        clock_s: Callable[[], float] = time.monotonic,
    ) -> None:
        self.clock_s, self.signing, self.target = clock_s, signing, (0, 0)
        self.dialect = load_dialect()
        self._write = write
        self._codec = self.dialect.MAVLink(None, _SPARE_SYSTEM, self.dialect.MAV_COMP_ID_USER1)
        if signing:
            self._codec.signing.secret_key, self._codec.signing.sign_outgoing = signing.key, True
        self._awaited: dict[int, Command] = {}
        self._text_id = 0

    def speak_for(self, system: int | None) -> None:
        self._codec.srcSystem = system or _SPARE_SYSTEM

    def is_addressed(self, message: Message) -> bool:
        """To us, or to all."""
        own_system, own_component = self._codec.srcSystem, self._codec.srcComponent
        return message.target_system in (0, own_system) and message.target_component in (
            0,
            own_component,
        )

    def send(self, kind: str, *fields: object) -> None:
        codec = self._codec
        if self.signing:
            codec.signing.timestamp = self.signing.next_stamp()
        self._write(bytes(getattr(codec, f"{kind.lower()}_encode")(*fields).pack(codec)))
        codec.seq = (codec.seq + 1) % 256

    def show(self, text: str, severity: str = "WARNING") -> None:
        """On the ground station. A long text goes in numbered pieces."""
        level, data = getattr(self.dialect, f"MAV_SEVERITY_{severity}"), f"saa: {text}".encode()
        if len(data) <= _TEXT_BYTES:
            self.send("STATUSTEXT", level, data)
            return
        self._text_id = self._text_id % 0xFFFF + 1
        for piece, start in enumerate(range(0, len(data) + 1, _TEXT_BYTES)):
            self.send("STATUSTEXT", level, data[start : start + _TEXT_BYTES], self._text_id, piece)

    def announce(self, text: str, severity: str = "WARNING") -> None:
        """On the ground station, and in the log."""
        _log.log(logging.INFO if severity == "NOTICE" else logging.WARNING, "%s", text)
        self.show(text, severity)

    def command(self, name: str, *parameters: float) -> Command:
        number = getattr(self.dialect, f"MAV_CMD_{name}")
        self.send("COMMAND_LONG", *self.target, number, 0, *(*parameters, *[0] * 7)[:7])
        return self._await(number)

    def reposition(self, latitude_e7: int, longitude_e7: int, altitude_m: float) -> Command:
        """It may not change the mode, so it can never take the aircraft from its pilot."""
        number, frame = self.dialect.MAV_CMD_DO_REPOSITION, self.dialect.MAV_FRAME_GLOBAL
        place = latitude_e7, longitude_e7, altitude_m
        self.send("COMMAND_INT", *self.target, frame, number, 0, 0, -1, 0, 0, math.nan, *place)
        return self._await(number)

    def note_answer(self, ack: Message) -> None:
        is_final = ack.result != self.dialect.MAV_RESULT_IN_PROGRESS
        if (
            is_final
            and self.is_addressed(ack)
            and (command := self._awaited.pop(ack.command, None))
        ):
            command.answer = _RESULTS[min(ack.result, len(_RESULTS) - 1)]

    def _await(self, number: int) -> Command:
        self._awaited[number] = Command(self.clock_s)
        return self._awaited[number]

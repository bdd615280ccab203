"""A ground station for a simulated autopilot. It has no socket, and is given the time.

Whatever takes time is a generator, which yields while it waits.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from saa.decoders.mavlink_frames import FrameStream, Message, Unpacker
from saa.errors import UserError
from saa.links.autopilot.companion import is_autopilot
from saa.links.autopilot.download import MISSION
from saa.links.autopilot.speaker import ACCEPTED, Command, Speaker
from saa.links.autopilot.telemetry import Telemetry

_STATION_SYSTEM = 255
_WANTED = (
    *("HEARTBEAT", "COMMAND_ACK", "PARAM_VALUE", "STATUSTEXT", "MISSION_ACK", "MISSION_REQUEST"),
    *("MISSION_REQUEST_INT", "MISSION_CURRENT", "MISSION_ITEM_REACHED", "GLOBAL_POSITION_INT"),
    *("SCALED_PRESSURE", "VFR_HUD", "HOME_POSITION"),
)
_TEXT_CHARACTERS = 50
_RETRY_S = 1.5


class Item(NamedTuple):
    """Of a mission. `command` is a MAV_CMD's name, and `height_m` is above home."""

    command: str
    parameters: tuple[float, ...] = ()
    place_deg: tuple[float, float] = (0.0, 0.0)
    height_m: float = 0.0


class Station:
    """`texts` is what a station would show of the companion's messages."""

    def __init__(self, write: Callable[[bytes], None], clock_s: Callable[[], float]) -> None:
        self.clock_s, self.speaker = clock_s, Speaker(write, None, clock_s)
        self.speaker.speak_for(_STATION_SYSTEM)
        self.telemetry = Telemetry(clock_s)
        self.texts: list[str] = []
        self._frames = FrameStream(Unpacker(_WANTED), lambda: None)
        self._items: Sequence[Item] = ()
        self._heartbeat_s, self._complaint, self._pieces = -math.inf, "", ""

    def receive(self, data: bytes) -> None:
        speaker = self.speaker
        for message in self._frames.messages(data):
            kind, sender = message.get_type(), (message.get_srcSystem(), message.get_srcComponent())
            if kind == "HEARTBEAT" and is_autopilot(message) and not speaker.target[0]:
                speaker.target = sender
            if sender == speaker.target:
                self._note(message)
            elif kind == "STATUSTEXT" and speaker.target[0]:
                self._pieces = (self._pieces if message.chunk_seq else "") + message.text
                if not message.id or len(message.text) < _TEXT_CHARACTERS:
                    self.texts.append(self._pieces)
        if self.clock_s() - self._heartbeat_s >= 1.0:
            self._heartbeat_s, dialect = self.clock_s(), speaker.dialect
            speaker.send("HEARTBEAT", dialect.MAV_TYPE_GCS, dialect.MAV_AUTOPILOT_INVALID, 0, 0, 0)

    def until(
        self,
        is_done: Callable[[], object],
        patience_s: float,
        failure: str,
        ask: Callable[[], object] = lambda: None,
    ) -> Iterator[None]:
        """Call `ask` now and then. Raises UserError with `failure` when patience runs out."""
        start_s, asked_s = self.clock_s(), -math.inf
        while not is_done():
            if self.clock_s() - start_s > patience_s:
                said = f"; it last said {self._complaint!r}" if self._complaint else ""
                raise UserError(f"{failure} within {patience_s:g} s{said}")
            if self.clock_s() - asked_s >= _RETRY_S:
                asked_s = self.clock_s()
                ask()
            yield

    def command(self, name: str, *parameters: float, patience_s: float = 10.0) -> Iterator[None]:
        """Send it until it is accepted."""
        sent: list[Command] = []
        yield from self.until(
            lambda: sent and sent[-1].result == ACCEPTED,
            patience_s,
            f"the autopilot did not accept {name}",
            lambda: sent.append(self.speaker.command(name, *parameters)),
        )

    def upload(self, items: Sequence[Item], kind: int = MISSION) -> Iterator[None]:
        self._items, speaker = items, self.speaker
        yield from self.until(
            lambda: not self._items,
            30.0,
            "the autopilot did not take the mission",
            lambda: speaker.send("MISSION_COUNT", *speaker.target, len(items), kind),
        )

    def _note(self, message: Message) -> None:
        speaker, kind = self.speaker, message.get_type()
        self.telemetry.note(message)
        if kind == "COMMAND_ACK":
            speaker.note_answer(message)
        elif kind == "STATUSTEXT":
            self._complaint = message.text
        elif kind == "MISSION_ACK" and speaker.is_addressed(message) and not message.type:
            self._items = ()
        elif kind.startswith("MISSION_REQUEST") and message.seq < len(self._items):
            name, parameters, place_deg, height_m = self._items[message.seq]
            frame = speaker.dialect.MAV_FRAME_GLOBAL_RELATIVE_ALT
            head = *speaker.target, message.seq, frame, getattr(speaker.dialect, f"MAV_CMD_{name}")
            place = *(round(1e7 * one) for one in place_deg), height_m
            speaker.send(
                "MISSION_ITEM_INT",
                *head,
                0,
                1,
                *(*parameters, 0, 0, 0, 0)[:4],
                *place,
                message.mission_type,
            )

"""Finds MAVLink 1 and 2 frames in bytes, and has pymavlink check and unpack those of use.

pymavlink's own parser trusts a damaged frame's length, and so loses the good frames behind it.
"""

import re
from collections.abc import Callable, Collection, Iterator
from typing import Any

from saa.errors import UserError

LONGEST_FRAME_BYTES = 280
_V1, _V2 = 0xFE, 0xFD
_MARKER = re.compile(b"[\xfd\xfe]")
_SHORTEST_FRAME_BYTES = 8
_SIGNED, _SIGNATURE_BYTES = 1, 13

# pymavlink makes its classes from XML, with no types that a checker can see.
Message = Any


def load_dialect() -> Any:
    """Return pymavlink's module of the common messages and ArduPilot's, or raise UserError."""
    try:
        from pymavlink.dialects.v20 import ardupilotmega
    except ImportError:
        raise UserError('MAVLink needs pymavlink: pip install ".[mavlink]"') from None
    return ardupilotmega


def frame_end(data: bytes, start: int) -> int:
    """Return where the frame whose marker is at `start` ends, which may be beyond the data."""
    if start + _SHORTEST_FRAME_BYTES > len(data):
        return start + _SHORTEST_FRAME_BYTES
    if data[start] == _V1:
        return start + 8 + data[start + 1]
    return start + 12 + data[start + 1] + _SIGNATURE_BYTES * (data[start + 2] & _SIGNED)


class Unpacker:
    """Unpacks whole frames of the wanted kinds."""

    def __init__(self, wanted: Collection[str]) -> None:
        self._dialect = load_dialect()
        self._codec = self._dialect.MAVLink(None)
        self._wanted = {getattr(self._dialect, f"MAVLINK_MSG_ID_{name}") for name in wanted}

    def is_wanted(self, frame: bytes) -> bool:
        kind = frame[5] if frame[0] == _V1 else int.from_bytes(frame[7:10], "little")
        return kind in self._wanted

    def unpack(self, frame: bytes) -> Message | None:
        """Return None if the frame is damaged."""
        try:
            return self._codec.decode(bytearray(frame))
        except self._dialect.MAVError:
            return None


class FrameStream:
    """Takes bytes in pieces of any size: serial adapters split frames even across datagrams."""

    def __init__(self, unpacker: Unpacker, on_damage: Callable[[], None]) -> None:
        self._unpacker = unpacker
        self._on_damage = on_damage
        self._rest = b""

    def restart(self) -> None:
        self._rest = b""

    def messages(self, more: bytes) -> Iterator[Message]:
        """Yield the wanted messages that are now complete."""
        data = self._rest + more
        done = at = 0
        unfinished: int | None = None
        while marker := _MARKER.search(data, at):
            start = marker.start()
            end, at = frame_end(data, start), start + 1
            if end > len(data):
                # It may be no frame at all. A good one further on would show that.
                unfinished = start if unfinished is None else unfinished
                continue
            message = None
            if self._unpacker.is_wanted(frame := data[start:end]):
                if (message := self._unpacker.unpack(frame)) is None:
                    continue
            elif unfinished is not None or start != done or data[end : end + 1] not in b"\xfd\xfe":
                # A checksum depends on the dialect, so other frames are judged by their neighbours.
                continue
            if start != done:
                self._on_damage()
            done, at, unfinished = end, end, None
            if message:
                yield message
        keep_from = len(data) if unfinished is None else unfinished
        if keep_from != done:
            self._on_damage()
        self._rest = data[keep_from:]

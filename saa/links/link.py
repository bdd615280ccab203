"""What a bridge needs of each protocol. A link has no socket, and takes the time as an argument."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import NamedTuple

from saa.links.link_log import LinkLog
from saa.links.outlet import Outlet
from saa.messages import Input, SensorState

_MAX_LINE_BYTES = 32_768
_OWNSHIP_SILENCE_S = 2.5


class Condition(NamedTuple):
    """What a heartbeat says of the link's traffic."""

    state: SensorState = "ok"
    notes: tuple[str, ...] = ()


class Link(ABC):
    """`heard_t` is when the source last sent something in its protocol."""

    # The source counts as lost after this long.
    silence_s = 3.0

    def __init__(self, link_log: LinkLog, outlet: Outlet, *, gives_ownship: bool = True) -> None:
        self.heard_t = -math.inf
        self._gives_ownship = gives_ownship
        self._link_log = link_log
        self._outlet = outlet

    @abstractmethod
    def receive(self, data: bytes, now_t: float) -> Iterator[Input]:
        """Yield the messages that these bytes complete."""

    @abstractmethod
    def restart(self) -> None:
        """The stream has a gap: forget any unfinished message."""

    def tick(self, now_t: float, *, source_is_up: bool) -> list[Input]:
        """Do what is due whether or not data has come, and return any messages."""
        if source_is_up and self._gives_ownship:
            is_fresh = abs(now_t - self._outlet.ownship_t) <= _OWNSHIP_SILENCE_S
            self._link_log.presence("ownship", None if is_fresh else self._why_no_ownship())
        return []

    def condition(self, now_t: float) -> Condition | None:
        """None if it knows no more than that the source is up."""
        return None

    def _why_no_ownship(self) -> str:
        return "no new position"


class LineLink(Link):
    """A protocol of text lines."""

    _unfinished = b""

    @abstractmethod
    def _decode(self, line: str, now_t: float) -> Iterator[Input]: ...

    def receive(self, data: bytes, now_t: float) -> Iterator[Input]:
        *lines, self._unfinished = (self._unfinished + data).split(b"\n")
        if len(self._unfinished) > _MAX_LINE_BYTES:
            self._link_log.fault("data with no line end")
            self.restart()
        for line in lines:
            yield from self._decode(line.decode(errors="replace").rstrip("\r"), now_t)

    def restart(self) -> None:
        self._unfinished = b""

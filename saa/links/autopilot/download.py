"""Reads one of the autopilot's lists of items: its mission, or its fence."""

import math

from saa.decoders.mavlink_frames import Message
from saa.links.autopilot.speaker import Speaker

MISSION, FENCE = 0, 1  # MAV_MISSION_TYPE
_RETRY_S, _TRIES, _REST_S = 1.0, 4, 20.0
# Nothing says when a list is edited in place.
_REFRESH_S = 60.0


class Download:
    """`items` is the last whole list, or None."""

    def __init__(self, speaker: Speaker, kind: int) -> None:
        self.items: list[Message] | None = None
        self._speaker, self._kind = speaker, kind
        self._version: object = None
        self._count: int | None = None
        self._received: list[Message] = []
        self._due_s, self._tries = -math.inf, 0

    def tick(self, version: object) -> None:
        """The list is read anew when `version` changes."""
        if version != self._version:
            self._version = version
            self._end(0.0)
        if self._speaker.clock_s() < self._due_s:
            return
        if self._tries < _TRIES:
            self._ask()
        else:
            self._end(_REST_S)

    def note(self, message: Message) -> None:
        """A MISSION_COUNT or a MISSION_ITEM_INT."""
        if not (self._tries and message.mission_type == self._kind):
            return
        if message.get_type() == "MISSION_COUNT":
            self._count, self._received = message.count, []
        elif self._count is not None and message.seq == len(self._received):
            self._received.append(message)
        else:
            return
        self._tries = 0
        if len(self._received) != self._count:
            self._ask()
            return
        self.items = self._received
        self._speaker.send("MISSION_ACK", *self._speaker.target, 0, self._kind)
        self._end(_REFRESH_S)

    def _ask(self) -> None:
        speaker = self._speaker
        self._due_s, self._tries = speaker.clock_s() + _RETRY_S, self._tries + 1
        if self._count is None:
            speaker.send("MISSION_REQUEST_LIST", *speaker.target, self._kind)
        else:
            speaker.send("MISSION_REQUEST_INT", *speaker.target, len(self._received), self._kind)

    def _end(self, rest_s: float) -> None:
        self._count, self._received, self._tries = None, [], 0
        self._due_s = self._speaker.clock_s() + rest_s

"""A subscription that gives only its newest message, and never an old one as new."""

import logging
import math
import time
from collections.abc import Callable
from typing import Generic, TypeVar

import zmq

from saa import sockets
from saa.errors import MessageError
from saa.text import printable

_log = logging.getLogger(__name__)
_Message = TypeVar("_Message")

# After a stall, the system's buffers take about this long to hand over what they held.
_FLUSH_S = 0.25


class Feed(Generic[_Message]):
    """What queued up while the process stood still for `stall_s` is of unknown age, and dropped."""

    def __init__(self, address: str, unpack: Callable[[bytes], _Message], stall_s: float) -> None:
        self._address = address
        self._unpack = unpack
        self._stall_s = stall_s
        self._read_s = time.monotonic()
        self._trusted_from_s = -math.inf
        self._has_complained = False
        self._context = zmq.Context()
        self._socket: sockets.Socket = self._context.socket(zmq.SUB)
        self._socket.subscribe(b"")
        try:
            sockets.connect(self._socket, address)
        except Exception:
            self.close()
            raise

    def newest(self, wait_s: float) -> _Message | None:
        """The last message to have come since the previous call, or within `wait_s`."""
        frame = None
        self._socket.poll(round(1000 * wait_s))
        while self._socket.poll(0):
            frame = self._socket.recv()
        before_s, self._read_s = self._read_s, time.monotonic()
        if self._read_s - before_s > wait_s + self._stall_s:
            self._trusted_from_s = self._read_s + _FLUSH_S
        if frame is None or self._read_s < self._trusted_from_s:
            return None
        try:
            message = self._unpack(frame)
        except MessageError as error:
            # A wrong address would otherwise fill the log, a line a message.
            if not self._has_complained:
                _log.warning("cannot read what %s sends: %s", self._address, printable(str(error)))
            self._has_complained = True
            return None
        self._has_complained = False
        return message

    def close(self) -> None:
        self._context.destroy(linger=0)

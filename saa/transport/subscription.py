"""A subscription that never gives an old message as new."""

import logging
import math
import time
from collections.abc import Callable
from typing import Generic, TypeVar

import zmq

from saa.errors import MessageError
from saa.messages import Report
from saa.text import printable
from saa.transport.connection import Connection
from saa.transport.keys import ClientKeys
from saa.transport.throttle import Throttle

_log = logging.getLogger(__name__)
_Message = TypeVar("_Message")

_LOG_INTERVAL_S = 10.0
_LONGEST_POLL_S = 0.1
# After a stall, the system's buffers take up to this long to hand over what they held.
_SETTLE_S = 0.25
# After dropping old messages, a call waits this long for a new one, whatever its own timeout.
_FRESH_PATIENCE_S = 0.25


def is_live(report: Report) -> bool:
    """On the stream clock the sender sets the pace, so a report keeps however long it waits."""
    return report.run_id is not None


class Subscription(Generic[_Message]):
    """A message is no older than the last moment at which the queue was seen empty.

    If that is over `max_age_s` ago, and the message is one that `perishes`, the whole backlog is
    dropped. It takes a new connection to be rid of the part that waits at the sender.
    """

    def __init__(
        self,
        address: str,
        keys: ClientKeys | None,
        unpack: Callable[[bytes], _Message],
        max_age_s: float,
        perishes: Callable[[_Message], bool] = lambda _: True,
    ) -> None:
        self._unpack = unpack
        self._max_age_s = max_age_s
        self._perishes = perishes
        self._empty_s = self._looked_s = self._settled_s = time.monotonic()
        self.connection = Connection(zmq.SUB, address, keys, {zmq.SUBSCRIBE: b""})

    def receive(self, timeout_s: float) -> _Message | None:
        """The next message, or None after `timeout_s`. One that is unreadable raises."""
        deadline_s = time.monotonic() + timeout_s
        message = self._next(deadline_s)
        if message is not None and self._is_old(message):
            self.connection.redial()
            self._empty_s = self._looked_s = self._settled_s = time.monotonic()
            message = self._next(max(deadline_s, self._empty_s + _FRESH_PATIENCE_S))
        return None if message is None or self._is_old(message) else message

    def latest(self, timeout_s: float) -> _Message | None:
        """The newest message, skipping any that have queued up."""
        newest = self.receive(timeout_s)
        if newest is None:
            return None
        empty_s, frame = self._empty_s, None
        while self._has_message(0.0):
            frame = self.connection.socket.recv()
        newest = newest if frame is None else self._unpack(frame)
        is_old = self._perishes(newest) and time.monotonic() - empty_s > self._max_age_s
        return None if is_old else newest

    def close(self) -> None:
        self.connection.close()

    def _is_old(self, message: _Message) -> bool:
        return time.monotonic() - self._empty_s > self._max_age_s and self._perishes(message)

    def _next(self, deadline_s: float) -> _Message | None:
        # In short polls, because the process may be stopped in the middle of one.
        longest_s, wait_s = min(_LONGEST_POLL_S, self._max_age_s / 4), 0.0
        while not self._has_message(wait_s):
            self.connection.attend()
            if (wait_s := min(deadline_s - time.monotonic(), longest_s)) <= 0:
                return None
        return self._unpack(self.connection.socket.recv())

    def _has_message(self, wait_s: float) -> bool:
        began_s = time.monotonic()
        has_message = self.connection.socket.poll(math.ceil(1000 * wait_s))
        before_s, self._looked_s = self._looked_s, time.monotonic()
        if self._looked_s - before_s > self._max_age_s:
            self._settled_s = self._looked_s + _SETTLE_S
        if not has_message and began_s >= self._settled_s:
            self._empty_s = began_s
        return bool(has_message)


class Feed(Subscription[_Message]):
    """For a command: an unreadable message is logged, and counts as no message."""

    # A wrong address would otherwise fill the log, a line a message.
    _throttle = Throttle()

    def receive(self, timeout_s: float) -> _Message | None:
        return self._leniently(super().receive, timeout_s)

    def latest(self, timeout_s: float) -> _Message | None:
        return self._leniently(super().latest, timeout_s)

    def _leniently(
        self, read: Callable[[float], _Message | None], timeout_s: float
    ) -> _Message | None:
        try:
            return read(timeout_s)
        except MessageError as error:
            address = self.connection.address
            if self._throttle.is_due(address, _LOG_INTERVAL_S):
                _log.warning("cannot read what %s sends: %s", address, printable(str(error)))
            return None

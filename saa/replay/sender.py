"""Sends a recording's messages to a running service."""

import time
from collections.abc import Iterable, Iterator

import zmq

from saa.errors import UserError
from saa.messages import Input, Ownship, pack
from saa.transport.connection import Connection
from saa.transport.keys import ClientKeys

# Long enough for a service on the wall clock to report on each moment before the next comes.
_QUICK_STEP_S = 0.005
# A longer leap is a wild stamp or a break in the flight, and is not waited out.
_LONGEST_WAIT_S = 60.0
_CONNECT_PATIENCE_S = 3.0
_POLL_MS = 20


class Sender:
    """Waits for a slow service as long as it stays connected, so that no message is lost.

    `saa.client.Producer` is for live data, which it gives up on rather than deliver it late.
    """

    def __init__(self, address: str, keys: ClientKeys | None) -> None:
        self._connection = Connection(
            zmq.PUSH, address, keys, {zmq.IMMEDIATE: 1}, logs_refusal=False
        )
        self._linger_ms = 0

    def connect(self) -> None:
        connection = self._connection
        if connection.wait_until_up(_CONNECT_PATIENCE_S):
            # A socket of the wrong kind, such as the service's output, may hang up only now.
            connection.attend(_POLL_MS / 1000)
        if not connection.is_up or connection.losses:
            raise UserError(
                f"no service takes input at {connection.address}: "
                + (connection.refusal or "start one with `saa serve`, and give its --input address")
            )

    def send(self, message: Input) -> None:
        frame = pack(message)
        self._check_connected()
        while not self._connection.offer(frame):
            self._connection.socket.poll(_POLL_MS, zmq.POLLOUT)
            self._check_connected()

    def drain(self) -> None:
        """Wait until the service has all."""
        self._connection.drain()
        self._check_connected()
        self._linger_ms = -1

    def close(self) -> None:
        self._connection.close(self._linger_ms)

    def _check_connected(self) -> None:
        self._connection.attend()
        if self._connection.losses:
            address = self._connection.address
            raise UserError(f"the service at {address} went away before it had every message")


def paced(messages: Iterable[Input], speed: float | None, start_t: float) -> Iterator[Input]:
    """Yield each message when it is due. With no speed, or before `start_t`, go quickly."""
    due_s = clock_t = None
    for message in messages:
        if speed is None or message.t < start_t:
            yield message
            if isinstance(message, Ownship):
                time.sleep(_QUICK_STEP_S)
            continue
        if due_s is None or clock_t is None:
            due_s, clock_t = time.monotonic(), message.t
        due_s, clock_t = _advance(due_s, clock_t, message, speed)
        time.sleep(max(due_s - time.monotonic(), 0.0))
        yield message


def _advance(due_s: float, clock_t: float, message: Input, speed: float) -> tuple[float, float]:
    ahead_s = message.t - clock_t
    if 0 <= ahead_s <= _LONGEST_WAIT_S:
        # Counted from the last due time and not from now, so that delays do not add up.
        return due_s + ahead_s / speed, message.t
    # Only the ownship's stamps can restart the clock: a measurement may just be late, or wrong.
    restarts = isinstance(message, Ownship) and not -1 < ahead_s < 0
    return due_s, message.t if restarts else clock_t

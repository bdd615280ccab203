"""Sends a recording's messages to a running service."""

import fcntl
import struct
import termios
import time
from collections.abc import Iterable, Iterator

import zmq
from zmq.utils.monitor import recv_monitor_message

from saa import sockets
from saa.errors import UserError
from saa.messages import Input, Ownship, pack

# Long enough for a service on the wall clock to report on each moment before the next comes.
_QUICK_STEP_S = 0.005
# A longer leap is a wild stamp or a break in the flight, and is not waited out.
_LONGEST_WAIT_S = 60.0
_CONNECT_PATIENCE_MS = 3000
_POLL_MS = 20
_QUIET_POLLS = 3


class Sender:
    """Waits for a slow service as long as it stays connected, so that no message is lost.

    `saa.client.Producer` is for live data, which it gives up on rather than deliver it late.
    """

    def __init__(self, address: str) -> None:
        self._address = address
        self._context = zmq.Context()
        self._socket: sockets.Socket = self._context.socket(zmq.PUSH)
        self._socket.immediate = True
        self._monitor: sockets.Socket = self._socket.get_monitor_socket(
            zmq.EVENT_CONNECTED | zmq.EVENT_HANDSHAKE_SUCCEEDED | zmq.EVENT_DISCONNECTED
        )
        self._descriptor = -1
        self._linger_ms = 0

    def connect(self) -> None:
        sockets.connect(self._socket, self._address)
        deadline_s = time.monotonic() + _CONNECT_PATIENCE_MS / 1000
        while time.monotonic() < deadline_s:
            if not self._monitor.poll(_POLL_MS):
                continue
            event = recv_monitor_message(self._monitor)
            if event["event"] == zmq.EVENT_CONNECTED:
                self._descriptor = int(event["value"])
            # A socket of the wrong kind, such as the service's output, hangs up at once.
            elif event["event"] == zmq.EVENT_HANDSHAKE_SUCCEEDED and not self._has_hung_up(
                _POLL_MS
            ):
                return
        raise UserError(
            f"no service takes input at {self._address}: start one with `saa serve`, "
            "and give its --input address"
        )

    def send(self, message: Input) -> None:
        frame = pack(message)
        while True:
            self._check_connected(0)
            try:
                self._socket.send(frame, zmq.NOBLOCK)
            except zmq.Again:
                self._socket.poll(_POLL_MS, zmq.POLLOUT)
            else:
                return

    def drain(self) -> None:
        """Wait until the service has all. Over ipc, ZeroMQ drops what is unread at a hang-up."""
        quiet_polls = 0
        while quiet_polls < _QUIET_POLLS:
            self._check_connected(_POLL_MS)
            quiet_polls = 0 if self._undelivered_bytes() else quiet_polls + 1
        self._linger_ms = -1

    def close(self) -> None:
        self._socket.disable_monitor()
        self._context.destroy(self._linger_ms)

    def _has_hung_up(self, wait_ms: int) -> bool:
        return bool(self._monitor.poll(wait_ms))

    def _check_connected(self, wait_ms: int) -> None:
        if self._has_hung_up(wait_ms):
            raise UserError(f"the service at {self._address} went away before it had every message")

    def _undelivered_bytes(self) -> int:
        try:
            answer = fcntl.ioctl(self._descriptor, termios.TIOCOUTQ, bytes(4))
        except OSError:  # Only Linux tells. Elsewhere the socket's linger has to do.
            return 0
        return int(struct.unpack("i", answer)[0])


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

"""The connecting end of a socket, which knows why it is not connected and never gives up."""

import fcntl
import logging
import math
import struct
import termios
import time
from collections.abc import Mapping

import zmq
from zmq.utils.monitor import recv_monitor_message

from saa.text import printable
from saa.transport import sockets
from saa.transport.dead_peer import DeadPeerWatch
from saa.transport.keys import ClientKeys

_log = logging.getLogger(__name__)

_EVENTS = (
    zmq.EVENT_CONNECTED
    | zmq.EVENT_HANDSHAKE_SUCCEEDED
    | zmq.EVENT_HANDSHAKE_FAILED_AUTH
    | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL
    | zmq.EVENT_DISCONNECTED
)
# ZeroMQ does not try again after a refusal, though the server may come back with other keys.
_REDIAL_S = 1.0
# One hang-up may be a server that was killed at that moment.
_TELLING_HANG_UPS = 2
_POLL_MS = 20
_QUIET_POLLS = 3


class Connection:
    """Call `attend` often. `socket` is replaced on a redial, so do not keep it."""

    def __init__(
        self,
        kind: int,
        address: str,
        keys: ClientKeys | None,
        options: Mapping[int, int | bytes],
        *,
        logs_refusal: bool = True,
        watches_peer: bool = False,
    ) -> None:
        self.address = address
        # Why the other end will not have us, if that is known.
        self.refusal: str | None = None
        # Times that a working connection has been lost.
        self.losses = 0
        self._kind, self._keys, self._options = kind, keys, options
        self._logs_refusal = logs_refusal
        self._hang_ups = 0
        self._watch = DeadPeerWatch() if watches_peer and address.startswith("tcp:") else None
        self._context = zmq.Context()
        try:
            self._dial()
        except Exception:
            self.close()
            raise

    def attend(self, wait_s: float = 0.0) -> None:
        """Take in what has happened to the connection, waiting this long for news."""
        has_news = self._monitor.poll(math.ceil(1000 * wait_s))
        while has_news:
            event = recv_monitor_message(self._monitor)
            self._note(event["event"], int(event["value"]))
            has_news = self._monitor.poll(0)
        if time.monotonic() >= self._redial_s:
            self.redial()

    def wait_until_up(self, timeout_s: float) -> bool:
        deadline_s = time.monotonic() + timeout_s
        self.attend()
        while not self.is_up and (left_s := deadline_s - time.monotonic()) > 0:
            self.attend(min(left_s, _REDIAL_S))
        return self.is_up

    def offer(self, frame: bytes) -> bool:
        """Send now or not at all, and tell which."""
        try:
            self.socket.send(frame, zmq.NOBLOCK)
        except zmq.Again:
            return False
        return True

    def redial(self) -> None:
        """Start afresh. All that is queued, at either end and between them, is dropped."""
        self._hang_up(linger_ms=0)
        self._dial()

    def drain(self, timeout_s: float = math.inf) -> bool:
        """Wait until the other end has all that was sent, and tell whether it has.

        Over ipc, ZeroMQ drops what is still unread at a hang-up, however long the linger.
        """
        deadline_s, losses = time.monotonic() + timeout_s, self.losses
        quiet_polls = 0
        while quiet_polls < _QUIET_POLLS:
            self.attend(_POLL_MS / 1000)
            quiet_polls = 0 if self._undelivered_bytes() else quiet_polls + 1
            if self.losses != losses or (not quiet_polls and time.monotonic() >= deadline_s):
                return False
        return True

    def close(self, linger_ms: int = 0) -> None:
        if self._watch:
            self._watch.close()
        if not self._context.closed:
            self._hang_up(linger_ms)
            self._context.term()

    def _dial(self) -> None:
        self.is_up = False
        self._descriptor = -1
        self._redial_s = math.inf
        self.socket: sockets.Socket = self._context.socket(self._kind)
        self._monitor = sockets.monitor(self.socket, _EVENTS, self._context)
        for option, value in self._options.items():
            self.socket.set(option, value)
        if self._keys:
            self.socket.curve_secretkey = self._keys.secret
            self.socket.curve_publickey = zmq.curve_public(self._keys.secret)
            self.socket.curve_serverkey = self._keys.server
        sockets.connect(self.socket, self.address)

    def _hang_up(self, linger_ms: int) -> None:
        self.socket.monitor(None, 0)
        self._monitor.close(0)
        self.socket.close(linger_ms)

    def _note(self, event: int, value: int) -> None:
        if event == zmq.EVENT_CONNECTED:
            self._descriptor, self._redial_s = value, math.inf
            if self._watch:
                self._watch.follow(value)
        elif event == zmq.EVENT_HANDSHAKE_SUCCEEDED:
            self.is_up, self.refusal, self._hang_ups = True, None, 0
        elif event == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            self._note_refusal("our key is not on its --allow list")
        elif event == zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL:
            self._note_refusal(
                "it uses no keys, and we do"
                if self._keys
                else "it needs keys: give a key of our own, and its server key"
            )
        else:
            self._note_disconnection()

    def _note_disconnection(self) -> None:
        self._descriptor = -1
        if self.is_up:
            self.is_up = False
            self.losses += 1
            return
        self._hang_ups += 1
        self._redial_s = time.monotonic() + _REDIAL_S
        if self._hang_ups >= _TELLING_HANG_UPS and not self.refusal:
            doubt = "the server key is wrong, or it uses no keys" if self._keys else "it needs keys"
            self._note_refusal(f"{doubt}, or it is another kind of socket")

    def _note_refusal(self, reason: str) -> None:
        refusal = f"it turns us away, because {reason}"
        if self._logs_refusal and refusal != self.refusal:
            _log.warning("cannot use %s: %s", printable(self.address), refusal)
        self.refusal = refusal

    def _undelivered_bytes(self) -> int:
        try:
            answer = fcntl.ioctl(self._descriptor, termios.TIOCOUTQ, bytes(4))
        except (OSError, ValueError):  # Only Linux tells. Elsewhere the socket's linger has to do.
            return 0
        return int(struct.unpack("i", answer)[0])

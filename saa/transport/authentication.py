"""Binds sockets under the rules of access, and admits or refuses each client."""

import contextlib
import logging
import threading
from collections.abc import Callable, Iterator

import zmq
from zmq.utils import z85
from zmq.utils.monitor import parse_monitor_message

from saa.text import printable
from saa.transport import sockets
from saa.transport.access import Access, is_local
from saa.transport.throttle import Throttle

_log = logging.getLogger(__name__)

# Where ZeroMQ asks whether a client may enter (ZeroMQ RFC 27).
_ZAP_ADDRESS = "inproc://zeromq.zap.01"
_LOG_INTERVAL_S, _LOG_BURST = 10.0, 3


class Authenticator:
    """For the sockets of one context. Its threads end with that context, and not before it:
    with nobody to ask, ZeroMQ admits every client."""

    def __init__(self, access: Access) -> None:
        self._access = access
        self._is_answering = False
        self._throttle = Throttle()

    def bind(self, socket: sockets.Socket, address: str) -> str:
        """Bind, and return the address with any wildcard port filled in."""
        self._access.check(address)
        if self._access.secret_key:
            self._require_keys(socket, self._access.secret_key)
        bound = sockets.bind(socket, address)
        if not (self._access.secret_key or is_local(address)):
            _log.warning("anyone who can reach %s may use it, as --insecure allows", bound)
        return bound

    def _require_keys(self, socket: sockets.Socket, secret_key: bytes) -> None:
        # Through a shadow, or `destroy` would close our sockets from under our threads.
        shadow: zmq.Context[sockets.Socket] = zmq.Context.shadow(socket.context.underlying)
        if not self._is_answering:
            questions: sockets.Socket = shadow.socket(zmq.REP)
            questions.bind(_ZAP_ADDRESS)
            _serve_in_background(
                questions, lambda asked: questions.send_multipart(self._ask(asked))
            )
            self._is_answering = True
        socket.curve_server = True
        socket.curve_secretkey = secret_key
        failures = zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL
        _serve_in_background(sockets.monitor(socket, failures, shadow), self._note_failure)

    def _ask(self, question: list[bytes]) -> list[bytes]:
        version, request_id, _domain, peer, _identity, _mechanism, key = question
        public_key: bytes = z85.encode(key)
        if public_key in self._access.allowed:
            return [version, request_id, b"200", b"OK", b"", b""]
        place = peer.decode(errors="replace") or "this computer"
        self._say("key_not_allowed", f"from {place}: its key {public_key.decode()} is not allowed")
        return [version, request_id, b"400", b"Not allowed", b"", b""]

    def _note_failure(self, frames: list[bytes]) -> None:
        address = parse_monitor_message(frames)["endpoint"].decode(errors="replace")
        self._say("handshake", f"at {address}: it has no keys, or the wrong server key")

    def _say(self, cause: str, text: str) -> None:
        if self._throttle.is_due(cause, _LOG_INTERVAL_S, _LOG_BURST):
            _log.warning("turned away a client %s", printable(text), extra={"cause": cause})


@contextlib.contextmanager
def publisher(address: str, access: Access) -> Iterator[sockets.Socket]:
    """A bound PUB socket. Its address is logged, in case the port was a wildcard."""
    context = zmq.Context()
    try:
        socket: sockets.Socket = context.socket(zmq.PUB)
        _log.info("publishing on %s", Authenticator(access).bind(socket, address))
        yield socket
    finally:
        context.destroy(linger=200)


def _serve_in_background(socket: sockets.Socket, handle: Callable[[list[bytes]], object]) -> None:
    def serve() -> None:
        with socket, contextlib.suppress(zmq.ContextTerminated):
            while True:
                handle(socket.recv_multipart())

    socket.linger = 0
    threading.Thread(target=serve, daemon=True).start()

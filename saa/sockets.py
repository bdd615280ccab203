"""Opening ZeroMQ sockets, with errors that name the address and the cause."""

import contextlib
import errno
import logging
import socket as unix
from collections.abc import Iterator
from typing import TypeAlias

import zmq

from saa.errors import UserError

Socket: TypeAlias = "zmq.Socket[bytes]"

_log = logging.getLogger(__name__)


def bind(socket: Socket, address: str) -> str:
    """Bind, and return the address with any wildcard port filled in."""
    if address.startswith("ipc://") and _is_listened_on(address.removeprefix("ipc://")):
        # ZeroMQ would take the path over in silence, and cut the first service off.
        raise UserError(f"cannot bind {address}: Address already in use")
    try:
        socket.bind(address)
    except zmq.ZMQError as error:
        raise UserError(f"cannot bind {address}: {_cause(error)}") from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


@contextlib.contextmanager
def publisher(address: str) -> Iterator[Socket]:
    """A bound PUB socket. Its address is logged, in case the port was a wildcard."""
    context = zmq.Context()
    try:
        socket: Socket = context.socket(zmq.PUB)
        _log.info("publishing on %s", bind(socket, address))
        yield socket
    finally:
        context.destroy(linger=200)


def connect(socket: Socket, address: str) -> None:
    """Connect. The other end need not be there yet."""
    try:
        socket.connect(address)
    except zmq.ZMQError as error:
        raise UserError(f"cannot connect to {address}: {_cause(error)}") from None


def _cause(error: zmq.ZMQError) -> str:
    if error.errno in (zmq.EINVAL, zmq.EPROTONOSUPPORT, errno.ENODEV):
        return "not a usable address; it should look like tcp://127.0.0.1:5601"
    return zmq.strerror(error.errno or 0)


def _is_listened_on(path: str) -> bool:
    with unix.socket(unix.AF_UNIX) as probe:
        try:
            probe.connect(path)
        except OSError:
            return False
        return True

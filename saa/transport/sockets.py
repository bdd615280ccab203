"""Opening ZeroMQ sockets, with errors that name the address and the cause."""

import errno
import itertools
import os
import socket as unix
from pathlib import Path
from typing import TypeAlias

import zmq

from saa.errors import UserError

Socket: TypeAlias = "zmq.Socket[bytes]"

# A peer that loses power says nothing. Without probes, a subscriber would wait on it for ever.
_KEEPALIVE = {
    zmq.TCP_KEEPALIVE: 1,
    zmq.TCP_KEEPALIVE_IDLE: 2,
    zmq.TCP_KEEPALIVE_INTVL: 1,
    zmq.TCP_KEEPALIVE_CNT: 3,
}
_monitor_numbers = itertools.count()


def bind(socket: Socket, address: str) -> str:
    """Bind, whoever may reach the address, and return it with any wildcard port filled in."""
    if address.startswith("ipc://"):
        _check_free(address)
    _set_up(socket, address)
    try:
        socket.bind(address)
    except zmq.ZMQError as error:
        raise UserError(f"cannot bind {address}: {_cause(error)}") from None
    return socket.getsockopt_string(zmq.LAST_ENDPOINT)


def connect(socket: Socket, address: str) -> None:
    """Connect. The other end need not be there yet."""
    _set_up(socket, address)
    try:
        socket.connect(address)
    except zmq.ZMQError as error:
        raise UserError(f"cannot connect to {address}: {_cause(error)}") from None


def monitor(socket: Socket, events: int, context: "zmq.Context[Socket]") -> Socket:
    """A socket that receives these events of another. Its queue has no limit, since a full one
    would block ZeroMQ's own thread."""
    address = f"inproc://monitor-{next(_monitor_numbers)}"
    socket.monitor(address, events)
    receiver: Socket = context.socket(zmq.PAIR)
    receiver.rcvhwm = 0
    receiver.connect(address)
    return receiver


def _set_up(socket: Socket, address: str) -> None:
    # Only then, or a wildcard and a name would open or choose the other family too.
    socket.set(zmq.IPV6, address.startswith("tcp://["))
    for option, value in _KEEPALIVE.items():
        socket.set(option, value)


def _check_free(address: str) -> None:
    """ZeroMQ would remove whatever is at an ipc path: another service's socket, or any file."""
    path = address.removeprefix("ipc://")
    if _is_listened_on(path):
        raise UserError(f"cannot bind {address}: Address already in use")
    if os.path.exists(path) and not Path(path).is_socket():
        raise UserError(f"cannot bind {address}: a file that is not a socket is in the way")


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

"""A small client: `Producer` sends to a service, and `Consumer` receives its reports."""

import time
from collections.abc import Iterator, Mapping
from typing import Any, Self

import msgspec
import zmq
from zmq.utils.monitor import recv_monitor_message

from saa import sockets
from saa.messages import (
    DEFAULT_INPUT_ADDRESS,
    DEFAULT_OUTPUT_ADDRESS,
    Input,
    Measurement,
    Ownship,
    Report,
    pack,
    to_input,
    unpack_report,
)

# A subscription follows its handshake by a few system calls, and nothing acknowledges it.
_SUBSCRIPTION_GRACE_S = 0.05


class _Connection:
    def __init__(self, kind: int) -> None:
        self._context = zmq.Context()
        self._socket: sockets.Socket = self._context.socket(kind)
        self._linger_ms = 0

    def _connect(self, address: str) -> None:
        try:
            sockets.connect(self._socket, address)
        except Exception:
            self.close()
            raise

    def close(self) -> None:
        self._context.destroy(self._linger_ms)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()


class Producer(_Connection):
    """Sends ownship states and measurements. Numpy numbers and arrays are welcome.

    A bad message raises MessageError here, before it is sent. With no service, sending raises
    TimeoutError after `timeout_s`, rather than queue data that would be stale on arrival.
    """

    def __init__(self, address: str = DEFAULT_INPUT_ADDRESS, *, timeout_s: float = 5.0) -> None:
        super().__init__(zmq.PUSH)
        self._address = address
        self._socket.immediate = True
        self._socket.sndtimeo = self._linger_ms = round(1000 * timeout_s)
        self._connect(address)

    def ownship(self, t: float, **fields: object) -> None:
        """Send the ownship's state. The keywords are the message's keys, such as `position_m`."""
        self._send_fields(Ownship, {"type": "ownship", "t": t}, fields)

    def measurement(self, t: float, id: str | None = None, **fields: object) -> None:
        """Send one measurement of an intruder, or with no id a return that may be clutter."""
        self._send_fields(Measurement, {"type": "measurement", "t": t, "id": id}, fields)

    def _send_fields(
        self, kind: type[Input], head: dict[str, object], fields: dict[str, object]
    ) -> None:
        # The service ignores keys that it does not know, so a misspelt one must be caught here.
        if unknown := fields.keys() - set(kind.__struct_fields__):
            raise TypeError(f"{head['type']} has no field {min(unknown)!r}")
        self.send(head | fields)

    def send(self, message: Input | Mapping[str, object]) -> None:
        """Send a message, given as a record or a map."""
        if isinstance(message, Mapping):
            message = to_input(msgspec.to_builtins(dict(message), enc_hook=_from_numpy))
        try:
            self._socket.send(pack(message))
        except zmq.Again:
            raise TimeoutError(f"no service is taking messages at {self._address}") from None


class Consumer(_Connection):
    """Receives reports. It reconnects by itself when the service restarts."""

    def __init__(self, address: str = DEFAULT_OUTPUT_ADDRESS) -> None:
        super().__init__(zmq.SUB)
        self._socket.subscribe(b"")
        self._monitor: sockets.Socket | None = self._socket.get_monitor_socket(
            zmq.EVENT_HANDSHAKE_SUCCEEDED
        )
        self._connect(address)

    def wait_until_connected(self, timeout_s: float = 5.0) -> bool:
        """Reports published before this returns True may be missed."""
        if self._monitor is not None:
            if not self._monitor.poll(round(1000 * timeout_s)):
                return False
            recv_monitor_message(self._monitor)
            self._stop_monitoring()
            time.sleep(_SUBSCRIPTION_GRACE_S)
        return True

    def receive(self, timeout_s: float = 1.0) -> Report | None:
        """The next report, or None after `timeout_s` of silence."""
        if not self._socket.poll(round(1000 * timeout_s)):
            return None
        self._stop_monitoring()
        return unpack_report(self._socket.recv())

    def latest(self, timeout_s: float = 1.0) -> Report | None:
        """The newest report, skipping any that have queued up."""
        newest = self.receive(timeout_s)
        for report in self._waiting():
            newest = report
        return newest

    def _waiting(self) -> Iterator[Report]:
        while report := self.receive(0):
            yield report

    def _stop_monitoring(self) -> None:
        # Unread events would pile up, and in the end block the socket's own thread.
        if self._monitor is not None:
            self._socket.disable_monitor()
            self._monitor.close()
            self._monitor = None


def _from_numpy(value: Any) -> object:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"cannot send a {type(value).__name__}")

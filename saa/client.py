"""A small client: `Producer` sends to a service, and `Consumer` receives its reports."""

import logging
import math
import time
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Self

import zmq

from saa.messages import (
    DEFAULT_INPUT_ADDRESS,
    DEFAULT_OUTPUT_ADDRESS,
    Heartbeat,
    Input,
    Measurement,
    Ownship,
    Report,
    checked_input,
    pack,
    unpack_report,
)
from saa.transport.connection import Connection
from saa.transport.keys import KeyFile, read_client_keys
from saa.transport.restarts import has_restarted
from saa.transport.subscription import Subscription, is_live

_log = logging.getLogger(__name__)

# A subscription follows its handshake by a few system calls, and nothing acknowledges it.
_SUBSCRIPTION_GRACE_S = 0.05
_POLL_MS = 50


class _Closing(ABC):
    @abstractmethod
    def close(self) -> None: ...

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        self.close()


class Producer(_Closing):
    """Sends ownship states and measurements. Numpy numbers and arrays are welcome.

    A bad message raises MessageError here, before it is sent. With no service, sending raises
    TimeoutError after `timeout_s`, rather than queue data that would be stale on arrival.
    For a service with keys, `key` is our secret key's file and `server_key` its public key's.
    """

    def __init__(
        self,
        address: str = DEFAULT_INPUT_ADDRESS,
        *,
        timeout_s: float = 5.0,
        key: KeyFile | None = None,
        server_key: KeyFile | None = None,
    ) -> None:
        if not 0 <= timeout_s < math.inf:
            raise ValueError(f"timeout_s must be 0 or more, and finite, not {timeout_s}")
        self._timeout_s = timeout_s
        self._has_sent = False
        keys = read_client_keys(key, server_key)
        self._connection = Connection(
            zmq.PUSH, address, keys, {zmq.IMMEDIATE: 1}, logs_refusal=False, watches_peer=True
        )

    def ownship(self, t: float, **fields: object) -> None:
        """Send the ownship's state. The keywords are the message's keys, such as `position_m`."""
        self._send_fields(Ownship, {"type": "ownship", "t": t}, fields)

    def measurement(self, t: float, id: str | None = None, **fields: object) -> None:
        """Send one measurement of an intruder, or with no id a return that may be clutter."""
        self._send_fields(Measurement, {"type": "measurement", "t": t, "id": id}, fields)

    def heartbeat(self, t: float, sensor: str, **fields: object) -> None:
        """Say how a traffic sensor is. Once these stop, the status is `stale_sensor`."""
        self._send_fields(Heartbeat, {"type": "heartbeat", "t": t, "sensor": sensor}, fields)

    def _send_fields(
        self, kind: type[Input], head: dict[str, object], fields: dict[str, object]
    ) -> None:
        # The service ignores keys that it does not know, so a misspelt one must be caught here.
        if unknown := fields.keys() - set(kind.__struct_fields__):
            raise TypeError(f"{head['type']} has no field {min(unknown)!r}")
        self.send(head | fields)

    def send(self, message: Input | Mapping[str, object]) -> None:
        """Send a message, given as a record or a map."""
        # A record is checked too, since making one does not check its types or bounds.
        frame, connection = pack(checked_input(message)), self._connection
        deadline_s = time.monotonic() + self._timeout_s
        while not connection.offer(frame):
            connection.attend()
            if time.monotonic() >= deadline_s:
                why = f": {connection.refusal}" if connection.refusal else ""
                raise TimeoutError(f"no service is taking messages at {connection.address}{why}")
            connection.socket.poll(_POLL_MS, zmq.POLLOUT)
        self._has_sent = True
        connection.attend()

    def close(self) -> None:
        """Waits up to `timeout_s` for the service to take what has been sent."""
        connection, linger_ms = self._connection, round(1000 * self._timeout_s)
        if self._has_sent and connection.address.startswith("ipc://"):
            self._has_sent = False
            connection.attend()
            if connection.is_up and not connection.drain(self._timeout_s):
                _log.warning("the service at %s did not take the last messages", connection.address)
                linger_ms = 0
        connection.close(linger_ms)


class Consumer(_Closing):
    """Receives reports. It reconnects by itself, and `restarts` counts the service's restarts.

    On the wall clock, reports that may have waited here for over `max_age_s` are dropped. The call
    then waits for a new one, for a quarter of a second if `timeout_s` is less.
    The keys are as for `Producer`.
    """

    def __init__(
        self,
        address: str = DEFAULT_OUTPUT_ADDRESS,
        *,
        max_age_s: float = 1.0,
        key: KeyFile | None = None,
        server_key: KeyFile | None = None,
    ) -> None:
        if not max_age_s > 0:
            raise ValueError(f"max_age_s must be positive, not {max_age_s}")
        self.restarts = 0
        self._last: Report | None = None
        keys = read_client_keys(key, server_key)
        self._reports = Subscription(address, keys, unpack_report, max_age_s, is_live)

    def wait_until_connected(self, timeout_s: float = 5.0) -> bool:
        """Reports published before this returns True may be missed."""
        if not self._reports.connection.wait_until_up(timeout_s):
            return False
        time.sleep(_SUBSCRIPTION_GRACE_S)
        return True

    def receive(self, timeout_s: float = 1.0) -> Report | None:
        """The next report, or None after `timeout_s` of silence. Anything else: MessageError."""
        return self._noted(self._reports.receive(timeout_s))

    def latest(self, timeout_s: float = 1.0) -> Report | None:
        """The newest report, skipping any that have queued up."""
        return self._noted(self._reports.latest(timeout_s))

    def close(self) -> None:
        self._reports.close()

    def _noted(self, report: Report | None) -> Report | None:
        if report:
            self.restarts += has_restarted(self._last, report)
            self._last = report
        return report

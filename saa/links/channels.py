"""The way to a source: UDP, TCP or a serial port, as a stream that can break and resume."""

import contextlib
import functools
import math
import os
import re
import select
import socket
import time
from abc import ABC, abstractmethod
from typing import Any, NamedTuple, Protocol

from saa.errors import UserError
from saa.transport.access import check_keyless_listener

_ADDRESS = re.compile(r"(?:(udpin|udpout|udp|tcp):(?://)?)?(?:\[(.+)\]|([^:/\s]+)):([0-9]{1,5})")
_SERIAL = re.compile(r"serial:([^\0]+):([1-9][0-9]{2,6})")
_READ_BYTES = 65_536
# After this long away from the socket, what waits there is of unknown age.
_STALL_S = 1.0
_RETRY_S = 1.0
_PEER_EXPIRY_S = 10.0
_MAX_PEERS = 32
_MAX_DISCARDED_DATAGRAMS = 100_000
_KEEPALIVE = {"TCP_KEEPIDLE": 2, "TCP_KEEPINTVL": 1, "TCP_KEEPCNT": 3}
# A command that has waited this many milliseconds for a broken network must not arrive later.
_KEEPALIVE |= {"TCP_USER_TIMEOUT": 2000}


class Address(NamedTuple):
    scheme: str
    host: str
    port: int

    def __str__(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}:{host}:{self.port}"


class _Stream(Protocol):
    def fileno(self) -> int: ...

    def close(self) -> None: ...


class Channel(ABC):
    """`problem` says why there is no connection. `breaks` counts the gaps in the stream."""

    def __init__(self, address: Address | str) -> None:
        self.address = address
        self.problem: str | None = None
        self.breaks = 0
        self._read_s = time.monotonic()

    @abstractmethod
    def read(self, timeout_s: float) -> bytes:
        """Return what has just arrived, or nothing."""

    @abstractmethod
    def write(self, data: bytes) -> None:
        """Send now or never."""

    @abstractmethod
    def close(self) -> None: ...

    def _wait(self, connection: _Stream, timeout_s: float) -> bool:
        """Wait for data, and tell whether the process has been held up since the last wait."""
        select.select([connection], [], [], timeout_s)
        before_s, self._read_s = self._read_s, time.monotonic()
        return self._read_s - before_s > timeout_s + _STALL_S


def open_channel(text: str, default_scheme: str, *, insecure: bool = False) -> Channel:
    """Open an address as MAVLink tools spell it, such as `udpin:127.0.0.1:14550`."""
    if port := _SERIAL.fullmatch(text):
        return _SerialChannel(port[1], int(port[2]))
    match = _ADDRESS.fullmatch(text)
    if not match or text.startswith("serial:") or int(match[4]) > 65_535:
        raise UserError(
            f"--link {text!r} should be udpin:HOST:PORT to listen, "
            "udpout:HOST:PORT or tcp:HOST:PORT to connect, or serial:DEVICE:BAUD"
        )
    scheme = "udpin" if match[1] == "udp" else match[1] or default_scheme
    address = Address(scheme, match[2] or match[3], int(match[4]))
    if scheme != "udpin" and not address.port:
        raise UserError(f"--link {address}: only udpin can take a free port")
    if scheme == "udpin":
        check_keyless_listener(str(address), address.host, insecure=insecure)
    try:
        address.host.encode("idna")
        return _TcpChannel(address) if scheme == "tcp" else _UdpChannel(address, insecure=insecure)
    except (OSError, UnicodeError) as error:
        raise UserError(f"cannot open {address}: {cause_of(error)}") from None


class _UdpChannel(Channel):
    """Writes go to the address named, or when listening, to all who have lately sent."""

    def __init__(self, address: Address, *, insecure: bool) -> None:
        found = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_DGRAM)
        # `localhost` has both families, and the programs at the other end speak IPv4.
        family, *_, place = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        self._socket = socket.socket(family, socket.SOCK_DGRAM)
        self._socket.setblocking(False)
        self._heard_s: dict[Any, float] = {}
        self._target = place if address.scheme == "udpout" else None
        # Sending opens a port, to which anyone could send in turn.
        self._only_host = place[0] if self._target and not insecure else None
        if self._target is None:
            try:
                self._socket.bind(place)
            except OSError:
                self.close()
                raise
            address = address._replace(port=self._socket.getsockname()[1])
        elif address.host == "localhost" or str(place[0]).startswith(("127.", "::1")):
            self._socket.bind((place[0], 0))  # or sending would open a port on every interface
        super().__init__(address)

    def read(self, timeout_s: float) -> bytes:
        with contextlib.suppress(OSError):
            if self._wait(self._socket, timeout_s):
                self.breaks += 1
                for _ in range(_MAX_DISCARDED_DATAGRAMS):
                    self._socket.recv(_READ_BYTES)
            data, peer = self._socket.recvfrom(_READ_BYTES)
            if self._only_host not in (None, peer[0]):
                return b""
            self._heard_s.pop(peer, None)
            self._heard_s[peer] = self._read_s
            if len(self._heard_s) > _MAX_PEERS:
                del self._heard_s[next(iter(self._heard_s))]
            return data
        return b""

    def write(self, data: bytes) -> None:
        since_s = time.monotonic() - _PEER_EXPIRY_S
        recent = [peer for peer, heard_s in self._heard_s.items() if heard_s > since_s]
        for peer in [self._target] if self._target else recent:
            with contextlib.suppress(OSError):
                self._socket.sendto(data, peer)

    def close(self) -> None:
        self._socket.close()


class _StreamChannel(Channel):
    """It is opened again whenever it breaks."""

    def __init__(self, address: Address | str) -> None:
        super().__init__(address)
        self.problem = "not connected yet"
        self._stream: _Stream | None = None
        self._tried_s = -math.inf

    @abstractmethod
    def _open(self) -> _Stream:
        """Return a stream that never blocks, or raise OSError."""

    def read(self, timeout_s: float) -> bytes:
        if self._stream is None:
            self._connect(timeout_s)
            return b""
        if self._wait(self._stream, timeout_s):
            # Only a new connection is rid of what has queued at the other end too.
            self._drop("the bridge was held up")
        elif select.select([self._stream], [], [], 0)[0]:
            try:
                if data := os.read(self._stream.fileno(), _READ_BYTES):
                    return data
                self._drop("closed by the other end")
            except BlockingIOError:
                pass
            except OSError as error:
                self._drop(cause_of(error))
        return b""

    def write(self, data: bytes) -> None:
        if self._stream:
            with contextlib.suppress(OSError):  # the next read finds a broken connection
                os.write(self._stream.fileno(), data)

    def close(self) -> None:
        if self._stream:
            self._stream.close()
            self._stream = None

    def _connect(self, timeout_s: float) -> None:
        if time.monotonic() - self._tried_s < _RETRY_S:
            time.sleep(timeout_s)
            return
        self._tried_s = time.monotonic()
        try:
            self._stream, self.problem, self._read_s = self._open(), None, time.monotonic()
        except OSError as error:
            self.problem = cause_of(error)

    def _drop(self, problem: str) -> None:
        self.close()
        self.problem = problem
        self.breaks += 1


class _TcpChannel(_StreamChannel):
    def _open(self) -> _Stream:
        assert isinstance(self.address, Address)
        connection = socket.create_connection(self.address[1:], _RETRY_S)
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        # An empty sky is silent, and so is a receiver that has lost power. Probes tell them apart.
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, value in _KEEPALIVE.items():
            if hasattr(socket, name):
                connection.setsockopt(socket.IPPROTO_TCP, getattr(socket, name), value)
        return connection


class _SerialChannel(_StreamChannel):
    def __init__(self, device: str, baud: int) -> None:
        try:
            import serial
        except ImportError:
            raise UserError('a serial port needs pyserial: pip install ".[serial]"') from None
        super().__init__(f"serial:{device}:{baud}")
        # Exclusive, since two readers would each get half of the bytes.
        self._port = functools.partial(serial.Serial, device, baud, timeout=0, exclusive=True)

    def _open(self) -> _Stream:
        try:
            port: _Stream = self._port()
        except ValueError as error:  # a rate that the port does not have
            raise OSError(error) from None
        return port


def cause_of(error: Exception) -> str:
    return getattr(error, "strerror", None) or str(error)

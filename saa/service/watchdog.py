"""Tells systemd that the service is ready, alive or stopping. See sd_notify(3)."""

import contextlib
import logging
import math
import os
import socket
import time

from saa.text import printable

_log = logging.getLogger(__name__)

# Holds the process id of `saa onboard`, which stands to its parts as systemd does to it.
SUPERVISOR_VARIABLE = "SAA_SUPERVISOR"
_PINGS_A_TIMEOUT = 4


class Watchdog:
    """Does nothing unless systemd has set NOTIFY_SOCKET. It never waits."""

    def __init__(self) -> None:
        address = os.environ.get("NOTIFY_SOCKET", "")
        self._address = "\0" + address[1:] if address.startswith("@") else address
        self._interval_s = _timeout_s() / _PINGS_A_TIMEOUT
        self._due_s = -math.inf if address else math.inf
        self._is_ready = self._has_complained = False

    def beat(self) -> None:
        """Call from the loop itself. A thread of its own would go on while the loop hangs."""
        now_s = time.monotonic()
        if now_s < self._due_s:
            return
        try:
            self._send(b"WATCHDOG=1" if self._is_ready else b"READY=1")
        except OSError as error:
            self._due_s = now_s + min(self._interval_s, 1.0)
            if not self._has_complained:
                _log.warning("cannot notify systemd at %s: %s", printable(self._address), error)
            self._has_complained = True
        else:
            self._is_ready, self._due_s = True, now_s + self._interval_s

    def stopping(self) -> None:
        if self._address:
            with contextlib.suppress(OSError):
                self._send(b"STOPPING=1")

    def _send(self, state: bytes) -> None:
        with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as channel:
            channel.sendto(state, socket.MSG_DONTWAIT, self._address)


def _timeout_s() -> float:
    timeout_us, own_pid = os.environ.get("WATCHDOG_USEC", ""), str(os.getpid())
    is_ours = os.environ.get("WATCHDOG_PID", own_pid) == own_pid
    return (int(timeout_us) / 1e6 or math.inf) if is_ours and timeout_us.isdecimal() else math.inf

"""Has the kernel give up on a TCP peer that has stopped answering, and drop what it never took.

TCP would try for a quarter of an hour, and then deliver it all as new. Keepalive does not run while
data waits. A standing TCP_MAXRT would also cut off a peer that is alive and only reads slowly, such
as a service on the stream clock, and so lose a replay's messages.
"""

import contextlib
import os
import socket
import struct
import threading
import time

_POLL_S, _UNANSWERED_S = 0.1, 1.5
# From Linux's `tcp_info`: the retransmissions and probes with no answer, and the last answer's age.
_TCP_INFO = struct.Struct("=2xBB52xI")


class DeadPeerWatch:
    """A thread does the looking, since a sender may be idle. Only Linux tells what it needs."""

    def __init__(self) -> None:
        self._descriptor = self._inode = -1
        self._closed = threading.Event()
        self._answered_s, self._has_given_up = time.monotonic(), False
        if hasattr(socket, "TCP_USER_TIMEOUT"):
            threading.Thread(target=self._watch, daemon=True).start()

    def follow(self, descriptor: int) -> None:
        """Watch this connection from now on."""
        with contextlib.suppress(OSError):
            self._descriptor, self._inode = descriptor, os.fstat(descriptor).st_ino

    def close(self) -> None:
        self._closed.set()

    def _watch(self) -> None:
        while not self._closed.wait(_POLL_S):
            with contextlib.suppress(OSError):
                self._look()

    def _look(self) -> None:
        if os.fstat(self._descriptor).st_ino != self._inode:
            return  # It has been closed, and its number is now another file's.
        with socket.socket(fileno=os.dup(self._descriptor)) as tcp:
            info = tcp.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_INFO.size)
            retransmissions, probes, silent_ms = _TCP_INFO.unpack(info)
            if not (retransmissions or probes):
                self._answered_s = time.monotonic()
            is_dead = min(time.monotonic() - self._answered_s, silent_ms / 1000) > _UNANSWERED_S
            if is_dead or self._has_given_up:
                # The kernel then ends the connection in place of its next attempt.
                tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, int(is_dead))
            self._has_given_up = is_dead

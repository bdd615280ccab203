"""Runs the parts as child processes, and restarts one that dies or hangs.

It stands to them as systemd does to a service, so each part's own loop feeds its watchdog.
"""

import contextlib
import logging
import math
import os
import select
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from saa.errors import USER_ERROR_STATUS, UserError
from saa.service.watchdog import SUPERVISOR_VARIABLE
from saa.text import printable

_log = logging.getLogger(__name__)

_HANG_S = 5.0
# The first start compiles the kernels, which may take minutes on a small computer.
_START_S = 600.0
# The first restart is at once. Each that follows within the last time waits twice as long.
_FIRST_WAIT_S, _LONGEST_WAIT_S, _STEADY_S = 0.25, 4.0, 30.0
# The service may need ten seconds to finish a recording.
_STOP_S = 12.0


class Part(NamedTuple):
    """`extras` gives more arguments for each start. A start that fails is tried without them."""

    name: str
    arguments: list[str]
    extras: Callable[[], list[str]] | None = None
    is_essential: bool = True


class Supervisor:
    """`flags` and `variables` are for every part, and `folder` is private."""

    def __init__(
        self, parts: list[Part], flags: list[str], variables: dict[str, str], folder: Path
    ) -> None:
        environment = {name: text for name, text in os.environ.items() if name != "WATCHDOG_PID"}
        environment |= {SUPERVISOR_VARIABLE: str(os.getpid()), **variables}
        environment["WATCHDOG_USEC"] = str(round(1e6 * _HANG_S))
        self._children = [
            _Child(part, flags, environment, folder / str(number))
            for number, part in enumerate(parts)
        ]
        self.is_ready = False

    def attend(self, wait_s: float) -> None:
        """Raises UserError if an essential part refuses its very first start."""
        select.select([child.notices for child in self._children], [], [], wait_s)
        for child in self._children:
            child.attend()
        essential = (child for child in self._children if child.part.is_essential)
        was_ready, self.is_ready = self.is_ready, all(child.is_ready for child in essential)
        if self.is_ready and not was_ready:
            _log.info("ready: every part runs")

    def close(self) -> None:
        running = [child.process for child in self._children if child.process]
        for process in running:
            process.terminate()
        deadline_s = time.monotonic() + _STOP_S
        for process in running:
            with contextlib.suppress(subprocess.TimeoutExpired):
                process.wait(max(deadline_s - time.monotonic(), 0.0))
        for child in self._children:
            child.end()
            child.notices.close()


class _Child:
    def __init__(
        self, part: Part, flags: list[str], environment: dict[str, str], address: Path
    ) -> None:
        self.part, self.is_ready = part, False
        self.process: subprocess.Popen[bytes] | None = None
        self.notices = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        try:
            self.notices.bind(str(address))
        except OSError as error:
            raise UserError(f"cannot make a socket in {address.parent}: {error}") from None
        self.notices.setblocking(False)
        # -P keeps a folder of the user's that happens to be named `saa` off the import path.
        self._command = [sys.executable, "-P", "-m", "saa", *part.arguments, *flags]
        self._environment = environment | {"NOTIFY_SOCKET": str(address)}
        self._has_been_ready = self._has_extras = self._skips_extras = False
        # When it is to be started, or if it runs, by when it must have been heard from.
        self._due_s = self._started_s = -math.inf
        self._wait_s, self._unfinished = 0.0, b""

    def attend(self) -> None:
        now_s = time.monotonic()
        while self._receive():
            if self.process:
                self.is_ready = self._has_been_ready = True
                self._due_s = now_s + _HANG_S
        if self.process is None:
            if now_s >= self._due_s:
                self._start(now_s)
            return
        self._pass_on_output()
        if (status := self.process.poll()) is not None:
            self._bury(_ending(status), now_s, has_refused=status == USER_ERROR_STATUS)
        elif now_s > self._due_s:
            self._bury("hangs", now_s)

    def end(self) -> None:
        if self.process:
            self.process.kill()
            # One that is stuck in a driver must not hold up the others.
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(1.0)
            assert self.process.stdout is not None
            self.process.stdout.close()
        self.process, self.is_ready = None, False

    def _receive(self) -> bytes:
        try:
            return self.notices.recv(64)
        except BlockingIOError:
            return b""

    def _start(self, now_s: float) -> None:
        extras = self.part.extras() if self.part.extras and not self._skips_extras else []
        self._has_extras, self._started_s, self._due_s = bool(extras), now_s, now_s + _START_S
        try:
            # In a session of its own, so that Ctrl-C is no death to be mended.
            self.process = subprocess.Popen(
                [*self._command, *extras],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                env=self._environment,
                start_new_session=True,
            )
        except OSError as error:
            self._bury(f"cannot be started: {error.strerror}", now_s)
            return
        assert self.process.stdout is not None
        os.set_blocking(self.process.stdout.fileno(), False)
        _log.info("%s is process %d", self.part.name, self.process.pid)

    def _pass_on_output(self) -> None:
        """Through the log, which never waits: the consumer would wait for standard output."""
        assert self.process is not None
        assert self.process.stdout is not None
        *lines, self._unfinished = (self._unfinished + (self.process.stdout.read() or b"")).split(
            b"\n"
        )
        for line in lines:
            _log.info("%s", printable(line.decode(errors="replace")))

    def _bury(self, ending: str, now_s: float, *, has_refused: bool = False) -> None:
        self._skips_extras = self._has_extras and not self.is_ready
        self.end()
        is_hopeless = has_refused and not (self._has_been_ready or self._skips_extras)
        if is_hopeless and self.part.is_essential:
            raise UserError(f"{self.part.name} could not start, so no part runs")
        is_repeat = now_s - self._started_s < _STEADY_S
        self._wait_s = self._wait_s if is_repeat else 0.0
        self._due_s = now_s + self._wait_s
        self._wait_s = min(max(2 * self._wait_s, _FIRST_WAIT_S), _LONGEST_WAIT_S)
        how = " without its recording" if self._skips_extras else ""
        _log.error("%s %s, and is started again%s", self.part.name, ending, how)


def _ending(status: int) -> str:
    if status < 0:
        return f"was ended by a signal ({signal.strsignal(-status)})"
    return f"ended with status {status}"

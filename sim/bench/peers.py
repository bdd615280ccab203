"""The processes under test, each on one core, and what they use of it."""

import contextlib
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import msgspec

from saa.errors import UserError
from saa.settings import Settings, as_toml

_ANY_PORT = "tcp://127.0.0.1:*"
_READY = re.compile(r"ready: input (\S+), output (\S+),")


class Peer(NamedTuple):
    """A running child and its two addresses. Its usage is None without Linux's /proc."""

    process: "subprocess.Popen[bytes]"
    input: str
    output: str

    def cpu_s(self) -> float | None:
        if not (stat := self._proc("stat")):
            return None
        user_ticks, system_ticks = stat.rpartition(")")[2].split()[11:13]
        return (int(user_ticks) + int(system_ticks)) / os.sysconf("SC_CLK_TCK")

    def memory_mb(self, field: str) -> float | None:
        """`VmRSS` is what it holds now, and `VmHWM` the most that it has held."""
        size = re.search(rf"{field}:\s*(\d+) kB", self._proc("status"))
        return int(size[1]) * 1024 / 1e6 if size else None

    def _proc(self, name: str) -> str:
        try:
            return Path("/proc", str(self.process.pid), name).read_text(encoding="utf-8")
        except OSError:
            return ""


def usable_cores() -> list[int]:
    """Empty where a process cannot be held to a core."""
    return sorted(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else []


@contextlib.contextmanager
def service_peer(settings: Settings) -> Iterator[Peer]:
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder, "settings.toml")
        config.write_text(as_toml(msgspec.to_builtins(settings)), encoding="utf-8")
        flags = ["--input", _ANY_PORT, "--output", _ANY_PORT, "--config", str(config)]
        with _peer("saa", "serve", *flags) as peer:
            yield peer


def echo_peer() -> contextlib.AbstractContextManager[Peer]:
    return _peer("sim.bench.echo")


@contextlib.contextmanager
def _peer(*module_and_arguments: str) -> Iterator[Peer]:
    """The child gets the last core, and this thread keeps off it while the child lives."""
    cores = usable_cores()
    # A file, since a pipe that nobody reads during the run could fill and stall the child.
    with tempfile.NamedTemporaryFile() as log:
        with _held_to(cores[-1:]):
            command = [sys.executable, "-P", "-m", *module_and_arguments]
            process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stderr=log)
        try:
            while not (ready := _READY.search(said := Path(log.name).read_text(errors="replace"))):
                if process.poll() is not None:
                    cause = said.strip().rpartition("\n")[2]
                    raise UserError(f"{module_and_arguments[0]} did not start: {cause}")
                time.sleep(0.02)
            with _held_to(cores[:-1]):
                yield Peer(process, *ready.groups())
            if process.poll() is not None:
                raise UserError(f"{module_and_arguments[0]} ended with status {process.returncode}")
        finally:
            process.kill()
            process.wait()


@contextlib.contextmanager
def _held_to(cores: list[int]) -> Iterator[None]:
    """Threads and processes started meanwhile inherit the cores."""
    before = usable_cores()
    if cores:
        os.sched_setaffinity(0, cores)
    try:
        yield
    finally:
        if cores:
            os.sched_setaffinity(0, before)

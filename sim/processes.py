"""The service and the reference consumer as child processes, on free loopback ports."""

import contextlib
import queue
import re
import subprocess
import sys
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import msgspec

from saa.errors import UserError
from saa.messages import Advice
from saa.settings import Settings, as_toml

_ANY_PORT = "tcp://127.0.0.1:*"
_READY = re.compile(r"ready: input (\S+), output (\S+),")


class Addresses(NamedTuple):
    input: str
    output: str


@contextlib.contextmanager
def running_service(settings: Settings, clock: str = "wall") -> Iterator[Addresses]:
    """Start `saa serve`, and wait until it is ready."""
    with _settings_file(settings) as config:
        flags = ["--input", _ANY_PORT, "--output", _ANY_PORT, "--config", config]
        with _child("serve", "--clock", clock, *flags, stderr=subprocess.PIPE) as process:
            assert process.stderr is not None
            said = ""
            while not (ready := _READY.search(line := process.stderr.readline())):
                if not line:
                    raise UserError(f"the service did not start: {said.strip()}")
                said = line
            threading.Thread(target=_pass_on, args=(process.stderr,), daemon=True).start()
            yield Addresses(*ready.groups())


@contextlib.contextmanager
def running_consumer(address: str, settings: Settings) -> Iterator["queue.SimpleQueue[Advice]"]:
    """Start `saa avoid`. Each change of its advice arrives on the queue."""
    changes: queue.SimpleQueue[Advice] = queue.SimpleQueue()

    def collect(lines: IO[str]) -> None:
        for line in lines:
            changes.put(msgspec.json.decode(line, type=Advice))

    with _settings_file(settings) as config:
        flags = ["--from", address, "--json", "--config", config]
        with _child("avoid", *flags, stdout=subprocess.PIPE) as process:
            threading.Thread(target=collect, args=(process.stdout,), daemon=True).start()
            yield changes


@contextlib.contextmanager
def _settings_file(settings: Settings) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "settings.toml")
        path.write_text(as_toml(msgspec.to_builtins(settings)), encoding="utf-8")
        yield str(path)


@contextlib.contextmanager
def _child(
    *arguments: str, stdout: int | None = None, stderr: int | None = None
) -> Iterator["subprocess.Popen[str]"]:
    # -P keeps a folder of the user's that happens to be named `saa` or `sim` off the import path.
    command = [sys.executable, "-P", "-m", "saa", *arguments]
    process = subprocess.Popen(
        command, stdin=subprocess.DEVNULL, stdout=stdout, stderr=stderr, text=True
    )
    try:
        yield process
    finally:
        process.terminate()
        try:
            process.wait(5)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()


def _pass_on(lines: IO[str]) -> None:
    for line in lines:
        if "stopped; 0 messages" not in line:
            sys.stderr.write(line)

"""CPU pinning and real-time priority. Linux sets both for each thread, and new threads inherit."""

import contextlib
import os
import sys
from pathlib import Path

from saa.errors import UserError

_THREADS = Path("/proc/self/task")


def pin_to(cpus: frozenset[int]) -> None:
    """Keep the whole process on these CPUs."""
    _require_linux("--cpus")
    before = os.sched_getaffinity(0)
    with contextlib.suppress(OSError):
        os.sched_setaffinity(0, cpus)
    # Linux leaves out the CPUs that it cannot give, and objects only if that is all of them.
    if missing := cpus - os.sched_getaffinity(0):
        usable = ",".join(map(str, sorted(before)))
        raise UserError(f"--cpus: CPU {min(missing)} is not available; this process has {usable}")
    for thread in _THREADS.iterdir():
        with contextlib.suppress(ProcessLookupError):
            os.sched_setaffinity(int(thread.name), cpus)


def check_realtime(priority: int) -> None:
    """Raise UserError unless `run_in_realtime` is permitted. It changes nothing."""
    _require_linux("--realtime-priority")
    before = os.sched_getscheduler(0), os.sched_getparam(0)
    try:
        os.sched_setscheduler(0, os.SCHED_FIFO, os.sched_param(priority + 1))
    except OSError as error:
        raise UserError(
            f"--realtime-priority {priority}: {error.strerror}. It needs CAP_SYS_NICE or a limit "
            f"of {priority + 1} (`ulimit -r`, or LimitRTPRIO in systemd), "
            "and a control group that allows real time"
        ) from None
    os.sched_setscheduler(0, *before)


def run_in_realtime(priority: int) -> None:
    """ZeroMQ's threads go one higher, or a busy loop would keep its own reports from leaving."""
    for thread in _THREADS.iterdir():
        with contextlib.suppress(FileNotFoundError, ProcessLookupError):
            moves_messages = (thread / "comm").read_bytes().startswith(b"ZMQ")
            level = os.sched_param(priority + moves_messages)
            os.sched_setscheduler(int(thread.name), os.SCHED_FIFO, level)


def _require_linux(flag: str) -> None:
    if sys.platform != "linux":
        raise UserError(f"{flag} works only on Linux")

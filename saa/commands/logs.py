"""The log on standard error: as text or as JSON lines, and if need be without ever waiting."""

import contextlib
import json
import logging
import os
import queue
import select
import sys
import threading
import warnings
from datetime import UTC, datetime

from saa.text import printable

_STDERR = 2
_QUEUED_LINES = 1000
_FLUSH_PATIENCE_S = 1.0


def open_closed_streams() -> None:
    """Or the next socket or recording would take a closed stream's number, and be written to."""
    for number, name in enumerate(("stdin", "stdout", "stderr")):
        if getattr(sys, name) is None:
            descriptor = os.open(os.devnull, os.O_RDWR)  # The lowest that is free.
            setattr(sys, name, os.fdopen(descriptor, "w" if number else "r", closefd=False))


def start_logging(command: str, log_format: str | None) -> logging.Handler:
    """Only the commands that run for good have a format, and their log never holds them up."""
    handler = _BackgroundHandler() if log_format else logging.StreamHandler()
    text = logging.Formatter(f"saa {command}: %(message)s")
    handler.setFormatter(_JsonFormatter(command) if log_format == "json" else text)
    logging.basicConfig(handlers=[handler])
    for package in ("saa", "sim"):
        logging.getLogger(package).setLevel(logging.INFO)
    if log_format:
        warnings.showwarning = _log_warning
    return handler


def record(level: int, text: str) -> logging.LogRecord:
    """For a line that goes straight to a handler."""
    return logging.LogRecord("saa", level, __file__, 0, text, None, None)


def _log_warning(message: Warning | str, *_details: object, **_more: object) -> None:
    logging.getLogger("saa").warning("%s", printable(str(message)))


class _JsonFormatter(logging.Formatter):
    def __init__(self, command: str) -> None:
        super().__init__()
        self._command = command

    def format(self, record: logging.LogRecord) -> str:
        fields = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "command": self._command,
            "message": record.getMessage(),
        }
        if cause := getattr(record, "cause", None):
            fields["cause"] = str(cause)
        if record.exc_info:
            fields["traceback"] = self.formatException(record.exc_info)
        return json.dumps(fields)


class _BackgroundHandler(logging.Handler):
    """A thread does the writing. While it is stuck, lines are queued, and then counted as lost."""

    def __init__(self) -> None:
        super().__init__()
        # Not `queue.Queue`, whose lock a signal handler could find taken.
        self._lines: queue.SimpleQueue[str | threading.Event] = queue.SimpleQueue()
        # Each count has one thread that changes it.
        self._lost = self._lost_and_told = 0
        threading.Thread(target=self._keep_writing, daemon=True).start()

    def emit(self, record: logging.LogRecord) -> None:
        if self._lines.qsize() >= _QUEUED_LINES:
            self._lost += 1
            return
        try:
            self._lines.put(self.format(record))
        except Exception:
            self.handleError(record)

    def flush(self) -> None:
        written = threading.Event()
        self._lines.put(written)
        written.wait(_FLUSH_PATIENCE_S)

    def _keep_writing(self) -> None:
        while True:
            item = self._lines.get()
            if isinstance(item, str):
                _write_line(item)
            if self._lines.empty() and (lost := self._lost - self._lost_and_told):
                self._lost_and_told += lost
                text = f"{lost} log lines were lost, because standard error was not being read"
                _write_line(self.format(record(logging.WARNING, text)))
            if isinstance(item, threading.Event):
                item.set()


def _write_line(line: str) -> None:
    # Past `sys.stderr`, whose lock would hold up the exit while this thread is stuck.
    data = f"{line}\n".encode(sys.stderr.encoding, "backslashreplace")
    with contextlib.suppress(OSError):  # Nobody is left to tell.
        while data:
            select.select([], [_STDERR], [])  # The pipe may be in non-blocking mode.
            data = data[os.write(_STDERR, data) :]

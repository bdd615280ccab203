"""The finished runs of a job, in a file that is only ever added to. docs/jobs.md has the format."""

import contextlib
import hashlib
import json
import logging
import os
import sys
import zlib
from pathlib import Path
from typing import Any, BinaryIO

from saa.errors import UserError
from saa.text import printable
from sim.jobs.task import to_json
from sim.jobs.versions import code_versions, first_difference

_log = logging.getLogger(__name__)

_FORMAT = "saa-journal"
_VERSION = 1
_LONGEST_HEADER_BYTES = 1 << 24


class Journal:
    """Results as JSON text, by stage and run. A file that the user did not name is temporary."""

    def __init__(self, job: str, settings: object, path: Path | None) -> None:
        self.results: dict[tuple[str, int], str] = {}
        self._header = {
            "format": _FORMAT,
            "version": _VERSION,
            "job": job,
            "settings": json.loads(to_json(settings)),
            "code": code_versions(),
        }
        self._is_named = path is not None
        self._file: BinaryIO | None = None
        self.path = path or _own_path(job, self._header["settings"])
        try:
            self._open()
        except (OSError, UserError) as error:
            cause = f"cannot use the journal {self.path}: {getattr(error, 'strerror', error)}"
            if self._is_named:
                raise UserError(cause) from None
            _log.warning("%s; this job will not be able to resume", printable(cause))

    @property
    def is_kept(self) -> bool:
        """Whether there are finished runs on disk."""
        return self._file is not None and bool(self.results)

    def add(self, stage: str, run: int, result: str) -> None:
        # First, or Ctrl-C during the wait for the disk would leave a kept run uncounted.
        self.results[stage, run] = result
        if self._file:
            crc = _checksum(stage, run, result)
            line = f'{{"stage":{json.dumps(stage)},"run":{run},"crc":{crc},"result":{result}}}\n'
            try:
                _append(self._file, line.encode())
            except OSError as error:
                # A full disk is no reason to throw away the work in hand.
                cause = f"cannot write to {printable(str(self.path))}: {error.strerror}"
                _log.warning("%s; later runs are not kept", cause)
                self._file.close()
                self._file = None

    def close(self, *, finished: bool) -> None:
        if not self._file:
            return
        self._file.close()
        if not self.results or (finished and not self._is_named):
            with contextlib.suppress(OSError):
                self.path.unlink()

    def _open(self) -> None:
        if not self._is_named:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        if self.path.exists() and not self.path.is_file():
            raise UserError("it is not a plain file")
        with contextlib.ExitStack() as on_failure:
            file = on_failure.enter_context(self.path.open("a+b", buffering=0))
            _lock(file)
            with self.path.open("rb") as reader:
                _append(file, self._read(reader))
            on_failure.pop_all()
        self._file = file

    def _read(self, reader: BinaryIO) -> bytes:
        """Take in the sound records. Gives what must be added before a record can follow."""
        header = f"{to_json(self._header)}\n".encode()
        line = reader.readline(_LONGEST_HEADER_BYTES)
        if header.startswith(line) and line != header:
            return header[len(line) :]
        self._check_header(_parsed(line))
        damaged = 0
        for line in reader:
            record = _parsed(line)
            stage, run, result = (record.get(key) for key in ("stage", "run", "result"))
            text = to_json(result)
            if record.get("crc") == _checksum(stage, run, text):
                self.results[str(stage), int(str(run))] = text
            else:
                damaged += 1
        if damaged:
            _log.info("passed over %d damaged or half-written records in the journal", damaged)
        return b"" if line.endswith(b"\n") else b"\n"

    def _check_header(self, theirs: dict[str, Any]) -> None:
        if theirs.get("format") != _FORMAT:
            raise UserError("it is some other kind of file, and is left as it is")
        for key, what in (
            ("version", "is in another format"),
            ("job", "is of another command"),
            ("settings", "has other settings"),
            ("code", "was made by other code"),
        ):
            name = "" if isinstance(self._header[key], dict) else key
            if difference := first_difference(theirs.get(key), self._header[key], name):
                raise UserError(f"it {what} ({difference}); name another file")


def _own_path(job: str, settings: object) -> Path:
    """The same command finds the same file, from any folder, and no other command does."""
    state = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
    stem = f"{job}-{_digest(settings)}"
    path = Path(state, "saa", "jobs", f"{stem}-{_digest(code_versions())}.jsonl")
    with contextlib.suppress(OSError):
        for other in set(path.parent.glob(f"{stem}-*.jsonl")) - {path}:
            _log.info("not resuming from %s: other code made it", printable(str(other)))
    return path


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:12]


def _checksum(stage: object, run: object, result: str) -> int:
    return zlib.crc32(f"{stage} {run} {result}".encode(errors="replace"))


def _parsed(line: bytes) -> dict[str, Any]:
    try:
        value = json.loads(line)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}


def _append(file: BinaryIO, data: bytes) -> None:
    while data:
        data = data[file.write(data) :]
    os.fsync(file.fileno())


def _lock(file: BinaryIO) -> None:
    """The lock ends with the process, however that ends."""
    if sys.platform == "win32":
        return
    import fcntl

    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise UserError("another job is writing to it") from None
    except OSError:
        pass  # Some network file systems have no locks.

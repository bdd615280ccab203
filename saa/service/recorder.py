"""Writes all that goes through the service to an MCAP file. The layout is in docs/replay.md."""

import contextlib
import errno
import io
import logging
import os
import threading
import time
from collections import Counter, deque
from importlib import metadata
from pathlib import Path
from typing import Any

import msgspec
from mcap.well_known import MessageEncoding
from mcap.writer import CompressionType, Writer

from saa.errors import UserError
from saa.messages import MAX_MESSAGE_BYTES, Input, Report, topics
from saa.settings import Settings
from saa.text import printable

_log = logging.getLogger(__name__)


_ENCODINGS = {
    topics.INPUT_TOPIC: MessageEncoding.MessagePack,
    topics.MALFORMED_TOPIC: "bytes",
    topics.REPORT_TOPIC: MessageEncoding.MessagePack,
    topics.DROPPED_TOPIC: MessageEncoding.JSON,
}
_QUEUE_BYTES = 32 << 20
_ENTRY_OVERHEAD_BYTES = 150
# Small batches, so that the writer never keeps the interpreter from a step for long.
_DRAIN_INTERVAL_S = 0.05
# A killed process loses one such interval, and a power cut two.
_FLUSH_INTERVAL_S = 0.4
_CLOSE_PATIENCE_S = 10.0


def check_target(path: Path, *, overwrite: bool) -> None:
    """Raise UserError if a recording could not be started here. It changes nothing."""
    if os.path.isdir(path):
        raise UserError(f"cannot record to {path}: it is a folder")
    if os.path.lexists(path) and not overwrite:
        raise UserError(f"{path} exists: choose another name, or give --overwrite")
    if not os.path.isdir(path.parent):
        raise UserError(f"cannot record to {path}: there is no folder {path.parent}")


class Recorder:
    """A service's observer. The service only appends to a queue, and threads do the rest."""

    def __init__(self, path: Path, settings: Settings, clock: str, *, overwrite: bool) -> None:
        try:
            self._file = _CountingFile(io.FileIO(path, "w" if overwrite else "x"))
        except OSError as error:
            raise UserError(f"cannot record to {path}: {error.strerror}") from None
        self._name = printable(str(path))
        self._metadata = _describe(settings, clock)
        # Log times keep their order even if the system's clock is set during the flight.
        self._epoch_ns = time.time_ns() - time.monotonic_ns()
        self._queue: deque[tuple[str, int, bytes]] = deque()
        # Each count has one thread that changes it, so the service never waits for a lock.
        self._queued_bytes = self._written_bytes = 0
        self._unmarked_drops: Counter[str] = Counter()
        self._dropped = 0
        self._closing = threading.Event()
        self._failure: OSError | None = None
        self._threads = [
            threading.Thread(target=target, daemon=True) for target in (self._write, self._sync)
        ]
        for thread in self._threads:
            thread.start()

    def on_input(self, frame: bytes, message: Input | None) -> None:
        topic = topics.MALFORMED_TOPIC if message is None else topics.INPUT_TOPIC
        self._offer(topic, frame[: MAX_MESSAGE_BYTES + 1])

    def on_report(self, frame: bytes, report: Report) -> None:
        self._offer(topics.REPORT_TOPIC, frame)

    def close(self) -> None:
        """Write what is queued and the index, unless the disk has stopped answering."""
        self._mark_drops()
        self._closing.set()
        deadline_s = time.monotonic() + _CLOSE_PATIENCE_S
        for thread in self._threads:
            thread.join(max(deadline_s - time.monotonic(), 0.0))
        if any(thread.is_alive() for thread in self._threads):
            _log.error("%s may be unfinished: the disk does not answer", self._name)
            return
        with contextlib.suppress(OSError):  # Only after a failure, which has been logged.
            self._file.close()
        if self._dropped:
            _log.warning("%s lacks %d messages: the disk was too slow", self._name, self._dropped)

    def _offer(self, topic: str, frame: bytes) -> None:
        if self._failure:
            return
        if self._queued_bytes - self._written_bytes > _QUEUE_BYTES:
            if not self._dropped:
                _log.warning("%s is losing messages: the disk is too slow", self._name)
            self._dropped += 1
            self._unmarked_drops["reports" if topic == topics.REPORT_TOPIC else "inputs"] += 1
            return
        self._mark_drops()
        self._enqueue(topic, frame)

    def _mark_drops(self) -> None:
        if self._unmarked_drops:
            counts = {kind: self._unmarked_drops[kind] for kind in ("inputs", "reports")}
            self._enqueue(topics.DROPPED_TOPIC, msgspec.json.encode(counts))
            self._unmarked_drops.clear()

    def _enqueue(self, topic: str, frame: bytes) -> None:
        self._queued_bytes += len(frame) + _ENTRY_OVERHEAD_BYTES
        self._queue.append((topic, self._epoch_ns + time.monotonic_ns(), frame))

    def _write(self) -> None:
        try:
            self._write_until_closed()
        except OSError as error:
            self._failure = self._failure or error
        if self._failure:
            self._queue.clear()
            _log.error(
                "recording to %s has stopped: %s. The service goes on",
                self._name,
                self._failure.strerror,
            )

    def _write_until_closed(self) -> None:
        # Not compressed, so that a chunk which is cut off still gives its whole messages.
        writer = Writer(self._file, compression=CompressionType.NONE)
        writer.start()
        writer.add_metadata(topics.METADATA_NAME, self._metadata)
        channels = {
            topic: writer.register_channel(topic, encoding, schema_id=0)
            for topic, encoding in _ENCODINGS.items()
        }
        flush_s, closing = 0.0, False
        while not (closing or self._failure):
            if time.monotonic() >= flush_s:
                flush_s = time.monotonic() + _FLUSH_INTERVAL_S
                writer.flush()  # type: ignore[no-untyped-call]
            closing = self._closing.wait(_DRAIN_INTERVAL_S)
            for _ in range(len(self._queue)):
                topic, time_ns, frame = self._queue.popleft()
                writer.add_message(channels[topic], time_ns, frame, time_ns)
                self._written_bytes += len(frame) + _ENTRY_OVERHEAD_BYTES
        if not self._failure:
            writer.finish()  # type: ignore[no-untyped-call]
            self._file.flush()
            self._sync_once()

    def _sync(self) -> None:
        # Not the writer's job: a memory card can take seconds, and writing must go on meanwhile.
        while not (self._closing.wait(_FLUSH_INTERVAL_S) or self._failure):
            self._sync_once()

    def _sync_once(self) -> None:
        try:
            os.fsync(self._file.fileno())
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # A pipe has nothing to sync.
                self._failure = self._failure or error


class _CountingFile(io.BufferedWriter):
    """Knows its position even if it is a pipe, because the index needs it."""

    _position = 0

    def write(self, data: Any) -> int:
        size_bytes = super().write(data)
        self._position += size_bytes
        return size_bytes

    def tell(self) -> int:
        return self._position


def _describe(settings: Settings, clock: str) -> dict[str, str]:
    # Every key is spelt out, and the zone's sizes too, since defaults may change between releases.
    zone = settings.zone.resolve()
    sizes = {"radius_m": zone.radius_m, "half_height_m": zone.half_height_m}
    return {
        "format_version": str(topics.FORMAT_VERSION),
        "saa_version": metadata.version("saa"),
        "clock": clock,
        "settings": msgspec.json.encode(settings.updated({"zone": sizes})).decode(),
    }

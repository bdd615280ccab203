"""Files of this project's own input messages."""

import math
import re
from collections.abc import Iterator
from itertools import islice
from math import nan

import msgspec

from saa.decoders.file_log import FileLog
from saa.decoders.fixes import Fix
from saa.decoders.sources import UNKNOWN
from saa.errors import Cause, MessageError
from saa.messages import Input, Measurement, Ownship, pack, to_input
from saa.readers.collector import Arrival, Collector, Origin
from saa.readers.json_stream import head_objects, is_json, objects
from saa.readers.source import Source
from saa.text import printable

UNNAMED_OWNSHIP = "ownship"
# Messages keep the errors that they state, or leave them to the engine's settings.
AS_WRITTEN = UNKNOWN._replace(name="messages")
_KINDS = ("ownship", "measurement", "heartbeat", "report")
_OWN_KEYS = {"position_m", "geodetic", "polar", "sensor", "intruders"}
_MAX_REASONS = 20

NumberedMessages = Iterator[tuple[int, Input | MessageError]]


def is_json_lines(source: Source) -> bool:
    """Tell whether one of the first objects is a wire message."""
    return is_json(source) and any(
        fields.get("type") in _KINDS and fields.keys() & _OWN_KEYS
        for fields in islice(head_objects(source), 100)
    )


def read_json_lines(source: Source) -> NumberedMessages:
    """Yield the input messages in the order written, with a MessageError for each invalid one."""
    log = source.log
    for line, fields in objects(source):
        if fields.get("type") == "report":
            log.note("its reports are ignored; they are worked out again from the inputs")
            continue
        try:
            message = to_input(fields)
            pack(message)  # JSON can spell half a character, which msgpack cannot
        except (MessageError, UnicodeError) as error:
            skip_invalid(log, error, line)
            yield line, MessageError(error, getattr(error, "cause", "wrong_type"))
        else:
            yield line, message


def skip_invalid(log: FileLog, error: Exception, line: int) -> None:
    """Count a message that the service would refuse."""
    # Without its values, one cause is one reason.
    cause = re.sub(r"(?<=itude )\S+ |(?<=value )'.*'", "", str(error))[:120]
    if getattr(error, "cause", None) == "wrong_version":
        cause = "its `version` is not 1; if a newer saa wrote it, upgrade"
    reason = f"invalid message: {cause}"
    has_room = reason in log.skips or len(log.skips) < _MAX_REASONS
    log.skip(reason if has_room else "invalid message", line)


class VerbatimMessages:
    """Messages kept packed, in their own order, to be replayed as the service saw them."""

    def __init__(self, messages: NumberedMessages) -> None:
        self.ownship_id: str | None = None
        self.start_t, self.end_t = math.inf, -math.inf
        self._frames: list[bytes] = []
        self._refusals = 0
        for _, message in messages:
            if isinstance(message, MessageError):
                refusal = printable(str(message)[:200]), message.cause
                self._frames.append(msgspec.msgpack.encode(refusal))
                self._refusals += 1
                continue
            if self.ownship_id is None and isinstance(message, Ownship):
                self.ownship_id = message.id or UNNAMED_OWNSHIP
            self.start_t, self.end_t = min(self.start_t, message.t), max(self.end_t, message.t)
            self._frames.append(pack(message))

    def __len__(self) -> int:
        return len(self._frames) - self._refusals

    def inputs(self) -> Iterator[Input | MessageError]:
        items = map(msgspec.msgpack.Decoder(Input | tuple[str, Cause]).decode, self._frames)
        return (MessageError(*item) if isinstance(item, tuple) else item for item in items)


def collect_messages(messages: NumberedMessages, log: FileLog, collector: Collector) -> None:
    """Sort messages by aircraft, to merge them with other files or to change the ownship."""
    log.note("its messages are sorted by time, not replayed in the order written")
    origin = Origin(log, AS_WRITTEN)
    own_id = None
    for line, message in messages:
        if isinstance(message, MessageError):
            continue
        if not isinstance(message, Ownship | Measurement):
            collector.heartbeats.append((Arrival(message.t), message))
            continue
        if isinstance(message, Measurement) and (message.polar or message.id is None):
            log.skip("polar or without an id: replay this file alone, with its own ownship", line)
            continue
        aircraft_id = message.id or UNNAMED_OWNSHIP
        if isinstance(message, Ownship):
            if own_id is None:
                own_id = aircraft_id
                collector.named_ownships.append(collector.track(log, own_id))
            aircraft_id = own_id
        if track := collector.add(origin, line, aircraft_id, _fix(message)):
            track.written.setdefault((log, line, message.t), message)


def _fix(message: Ownship | Measurement) -> Fix:
    """As much as it takes to sort the message, and to check that the files belong together."""

    def padded(vector: tuple[float, ...] | None) -> tuple[float, float, float]:
        first, second, third, *_ = *(vector or ()), nan, nan, nan
        return first, second, third

    return Fix(
        message.t,
        *padded(message.geodetic)[:2],
        *padded(message.position_m)[:2],
        padded(message.geodetic or message.position_m)[2],
    )

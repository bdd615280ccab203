"""MAVLink telemetry logs: each frame follows eight bytes of Unix time in microseconds."""

import re
from collections.abc import Iterator
from itertools import chain

from saa.decoders.file_log import BLIND_SPOT, BadRow
from saa.decoders.fixes import LostFix
from saa.decoders.mavlink import WANTED, MavlinkDecoder, NoSatelliteFix
from saa.decoders.mavlink_frames import LONGEST_FRAME_BYTES, Message, Unpacker, frame_end
from saa.decoders.traffic_rate import TOO_SLOW
from saa.readers.collector import Arrival, Collector, Origin, RawTrack
from saa.readers.reader_options import ReaderOptions
from saa.readers.source import Source

_STAMP_BYTES = 8
# A stamp from before the year 2112, then a frame's marker.
_RECORD = re.compile(b"\x00[\x00-\x0f].{6}[\xfd\xfe]", re.DOTALL)
# Room for a whole record and the start of the next.
_LOOK_AHEAD_BYTES = LONGEST_FRAME_BYTES + 2 * _STAMP_BYTES + 1
_RECORDS_TO_RECOGNISE = 4
_SEARCHED_BYTES = 4096
_STAMP_TOLERANCE_S = 5.0


def is_tlog(source: Source) -> bool:
    """A log has no magic number, so look for records that follow each other without a gap."""
    head = source.head_bytes
    for first in _RECORD.finditer(head, 0, _SEARCHED_BYTES):
        at, count = first.start(), 0
        while count < _RECORDS_TO_RECOGNISE and _RECORD.match(head, at):
            at, count = frame_end(head, at + _STAMP_BYTES), count + 1
        if count == _RECORDS_TO_RECOGNISE or (first.start() == 0 and at == len(head)):
            return True
    return False


def read_tlog(source: Source, options: ReaderOptions, collector: Collector) -> str:
    """Add the vehicles and their ADS-B traffic to the collector, and return the format's name."""
    log = source.log
    log.counted_in = "record"
    decoder = MavlinkDecoder()
    vehicles: dict[int, RawTrack] = {}
    for number, logged_t, message in _records(source):
        arrival, position = Arrival(logged_t, number), None
        try:
            position = decoder.decode(message, logged_t)
        except BadRow as reason:
            log.skip(str(reason), number)
            if isinstance(reason, NoSatelliteFix):
                collector.track(log, reason.vehicle_id).lost_fixes.append(
                    (arrival, LostFix(logged_t))
                )
        if heartbeat := decoder.traffic_rate.heartbeat(logged_t):
            log.note(f"{BLIND_SPOT} {TOO_SLOW}")
            collector.heartbeats.append((arrival, heartbeat))
        if position is None:
            continue
        origin = Origin(log, position.noise, is_capture=True)
        name, system, callsign, fix, _ = position
        track = collector.add(origin, number, name, fix, logged_t, label=callsign)
        if track and system is not None:
            vehicles[system] = track
    if len(vehicles) == 1:
        collector.named_ownships.extend(vehicles.values())
    log.note("times are the logger's, less the link's delay and the age (tslc) of ADS-B traffic")
    return "MAVLink telemetry log"


def _records(source: Source) -> Iterator[tuple[int, float, Message]]:
    """Yield the number, time and message of each wanted record, and step over damage."""
    unpacker = Unpacker(WANTED)
    data, number, is_in_step = b"", 0, True
    before_t: list[float] = []
    for chunk in chain(source.byte_chunks(), [b""]):
        data, at = data + chunk, 0
        while at < len(data) - (_LOOK_AHEAD_BYTES if chunk else 0):
            end, message = _record_at(data, at, unpacker)
            if end or is_in_step:
                number += 1
            if not end and is_in_step:
                source.log.skip("damaged record", number)
            is_in_step = bool(end)
            if end:
                t = _stamp_t(data, at)
                after_t = [_stamp_t(data, end)] if _RECORD.match(data, end) else []
                if message and _is_among(t, before_t + after_t):
                    yield number, t, message
                elif message:
                    source.log.skip("time out of step with its neighbours", number)
                at, before_t = end, [t]
            elif following := _RECORD.search(data, at + 1):
                at = following.start()
            else:
                at = max(at + 1, len(data) - _STAMP_BYTES)
        data = data[at:]


def _stamp_t(data: bytes, at: int) -> float:
    return int.from_bytes(data[at : at + _STAMP_BYTES]) / 1e6


def _is_among(t: float, neighbours_t: list[float]) -> bool:
    """The checksum does not cover the stamp."""
    earliest_t, latest_t = min(neighbours_t, default=t), max(neighbours_t, default=t)
    return earliest_t - _STAMP_TOLERANCE_S <= t <= latest_t + _STAMP_TOLERANCE_S


def _record_at(data: bytes, at: int, unpacker: Unpacker) -> tuple[int, Message | None]:
    """Return where the record ends, or 0 if it is damaged, and its message if it is wanted."""
    start = at + _STAMP_BYTES
    if not _RECORD.match(data, at) or (end := frame_end(data, start)) > len(data):
        return 0, None
    if unpacker.is_wanted(frame := data[start:end]):
        message = unpacker.unpack(frame)
        return end if message else 0, message
    # A checksum depends on the dialect, so other frames are judged by what follows them.
    return end if end == len(data) or _RECORD.match(data, end) else 0, None

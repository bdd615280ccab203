"""Captures of GDL 90: the bytes as a receiver sent them. Only its heartbeats tell the time."""

import math
from itertools import chain

from saa.decoders.file_log import BadRow
from saa.decoders.gdl90 import HEARTBEAT, OWNSHIP, TRAFFIC, Gdl90Decoder, status_of
from saa.decoders.times import nearest_day_s
from saa.readers.collector import Collector, Origin
from saa.readers.reader_options import ReaderOptions
from saa.readers.source import Source

_MESSAGES_TO_RECOGNISE = 3


def is_gdl90(source: Source) -> bool:
    kinds = [message[0] for message in Gdl90Decoder().messages(source.head_bytes) if message]
    return HEARTBEAT in kinds and len(kinds) >= _MESSAGES_TO_RECOGNISE


def read_gdl90(source: Source, options: ReaderOptions, collector: Collector) -> str:
    """Add the file's reports to the collector, and return the name of the format."""
    log, decoder = source.log, Gdl90Decoder()
    log.counted_in = "record"
    number, t, offset_s = 0, math.nan, None
    for message in chain.from_iterable(map(decoder.messages, source.byte_chunks())):
        number += 1
        if not message:
            log.skip("damaged record", number)
        elif message[0] == HEARTBEAT:
            counted_t, clock_s = t + 1, status_of(message).clock_s
            if math.isnan(clock_s):  # With no UTC, there is still one heartbeat a second.
                t = 0.0 if math.isnan(t) else counted_t
                continue
            if offset_s is None:
                offset_s = 0.0 if math.isnan(t) else counted_t - clock_s
            t = offset_s + nearest_day_s(clock_s, None if math.isnan(t) else t - offset_s)
        elif message[0] in (OWNSHIP, TRAFFIC):
            try:
                position = decoder.position(message, t)
            except BadRow as reason:
                log.skip(str(reason), number)
                continue
            if position:
                address, callsign, fix, noise = position
                collector.add(Origin(log, noise), number, address, fix, label=callsign)
    if own := collector.ids_by_file.get(log, {}).get("ownship"):
        collector.named_ownships.append(own)
    log.note("GDL 90 has no date, and a report has the time of the heartbeat before it")
    return "GDL 90"

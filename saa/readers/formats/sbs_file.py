"""Files of SBS-1 lines."""

import math

from saa.decoders.encoder import OLDEST_INTRUDER_S
from saa.decoders.file_log import BadRow
from saa.decoders.sbs import SbsDecoder, is_message
from saa.readers.collector import Collector, Origin
from saa.readers.reader_options import ReaderOptions
from saa.readers.source import Source

# With more of its positions out of place, a file has been joined or sorted since it was captured.
_MOST_OUT_OF_PLACE_SHARE = 0.05


def is_sbs(source: Source) -> bool:
    return any(map(is_message, source.head_lines[:200]))


def read_sbs(source: Source, options: ReaderOptions, collector: Collector) -> str:
    """Add the file's positions to the collector, and return the name of the format."""
    log = source.log
    decoder = SbsDecoder(log, options.utc_offset_h, options.date_order)
    newest_t, count, out_of_place = -math.inf, 0, 0
    for number, line in source.lines():
        try:
            position = decoder.decode(line)
        except BadRow as reason:
            log.skip(str(reason), number)
            continue
        if position:
            # A line arrived no sooner than those above it. One far behind them is out of place.
            newest_t = max(newest_t, t := position.fix.t)
            heard_t = newest_t if newest_t - t <= OLDEST_INTRUDER_S else t
            count, out_of_place = count + 1, out_of_place + (heard_t != newest_t)
            origin = Origin(log, position.noise, is_capture=True)
            collector.add(origin, number, position.id, position.fix, heard_t)
    if out_of_place > _MOST_OUT_OF_PLACE_SHARE * count:
        log.note("its lines are not in the order of arrival, and are sorted by time")
        collector.sort_by_stamp(log)
    for aircraft_id, track in collector.ids_by_file.get(log, {}).items():
        track.label = track.label or decoder.callsign(aircraft_id)
    log.note("SBS-1 gives ft, kt and ft/min; lines with no position add only velocity and callsign")
    return "SBS-1"

"""Files of SBS-1 lines."""

from saa.decoders.file_log import BadRow
from saa.decoders.sbs import SbsDecoder, is_message
from saa.readers.collector import Collector, Origin
from saa.readers.reader_options import ReaderOptions
from saa.readers.source import Source


def is_sbs(source: Source) -> bool:
    return any(map(is_message, source.head_lines[:200]))


def read_sbs(source: Source, options: ReaderOptions, collector: Collector) -> str:
    """Add the file's positions to the collector, and return the name of the format."""
    log = source.log
    decoder = SbsDecoder(log, options.utc_offset_h, options.date_order)
    for number, line in source.lines():
        try:
            position = decoder.decode(line)
        except BadRow as reason:
            log.skip(str(reason), number)
            continue
        if position:
            origin = Origin(log, position.noise)
            collector.add(origin, number, position.id, position.fix, position.on_ground)
    for aircraft_id, track in collector.ids_by_file.get(log, {}).items():
        track.label = track.label or decoder.callsign(aircraft_id)
    log.note("SBS-1 gives ft, kt and ft/min; lines with no position add only velocity and callsign")
    return "SBS-1"

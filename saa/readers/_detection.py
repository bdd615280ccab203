"""Tells a file's format from its content. A new format is one more entry in a list here."""

from collections.abc import Callable
from typing import NamedTuple

from saa.readers._foreign import binary_format
from saa.readers.collector import Collector
from saa.readers.formats import (
    beast,
    dataflash,
    flarm,
    gdl90_file,
    igc,
    mcap_file,
    readsb,
    sbs_file,
    tlog,
    ulog,
    wire,
    xml_tracks,
)
from saa.readers.json_stream import is_json
from saa.readers.reader_options import ReaderOptions
from saa.readers.source import Source
from saa.readers.tables.delimited import open_delimited
from saa.readers.tables.json_table import open_json_table
from saa.readers.tables.parquet_table import is_parquet, open_parquet
from saa.readers.tables.rows import read_table


class WireFormat(NamedTuple):
    """A file of input messages, which can be replayed as it stands."""

    name: str
    matches: Callable[[Source], bool]
    read: Callable[[Source], wire.NumberedMessages]


class _TrackFormat(NamedTuple):
    matches: Callable[[Source], bool]
    read: Callable[[Source, ReaderOptions, Collector], str]


def _read_json_table(source: Source, options: ReaderOptions, collector: Collector) -> str:
    # Only a table has columns and units to choose.
    if readsb.has_snapshots(source) and not (options.columns or options.units):
        return readsb.read_snapshots(source, collector)
    return read_table(source, open_json_table(source, options.columns), options, collector)


def _read_parquet(source: Source, options: ReaderOptions, collector: Collector) -> str:
    return read_table(source, open_parquet(source), options, collector)


_MCAP = WireFormat("saa MCAP", mcap_file.is_mcap, mcap_file.read_mcap)
_JSON_LINES = WireFormat("saa JSON Lines", wire.is_json_lines, wire.read_json_lines)
# These test `source.head_bytes`, so that they are never decoded as text. Magic numbers go first.
_BINARY_FORMATS = (
    _TrackFormat(is_parquet, _read_parquet),
    _TrackFormat(ulog.is_ulog, ulog.read_ulog),
    _TrackFormat(tlog.is_tlog, tlog.read_tlog),
    _TrackFormat(dataflash.is_binary_dataflash, dataflash.read_dataflash),
    _TrackFormat(beast.is_beast, beast.read_mode_s),
    _TrackFormat(gdl90_file.is_gdl90, gdl90_file.read_gdl90),
)
_TEXT_FORMATS = (
    _TrackFormat(xml_tracks.is_xml_track, xml_tracks.read_xml_track),
    _TrackFormat(dataflash.is_text_dataflash, dataflash.read_dataflash),
    _TrackFormat(readsb.is_readsb_trace, readsb.read_readsb_trace),
    _TrackFormat(is_json, _read_json_table),
    _TrackFormat(beast.is_avr, beast.read_mode_s),
    _TrackFormat(igc.is_igc, igc.read_igc),
    _TrackFormat(flarm.is_flarm, flarm.read_flarm),
    _TrackFormat(sbs_file.is_sbs, sbs_file.read_sbs),
)


def find_wire_format(source: Source) -> WireFormat | None:
    """Return the format of a file of input messages, or None for any other file."""
    if _MCAP.matches(source):
        return _MCAP
    is_binary = any(one.matches(source) for one in _BINARY_FORMATS)
    return _JSON_LINES if not is_binary and _JSON_LINES.matches(source) else None


def collect_file(source: Source, options: ReaderOptions, collector: Collector) -> str:
    """Add the fixes in a file of any format to the collector, and return the format's name."""
    if found := find_wire_format(source):
        wire.collect_messages(found.read(source), source.log, collector)
        return found.name
    for track_format in (*_BINARY_FORMATS, *_TEXT_FORMATS):
        if track_format.matches(source):
            return track_format.read(source, options, collector)
    if not source.head.strip(" \t\n[]"):
        raise source.log.error("is empty")
    if description := binary_format(source.path.name, source.head):
        raise source.log.error(f"is {description}")
    if table := open_delimited(source, options.columns):
        return read_table(source, table, options, collector)
    raise source.log.error(
        "is not a recording in a known format: neither a table with a header row, nor one of those "
        "in docs/formats.md"
    )

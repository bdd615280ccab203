"""Tells a file's format from its content. A new format is one more entry in a list here."""

from collections.abc import Callable
from typing import NamedTuple

from saa.readers.collector import Collector
from saa.readers.formats import flarm, gdl90_file, igc, mcap_file, readsb, sbs_file, tlog, wire
from saa.readers.json_stream import is_json
from saa.readers.reader_options import ReaderOptions
from saa.readers.source import Source
from saa.readers.tables.delimited import open_delimited
from saa.readers.tables.json_table import open_json_table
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


# A binary format goes first and tests `source.head_bytes`, so that it is never decoded as text.
_WIRE_FORMATS = (
    WireFormat("saa MCAP", mcap_file.is_mcap, mcap_file.read_mcap),
    WireFormat("saa JSON Lines", wire.is_json_lines, wire.read_json_lines),
)
_TRACK_FORMATS = (
    _TrackFormat(readsb.is_readsb_trace, readsb.read_readsb_trace),
    _TrackFormat(is_json, _read_json_table),
    _TrackFormat(igc.is_igc, igc.read_igc),
    _TrackFormat(flarm.is_flarm, flarm.read_flarm),
    _TrackFormat(sbs_file.is_sbs, sbs_file.read_sbs),
)


def find_wire_format(source: Source) -> WireFormat | None:
    """Return the format of a file of input messages, or None for any other file."""
    if tlog.is_tlog(source) or gdl90_file.is_gdl90(
        source
    ):  # binary, so not to be tried as JSON Lines
        return None
    return next((one for one in _WIRE_FORMATS if one.matches(source)), None)


def collect_file(source: Source, options: ReaderOptions, collector: Collector) -> str:
    """Add the fixes in a file of any format to the collector, and return the format's name."""
    if found := find_wire_format(source):
        wire.collect_messages(found.read(source), source.log, collector)
        return found.name
    if tlog.is_tlog(source):
        return tlog.read_tlog(source, options, collector)
    if gdl90_file.is_gdl90(source):
        return gdl90_file.read_gdl90(source, collector)
    if not source.head.strip(" \t\n[]"):
        raise source.log.error("is empty")
    for track_format in _TRACK_FORMATS:
        if track_format.matches(source):
            return track_format.read(source, options, collector)
    if table := open_delimited(source, options.columns):
        return read_table(source, table, options, collector)
    raise source.log.error(
        "is not a recording in a known format: a table with a header row (CSV, JSON, DAIDALUS), "
        "IGC, SBS-1, a readsb trace, FLARM NMEA, GDL 90, a MAVLink tlog or this program's own"
    )

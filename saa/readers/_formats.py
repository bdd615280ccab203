"""Tells a file's format from its content. A new format is one more entry in a list here."""

from collections.abc import Callable
from typing import NamedTuple

from saa.readers import _flarm, _igc, _mcap, _readsb, _sbs, _tlog, _wire
from saa.readers._delimited import open_delimited
from saa.readers._fixes import Collector
from saa.readers._json import is_json
from saa.readers._json_table import open_json_table
from saa.readers._source import Source
from saa.readers._table import read_table
from saa.readers.options import ReaderOptions


class WireFormat(NamedTuple):
    """A file of input messages, which can be replayed as it stands."""

    name: str
    matches: Callable[[Source], bool]
    read: Callable[[Source], _wire.NumberedMessages]


class _TrackFormat(NamedTuple):
    matches: Callable[[Source], bool]
    read: Callable[[Source, ReaderOptions, Collector], str]


def _read_json_table(source: Source, options: ReaderOptions, collector: Collector) -> str:
    return read_table(source, open_json_table(source, options.columns), options, collector)


# A binary format goes first and tests `source.head_bytes`, so that it is never decoded as text.
_WIRE_FORMATS = (
    WireFormat("saa MCAP", _mcap.is_mcap, _mcap.read_mcap),
    WireFormat("saa JSON Lines", _wire.is_json_lines, _wire.read_json_lines),
)
_TRACK_FORMATS = (
    _TrackFormat(_readsb.is_readsb_trace, _readsb.read_readsb_trace),
    _TrackFormat(is_json, _read_json_table),
    _TrackFormat(_igc.is_igc, _igc.read_igc),
    _TrackFormat(_flarm.is_flarm, _flarm.read_flarm),
    _TrackFormat(_sbs.is_sbs, _sbs.read_sbs),
)


def find_wire_format(source: Source) -> WireFormat | None:
    """Return the format of a file of input messages, or None for any other file."""
    if _tlog.is_tlog(source):  # binary, so not to be tried as JSON Lines
        return None
    return next((wire for wire in _WIRE_FORMATS if wire.matches(source)), None)


def collect_file(source: Source, options: ReaderOptions, collector: Collector) -> str:
    """Add the fixes in a file of any format to the collector, and return the format's name."""
    if wire := find_wire_format(source):
        _wire.collect_messages(wire.read(source), source.log, collector)
        return wire.name
    if _tlog.is_tlog(source):
        return _tlog.read_tlog(source, options, collector)
    if not source.head.strip(" \t\n[]"):
        raise source.log.error("is empty")
    for track_format in _TRACK_FORMATS:
        if track_format.matches(source):
            return track_format.read(source, options, collector)
    if table := open_delimited(source, options.columns):
        return read_table(source, table, options, collector)
    raise source.log.error(
        "is not a recording in a known format: a table with a header row (CSV, JSON, DAIDALUS), "
        "IGC, SBS-1, a readsb trace, FLARM NMEA, a MAVLink tlog or this program's own"
    )

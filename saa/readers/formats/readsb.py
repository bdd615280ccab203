"""What readsb and dump1090 write: a trace of one aircraft, or snapshots of all."""

import re
from functools import partial
from itertools import chain
from math import isnan, nan

from saa.decoders import categories, sources
from saa.decoders.aircraft_json import SnapshotDecoder, is_snapshot
from saa.decoders.fixes import Fix, east_north_mps, text_of
from saa.decoders.numbers import NumberParser
from saa.decoders.times import TimeParser
from saa.decoders.units import FOOT_M, FOOT_PER_MINUTE_MPS, KNOT_MPS
from saa.readers.collector import Collector, Origin
from saa.readers.json_stream import head_objects, is_json, objects
from saa.readers.reader_options import ReaderOptions
from saa.readers.source import Source

_TRACE = re.compile(r'"trace"\s*:\s*\[\s*[\[\]]')
_ALTITUDE, _DETAILS, _POSITION_SOURCE, _GEO_ALTITUDE, _GEO_RATE = 3, 8, 9, 10, 11
_POINT_LENGTH = 12
_ALTITUDE_IS_GEOMETRIC = 8


def has_snapshots(source: Source) -> bool:
    """Tell whether the head holds copies of `aircraft.json`, and nothing else."""
    records = list(head_objects(source))
    lists = (one["aircraft"] for one in records)
    return all(map(is_snapshot, records)) and any(
        isinstance(one, dict) and "hex" in one and one.keys() & {"alt_baro", "alt_geom"}
        for one in chain.from_iterable(lists)
    )


def read_snapshots(source: Source, collector: Collector) -> str:
    """Add the file's positions to the collector, and return the name of the format."""
    log, decoder = source.log, SnapshotDecoder(source.log)
    for line, snapshot in objects(source):
        for name, callsign, fix, noise in decoder.decode(snapshot, partial(log.skip, line=line)):
            collector.add(Origin(log, noise), line, name, fix, label=callsign)
    log.note("aircraft.json gives ft, kt and ft/min")
    return "readsb table"


def is_readsb_trace(source: Source) -> bool:
    """Tell whether the file opens a `trace` of points."""
    return is_json(source) and bool(_TRACE.search(source.head))


def read_readsb_trace(source: Source, options: ReaderOptions, collector: Collector) -> str:
    """Add the file's points to the collector, and return the name of the format."""
    log = source.log
    numbers = NumberParser(log, ".")
    traces = (trace for _, trace in objects(source) if isinstance(trace.get("trace"), list))
    count, found = 0, False
    clock = TimeParser(log, numbers, options.utc_offset_h, options.date_order)
    for trace in traces:
        found, log.counted_in = True, "record"
        aircraft_id = text_of(trace.get("icao")) or collector.id_from_name(source.path)
        try:
            start_t = clock.parse(trace["timestamp"])
        except (KeyError, ValueError):
            raise log.error("the trace has no `timestamp` for its points to count from") from None
        details: dict[str, object] = {}  # only some points have them
        for point in trace["trace"]:
            count += 1
            try:
                cells = point + [None] * _POINT_LENGTH
                details = cells[_DETAILS] if isinstance(cells[_DETAILS], dict) else details
                fix = _fix(start_t, cells, details, numbers)
            except (TypeError, ValueError):
                log.skip("unreadable point", count)
                continue
            noise = sources.surveillance_noise(sources.ADS_B, aircraft_id, cells[_POSITION_SOURCE])
            track = collector.add(Origin(log, noise), count, aircraft_id, fix)
            if track and not track.label:
                track.label = text_of(details.get("flight"))
    if not found:
        raise log.error("the readsb trace is cut off, is not valid JSON, or needs --encoding")
    log.note("a readsb trace gives ft, kt and ft/min")
    return "readsb trace"


def _fix(
    start_t: float, cells: list[object], details: dict[str, object], numbers: NumberParser
) -> Fix:
    after_s, latitude_deg, longitude_deg, altitude_ft, speed_kt, track_deg, flags, climb_fpm = (
        nan if cell == "ground" else numbers.parse(cell) for cell in cells[:_DETAILS]
    )
    geo_altitude_ft = numbers.parse(cells[_GEO_ALTITUDE])
    if flags > 0 and int(flags) & _ALTITUDE_IS_GEOMETRIC:
        altitude_ft, geo_altitude_ft = nan, altitude_ft
    if isnan(climb_fpm):
        climb_fpm = numbers.parse(cells[_GEO_RATE])
    east_mps, north_mps = east_north_mps(speed_kt * KNOT_MPS, track_deg)
    return Fix(
        start_t + after_s,
        latitude_deg,
        longitude_deg,
        baro_altitude_m=altitude_ft * FOOT_M,
        geo_altitude_m=geo_altitude_ft * FOOT_M,
        east_mps=east_mps,
        north_mps=north_mps,
        up_mps=climb_fpm * FOOT_PER_MINUTE_MPS,
        nac_p=numbers.parse(details.get("nac_p")),
        nac_v=numbers.parse(details.get("nac_v")),
        on_ground=None if cells[_ALTITUDE] is None else cells[_ALTITUDE] == "ground",
        category=categories.from_adsb(details.get("category")),
    )

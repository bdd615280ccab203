"""Moves all that one file adds to the collector to another time."""

import contextlib
from collections.abc import Iterator

from msgspec.structs import replace

from saa.decoders.file_log import FileLog
from saa.decoders.fixes import LostFix
from saa.decoders.times import format_time
from saa.messages import Ownship, Sighting
from saa.readers.collector import STORED_FIELDS, Collector
from saa.readers.merging._series import stored_fixes
from saa.readers.reader_options import ReaderOptions


@contextlib.contextmanager
def retimed(collector: Collector, log: FileLog, options: ReaderOptions) -> Iterator[None]:
    """Around the reading of the file, by `--begins` and `--shift`."""
    if options.begins_t is None and not options.shift_s:
        yield
        return
    heartbeats = len(collector.heartbeats)
    before = {
        id(raw): (len(raw.values) // len(STORED_FIELDS), len(raw.lost_fixes))
        for raw in collector.tracks.values()
    }
    yield
    tracks = {id(raw): raw for raw in collector.ids_by_file[log].values()}
    added = {key: stored_fixes(raw)[before.get(key, (0, 0))[0] :] for key, raw in tracks.items()}
    first_t = min(float(fixes["t"].min()) for fixes in added.values() if len(fixes))
    shift_s = (options.shift_s or 0.0) + (
        0.0 if options.begins_t is None else options.begins_t - first_t
    )
    for key, raw in tracks.items():
        added[key]["t"] += shift_s
        added[key]["heard_t"] += shift_s
        lost = before.get(key, (0, 0))[1]
        raw.lost_fixes[lost:] = [
            (arrival._replace(t=arrival.t + shift_s), LostFix(one.t + shift_s))
            for arrival, one in raw.lost_fixes[lost:]
        ]
        for place in [place for place in raw.written if place[0] is log]:
            message, t = raw.written.pop(place), place[2] + shift_s
            raw.written[log, place[1], t] = _moved(message, shift_s)
    collector.heartbeats[heartbeats:] = [
        (arrival._replace(t=arrival.t + shift_s), replace(one, t=one.t + shift_s))
        for arrival, one in collector.heartbeats[heartbeats:]
    ]
    log.note(f"its times are moved, so that it begins at {format_time(first_t + shift_s)}")


def _moved(message: Sighting, shift_s: float) -> Sighting:
    if isinstance(message, Ownship) and message.plan:
        message = replace(
            message, plan=tuple(replace(leg, t=leg.t + shift_s) for leg in message.plan)
        )
    return replace(message, t=message.t + shift_s)

"""FLARM logs: the ownship from its GNSS sentences, and targets placed around it."""

import math

from saa.decoders.file_log import BLIND_SPOT, FileLog, listed
from saa.decoders.fixes import LostFix
from saa.decoders.nmea import SENTENCE, NmeaDecoder, Range
from saa.decoders.sources import FLARM, FLARM_UNIT
from saa.decoders.times import format_time
from saa.readers.collector import Arrival, Collector, Origin
from saa.readers.reader_options import ReaderOptions
from saa.readers.source import Source

_MAX_RANGES_TOLD = 5


def is_flarm(source: Source) -> bool:
    """Tell whether the head has a sentence with a position, or any that FLARM sends."""
    return bool(SENTENCE.search(source.head)) or "$PFLAU," in source.head


def read_flarm(source: Source, options: ReaderOptions, collector: Collector) -> str:
    """Add the ownship and its targets to the collector, and return the name of the format."""
    log, decoder = source.log, NmeaDecoder(source.log)
    for number, line in source.lines():
        for reason in decoder.decode(number, line):
            log.skip(reason, number)
    if not (epochs := decoder.epochs):
        raise log.error("has no $GPRMC or $GPGGA sentence with a fix, to give time and place")
    is_alone = len(collector.paths) == 1
    has_none = all(math.isnan(e.geo_altitude_m) and math.isnan(e.baro_altitude_m) for e in epochs)
    # Beside another file's true altitudes, heights from the ownship would show a false clearance.
    if has_none and is_alone:
        log.note("the ownship's altitude is not logged, so heights count from the ownship")
        for epoch in epochs:
            epoch.geo_altitude_m = 0.0
    dates = (epoch.midnight_t for epoch in epochs if not math.isnan(epoch.midnight_t))
    midnight_t = next(dates, 0.0)
    if not midnight_t:
        log.note("no sentence has a date, so times count from midnight")

    own_origin, origin = Origin(log, FLARM_UNIT), Origin(log, FLARM)
    ranges: list[tuple[Range, float]] = []
    own_id = "ownship" if is_alone else collector.id_from_name(source.path)
    for epoch in epochs:
        midnight_t = midnight_t if math.isnan(epoch.midnight_t) else epoch.midnight_t
        t = midnight_t + epoch.clock_s
        if track := collector.add(own_origin, epoch.line, own_id, epoch.own_fix(t)):
            lost_t = (midnight_t + clock_s for clock_s in epoch.lost_s)
            track.lost_fixes += [(Arrival(t), LostFix(t)) for t in lost_t]
        ranges += [(one, t) for one in epoch.ranges]
        for target in epoch.targets:
            collector.add(
                origin, target.line, target.id, epoch.fix_of(target, t), label=target.callsign
            )
    _note_ranges(ranges, log)
    collector.named_ownships.append(collector.track(log, own_id))
    return "FLARM NMEA"


def _note_ranges(ranges: list[tuple[Range, float]], log: FileLog) -> None:
    """Say how near each target with no bearing came, since no report can show it."""
    nearest: dict[str, tuple[Range, float]] = {}
    for one, t in sorted(ranges, key=lambda pair: math.hypot(pair[0].range_m, _or_0(pair[0].up_m))):
        nearest.setdefault(one.id or "a target", (one, t))
    alarmed = {one.id for one, _ in ranges if one.has_alarm}
    for name, (one, t) in list(nearest.items())[:_MAX_RANGES_TOLD]:
        height = "height unknown" if math.isnan(one.up_m) else f"{abs(one.up_m):.0f} m vertical"
        log.note(
            f"{BLIND_SPOT} {name} has no bearing, so it is in no report and can raise no alert; "
            f"it came within {one.range_m:.0f} m, {height}, at {format_time(t)}"
            + ", and FLARM gave an alarm"
            * (one.id in alarmed)
        )
    if further := list(nearest)[_MAX_RANGES_TOLD:]:
        log.note(f"{BLIND_SPOT} further off, and with no bearing too: {listed(further)}")


def _or_0(value: float) -> float:
    return 0.0 if math.isnan(value) else value

"""FLARM logs: the ownship from its GNSS sentences, and targets placed around it."""

import math
from math import nan

from saa.decoders.file_log import BLIND_SPOT, FileLog, listed
from saa.decoders.fixes import Fix, LostFix
from saa.decoders.sources import FLARM, FLARM_UNIT
from saa.decoders.space import displaced
from saa.decoders.times import format_time
from saa.readers.collector import Arrival, Collector, Origin
from saa.readers.formats._nmea import SENTENCE, Epoch, Range, read_epochs
from saa.readers.reader_options import ReaderOptions
from saa.readers.source import Source

_ALTITUDE_HELD_S = 5.0
_MAX_RANGES_TOLD = 5


def is_flarm(source: Source) -> bool:
    """Tell whether the head has a sentence with a position, or any that FLARM sends."""
    return bool(SENTENCE.search(source.head)) or "$PFLAU," in source.head


def read_flarm(source: Source, options: ReaderOptions, collector: Collector) -> str:
    """Add the ownship and its targets to the collector, and return the name of the format."""
    log = source.log
    epochs = read_epochs(source)
    if not epochs:
        raise log.error("has no $GPRMC or $GPGGA sentence with a fix, to give time and place")
    is_alone = len(collector.paths) == 1
    _fill_altitudes(epochs, log, is_alone)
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
        own_fix = _fix(t, epoch, (0.0, 0.0, 0.0), (*epoch.velocity_mps, nan))
        own_fix = own_fix._replace(on_ground=epoch.on_ground)
        if track := collector.add(own_origin, epoch.line, own_id, own_fix):
            lost_t = (midnight_t + clock_s for clock_s in epoch.lost_s)
            track.lost_fixes += [(Arrival(t), LostFix(t)) for t in lost_t]
        ranges += [(one, t) for one in epoch.ranges]
        for target in epoch.targets:
            fix = _fix(t, epoch, target.offset_m, target.velocity_mps)
            fix = fix._replace(on_ground=target.on_ground, category=target.category)
            if not math.isnan(fix.geo_altitude_m):  # the pressure is the unit's, not the target's
                fix = fix._replace(baro_altitude_m=nan)
            if track := collector.add(origin, target.line, target.id, fix):
                track.label = track.label or target.callsign
    _note_ranges(ranges, log)
    collector.named_ownships.append(collector.track(log, own_id))
    return "FLARM NMEA"


def _note_ranges(ranges: list[tuple[Range, float]], log: FileLog) -> None:
    """Say how near each target with no bearing came, since no report can show it."""
    nearest: dict[str, tuple[Range, float]] = {}
    for one, t in sorted(ranges, key=lambda pair: math.hypot(pair[0].range_m, _or_0(pair[0].up_m))):
        nearest.setdefault(one.id or "a target", (one, t))
    alarmed = {one.id for one, _ in ranges if one.alarm_level in ("1", "2", "3")}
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


def _fix(
    t: float,
    epoch: Epoch,
    offset_m: tuple[float, float, float],
    velocity_mps: tuple[float, float, float],
) -> Fix:
    east_m, north_m, up_m = offset_m
    return Fix(
        t,
        *displaced(epoch.latitude_deg, epoch.longitude_deg, east_m, north_m),
        baro_altitude_m=epoch.baro_altitude_m + up_m,
        geo_altitude_m=epoch.geo_altitude_m + up_m,
        east_mps=velocity_mps[0],
        north_mps=velocity_mps[1],
        up_mps=velocity_mps[2],
    )


def _fill_altitudes(epochs: list[Epoch], log: FileLog, is_alone: bool) -> None:
    """Give every epoch an altitude, so that no target's relative height goes to waste."""
    has_none = all(math.isnan(e.geo_altitude_m) and math.isnan(e.baro_altitude_m) for e in epochs)
    # Beside another file's true altitudes, heights from the ownship would show a false clearance.
    if has_none and is_alone:
        log.note("the ownship's altitude is not logged, so heights count from the ownship")
        for epoch in epochs:
            epoch.geo_altitude_m = 0.0
    for name in ("geo_altitude_m", "baro_altitude_m"):
        held_m, held_at_s = nan, nan
        for epoch in epochs:
            if not math.isnan(getattr(epoch, name)):
                held_m, held_at_s = getattr(epoch, name), epoch.clock_s
            elif abs(epoch.clock_s - held_at_s) <= _ALTITUDE_HELD_S:
                setattr(epoch, name, held_m)

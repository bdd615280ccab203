"""FLARM logs: the ownship from its GNSS sentences, and targets placed around it."""

import math
from math import nan

from saa.decoders.file_log import FileLog
from saa.decoders.fixes import Fix
from saa.decoders.sources import FLARM
from saa.decoders.space import displaced
from saa.readers.collector import Collector, Origin
from saa.readers.formats._nmea import SENTENCE, Epoch, read_epochs
from saa.readers.reader_options import ReaderOptions
from saa.readers.source import Source

_ALTITUDE_HELD_S = 5.0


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

    origin = Origin(log, FLARM)
    own_id = "ownship" if is_alone else collector.id_from_name(source.path)
    for epoch in epochs:
        midnight_t = midnight_t if math.isnan(epoch.midnight_t) else epoch.midnight_t
        t = midnight_t + epoch.clock_s
        own_fix = _fix(t, epoch, (0.0, 0.0, 0.0), (*epoch.velocity_mps, nan))
        collector.add(origin, epoch.line, own_id, own_fix)
        for target in epoch.targets:
            fix = _fix(t, epoch, target.offset_m, target.velocity_mps)
            if track := collector.add(origin, target.line, target.id, fix):
                track.label = track.label or target.callsign
    collector.named_ownships.append(collector.track(log, own_id))
    return "FLARM NMEA"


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

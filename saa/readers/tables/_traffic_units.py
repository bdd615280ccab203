"""Tells the traffic library's feet and knots from pyopensky's metres under the same headers."""

import math
import statistics
from collections.abc import Iterable, Sequence

from saa.decoders.file_log import FileLog
from saa.decoders.fixes import Fix
from saa.decoders.units import KNOT_MPS
from saa.geodesy import LocalMap
from saa.readers.tables._dialects import (
    STATE_VECTOR_HEADERS,
    TRAFFIC,
    TRAFFIC_IN_SI,
    TRAFFIC_OF_NO_UNITS,
    Dialect,
)
from saa.readers.vocabulary import squeeze

_SHORTEST_STEP_S, _LONGEST_STEP_S = 4.0, 60.0
_MIN_STEPS = 3
_MIN_SPEED_MPS = 5.0
_TOLERANCE = 0.2


def traffic_dialect(
    fixes: Iterable[tuple[str, Fix]], headers: Sequence[str], log: FileLog
) -> Dialect:
    """Choose by how far the aircraft move. `fixes` are the first rows, read as knots."""
    ratio = _flown_over_reported(fixes)
    if abs(ratio * KNOT_MPS - 1) <= _TOLERANCE:
        log.note(
            "the aircraft move as if their speeds were in m/s, so the table is taken for "
            "pyopensky's, in m and m/s; see --unit"
        )
        return TRAFFIC_IN_SI
    if abs(ratio - 1) <= _TOLERANCE or STATE_VECTOR_HEADERS.isdisjoint(map(squeeze, headers)):
        return TRAFFIC
    return TRAFFIC_OF_NO_UNITS


def _flown_over_reported(fixes: Iterable[tuple[str, Fix]]) -> float:
    """The usual ratio of the two speeds, or NaN if there are too few steps to tell."""
    starts: dict[str, Fix] = {}
    ratios = []
    for aircraft_id, fix in fixes:
        start = starts.setdefault(aircraft_id, fix)
        if (step_s := abs(fix.t - start.t)) < _SHORTEST_STEP_S:
            continue
        starts[aircraft_id] = fix
        here = LocalMap(start.latitude_deg, start.longitude_deg)
        flown_m = math.hypot(*here.project(fix.latitude_deg, fix.longitude_deg)[:2])
        reported_mps = math.hypot(fix.east_mps, fix.north_mps)
        if step_s <= _LONGEST_STEP_S and reported_mps > _MIN_SPEED_MPS and flown_m > 0:
            ratios.append(flown_m / step_s / reported_mps)
    return statistics.median(ratios) if len(ratios) >= _MIN_STEPS else math.nan

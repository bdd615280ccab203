"""The alert level of one intruder, from Pc and time to go. It rises at once and falls slowly."""

import math

from estimators.jit import shared
from saa.engine.records import CONVERGED, PARTIAL, Record

NONE, ADVISORY, CAUTION, WARNING = range(4)
# A level that is on stays on until time to go is this much beyond its limit.
_TIME_MARGIN_S = 2.0


@shared
def update_alert(held: Record, t: float, entry: Record, ceiling: int, settings: Record) -> int:
    """The level to report for an entry whose estimate and times are filled in."""
    least_pcs = (0.0, settings.advisory_pc, settings.caution_pc, settings.warning_pc)
    longest_s = (math.inf, math.inf, settings.caution_time_s, settings.warning_time_s)
    # An unresolved pc is an upper limit, so only its lower end is evidence of danger.
    pc, supported = entry.pc if entry.status == CONVERGED else entry.pc_low, NONE
    for level in range(ADVISORY, WARNING + 1):
        is_on = level <= held.level
        is_likely = pc >= least_pcs[level] * (settings.release_factor if is_on else 1.0)
        if is_likely and entry.time_to_go_s <= longest_s[level] + is_on * _TIME_MARGIN_S:
            supported = min(level, ceiling)
    is_unfinished = entry.status == PARTIAL
    # Coasting spreads the prediction and so thins Pc. Knowing less is not being safer.
    only_coasted = entry.t_cpa_s > 0 and entry.measurement_t == held.measurement_t
    undecided = is_unfinished and entry.pc_high >= settings.release_factor * least_pcs[held.level]
    may_fall = abs(t - held.supported_t) >= settings.hold_s and not (only_coasted or undecided)
    if supported >= held.level or may_fall:
        held.level, held.supported_t, held.measurement_t = supported, t, entry.measurement_t
    # Not held, so that a busy moment leaves no advisory behind on harmless traffic.
    may_matter = is_unfinished and entry.pc_high >= settings.advisory_pc
    return int(max(held.level, ADVISORY if may_matter else NONE))

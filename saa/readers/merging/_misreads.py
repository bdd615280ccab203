"""Finds the signs that a table's units, times or ids have been misread.

These refuse the file or add a note. They change no fix.
"""

import numpy as np

from saa.decoders.encoder import FASTEST_MPS, SAME_TIME_S
from saa.decoders.file_log import FileLog
from saa.decoders.space import lengths
from saa.readers.collector import RawTrack
from saa.readers.merging._series import in_time_order

SAME_AIRCRAFT_M = 1000.0
_MIN_FIXES_OF_A_TWIN = 5
_ROUNDED_TIME_STEP_S = 60.0
_SPEED_RATIO_RANGE = (0.75, 1.33)
_MIN_STEPS_TO_JUDGE = 5
_MAX_STEP_TO_JUDGE_S = 15.0
_MIN_SPEED_TO_JUDGE_MPS = 10.0


def check_reading(raw: RawTrack, log: FileLog) -> None:
    """Raise UserError or add a note if the rows are not those of one aircraft in flight."""
    fixes, points_m = in_time_order(raw)
    steps_s, steps_m = np.diff(fixes["t"]), lengths(np.diff(points_m, axis=0))
    repeated = steps_s < SAME_TIME_S
    is_rounded = steps_s.any() and (steps_s[steps_s > 0] >= _ROUNDED_TIME_STEP_S).all()
    if (is_rounded or not steps_s.any()) and (
        (repeated & (steps_m > 0)).sum() > max(len(fixes) / 2, 4)
    ):
        raise log.error(
            f"most positions of {raw.id} share their time with others, as when a spreadsheet "
            "rounds times; export it again with seconds, or give --column time= or --unit time="
        )
    if (repeated & (steps_m > SAME_AIRCRAFT_M)).sum() >= _MIN_FIXES_OF_A_TWIN:
        log.note(
            f"{raw.id} is often in two places at once, so it may be two aircraft, of which one "
            "is lost; see --column id="
        )

    # The first row of each millisecond, if it has moved.
    kept = np.unique(np.floor(fixes["t"] / SAME_TIME_S + 0.5), return_index=True)[1]
    kept = kept[np.append(True, lengths(np.diff(points_m[kept], axis=0)) > 0)]
    steps_s = np.maximum(np.diff(fixes["t"][kept]), SAME_TIME_S)
    if len(steps_s) < _MIN_STEPS_TO_JUDGE:
        return
    flown_mps = lengths(np.diff(points_m[kept], axis=0)) / steps_s
    if np.median(flown_mps) > FASTEST_MPS:
        raise log.error(
            f"{raw.id} would fly at {np.median(flown_mps):.0f} m/s; check the units of time and "
            "position (--unit), and that the id tells the aircraft apart (--column id=)"
        )
    with np.errstate(over="ignore"):
        reported_mps = np.hypot(fixes["east_mps"], fixes["north_mps"])[kept[1:]]
    judged = (
        (steps_s <= _MAX_STEP_TO_JUDGE_S)
        & (reported_mps > 1e-3)
        & (np.maximum(reported_mps, flown_mps) > _MIN_SPEED_TO_JUDGE_MPS)
    )
    if judged.sum() < _MIN_STEPS_TO_JUDGE:
        return
    low, ratio, high = np.quantile(flown_mps[judged] / reported_mps[judged], [0.2, 0.5, 0.8])
    if high < _SPEED_RATIO_RANGE[0] or low > _SPEED_RATIO_RANGE[1]:
        log.note(
            f"{raw.id} moves at {ratio:.2g} times its reported speed; in a table, check the "
            "units (--unit)"
        )

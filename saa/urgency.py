"""A rough, cheap ranking of intruders, for when there is not time or room for them all."""

import math
from collections.abc import Sequence

from saa.messages import Zone

# What the two may do between them to close the gap.
_LEVEL_MPS2, _VERTICAL_MPS2 = 3.0, 1.0
_UNKNOWN_LEVEL_MPS, _UNKNOWN_VERTICAL_MPS = 200.0, 10.0


def soonest_s(offset_m: Sequence[float], relative_mps: Sequence[float], zone: Zone) -> float:
    """About how soon the intruder could be in the zone. Vectors may lack "up", or be empty."""
    range_m = math.hypot(offset_m[0], offset_m[1])
    closing_mps = _UNKNOWN_LEVEL_MPS
    if relative_mps and range_m:
        closing_mps = -(offset_m[0] * relative_mps[0] + offset_m[1] * relative_mps[1]) / range_m
    level_s = _time_to_close_s(range_m - zone.radius_m, closing_mps, _LEVEL_MPS2)
    if len(offset_m) < 3 or zone.half_height_m is None:
        return level_s
    closing_mps = _UNKNOWN_VERTICAL_MPS
    if len(relative_mps) == 3:
        closing_mps = -math.copysign(1.0, offset_m[2]) * relative_mps[2]
    gap_m = abs(offset_m[2]) - zone.half_height_m
    return max(level_s, _time_to_close_s(gap_m, closing_mps, _VERTICAL_MPS2))


def _time_to_close_s(gap_m: float, closing_mps: float, push_mps2: float) -> float:
    if gap_m <= 0:
        return 0.0
    return (math.sqrt(closing_mps**2 + 2 * push_mps2 * gap_m) - closing_mps) / push_mps2

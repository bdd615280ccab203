"""Tells a position that a receiver is only sending again from one that it has newly heard."""

import math
from collections import OrderedDict

from saa.decoders.fixes import Fix

# Receivers forget an aircraft after about this long. Beyond it, the aircraft's own fix is frozen,
# which is for the tracker to judge.
_LONGEST_S = 6.0
_LEAST_SPEED_MPS = 5.0
_MAX_AIRCRAFT = 10_000


class Repeats:
    """For a protocol with no stamps, where a repeat would look like an aircraft at rest."""

    def __init__(self) -> None:
        self._first: OrderedDict[str, Fix] = OrderedDict()

    def is_one(self, name: str, fix: Fix) -> bool:
        first = self._first.get(name)
        if first and (fix.latitude_deg, fix.longitude_deg) == first[1:3]:
            is_moving = math.hypot(fix.east_mps, fix.north_mps) >= _LEAST_SPEED_MPS
            return is_moving and abs(fix.t - first.t) <= _LONGEST_S
        self._first[name] = fix
        self._first.move_to_end(name)
        if len(self._first) > _MAX_AIRCRAFT:
            self._first.popitem(last=False)
        return False

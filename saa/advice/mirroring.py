"""Keeps two equipped aircraft, which cannot confer, from both climbing or both descending."""

import cmath
import math

from saa.advice.ownship import OwnState, as_complex
from saa.messages import IntruderReport

# The direction that breaks a tie in height is one that few pairs fly at right angles to.
_TIE_BREAK = cmath.rect(1, math.radians(67))
_TIE_M = 20.0
# The other mirrors a climb or a descent if it gains this much of it. Each then keeps to its own
# sense for this long, since each would otherwise reverse just as the other does.
_MIRRORED_MPS, _BOUND_S = 1.0, 12.0


def own_sense(subject: IntruderReport | None) -> int:
    """1 if it is for the ownship to go over, -1 if under. The other finds the opposite.

    The higher goes over. Of two that are about level, it is the one that flies the more eastward.
    """
    position_m = subject.relative_position_m if subject else None
    if not (subject and subject.relative_velocity_mps and position_m and len(position_m) == 3):
        return 0
    is_more_eastward = (as_complex(subject.relative_velocity_mps) / _TIE_BREAK).real < 0
    return 1 if position_m[2] < (_TIE_M if is_more_eastward else -_TIE_M) else -1


class MirrorWatch:
    """For one encounter."""

    def __init__(self) -> None:
        # The intruder's id and vertical speed when the present climb or descent was advised.
        self._before: tuple[str, float, float] | None = None
        self._sense, self._mirrored_t = 0, -math.inf

    def bound_sense(self, own: OwnState, subject: IntruderReport | None, advised_mps: float) -> int:
        """The sense that must be kept to, or 0. Call it whenever the manoeuvre is weighed."""
        if subject and subject.relative_velocity_mps and (sense := own_sense(subject)):
            their_mps = (own.climb_mps or 0.0) + subject.relative_velocity_mps[2]
            if self._before is None or self._before[:2] != (subject.id, advised_mps):
                self._before = subject.id, advised_mps, their_mps
            way = math.copysign(bool(advised_mps), advised_mps)
            gained_mps = min(way * their_mps, way * (their_mps - self._before[2]))
            if gained_mps > _MIRRORED_MPS and not self._sense:
                self._sense, self._mirrored_t = sense, own.t
        return self._sense if own.t - self._mirrored_t < _BOUND_S else 0

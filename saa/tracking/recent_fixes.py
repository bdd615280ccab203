"""An aircraft's recent fixes from one source, and what they show of its noise and velocities."""

import math
from collections import deque

import numpy as np

from saa.settings import TrackSettings
from saa.tracking import consistency
from saa.tracking.frame import MapMove
from saa.tracking.sensor_errors import filled
from saa.tracking.track import Fix

# Fixes closer in time than this share their errors, and add no evidence.
_LEAST_INTERVAL_S = 0.45
# The chi-squares at which a dispute begins and ends, horizontally and vertically.
_BEGINS, _ENDS = (22.0, 17.0), (9.0, 7.0)
_NOTHING = (math.nan,) * 3


class RecentFixes:
    """Each pair of findings is horizontal, then vertical."""

    def __init__(self, defaults: TrackSettings) -> None:
        self.fixes: deque[Fix] = deque(maxlen=consistency.MOST_FIXES)
        # Whether the positions contradict the velocities.
        self.disputes = (False, False)
        self._defaults = defaults
        self._table = np.empty((consistency.MOST_FIXES, consistency.COLUMNS))
        self._findings = consistency.ALL_AS_STATED

    @property
    def agree(self) -> bool:
        """Whether they have been tested, and show no sign of a wrong horizontal velocity."""
        return len(self.fixes) >= consistency.LEAST_FIXES and not self._findings[2]

    def add(self, fix: Fix) -> None:
        fixes, slow = self.fixes, fix.slow
        if fixes and fix.t - fixes[-1].t < _LEAST_INTERVAL_S:
            return
        if fixes and fixes[-1].slow.source != slow.source:
            fixes.clear()  # Two sources differ by their biases.
        fixes.append(fix)
        self._table[:-1] = self._table[1:]
        self._table[-1] = self._row(fix)
        if len(fixes) < consistency.LEAST_FIXES:
            return
        errors = slow.level_m, *slow.drift_m2ps, slow.level_mps, slow.up_mps, slow.latency_s
        level, vertical, self._findings = consistency.examine(self._table[-len(fixes) :], *errors)
        self.disputes = (
            level > (_ENDS if self.disputes[0] else _BEGINS)[0],
            vertical > (_ENDS if self.disputes[1] else _BEGINS)[1],
        )

    def amended(self, fix: Fix) -> Fix:
        """The fix with the noise that has been seen, and without a contradicted velocity."""
        if self._findings == consistency.ALL_AS_STATED and True not in self.disputes:
            return fix
        level_ratio, vertical_ratio, level_mps, up_mps = self._findings
        if fix.position_cov_m2 is None:
            east_m, north_m, up_m = fix.sigmas_m(self._defaults)
            sigma_m = (level_ratio * east_m, level_ratio * north_m, vertical_ratio * up_m)
            fix = fix._replace(sigma_m=sigma_m)
        if not fix.velocity_mps:
            return fix
        axes = 0 if self.disputes[0] else 2 if self.disputes[1] else 3
        # Short of a dispute, what the positions show of an error is allowed for as a slow one.
        level_mps = math.hypot(fix.slow.level_mps, level_mps) if axes else 0.0
        up_mps = math.hypot(fix.slow.up_mps, up_mps) if axes == 3 else 0.0
        slow = fix.slow._replace(level_mps=level_mps, up_mps=up_mps)
        return fix._replace(velocity_mps=fix.velocity_mps[:axes] or None, slow=slow)

    def has_stuck_axis(self) -> bool:
        """Whether a disputed coordinate has not changed at all, which no noise allows."""
        places_m = self._table[-consistency.LEAST_FIXES :, consistency.POSITION :][:, :3]
        is_stuck = (places_m == places_m[0]).all(axis=0).tolist()
        return any(stuck and self.disputes[axis // 2] for axis, stuck in enumerate(is_stuck))

    def move_to_map(self, move: MapMove) -> None:
        self.fixes = deque(map(move.of_fix, self.fixes), self.fixes.maxlen)
        for index, fix in enumerate(self.fixes, -len(self.fixes)):
            self._table[index] = self._row(fix)

    def _row(self, fix: Fix) -> tuple[float, ...]:
        return (
            fix.t,
            *filled(fix.position_m, _NOTHING),
            *filled(fix.velocity_mps, _NOTHING),
            *fix.sigmas_m(self._defaults),
            *filled(fix.sigma_mps, self._defaults.sigma_mps),
        )

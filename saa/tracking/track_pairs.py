"""Track-to-track association: the evidence that two tracks are one aircraft.

Taking two aircraft for one hides a threat, so it is not enough that they can't be told apart. The
mean offset between them must be shown to be small, for some time, and never have been large.
Only a coarse echo of the ownship gets by with less: that proof would take it minutes.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from saa.geodesy import rotate_clockwise
from saa.tracking.track import Fix, Floats, Track, share_datum

_WINDOW, _RECENT, _LEAST_SAMPLES = 48, 4, 8
# Fixes closer in time than this share their errors, and add no evidence.
_LEAST_INTERVAL_S = 0.45
# The offset allowed to the right, ahead and up: a share of the noise, but never more than this.
_NOISE_SHARE = 0.75
_LARGEST_OFFSETS_M = np.array([30.0, 30.0, 20.0])
# A source this coarse works positions out on the ground, and they trail the aircraft.
_COARSE_M, _LAG_S = 50.0, 2.0
# Its echo needs only this many fixes with our velocity, and an offset that its noise explains.
_LEAST_ECHOES, _ECHO_ERRORS = 5, 2.5
# A track that fits the ownship's is given this long to prove to be its echo.
_BENEFIT_OF_DOUBT_S = 30.0
_SAME_VELOCITY_MPS, _MOVING_MPS = 2.0, 3.0
_PROOF_ERRORS, _PARTING_ERRORS = 1.5, 4.0
# Under the ownship's own id, only an offset that no delay explains is another aircraft.
_OWN_ID_SLACK_M, _OWN_ID_LAG_S = 100.0, 3.0


class Reference(NamedTuple):
    """The older track of a pair, with its newest fix and the noise of that."""

    track: Track
    fix: Fix
    sigmas_m: Floats


class TrackPair:
    """Compares the fixes of a younger track with an older track, from the younger's birth on."""

    def __init__(self, least_s: float, *, shares_id: bool = False, is_own: bool = False) -> None:
        self.is_same = self.has_parted = False
        # It has flown as the older one does, and may yet prove to be the same.
        self.is_alike = False
        self._is_own = is_own
        self.seen_t = -math.inf
        self._least_s = least_s
        self._shares_id = shares_id
        self._offsets_m: deque[Floats] = deque(maxlen=_WINDOW)
        self._variances_m2: deque[Floats] = deque(maxlen=_WINDOW)
        self._born_t = self._first_t = math.inf
        self._sampled_t = -math.inf

    def add(self, fix: Fix, sigmas_m: Floats, sigma_mps: float, reference: Reference) -> None:
        """Weigh the younger track's next fix, whose noise of position and velocity is given."""
        self._born_t = min(self._born_t, fix.t)
        self.seen_t, older = fix.t, reference.track
        x, P = older.predicted(fix.t)
        # A fix carried forward does not trail a turn, as the filter of a coarse source does.
        expected_m, size = x[::3].copy(), len(reference.fix.position_m)
        expected_m[:size] += reference.fix.position_m - older.x[::3][:size]
        has_height = len(fix.position_m) == 3
        comparable = has_height == older.altitude_known and share_datum(
            fix.altitude_datum, older.altitude_datum
        )
        east_m, north_m = fix.position_m[:2] - expected_m[:2]
        up_m = fix.position_m[2] - expected_m[2] if has_height and comparable else 0.0
        offset_m = np.array([*rotate_clockwise(east_m, north_m, -math.atan2(x[1], x[4])), up_m])
        noise_m2 = _either_way(sigmas_m**2 + reference.sigmas_m**2)
        variances_m2 = np.maximum(noise_m2, _either_way(sigmas_m**2 + P.diagonal()[::3]))
        speed_mps = math.hypot(x[1], x[4])

        off_mps = math.dist(fix.velocity_mps[:2], x[1:6:3]) if fix.velocity_mps else 0.0
        allowed_mps = _PARTING_ERRORS * math.sqrt(sigma_mps**2 + max(P[1, 1], P[4, 4]))
        # With altitudes that can't be compared there is never proof, but to keep right above or
        # below an aircraft that moves is no accident.
        has_time = fix.t - self._born_t < _BENEFIT_OF_DOUBT_S
        has_time |= not comparable and speed_mps > _MOVING_MPS
        has_same_velocity = off_mps <= _SAME_VELOCITY_MPS + allowed_mps
        self.is_alike = has_time and has_same_velocity
        is_coarse = noise_m2[1] >= _COARSE_M**2

        if self._shares_id:
            limits_m = _OWN_ID_SLACK_M + np.array([0.0, _OWN_ID_LAG_S * speed_mps, 0.0])
        else:
            limits_m = np.minimum(_NOISE_SHARE * np.sqrt(noise_m2), _LARGEST_OFFSETS_M)
            if is_coarse:
                limits_m[1] += min(_LAG_S * speed_mps, math.sqrt(noise_m2[1]))
        if np.any(abs(offset_m) > limits_m + _PARTING_ERRORS * np.sqrt(variances_m2)):
            self.is_same, self.has_parted = False, True
        elif self._shares_id:
            self.is_same = True
        elif not comparable:
            # One may be right above the other.
            self.is_same = False
        elif fix.t - self._sampled_t >= _LEAST_INTERVAL_S:
            self._first_t, self._sampled_t = min(self._first_t, fix.t), fix.t
            self._offsets_m.append(offset_m)
            self._variances_m2.append(variances_m2)
            self._judge(limits_m)
            if self._is_own and is_coarse and has_same_velocity and self._fits_noise(limits_m):
                self.is_alike = True
                self.is_same |= bool(fix.velocity_mps) and not self.has_parted

    def _fits_noise(self, limits_m: Floats) -> bool:
        count = len(self._offsets_m)
        if count < _LEAST_ECHOES or self._sampled_t - self._first_t < self._least_s:
            return False
        chance_m = _ECHO_ERRORS * np.sqrt(np.sum(self._variances_m2, axis=0)) / count
        return bool(np.all(abs(np.mean(self._offsets_m, axis=0)) <= limits_m + chance_m))

    def _judge(self, limits_m: Floats) -> None:
        offsets_m, variances_m2 = np.array(self._offsets_m), np.array(self._variances_m2)
        count = len(offsets_m)
        recent_m = abs(offsets_m[-_RECENT:].mean(axis=0))
        recent_error_m = np.sqrt(variances_m2[-_RECENT:].sum(axis=0)) / min(count, _RECENT)
        if np.any(recent_m > limits_m + _PARTING_ERRORS * recent_error_m):
            self.is_same, self.has_parted = False, True
            return
        if count < _LEAST_SAMPLES or self._sampled_t - self._first_t < self._least_s:
            self.is_same = False
            return
        # The scatter seen is often far below the noise stated, and then shows a parting sooner.
        scatter_m = offsets_m[:-_RECENT].std(axis=0, ddof=1)
        # Altitudes come in steps, so in level flight their scatter says too little.
        scatter_m[2] = max(scatter_m[2], math.sqrt(variances_m2[:, 2].min()))
        is_drifting = np.any(recent_m > limits_m + 3 * scatter_m / math.sqrt(_RECENT))
        error_m = offsets_m.std(axis=0, ddof=1) / math.sqrt(count)
        largest_m = abs(offsets_m.mean(axis=0)) + (0 if self.is_same else _PROOF_ERRORS) * error_m
        self.is_same = bool(np.all(largest_m <= limits_m) and not is_drifting)


def _either_way(variances_m2: Floats) -> Floats:
    """East, north, up as right, ahead, up, taking the worse horizontal axis for both."""
    level_m2 = max(variances_m2[0], variances_m2[1])
    return np.array([level_m2, level_m2, variances_m2[2]])

"""Judges one aircraft's altitudes: their datum, their resolution, and impossible steps."""

import math

from saa.settings import TrackSettings
from saa.tracking.gating import gate_ratio
from saa.tracking.reach import reach_m
from saa.tracking.track import Fix, Track, share_datum

# Older encoders report in steps of 100 ft.
_COARSE_STEP_M, _COARSEST_STEP_M = 29.5, 31.5
# Short of half a step, so that the track is drawn into the step and does not trail its edge.
_LEEWAY = 0.4
_STEP_SIGMAS = 4.0
# Between two fixes it may climb this much faster than its track does, and speed up at this rate.
_SURPLUS_MPS, _PULL_MPS2 = 3.0, 5.0
# An altitude that fewer fixes have borne out is itself the suspect.
_LEAST_FIXES = 3
# After a step, the new altitude is believed when it has lasted this long.
_DISTRUST_S = 120.0
# With no altitude for longer than this, a step or a change of datum cannot be told from a climb.
_TRACK_HOLDS_S = 12.0


class AltitudeJudge:
    """`offset_m` is the geometric altitude above the barometric, if the last fix has shown it."""

    def __init__(self, defaults: TrackSettings, *, refuses_steps: bool) -> None:
        self.offset_m: float | None = None
        # The last fix began an impossible step, and may be only an outlier.
        self.is_spike = False
        self._defaults = defaults
        self._refuses_steps = refuses_steps
        self._trusted: Fix | None = None
        self._trusted_fixes = 0
        # The newest altitude since an impossible step, and when that step came.
        self._distrusted: Fix | None = None
        self._stepped_t = math.nan
        self._other_datum_above_m: float | None = None
        self._last_m = math.nan
        self._has_repeated = False
        self._least_change_m = math.inf

    @property
    def _step_m(self) -> float:
        is_stepped = self._has_repeated and self._least_change_m <= _COARSEST_STEP_M
        return self._least_change_m if is_stepped else 0.0

    def within_step(self, fix: Fix, track: Track) -> Fix:
        """A coarse altitude says only which step it is in, so it moves the track no further.

        Taken as it stands, a slight drift across an edge would look like a steep climb.
        """
        if self._step_m < _COARSE_STEP_M or len(fix.position_m) < 3 or not track.altitude_known:
            return fix
        east_m, north_m, middle_m = fix.position_m
        off_m = track.altitude_at_m(fix.t) - middle_m
        leeway_m = _LEEWAY * self._step_m
        return fix._replace(
            position_m=(east_m, north_m, middle_m + min(max(off_m, -leeway_m), leeway_m))
        )

    def forget(self) -> None:
        """The aircraft is somewhere else altogether, so its altitude starts anew."""
        self._trusted = self._distrusted = None
        self._trusted_fixes = 0

    def read(self, fix: Fix, track: Track) -> Fix:
        """The fix on the track's datum, with its true noise, or else with no altitude."""
        self.offset_m, self.is_spike = None, False
        if len(fix.position_m) < 3:
            return fix
        fix = self._on_one_datum(self._with_resolution(fix), track)
        if not self._refuses_steps or self._is_believable(fix, track):
            self._trusted, self._distrusted = fix, None
            self._trusted_fixes += 1
            return fix
        flat = fix._replace(position_m=fix.position_m[:2])
        if gate_ratio(track, flat._replace(velocity_mps=None), self._defaults) > 1:
            return fix  # The whole fix is in doubt, and that is the gate's business.
        self.is_spike, self._distrusted = self._distrusted is None, fix
        if self.is_spike:
            self._stepped_t = fix.t
        return fix if self.is_spike else flat

    def _with_resolution(self, fix: Fix) -> Fix:
        """Altitudes that repeat exactly come in steps, of the least change that has been seen."""
        change_m, self._last_m = abs(fix.position_m[2] - self._last_m), fix.position_m[2]
        self._has_repeated |= change_m == 0
        if 0 < change_m < self._least_change_m:
            self._least_change_m = change_m
        if not (step_m := self._step_m):
            return fix
        # On the edge of a step it flickers by half of one. Within a step its error stands.
        return self._widened(fix, 0.5 * step_m, step_m / math.sqrt(12))

    def _on_one_datum(self, fix: Fix, track: Track) -> Fix:
        """Datums differ by more than the zone's height, so the track keeps to one of them."""
        above_m, self._other_datum_above_m = self._other_datum_above_m, None
        if share_datum(fix.altitude_datum, track.altitude_datum) or not track.altitude_known:
            return fix
        if above_m is None and fix.t - track.t <= _TRACK_HOLDS_S:
            above_m = fix.position_m[2] - track.altitude_at_m(fix.t)
            self.offset_m = above_m if fix.altitude_datum == "geometric" else -above_m
        if above_m is None or fix.is_on_own_datum:
            return fix
        self._other_datum_above_m, sigma_m = above_m, self._sigma_m(fix)
        position_m = (*fix.position_m[:2], fix.position_m[2] - above_m)
        # Its bias is now that of the altitudes that it is tied to.
        slow = fix.slow._replace(position_m=(*fix.slow.position_m[:2], track.slow.position_m[2]))
        fix = fix._replace(position_m=position_m, altitude_datum=track.altitude_datum, slow=slow)
        return self._widened(fix, 2 * sigma_m, 0.0)

    def _is_believable(self, fix: Fix, track: Track) -> bool:
        trusted, distrusted = self._trusted, self._distrusted
        if trusted is None or not share_datum(fix.altitude_datum, trusted.altitude_datum):
            self.forget()
            return True
        # The last altitude may itself have been off, though within reach. The track is steadier.
        off_m = fix.position_m[2] - track.altitude_at_m(fix.t)
        if abs(off_m) <= _COARSEST_STEP_M and fix.t - trusted.t <= _TRACK_HOLDS_S:
            return True
        # Zero is what is sent for no value. No leap to it is believed, and it vouches for nothing.
        if fix.position_m[2] == 0 and abs(trusted.position_m[2]) > _COARSEST_STEP_M:
            return False
        if distrusted is None:
            return self._follows(trusted, fix, track)
        # Time would bring any altitude within reach of the trusted one, so it must also step back.
        if not self._follows(distrusted, fix, track):
            away_m, back_m = (
                abs(fix.position_m[2] - one.position_m[2]) for one in (distrusted, trusted)
            )
            return back_m < away_m and self._follows(trusted, fix, track)
        was_unproven = self._trusted_fixes < _LEAST_FIXES or trusted.position_m[2] == 0
        return was_unproven or fix.t - self._stepped_t >= _DISTRUST_S

    def _follows(self, before: Fix, fix: Fix, track: Track) -> bool:
        step_m = abs(fix.position_m[2] - before.position_m[2])
        if step_m <= _COARSEST_STEP_M:
            return True
        noise_m = _STEP_SIGMAS * math.hypot(self._sigma_m(before), self._sigma_m(fix))
        if fix.slow.source != before.slow.source:
            noise_m += _STEP_SIGMAS * math.hypot(fix.slow.position_m[2], before.slow.position_m[2])
        climb_mps = abs(track.state[7]) + 3 * math.sqrt(abs(track.variances[7])) + _SURPLUS_MPS
        flown_m = reach_m(climb_mps, _PULL_MPS2, fix.t - before.t)
        return step_m <= max(noise_m, _COARSEST_STEP_M) + flown_m

    def _sigma_m(self, fix: Fix) -> float:
        return fix.sigmas_m(self._defaults)[2]

    def _widened(self, fix: Fix, least_m: float, bias_m: float) -> Fix:
        east_m, north_m, up_m = fix.sigmas_m(self._defaults)
        *level_m, slow_m = fix.slow.position_m
        slow = fix.slow._replace(position_m=(level_m[0], level_m[1], math.hypot(slow_m, bias_m)))
        return fix._replace(sigma_m=(east_m, north_m, max(up_m, least_m)), slow=slow)

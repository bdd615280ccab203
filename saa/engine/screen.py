"""Finds the aircraft that are surely too far off to matter, for far less than an estimate costs.

Each aircraft stays within a disc around its place, unless a normal number is beyond 8.5 standard
deviations. If the two discs and the zone leave a gap, Pc is under 1e-15.
"""

import math

from estimators import Behaviour
from estimators.models.manoeuvring import fastest_mps
from estimators.models.paths_problem import SURE_SIGMAS
from saa.engine.estimation import floor_run
from saa.engine.habits import habits_of
from saa.messages import Zone
from saa.settings import Settings
from saa.tracking.reach import horizontal_limits, reach_m
from saa.tracking.track import Track

# A track no older than this is taken as it stands. The discs are drawn for a longer horizon, which
# covers that and the time for which a floor may stand.
_RECENT_S, _SPARE_S = 1.0, 4.0

_Disc = tuple[float, float, float]


class Screen:
    """`floor` is the finished run that the chosen method gives for such an aircraft."""

    def __init__(self, settings: Settings, zone: Zone) -> None:
        self.floor = floor_run(settings)
        self._zone = zone
        self._horizon_s = zone.horizon_s + _SPARE_S
        self._settings = settings
        self._own_disc: tuple[object, float, _Disc] | None = None

    def clears(self, track: Track, own: Track, t: float, wind_mps: float = 0.0) -> bool:
        """Whether no conflict can come within the horizon from `t`, or from a moment later."""
        if self.floor is None:
            return False
        known, settings = self._own_disc, self._settings
        if known is None or known[0] is not own.state or known[1] != t:
            habits = habits_of(own.kind, settings.ownship_behaviour, settings.ownship_cues)
            known = self._own_disc = (own.state, t, self._disc(own, t, habits.boldest, 0.0))
        own_east_m, own_north_m, own_reach_m = known[2]
        # Most near aircraft need no disc of their own.
        clear_m = own_reach_m + self._zone.radius_m
        if math.hypot(track.state[0] - own_east_m, track.state[3] - own_north_m) <= clear_m:
            return False
        habits = habits_of(track.kind, settings.intruder_behaviour, settings.intruder_cues)
        east_m, north_m, radius_m = self._disc(track, t, habits.boldest, wind_mps)
        return math.hypot(east_m - own_east_m, north_m - own_north_m) > clear_m + radius_m

    def _disc(self, track: Track, t: float, boldest: Behaviour, wind_mps: float) -> _Disc:
        """East, north and radius, in metres."""
        state, variances = track.state, track.variances
        if abs(t - track.t) > _RECENT_S:
            x, P = track.predicted(t)
            state, variances = x.tolist(), P.diagonal().tolist()
        horizon_s = self._horizon_s
        error_m, speed_mps, push_mps2 = horizontal_limits(state, variances, SURE_SIGMAS)
        slow = track.slow
        speed_mps += SURE_SIGMAS * math.sqrt(2) * slow.level_mps
        error_m += SURE_SIGMAS * (slow.level_m + slow.latency_s * speed_mps)
        error_m += SURE_SIGMAS * math.sqrt(2) * slow.level_mps * abs(t - track.t)
        if self._settings.model.name == "manoeuvring":
            push_mps2 *= max(boldest.turn_doubt, 1.0)
            speed_mps = fastest_mps(speed_mps, push_mps2, wind_mps, boldest, horizon_s)
            push_mps2 = 0.0
        ahead_m = self._zone.tau_s * (speed_mps + push_mps2 * horizon_s)
        return state[0], state[3], error_m + reach_m(speed_mps, push_mps2, horizon_s) + ahead_m

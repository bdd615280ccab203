"""Finds the aircraft that are surely too far off to matter, for far less than an estimate costs.

Each aircraft stays within a disc around its place, unless a normal number is beyond 8.5 standard
deviations. If the two discs and the zone leave a gap, Pc is under 1e-15.
"""

import math

from estimators import Behaviour
from estimators._paths_problem import SURE_SIGMAS
from estimators.manoeuvring import fastest_mps
from saa.messages import Zone
from saa.methods import floor_run
from saa.settings import Settings
from saa.track import Track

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
        self._own_habits: Behaviour | None = None
        self._habits: Behaviour | None = None
        if settings.model.name == "manoeuvring":
            self._own_habits, self._habits = settings.ownship_behaviour, settings.intruder_behaviour
        self._own_disc: tuple[object, float, _Disc] | None = None

    def clears(self, track: Track, own: Track, t: float) -> bool:
        """Whether no conflict can come within the horizon from `t`, or from a moment later."""
        if self.floor is None:
            return False
        known = self._own_disc
        if known is None or known[0] is not own.state or known[1] != t:
            known = self._own_disc = (own.state, t, self._disc(own, t, self._own_habits))
        own_east_m, own_north_m, own_reach_m = known[2]
        # Most near aircraft need no disc of their own.
        clear_m = own_reach_m + self._zone.radius_m
        if math.hypot(track.state[0] - own_east_m, track.state[3] - own_north_m) <= clear_m:
            return False
        east_m, north_m, reach_m = self._disc(track, t, self._habits)
        return math.hypot(east_m - own_east_m, north_m - own_north_m) > clear_m + reach_m

    def _disc(self, track: Track, t: float, habits: Behaviour | None) -> _Disc:
        """East, north and radius, in metres."""
        state, variances = track.state, track.variances
        if abs(t - track.t) > _RECENT_S:
            x, P = track.predicted(t)
            state, variances = x.tolist(), P.diagonal().tolist()
        horizon_s = self._horizon_s
        sigma_m = math.sqrt(abs(variances[0] + variances[3]))
        sigma_mps = math.sqrt(abs(variances[1] + variances[4]))
        sigma_mps2 = math.sqrt(abs(variances[2] + variances[5]))
        if habits:
            top_mps = mean_mps = fastest_mps(state, sigma_mps, sigma_mps2, habits, horizon_s)
        else:
            gain_mps = horizon_s * (math.hypot(state[2], state[5]) + SURE_SIGMAS * sigma_mps2)
            top_mps = math.hypot(state[1], state[4]) + SURE_SIGMAS * sigma_mps + gain_mps
            mean_mps = top_mps - 0.5 * gain_mps
        reach_m = SURE_SIGMAS * sigma_m + horizon_s * mean_mps + self._zone.tau_s * top_mps
        return state[0], state[3], reach_m

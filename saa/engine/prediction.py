"""From two tracks at one moment to the problem that the estimators solve."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from estimators import Aircraft, Behaviour, Encounter, Leg, ManoeuvringEncounter, WellClearEncounter
from saa.messages import BIAS_AS_GAUSSIAN, AltitudeDatum, Zone
from saa.settings import Settings
from saa.tracking.datums import Altimetry, Offset, onto_own_datum
from saa.tracking.sensor_errors import NO_SLOW_ERRORS, SlowErrors, add_slow_errors
from saa.tracking.track import Floats, Track, share_datum

Prediction: TypeAlias = Encounter | WellClearEncounter | ManoeuvringEncounter


class Snapshot(NamedTuple):
    """A track, predicted to one moment. Until `with_slow_errors`, it is the reported state."""

    x: Floats
    P: Floats
    turn_trend_mps2: float
    climb_trend_mps: float
    altitude_known: bool
    altitude_datum: AltitudeDatum | None
    slow: SlowErrors = NO_SLOW_ERRORS
    coasted_s: float = 0.0
    # The larger of the filter's two horizontal ones.
    velocity_sigma_mps: float = 0.0
    # One sigma of the heavy-tailed error of its height above the ownship, which is not in `P`.
    altitude_bias_m: float = 0.0

    def gaussian_cov(self) -> Floats:
        """`P` with the altitude's bias, for what can take no other shape of error."""
        if not self.altitude_bias_m:
            return self.P
        P = self.P.copy()
        P[6, 6] += (BIAS_AS_GAUSSIAN * self.altitude_bias_m) ** 2
        return P


def snapshot(track: Track, t: float, *, straight: bool = False) -> Snapshot:
    """With `straight`, as if it had made no manoeuvre since its last fix."""
    coasted_s, turn_mps2, climb_mps = t - track.t, track.turn_trend_mps2, track.climb_trend_mps
    if straight:
        F = np.kron(np.eye(3), [[1, coasted_s, 0], [0, 1, 0], [0, 0, 0]])
        x, P, turn_mps2, climb_mps = F @ track.x, F @ track.P @ F.T, 0.0, track.state[7]
    else:
        x, P = track.predicted(t)
    altitude = track.altitude_known, track.altitude_datum
    sigma_mps = math.sqrt(max(P[1, 1], P[4, 4], 0.0))
    return Snapshot(x, P, turn_mps2, climb_mps, *altitude, track.slow, coasted_s, sigma_mps)


def with_slow_errors(intruder: Snapshot, own: Snapshot, offset: Offset) -> Snapshot:
    """The intruder on the ownship's datum, bearing the slow errors of both."""
    theirs = intruder.slow
    ours = NO_SLOW_ERRORS if theirs.is_relative else own.slow
    if theirs is ours is NO_SLOW_ERRORS:
        return intruder
    x, P = intruder.x.copy(), intruder.P.copy()
    add_slow_errors(P, x, theirs, intruder.coasted_s)
    add_slow_errors(P, own.x, ours, own.coasted_s)
    shift = onto_own_datum(
        Altimetry(own.altitude_datum, ours.source),
        Altimetry(intruder.altitude_datum, theirs.source),
        offset,
        float(own.x[6]),
    )
    x[6] += shift.mean_m
    bias_m = math.hypot(theirs.position_m[2], ours.position_m[2], shift.sigma_m)
    return intruder._replace(x=x, P=P, altitude_datum=own.altitude_datum, altitude_bias_m=bias_m)


def has_height(own: Snapshot, intruder: Snapshot) -> bool:
    """Whether the two altitudes can be compared."""
    are_known = own.altitude_known and intruder.altitude_known
    return are_known and share_datum(own.altitude_datum, intruder.altitude_datum)


def predict(
    own: Snapshot, intruder: Snapshot, settings: Settings, zone: Zone, plan: Sequence[Leg] = ()
) -> Prediction:
    """The encounter under the chosen model. Only the manoeuvring one can use the ownship's plan."""
    sizes = {"radius_m": zone.radius_m, "horizon_s": zone.horizon_s}
    half_height_m = zone.half_height_m if has_height(own, intruder) else None
    if settings.model.name == "manoeuvring":
        ours = _aircraft(own, settings.ownship_behaviour, plan)
        theirs = _aircraft(intruder, settings.intruder_behaviour, ())
        return ManoeuvringEncounter(
            ours, theirs, half_height_m=half_height_m, tau_s=zone.tau_s, **sizes
        )
    mean, cov = intruder.x - own.x, intruder.gaussian_cov() + own.P
    if zone.tau_s:
        return WellClearEncounter(mean, cov, half_height_m=half_height_m, tau_s=zone.tau_s, **sizes)
    return Encounter(mean, cov, half_height_m=half_height_m, **sizes)


def _aircraft(state: Snapshot, behaviour: Behaviour, plan: Sequence[Leg]) -> Aircraft:
    trends = state.turn_trend_mps2, state.climb_trend_mps
    return Aircraft(state.x, state.P, behaviour, *trends, plan, state.altitude_bias_m)

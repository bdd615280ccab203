"""From two tracks at one moment to the problem that the estimators solve."""

import math
from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from estimators import Aircraft, Behaviour, Encounter, Leg, ManoeuvringEncounter, WellClearEncounter
from saa.engine.habits import habits_of
from saa.messages import BIAS_AS_GAUSSIAN, AltitudeDatum, Category, Zone
from saa.settings import DEFAULT_BEHAVIOUR, Settings
from saa.settings.cues import NO_CUES
from saa.tracking.datums import Altimetry, Offset, onto_own_datum
from saa.tracking.recent_flight import History
from saa.tracking.sensor_errors import NO_SLOW_ERRORS, SlowErrors, add_slow_errors
from saa.tracking.track import Floats, Track, share_datum

Prediction: TypeAlias = Encounter | WellClearEncounter | ManoeuvringEncounter

_AT_REST = np.diag([1.0, 0, 0] * 3)


class Snapshot(NamedTuple):
    """A track, predicted to one moment. Until `with_slow_errors`, it is the reported state."""

    x: Floats
    P: Floats
    history: History
    kind: Category | None
    altitude_known: bool
    altitude_datum: AltitudeDatum | None
    slow: SlowErrors = NO_SLOW_ERRORS
    coasted_s: float = 0.0
    # The larger of the filter's two horizontal ones.
    velocity_sigma_mps: float = 0.0
    # One sigma of the heavy-tailed error of its height above the ownship, which is not in `P`.
    altitude_bias_m: float = 0.0
    # Only the ownship knows these. With no height to go by, the ground is at altitude 0.
    ground_m: float = 0.0
    wind_mps: tuple[float, float] = (0.0, 0.0)

    def gaussian_cov(self) -> Floats:
        """`P` with the altitude's bias, for what can take no other shape of error."""
        if not self.altitude_bias_m:
            return self.P
        P = self.P.copy()
        P[6, 6] += (BIAS_AS_GAUSSIAN * self.altitude_bias_m) ** 2
        return P


def snapshot(track: Track, t: float, *, straight: bool = False) -> Snapshot:
    """With `straight`, as if it had made no manoeuvre since its last fix."""
    coasted_s, history, slow = t - track.t, track.history, track.slow
    if track.kind == "obstacle":
        x, P = _AT_REST @ track.x, _AT_REST @ track.P @ _AT_REST
        history, slow = History(), slow._replace(level_mps=0.0, up_mps=0.0)
    elif straight:
        F = np.kron(np.eye(3), [[1, coasted_s, 0], [0, 1, 0], [0, 0, 0]])
        x, P = F @ track.x, F @ track.P @ F.T
        history = history._replace(
            turn_mps2=0.0, turn_trend_mps2=0.0, climb_trend_mps=history.climb_mps
        )
    else:
        x, P = track.predicted(t)
    altitude = track.altitude_known, track.altitude_datum
    sigma_mps = math.sqrt(max(P[1, 1], P[4, 4], 0.0))
    return Snapshot(x, P, history, track.kind, *altitude, slow, coasted_s, sigma_mps)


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
    """Whether the two altitudes can be compared. An obstacle reaches down to the ground."""
    if intruder.kind == "obstacle" and intruder.x[6] > own.x[6]:
        return False
    are_known = own.altitude_known and intruder.altitude_known
    return are_known and share_datum(own.altitude_datum, intruder.altitude_datum)


def predict(
    own: Snapshot, intruder: Snapshot, settings: Settings, zone: Zone, plan: Sequence[Leg] = ()
) -> Prediction:
    """The encounter under the chosen model. Only the manoeuvring one can use the ownship's plan."""
    sizes = {"radius_m": zone.radius_m, "horizon_s": zone.horizon_s}
    half_height_m = zone.half_height_m if has_height(own, intruder) else None
    if settings.model.name == "manoeuvring":
        habits = habits_of(own.kind, settings.ownship_behaviour, settings.ownship_cues)
        ours = as_aircraft(own, habits.behaviour(own.history, own.ground_m), plan)
        behaviour = intruder_behaviour(intruder, own, settings)
        theirs = as_aircraft(intruder, behaviour, wind_mps=own.wind_mps)
        return ManoeuvringEncounter(
            ours, theirs, half_height_m=half_height_m, tau_s=zone.tau_s, **sizes
        )
    mean, cov = intruder.x - own.x, intruder.gaussian_cov() + own.P
    if zone.tau_s:
        return WellClearEncounter(mean, cov, half_height_m=half_height_m, tau_s=zone.tau_s, **sizes)
    return Encounter(mean, cov, half_height_m=half_height_m, **sizes)


def common_behaviour(settings: Settings) -> Behaviour | None:
    """The one that all intruders have. If they differ, a middling one."""
    if settings.model.name != "manoeuvring":
        return None
    return settings.intruder_behaviour if settings.intruder_cues == NO_CUES else DEFAULT_BEHAVIOUR


def intruder_behaviour(intruder: Snapshot, own: Snapshot, settings: Settings) -> Behaviour:
    habits = habits_of(intruder.kind, settings.intruder_behaviour, settings.intruder_cues)
    return habits.behaviour(intruder.history, own.ground_m)


def as_aircraft(
    state: Snapshot,
    behaviour: Behaviour,
    plan: Sequence[Leg] = (),
    wind_mps: tuple[float, float] = (0.0, 0.0),
) -> Aircraft:
    trends = state.history.turn_trend_mps2, state.history.climb_trend_mps
    return Aircraft(state.x, state.P, behaviour, *trends, plan, state.altitude_bias_m, wind_mps)

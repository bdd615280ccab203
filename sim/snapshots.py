"""A track at one moment, for studies that place aircraft themselves and so need no engine."""

from typing import NamedTuple

from estimators import Aircraft, Behaviour, Encounter, ManoeuvringEncounter, WellClearEncounter
from estimators.jit import Floats
from estimators.models.behaviour import unchecked
from saa.engine.aircraft_table import Prediction
from saa.engine.habits import cues, habits_of, modulated
from saa.messages import AltitudeDatum, Category, Zone
from saa.settings import Settings
from saa.tracking.recent_flight import History
from saa.tracking.track import Track, share_datum


class Snapshot(NamedTuple):
    """It has no slow errors."""

    x: Floats
    P: Floats
    history: History
    kind: Category | None
    altitude_known: bool
    altitude_datum: AltitudeDatum | None


def snapshot(track: Track, t: float) -> Snapshot:
    altitude = track.altitude_known, track.altitude_datum
    return Snapshot(*track.predicted(t), track.history, track.kind, *altitude)


def predict(own: Snapshot, intruder: Snapshot, settings: Settings, zone: Zone) -> Prediction:
    """The encounter under the chosen model, with the ground at altitude 0 and no wind."""
    sizes = {"radius_m": zone.radius_m, "horizon_s": zone.horizon_s}
    has_height = own.altitude_known and intruder.altitude_known
    has_height &= share_datum(own.altitude_datum, intruder.altitude_datum)
    half_height_m = zone.half_height_m if has_height else None
    if settings.model.name == "manoeuvring":
        ours = habits_of(own.kind, settings.ownship_behaviour, settings.ownship_cues)
        theirs = habits_of(intruder.kind, settings.intruder_behaviour, settings.intruder_cues)
        return ManoeuvringEncounter(
            as_aircraft(own, behaviour_after(ours, own.history)),
            as_aircraft(intruder, behaviour_after(theirs, intruder.history)),
            half_height_m=half_height_m,
            tau_s=zone.tau_s,
            **sizes,
        )
    mean, cov = intruder.x - own.x, intruder.P + own.P
    if zone.tau_s:
        return WellClearEncounter(mean, cov, half_height_m=half_height_m, tau_s=zone.tau_s, **sizes)
    return Encounter(mean, cov, half_height_m=half_height_m, **sizes)


def behaviour_after(habits: Floats, history: History) -> Behaviour:
    return unchecked(modulated(habits[0], cues(history, 0.0) @ habits[1:]).tolist())


def as_aircraft(state: Snapshot, behaviour: Behaviour) -> Aircraft:
    trends = state.history.turn_trend_mps2, state.history.climb_trend_mps
    return Aircraft(state.x, state.P, behaviour, *trends)

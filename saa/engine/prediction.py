"""From two tracks at one moment to the problem that the estimators solve."""

from collections.abc import Sequence
from typing import NamedTuple, TypeAlias

from estimators import Aircraft, Behaviour, Encounter, Leg, ManoeuvringEncounter, WellClearEncounter
from saa.messages import AltitudeDatum, Zone
from saa.settings import Settings
from saa.tracking.track import Floats, Track, share_datum

Prediction: TypeAlias = Encounter | WellClearEncounter | ManoeuvringEncounter


class Snapshot(NamedTuple):
    """A track, predicted to one moment."""

    x: Floats
    P: Floats
    turn_trend_mps2: float
    climb_trend_mps: float
    altitude_known: bool
    altitude_datum: AltitudeDatum | None


def snapshot(track: Track, t: float) -> Snapshot:
    trends = track.turn_trend_mps2, track.climb_trend_mps
    return Snapshot(*track.predicted(t), *trends, track.altitude_known, track.altitude_datum)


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
    mean, cov = intruder.x - own.x, intruder.P + own.P
    if zone.tau_s:
        return WellClearEncounter(mean, cov, half_height_m=half_height_m, tau_s=zone.tau_s, **sizes)
    return Encounter(mean, cov, half_height_m=half_height_m, **sizes)


def _aircraft(state: Snapshot, behaviour: Behaviour, plan: Sequence[Leg]) -> Aircraft:
    return Aircraft(state.x, state.P, behaviour, state.turn_trend_mps2, state.climb_trend_mps, plan)

"""All that is scored, with real ownships or virtual ones: the states, and what then happened."""

import logging
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from estimators import Behaviour
from saa.settings import Settings
from saa.settings.cues import NO_CUES
from saa.settings.presets import STEADY
from sim.score import virtual
from sim.score.flights import Flight
from sim.score.forecasts import States
from sim.score.moments import Selection, find_moments, tracked_states

_log = logging.getLogger("sim.score")


class Scenes(NamedTuple):
    """`states` gives the ownship and the intruder of each, to be predicted with `settings`."""

    states: Callable[[], Iterable[States]]
    settings: Settings
    entered: np.ndarray
    # The ids of the real aircraft in each, as [role, scene].
    aircraft: np.ndarray
    # How many aircraft flew, whether or not they are in a scene.
    flown: int


def with_real_ownships(
    flights: Sequence[Flight], settings: Settings, selection: Selection
) -> Scenes | None:
    """None if no two come near."""
    moments, left_out = find_moments(flights, settings.zone.resolve(), selection)
    _tell(left_out)
    if not moments:
        return None
    states = tracked_states(flights, moments, settings)
    if settings.sets_ownship_behaviour:
        states = [(own._replace(kind=None), intruder) for own, intruder in states]
    else:
        # Each aircraft is the ownship in its turn, so both are predicted as intruders.
        behaviour, factors = settings.intruder_behaviour, settings.intruder_cues
        settings = replace(settings, ownship_behaviour=behaviour, ownship_cues=factors)
    entered = np.array([moment.entered for moment in moments])
    aircraft = np.array(
        [(flights[moment.own].id, flights[moment.intruder].id) for moment in moments]
    )
    return Scenes(lambda: states, settings, entered, aircraft.T, len(flights))


def with_virtual_ownships(
    flights: Sequence[Flight], settings: Settings, selection: Selection, count: int
) -> Scenes | None:
    """So many at each moment. Their places depend on the seed, and not on the model."""
    zone, rng = settings.zone.resolve(), np.random.default_rng([settings.estimator.seed, 1])
    sightings, left_out = virtual.find_sightings(flights, zone, selection)
    _tell(left_out)
    if not sightings:
        return None
    placements = virtual.place(flights, sightings, zone, (count, 1), rng)
    counts = placements.starts_outside
    if not counts.any():
        return None
    intruders = virtual.tracked(flights, sightings, settings)
    steady = Behaviour(**STEADY.behaviour)
    settings = replace(settings, ownship_behaviour=steady, ownship_cues=NO_CUES)
    ids = np.array([flights[sighting.flight].id for sighting in sightings])
    aircraft = ids[np.nonzero(counts)[0]][None]
    entered, flown = placements.entered[counts], len({flight.id for flight in flights})
    return Scenes(lambda: virtual.pairs(intruders, placements), settings, entered, aircraft, flown)


def _tell(left_out: Counter[str]) -> None:
    for reason, count in left_out.items():
        _log.info("left out %d moments %s", count, reason)

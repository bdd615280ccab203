"""The flights of each encounter. They depend on the seed and the encounter's number alone."""

import functools
from functools import partial

import numpy as np

from saa.engine.estimation import prepare_engine
from saa.messages import ALERT_RANK, Report
from saa.settings import Settings
from sim.campaign.encounters import RandomEncounter, draw_encounter
from sim.campaign.flying import Onboard, advising, fly
from sim.campaign.results import Results, Unaided, matching_enlargement, summarise
from sim.campaign.straight_line import least_enlargement, with_straight_line_alerts
from sim.jobs import Job


def fly_unaided(number: int, settings: Settings) -> Unaided:
    encounter = _encounter(number, settings)
    zone = settings.zone.resolve()
    alerts_s, enlargements = [], []

    def watch(report: Report) -> None:
        (intruder,) = report.intruders
        if ALERT_RANK[intruder.alert] >= ALERT_RANK["caution"]:
            alerts_s.append(report.t)
        least = least_enlargement(intruder, zone, settings.alerts.caution_time_s)
        enlargements.append((report.t, least))

    entry_s = fly(encounter, settings, Onboard(settings, _seed(number, settings, 1), watch))
    return Unaided(encounter.kind, entry_s, min(alerts_s, default=None), enlargements)


def enters_with_avoidance(number: int, settings: Settings, enlargement: float | None) -> bool:
    """On the engine's alerts, or given an enlargement, on the straight-line alerter's."""
    encounter = _encounter(number, settings)
    alerter = None
    if enlargement is not None:
        alerter = functools.partial(
            with_straight_line_alerts, times=settings.alerts, enlargement=enlargement
        )
        # Its Pc is not used, so spend nothing on it.
        settings = settings.updated({"estimator": {"method": "dmc", "samples": 1}})

    def onboard(aircraft: int) -> Onboard:
        return Onboard(settings, _seed(number, settings, aircraft), advising(settings, alerter))

    intruder = onboard(2) if encounter.kind == "equipped" else None
    return fly(encounter, settings, onboard(1), intruder) is not None


def _encounter(number: int, settings: Settings) -> RandomEncounter:
    rng = np.random.default_rng(_seed(number, settings, 0))
    return draw_encounter(rng, settings.zone.resolve())


def _seed(number: int, settings: Settings, stream: int) -> tuple[int, int, int]:
    """Every flight of one encounter meets the same noise, so comparisons are paired."""
    return settings.estimator.seed, number, stream


def run_campaign(encounters: int, settings: Settings, job: Job) -> Results:
    """Fly each encounter unaided, then on Pc's alerts, then on the straight line's."""
    prepare_engine(settings)
    flight = partial(fly_unaided, settings=settings)
    unaided = job.map("flights unaided", flight, range(encounters), Unaided)

    def entries(stage: str, enlargement: float | None) -> list[bool]:
        # Where nobody would have been alerted, avoidance changes nothing.
        numbers = [n for n, flight in enumerate(unaided) if flight.may_change(enlargement)]
        flight = partial(enters_with_avoidance, settings=settings, enlargement=enlargement)
        entered = dict(zip(numbers, job.map(stage, flight, numbers, bool), strict=True))
        return [entered.get(n, unaided[n].entry_s is not None) for n in range(encounters)]

    enlargement = matching_enlargement(unaided)
    ours = entries("flights on Pc", None)
    theirs = entries("flights on the straight line", enlargement)
    return summarise(settings.estimator.seed, unaided, ours, theirs, enlargement)

"""The flights of each encounter. They depend on the seed and the encounter's number alone."""

import functools
from typing import NamedTuple

import numpy as np

from saa.messages import ALERT_RANK, Report
from saa.settings import Settings
from sim.campaign.encounters import Kind, RandomEncounter, draw_encounter
from sim.campaign.flying import Onboard, advising, fly
from sim.campaign.straight_line import least_enlargement, with_straight_line_alerts


class Unaided(NamedTuple):
    """An encounter with nobody avoiding, and what each alerter made of it."""

    kind: Kind
    entry_s: float | None
    first_alert_s: float | None
    # For each report: its time, and the least enlargement at which the straight line alerts.
    enlargements: list[tuple[float, float]]

    def first_straight_line_alert_s(self, enlargement: float) -> float | None:
        return next((t for t, least in self.enlargements if least <= enlargement), None)

    def may_change(self, enlargement: float | None) -> bool:
        """Whether avoidance could do anything, on Pc's alerts or else on the straight line's."""
        if enlargement is None:
            return self.kind == "equipped" or self.first_alert_s is not None
        return self.kind == "equipped" or self.first_straight_line_alert_s(enlargement) is not None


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

"""Closed loops of the engine and the advisor, on the campaign's point masses."""

import math
from typing import NamedTuple

import numpy as np

from saa.advice import Advisor
from saa.advice.advisor import has_targets
from saa.engine import Engine
from saa.settings import Settings
from sim.campaign.encounters import STEP_S, FlightPlan
from sim.campaign.flying import AGILE, Flyer, first_entry_s

QUICK = Settings().updated({"estimator": {"max_runs": 1, "max_levels": 2, "samples": 500}})
HOVER = FlightPlan((0, 0, 100), 0, 0)


def settings_with(zone="nmac", model="manoeuvring", **limits):
    return QUICK.updated({"zone": {"name": zone}, "model": {"name": model}, "avoidance": limits})


def southbound(up_m=100, east_m=0, north_m=2000, speed_mps=50):
    return FlightPlan((east_m, north_m, up_m), speed_mps, math.pi)


class Changing(NamedTuple):
    """A plan of which nobody is told: one track, speed and climb, and from `change_s` another."""

    start_m: tuple
    before: tuple
    after: tuple
    change_s: float

    def course_at(self, t):
        return self.before if t < self.change_s else self.after


class Aboard:
    """One equipped aircraft. `fields` changes its own messages, as a function of its flyer."""

    def __init__(self, plan, settings, *, wind_mps=0j, fields=lambda _: {}, rng=None, bands=False):
        self.flyer = Flyer(plan, settings.avoidance, wind_mps)
        self._engine, self._advisor = (
            Engine(settings),
            Advisor(settings.avoidance, with_bands=bands),
        )
        self._fields, self._rng = fields, rng
        self.reports, self.advices, self.path_m, self.velocities_mps = [], [], [], []

    def step(self, t, others, **their_fields):
        for number, other in enumerate(others):
            seen = self._fix(other, [10, 10, 8, 1, 1, 0.5]) | their_fields
            self._engine.process({"type": "measurement", "t": t, "id": f"N{number}"} | seen)
        own = self._fix(self.flyer, [3, 3, 3, 0.3, 0.3, 0.3])
        own |= {"height_m": self.flyer.position_m[2], "plan": self.flyer.advised_plan}
        report = self._engine.process({"type": "ownship", "t": t} | own | self._fields(self.flyer))
        self.reports.append(report)
        self.advices.append(self._advisor.advise(report))
        self.velocities_mps.append(self.flyer.velocity_mps)
        self.flyer.hear(t, self.advices[-1])

    @property
    def manoeuvres(self):
        return [advice for advice in self.advices if has_targets(advice)]

    def _fix(self, flyer, sigmas):
        state = np.array([*flyer.position_m, *flyer.velocity_mps], float)
        state += self._rng.normal(0, sigmas) if self._rng else 0
        return {"position_m": state[:3], "velocity_mps": state[3:]}


def fly(own, *others, duration_s=55, **their_fields):
    """Each of the others is a plan, or is `Aboard` too. Gives the first entry's time, or None."""
    flyers = [one.flyer if isinstance(one, Aboard) else Flyer(one, AGILE) for one in others]
    offsets_m = []
    for step in range(round(duration_s / STEP_S)):
        t = step * STEP_S
        offsets_m.append([own.flyer.offset_m(flyer) for flyer in flyers])
        own.path_m.append(tuple(own.flyer.position_m))
        if t.is_integer():
            own.step(t, flyers, **their_fields)
            for one in others:
                if isinstance(one, Aboard):
                    one.step(t, [own.flyer])
        for flyer in (own.flyer, *flyers):
            flyer.step(t)
    own.path_m, own.offsets_m = np.array(own.path_m), np.swapaxes(offsets_m, 0, 1)
    entries_s = [first_entry_s(path_m, own.reports[0].zone) for path_m in own.offsets_m]
    return min((t for t in entries_s if t is not None), default=None)

"""One of the paper's encounters, flown step by step."""

import math

import numpy as np

from saa.geometry import closest_approach
from saa.messages import Advice, Input, Ownship
from sim import scenarios
from sim.sensor import Sensor


class Flight:
    """The ownship follows advice, and the intruder flies straight on."""

    def __init__(self, name: str, offset_m: float, rng: np.random.Generator) -> None:
        self.own, self.intruder = scenarios.scenario(name, offset_m)
        self.t = 0.0
        self.miss_m = math.inf
        self._steps = 0
        self._course_rad = self._wanted_rad = self.own.track_rad
        self._sensor = Sensor(
            "intruder", rng, scenarios.PAPER_MEASUREMENT_INTERVAL_S, [scenarios.PAPER_SIGMA_M] * 2
        )

    @property
    def over(self) -> bool:
        return self.t >= scenarios.DURATION_S

    def messages(self) -> list[Input]:
        """What the service is told at this step."""
        own = Ownship(t=self.t, position_m=self.own.position_m, velocity_mps=self.own.velocity_mps)
        seen = self._sensor.measure(self.t, self.intruder.position_m, self.intruder.velocity_mps)
        return [seen, own] if seen else [own]

    def step(self, advice: Advice | None = None) -> None:
        if advice and advice.action != "no data":
            advised = advice.track_deg
            self._wanted_rad = self._course_rad if advised is None else math.radians(advised)
        turn_rad = math.remainder(self._wanted_rad - self.own.track_rad, math.tau)
        before_m = self._offset_m()
        self.own.fly(scenarios.PAPER_STEP_S, turn_rad)
        self.intruder.fly(scenarios.PAPER_STEP_S)
        self._steps += 1
        self.t = self._steps * scenarios.PAPER_STEP_S
        # The closest point usually falls between two steps.
        after_m = self._offset_m()
        share, least_m = closest_approach(
            before_m, (after_m[0] - before_m[0], after_m[1] - before_m[1])
        )
        self.miss_m = min(self.miss_m, least_m if share < 1 else math.hypot(*after_m))

    def _offset_m(self) -> tuple[float, float]:
        return self.intruder.east_m - self.own.east_m, self.intruder.north_m - self.own.north_m

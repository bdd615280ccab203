"""The sensors aboard the ownship, and the messages that they give the engine."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.random import Generator

from saa.messages import Measurement, Ownship, PlanLeg, Sighting
from sim.adsb_sensor import COARSE_STEP_M, FINE_STEP_M, GOOD_ALTIMETER_M, AdsbSensor
from sim.campaign import SensorName
from sim.radar import SmallRadar
from sim.sensor import Sensor

# White noise: one standard deviation of position, and of velocity.
INTRUDER_NOISE = ((10.0, 10.0, 8.0), (1.0, 1.0, 0.5))
OWN_NOISE = ((3.0, 3.0, 3.0), (0.3, 0.3, 0.3))

_INTERVAL_S = 1.0
_HEIGHT_SIGMA_M = 1.0

_Plan = tuple[PlanLeg, ...] | None


class State(NamedTuple):
    position_m: Sequence[float]
    velocity_mps: Sequence[float]


class Equipment:
    """A traffic sensor and the ownship's navigation. Call `sense` ten times a second."""

    def __init__(self, name: SensorName, rng: Generator, noise_factor: float = 1.0) -> None:
        own_rng, traffic_rng, self._height_rng = rng.spawn(3)
        intruder_noise, own_noise = np.multiply(noise_factor, [INTRUDER_NOISE, OWN_NOISE]).tolist()
        self._navigation = Sensor("own", own_rng, _INTERVAL_S, *own_noise)
        self._source = None if name == "white-noise" else "gnss"
        self._altimeter_bias_m: float | None = None
        self._traffic: Sensor | SmallRadar | AdsbSensor
        if name == "white-noise":
            self._traffic = Sensor("other", traffic_rng, _INTERVAL_S, *intruder_noise)
        elif name == "radar":
            self._traffic = SmallRadar(traffic_rng, noise_factor)
        else:
            step_m = FINE_STEP_M if name == "adsb" else COARSE_STEP_M
            self._traffic = AdsbSensor("other", traffic_rng, step_m, noise_factor)
            self._altimeter_bias_m = own_rng.laplace(0, GOOD_ALTIMETER_M)

    def draw_noise_from(self, rng: Generator) -> None:
        """From now on. The biases stay."""
        self._traffic.rng = self._navigation.rng = self._height_rng = rng

    def sense(
        self, t: float, own: State, heading_rad: float, other: State, plan: _Plan = None
    ) -> list[Sighting]:
        """The ownship's message comes last, so that its report has the newest measurement."""
        messages = self._look(t, own, heading_rad, other), self._navigate(t, own, plan)
        return [message for message in messages if message]

    def _look(self, t: float, own: State, heading_rad: float, other: State) -> Measurement | None:
        if isinstance(self._traffic, Sensor):
            return self._traffic.measure(t, *other)
        offset_m = [a - b for a, b in zip(other.position_m, own.position_m, strict=True)]
        if isinstance(self._traffic, SmallRadar):
            return self._traffic.scan(t, offset_m, heading_rad)
        return self._traffic.receive(t, *other, math.hypot(*offset_m))

    def _navigate(self, t: float, own: State, plan: _Plan) -> Ownship | None:
        east_m, north_m, up_m = own.position_m
        sensed_m = east_m, north_m, up_m + (self._altimeter_bias_m or 0.0)
        if (fix := self._navigation.measure(t, sensed_m, own.velocity_mps)) is None:
            return None
        datum = None if self._altimeter_bias_m is None else "barometric"
        height_m = up_m + self._height_rng.normal(0, _HEIGHT_SIGMA_M)
        return replace(as_ownship(fix, height_m, plan), source=self._source, altitude_datum=datum)


def as_ownship(fix: Measurement, height_m: float, plan: _Plan) -> Ownship:
    return Ownship(
        t=fix.t,
        position_m=fix.position_m,
        velocity_mps=fix.velocity_mps,
        sigma_m=fix.sigma_m,
        sigma_mps=fix.sigma_mps,
        height_m=height_m,
        plan=plan,
    )

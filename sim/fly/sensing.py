"""From the true states of all aircraft to the noisy messages of one moment."""

import math
from collections.abc import Sequence

import numpy as np
from msgspec.structs import replace

from saa.decoders.space import displaced
from saa.geodesy import LocalMap
from saa.messages import Input, Measurement, Ownship, PlanLeg
from sim.fly.scenario import SensorModel
from sim.fly.true_state import State
from sim.sensor import Sensor


class Sensing:
    """Positions are geodetic, so a flight may go anywhere and last any time."""

    def __init__(self, model: SensorModel, seed: int) -> None:
        self._model = model
        self._rng = np.random.default_rng(seed)
        self._navigation = Sensor(
            "ownship", self._rng, 0.0, model.ownship_sigma_m, model.ownship_sigma_mps
        )
        self._sensors: dict[str, Sensor] = {}

    def messages(
        self,
        t: float,
        own: State,
        intruders: Sequence[State],
        plan: tuple[PlanLeg, ...] | None = None,
    ) -> list[Input]:
        """The measurements that are due, and then the ownship, which closes the step."""
        around_own = LocalMap(own.latitude_deg, own.longitude_deg)
        in_range = [
            other
            for other in intruders
            if math.hypot(*around_own.project(other.latitude_deg, other.longitude_deg)[:2])
            <= self._model.range_m
        ]
        self._sensors = {
            other.id: self._sensors.get(other.id) or self._new_sensor(other.id, t)
            for other in in_range
        }
        seen = (_measure(self._sensors[other.id], t, other) for other in in_range)
        messages: list[Input] = [measurement for measurement in seen if measurement]
        fix = _measure(self._navigation, t, own)
        assert fix is not None
        noise = {"sigma_m": fix.sigma_m, "sigma_mps": fix.sigma_mps}
        ownship = Ownship(t=t, id=own.id, geodetic=fix.geodetic, velocity_mps=fix.velocity_mps)
        # Neither simulator is given terrain, so its ground is at sea level.
        return [*messages, replace(ownship, height_m=own.altitude_m, plan=plan, **noise)]

    def _new_sensor(self, name: str, t: float) -> Sensor:
        model = self._model
        sigma_mps = model.sigma_mps if model.measures_velocity else None
        return Sensor(name, self._rng, model.interval_s, model.sigma_m, sigma_mps, next_t=t)


def _measure(sensor: Sensor, t: float, state: State) -> Measurement | None:
    """Measure in a frame whose origin is under the aircraft, and put the result on the Earth."""
    local = sensor.measure(t, (0.0, 0.0, state.altitude_m), state.velocity_mps)
    if local is None:
        return None
    assert local.position_m is not None
    east_m, north_m, *altitude_m = local.position_m
    place_deg = displaced(state.latitude_deg, state.longitude_deg, east_m, north_m)
    return replace(local, position_m=None, geodetic=(*place_deg, *altitude_m))

"""Short ways to feed the traffic picture alone, which is far quicker than the whole engine."""

import math

import numpy as np

from saa.messages import Ownship, to_input
from saa.settings import Settings
from saa.tracking.tracker import Tracker
from tests.streams import ownship


class Picture:
    """Traffic on the stream clock, with the causes of its refusals and the ids at each step."""

    def __init__(self, model, **sensors):
        self.causes, self.steps = [], []
        settings = Settings().updated({"model": {"name": model}, "sensors": sensors})
        self.traffic = Tracker(
            settings, lambda error: self.causes.append(str(error)), lambda name: None
        )

    def send(self, *messages):
        for message in messages:
            message = to_input(message) if isinstance(message, dict) else message
            if isinstance(message, Ownship):
                self.traffic.add_ownship(message)
                self.traffic.expire(message.t)
                self.steps.append(set(self.traffic.intruders))
            else:
                self.traffic.add_measurement(message)
        return self

    def fly(self, times, measurements):
        """At each time, what `measurements` gives for it and then the ownship."""
        for t in times:
            self.send(*measurements(t), ownship(t))
        return self

    def position_m(self, name):
        return self.traffic.intruders[name].predicted(self.traffic.ownship.t)[0][::3]


def seen(t, position_m, name=None, **fields):
    position_m = np.asarray(position_m, float).tolist()
    return {"type": "measurement", "t": t, "id": name, "position_m": position_m} | fields


def polar(t, offset_m, name=None, **fields):
    east_m, north_m, up_m = map(float, offset_m)
    level_m = math.hypot(east_m, north_m)
    angles = math.degrees(math.atan2(east_m, north_m)), math.degrees(math.atan2(up_m, level_m))
    values = [math.hypot(level_m, up_m), *angles]
    return {"type": "measurement", "t": t, "id": name, "polar": values} | fields


def own_m(t):
    return np.array(ownship(t)["position_m"], float)


def crossing_m(t):
    """An aircraft that flies west, well ahead of the ownship."""
    return np.array([2000.0 - 60 * t, 4000, 600])


def turning_m(t, speed_mps, rate_dps, start_t):
    """It flies north, and turns right from `start_t` on."""
    radius_m = speed_mps / math.radians(rate_dps)
    angle = math.radians(rate_dps) * max(t - start_t, 0)
    north_m = speed_mps * min(t, start_t) + radius_m * math.sin(angle)
    return np.array([2000 + radius_m * (1 - math.cos(angle)), north_m, 600])

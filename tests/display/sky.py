"""Traffic that keeps a real service on the stream clock reporting, and a real display of it."""

import math
import threading
from typing import NamedTuple

from tests.processes import Process

SPEED_MPS = 50.0
_SEND_EVERY_S = 0.1
# Time crawls, so that a scene looks the same however long a busy machine takes to show it.
_STEP_S = 0.001
# But first it runs on a little, so that the advisor weighs the settled tracks.
_SETTLING_STEP_S, _SETTLED_S = 0.25, 0.75
# A jump of this size makes the service and the advisor start afresh.
_NEW_FLIGHT_S = 1000.0


class Aircraft(NamedTuple):
    """Placed relative to the ownship at the start of the scene."""

    name: str
    east_m: float
    north_m: float
    up_m: float | None = 0.0
    velocity_mps: tuple | None = (0.0, 0.0, 0.0)
    sigma_m: tuple = (10.0, 10.0, 8.0)
    # Keys that it sends in place of the true ones.
    claims: tuple = ()


class Sky:
    def __init__(self, service):
        self.service = service
        self._lock = threading.Lock()
        self._start_t = 0.0
        self.show()
        self._stop = threading.Event()
        self._sender = threading.Thread(target=self._keep_sending, daemon=True)
        self._sender.start()

    def show(self, *aircraft, track_deg=0.0):
        """Begin a new flight, and return the time at which it has settled."""
        track_rad = math.radians(track_deg)
        velocity_mps = (SPEED_MPS * math.sin(track_rad), SPEED_MPS * math.cos(track_rad), 0.0)
        with self._lock:
            self._own = Aircraft("own", 0.0, 0.0, 0.0, velocity_mps, (3.0, 3.0, 3.0))
            self._aircraft = aircraft
            self._start_t += _NEW_FLIGHT_S
            self._elapsed_s = self._lead_s = 0.0
            self._unseen = ()
            self.is_paused = False
            return self._start_t + _SETTLED_S

    def lose(self, *names, for_s=0.0):
        """Stop measuring just these aircraft, and skip ahead."""
        with self._lock:
            self._unseen = names
            self._elapsed_s += for_s

    def outrun_ownship(self, lead_s):
        """Stamp the measurements this far ahead of the ownship."""
        with self._lock:
            self._lead_s = lead_s

    def send(self, message):
        with self._lock:
            self.service.send(message)

    def close(self):
        self._stop.set()
        self._sender.join()

    def _keep_sending(self):
        while not self._stop.wait(_SEND_EVERY_S):
            with self._lock:
                if self.is_paused:
                    continue
                self._elapsed_s += _STEP_S if self._elapsed_s >= _SETTLED_S else _SETTLING_STEP_S
                seen = [one for one in self._aircraft if one.name not in self._unseen]
                self.service.send(
                    *(self._fix("measurement", one, self._lead_s) for one in seen),
                    self._fix("ownship", self._own, 0.0) | {"height_m": 120},
                )

    def _fix(self, kind, aircraft, lead_s):
        elapsed_s = self._elapsed_s + lead_s
        axes = 2 if aircraft.up_m is None else 3
        start_m = (aircraft.east_m, aircraft.north_m, 500 + (aircraft.up_m or 0))
        velocity_mps = aircraft.velocity_mps or (0.0, 0.0, 0.0)
        return {
            "type": kind,
            "t": self._start_t + elapsed_s,
            "id": aircraft.name,
            "position_m": [start_m[i] + elapsed_s * velocity_mps[i] for i in range(axes)],
            "velocity_mps": aircraft.velocity_mps and velocity_mps[:axes],
            "sigma_m": aircraft.sigma_m[:axes],
        } | dict(aircraft.claims)


class DisplayProcess(Process):
    def __init__(self, source, *flags, port=0, program=None):
        super().__init__("display", "--from", source, "--port", port, *flags, program=program)
        ready = self.expect(r"ready: open (http://127\.0\.0\.1:(\d+)/)")
        self.url, self.port = ready[1], int(ready[2])

    def as_uri(self):
        return self.url

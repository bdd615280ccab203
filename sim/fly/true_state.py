"""What passes between a simulator and the rest: true states out, targets in."""

import math
from typing import NamedTuple

from saa.geodesy import LocalMap

# States are sampled, and the service is consulted, this often.
STEP_S = 0.2
_GRAVITY_MPS2 = 9.80665
_PROBE_DEG = 1e-4


class State(NamedTuple):
    """Where an aircraft really is. The velocity is east, north, up, over the ground."""

    id: str
    latitude_deg: float
    longitude_deg: float
    altitude_m: float
    velocity_mps: tuple[float, float, float]


class Targets(NamedTuple):
    """What the advice asks of the ownship. None leaves that axis to its own plan."""

    track_deg: float | None = None
    climb_mps: float | None = None


def turn_rate_dps(speed_mps: float, bank_rad: float) -> float:
    """The rate of a level, coordinated turn."""
    return math.degrees(_GRAVITY_MPS2 * math.tan(bank_rad) / max(speed_mps, 1.0))


def metres_per_degree(latitude_deg: float) -> tuple[float, float]:
    """The length of a degree of longitude and of latitude there, on WGS 84."""
    east_m, north_m, _ = LocalMap(latitude_deg, 0).project(latitude_deg + _PROBE_DEG, _PROBE_DEG)
    return east_m / _PROBE_DEG, north_m / _PROBE_DEG

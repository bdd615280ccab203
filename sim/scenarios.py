"""The encounters and settings of Mishra, Maskell, Au and Ralph, and a converging one like them."""

import math

from saa.settings import Settings
from sim.point_mass import Aircraft

SCENARIOS = ("head-on", "overtaking", "converging")
PAPER_OFFSETS_M = (0.0, 100.0, 152.0, 500.0, 1000.0, 1100.0)
PAPER_STEP_S = 0.05
PAPER_MEASUREMENT_INTERVAL_S = 0.5
PAPER_SIGMA_M = 0.1
DURATION_S = 22.0

PAPER_TABLES: dict[str, dict[str, object]] = {
    "estimator": {"samples": 100, "max_levels": 7},
    "model": {"name": "constant-acceleration"},
    "zone": {"name": "paper", "horizon_s": 20.0},
    # The paper's process noise as printed. Its ownship is known exactly.
    "intruder": {"horizontal_jerk_m2ps5": 4.0, "start_horizontal_sigma_mps2": 2.0},
    "ownship": {"sigma_m": [0.01, 0.01, 0.01], "sigma_mps": [0.01, 0.01, 0.01]},
    "avoidance": {"turn_rate_dps": 4.2, "reaction_delay_s": 0.2},
}
PAPER_SETTINGS = Settings().updated(PAPER_TABLES)

_CRUISE_MPS = 77.17
_OVERTAKING_MPS = 154.3


def scenario(name: str, offset_m: float = 0.0) -> tuple[Aircraft, Aircraft]:
    """The ownship, flying north from the origin, and the intruder. They pass `offset_m` apart.

    A positive offset puts the intruder on the ownship's left, or converging, has it cross ahead.
    """
    if name == "head-on":
        return Aircraft(0, 0, 0, _CRUISE_MPS), Aircraft(-offset_m, 2000, math.pi, _CRUISE_MPS)
    if name == "overtaking":
        return Aircraft(0, 0, 0, _CRUISE_MPS), Aircraft(-offset_m, -1000, 0, _OVERTAKING_MPS)
    if name == "converging":
        shift_m = offset_m / math.sqrt(2)
        intruder = Aircraft(1000 - shift_m, 1000 + shift_m, -math.pi / 2, _CRUISE_MPS)
        return Aircraft(0, 0, 0, _CRUISE_MPS), intruder
    raise ValueError(f"no scenario is named {name!r}; there are {', '.join(SCENARIOS)}")

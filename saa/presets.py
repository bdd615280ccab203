"""How each kind of traffic flies: changes to the defaults, which describe light aircraft.

Each preset has a part for the tracker's table and a part for the behaviour's. docs/models.md says
where the figures come from.
"""

from typing import Literal

Traffic = Literal["light", "glider", "airliner", "multirotor"]

PRESETS: dict[str, tuple[dict[str, float], dict[str, float]]] = {
    "light": ({}, {}),
    "glider": (
        {"turning_m2ps5": 0.2, "straight_m2ps3": 0.5, "level_m2ps3": 0.3, "climbing_m2ps3": 0.3},
        {
            "straight_s": 60.0,
            "turn_s": 20.0,
            "circling_s": 100.0,
            "turn_mps2": 4.0,
            "turn_wander_mps2": 0.6,
            "drift_mps": 2.0,
            "level_s": 60.0,
            "climb_settle_s": 4.0,
            "climb_memory": 0.8,
            "climb_wander_mps": 0.6,
            "climb_mps": 1.5,
            "gust_m": 6.0,
            "circling_calm": 0.6,
        },
    ),
    "airliner": (
        {"straight_m2ps3": 0.02, "rolling_m2ps5": 0.3, "level_m2ps3": 0.01, "pitching_m2ps5": 0.05},
        {
            "straight_s": 400.0,
            "turn_s": 30.0,
            "circling_s": 10.0,
            "turn_wander_mps2": 0.03,
            "drift_mps": 0.3,
            "acceleration_s": 15.0,
            "level_s": 600.0,
            "climb_s": 90.0,
            "climb_mps": 5.0,
            "climb_settle_s": 100.0,
            "climb_wander_mps": 0.15,
            "gust_m": 1.0,
        },
    ),
    "multirotor": (
        {"straight_m2ps3": 0.2, "turning_m2ps5": 0.3, "rolling_m2ps5": 5.0, "pitching_m2ps5": 2.0},
        {
            "straight_s": 40.0,
            "turn_s": 5.0,
            "circling_s": 10.0,
            "turn_mps2": 3.0,
            "turn_settle_s": 10.0,
            "drift_mps": 4.0,
            "acceleration_s": 2.0,
            "level_s": 60.0,
            "climb_s": 15.0,
            "climb_mps": 2.0,
            "volatility": 0.7,
        },
    ),
}

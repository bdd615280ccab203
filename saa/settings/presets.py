"""How each kind of traffic flies: changes to the defaults, which describe light aircraft.

Each preset has a part for the tracker's table and a part for the behaviour's. docs/models.md says
where the figures come from.
"""

from typing import Literal

Traffic = Literal["light", "glider", "airliner", "multirotor"]
Vehicle = Literal["fixed-wing", "multirotor"]

# The kind of traffic that each ownship is predicted as, and its changes to the default limits.
VEHICLES: dict[str, tuple[Traffic, dict[str, float]]] = {
    "fixed-wing": ("light", {}),
    "multirotor": (
        "multirotor",
        {"largest_turn_deg": 180.0, "acceleration_mps2": 2.5, "reaction_delay_s": 1.0},
    ),
}

PRESETS: dict[str, tuple[dict[str, float], dict[str, float]]] = {
    "light": ({}, {}),
    "glider": (
        {
            "straight_m2ps3": 0.291,
            "turning_m2ps5": 0.219,
            "rolling_m2ps5": 7.44,
            "level_m2ps3": 0.442,
            "climbing_m2ps3": 0.346,
            "pitching_m2ps5": 0.278,
            "trend_s": 13.3,
        },
        {
            "straight_s": 54.1,
            "turn_s": 36.3,
            "turn_mps2": 7.34,
            "turn_settle_s": 90.7,
            "turn_wander_mps2": 3.28,
            "drift_mps": 1.38,
            "acceleration_s": 0.455,
            "level_s": 31.0,
            "climb_s": 40.5,
            "climb_mps": 1.4,
            "climb_settle_s": 1.34,
            "climb_memory": 0.144,
            "climb_wander_mps": 0.679,
            "gust_m": 9.35,
            "circling_mps2": 5.54,
            "circling_s": 258.0,
            "circling_turn_calm": 1.37,
            "circling_climb_calm": 0.376,
            "circling_climb_mps": 0.336,
            "volatility": 0.764,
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
            "climb_s": 200.0,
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

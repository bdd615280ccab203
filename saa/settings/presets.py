"""How each kind of traffic flies, and each kind of ownship, as changes to the default settings.

The files in `kinds/` are what `saa score --fit` wrote. docs/scoring.md has the commands.
"""

import functools
import tomllib
from importlib import resources
from typing import Any, Literal, NamedTuple

Kind = Literal["light", "glider", "airliner", "helicopter", "multirotor"]
Traffic = Literal["mixed", Kind]
Vehicle = Literal["fixed-wing", "multirotor"]

# The others hold their course over the ground. No recording gives the wind, so no fit can tell.
_CARRIED_BY_WIND = ("light", "glider", "airliner")


class Preset(NamedTuple):
    """Keys of the tracker's table, of the behaviour's, and of the cues'."""

    tracking: dict[str, float]
    behaviour: dict[str, float]
    cues: dict[str, Any]


DEFAULTS = Preset({}, {}, {})
# It never leaves its straight line.
STEADY = Preset(
    {},
    dict.fromkeys(("turn_mps2", "turn_wander_mps2", "drift_mps"), 0.0)
    | dict.fromkeys(("climb_mps", "climb_wander_mps", "gust_m"), 0.0)
    | dict.fromkeys(("straight_s", "level_s", "climb_s"), 1e9),
    {},
)

# How each ownship is predicted, and its changes to the default limits.
VEHICLES: dict[str, tuple[Preset, dict[str, float]]] = {
    "fixed-wing": (DEFAULTS, {}),
    "multirotor": (
        Preset(
            {
                "straight_m2ps3": 0.2,
                "turning_m2ps5": 0.3,
                "rolling_m2ps5": 5.0,
                "pitching_m2ps5": 2.0,
            },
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
            {},
        ),
        {"largest_turn_deg": 180.0, "acceleration_mps2": 2.5, "reaction_delay_s": 1.0},
    ),
}


@functools.cache
def preset(kind: str) -> Preset:
    """Of a `Kind`, of an obstacle, or what goes with mixed traffic. Read only."""
    if kind in ("mixed", "obstacle"):
        return DEFAULTS if kind == "mixed" else STEADY
    file = resources.files("saa.settings") / "kinds" / f"{kind}.toml"
    tables = tomllib.loads(file.read_text(encoding="utf-8"))
    behaviour = tables["intruder_behaviour"] | {"wind_share": float(kind in _CARRIED_BY_WIND)}
    return Preset(tables["intruder"], behaviour, tables.get("intruder_cues", {}))

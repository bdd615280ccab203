"""The levels: the papers' eight nested conflicts, or our own."""

import numpy as np

from saa.errors import UserError
from sim.risk.free_flight.parameters import FOOT_M, NAUTICAL_MILE_M
from sim.risk.free_flight.state import Levels
from sim.risk.study import Values

# The seven before the collision, in nautical miles, feet, and seconds ahead.
_PUBLISHED = (
    (4.5, 900, 480),
    (4.5, 900, 150),
    (4.5, 900, 90),
    (4.5, 900, 0),
    (2.5, 900, 0),
    (1.25, 500, 0),
    (0.5, 250, 0),
)
# By the fourth of those, the miss distance is all but settled, and copies of a particle end alike.
# Our own are values of `danger`, which rises only with luck that a copy has yet to draw.
_DANGERS = (0.0003, 0.001, 0.003, 0.008, 0.02, 0.06, 0.2)


def levels_from(values: Values) -> Levels:
    if values["narrow_levels"] not in (0, 1):
        raise UserError("narrow_levels must be 0 or 1")
    collision = values["collision_radius_m"], values["collision_height_m"], 0
    if values["narrow_levels"]:
        return Levels(np.array(_DANGERS), np.array([collision], float))
    # None may be smaller than the collision, or they would not be nested.
    cylinders = np.maximum(np.multiply(_PUBLISHED, (NAUTICAL_MILE_M, FOOT_M, 1)), collision)
    return Levels(np.empty(0), np.vstack([cylinders, collision]))


def level_names(values: Values) -> list[str]:
    levels = levels_from(values)
    cylinders = [
        f"{radius_m / NAUTICAL_MILE_M:.3g} NM, {height_m / FOOT_M:.0f} ft"
        + (f" within {ahead_s:g} s" if ahead_s else "")
        for radius_m, height_m, ahead_s in levels.cylinders[:-1]
    ]
    return [*(f"a guessed chance of {each:g}" for each in levels.dangers), *cylinders, "collision"]

"""The eight nested conflict levels."""

import numpy as np

from estimators.jit import Floats
from saa.errors import UserError
from sim.risk.free_flight.parameters import FOOT_M, NAUTICAL_MILE_M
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
# These close in on the predicted miss, while there is still time for chance to act.
_NARROW = (
    (4.5, 900, 480),
    (2.5, 900, 90),
    (1.25, 900, 45),
    (0.5, 900, 30),
    (0.15, 900, 24),
    (0.12, 500, 18),
    (0.08, 250, 12),
)


def cylinders(values: Values) -> Floats:
    """A row a level: radius and half height in metres, and seconds ahead."""
    if values["narrow_levels"] not in (0, 1):
        raise UserError("narrow_levels must be 0 or 1")
    table = _NARROW if values["narrow_levels"] else _PUBLISHED
    collision = values["collision_radius_m"], values["collision_height_m"], 0
    # None may be smaller than the collision, or they would not be nested.
    levels = np.maximum(np.multiply(table, (NAUTICAL_MILE_M, FOOT_M, 1)), collision)
    return np.vstack([levels, collision])


def level_names(values: Values) -> list[str]:
    return [
        f"{radius_m / NAUTICAL_MILE_M:.3g} NM, {height_m / FOOT_M:.0f} ft"
        + (f" within {ahead_s:g} s" if ahead_s else "")
        for radius_m, height_m, ahead_s in cylinders(values)[:-1]
    ] + ["collision"]

"""What the compiled model holds: a row of aircraft a particle, and the constants of a study."""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

Fleet: TypeAlias = NDArray[np.void]  # One particle's aircraft. The first is the ownship.
Fleets: TypeAlias = NDArray[np.void]  # Of shape (particles, aircraft).
Aircraft: TypeAlias = Any  # One record of `AIRCRAFT`.
Vector: TypeAlias = tuple[float, float, float]

# The bits of `faults`. The first two strike every aircraft at once, and the ownship holds them.
GNSS_DOWN, ADSB_DOWN, RECEIVER_DOWN, TRANSMITTER_DOWN, ASAS_CORRUPTED, ASAS_FAILED = (
    1 << bit for bit in range(6)
)
FAULT_KINDS = 6

# The values of `task`.
WATCHING, DECIDING, MANOEUVRING = range(3)

AIRCRAFT = np.dtype(
    [
        ("east_m", float),
        ("north_m", float),
        ("up_m", float),
        # Over the last step, which is a straight line.
        ("east_mps", float),
        ("north_mps", float),
        ("up_mps", float),
        # The guidance, without wind and deviations.
        ("speed_mps", float),
        ("heading_rad", float),
        ("heading_east", float),
        ("heading_north", float),
        ("climb_mps", float),
        # What is left of a manoeuvre, and how far all of them lead from the plan.
        ("to_turn_rad", float),
        ("to_climb_m", float),
        ("off_heading_rad", float),
        ("off_level_m", float),
        ("to_pass_s", float),  # Until every aircraft that it has avoided is past.
        ("tailwind_mps", float),
        # The deviations and their rates, each in its own standard deviations.
        ("lateral", float),
        ("lateral_rate", float),
        ("vertical", float),
        ("vertical_rate", float),
        # Decides who gives way on parallel tracks, as an address would.
        ("rank", float),
        ("task", np.int64),
        ("faults", np.int64),
        ("faults_ever", np.int64),
        # These two are kept for the ownship alone.
        ("steps", np.int64),
        ("level", np.int64),
    ]
)


class Airspace(NamedTuple):
    """A box whose traffic repeats in every direction."""

    width_m: float
    height_m: float


OPEN_SKY = Airspace(1e12, 1e12)


class Cylinder(NamedTuple):
    """A conflict: coming this near within so long, in straight flight."""

    radius_m: float
    half_height_m: float
    within_s: float


class Motion(NamedTuple):
    step_s: float
    turn_rad_per_s: float
    climb_mps: float
    wind_kept: float  # The share of the wind that is left after a step.
    wind_noise_mps: float
    lateral_m: float
    vertical_m: float
    deviation_time_s: float
    deviation_kept: float
    deviation_noise: float


class Procedure(NamedTuple):
    conflict: Cylinder
    clearance: Cylinder  # What a resolution aims for.
    second_phase_s: float
    range_m: float
    max_turn_rad: float
    vertical_share: float
    look_chance: float  # In each step, as is the next.
    decide_chance: float


class Model(NamedTuple):
    motion: Motion
    procedure: Procedure
    airspace: Airspace
    warm_up_steps: int
    steps: int  # With the warm-up.


class Levels(NamedTuple):
    """First those of `danger`, then the cylinders, a row each. The last is the collision."""

    dangers: NDArray[np.float64]
    cylinders: NDArray[np.float64]

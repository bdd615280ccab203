"""What a track asks of its filter.

The state is ordered east, north, up, each as position, velocity, acceleration.
"""

from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# Three states and covariances, and for each bank the modes' weights and noise densities. With one
# mode, they are what broadcasts to that.
Modes = tuple[Floats, Floats, Floats | float, Floats]

HORIZONTAL, VERTICAL = slice(0, 6), slice(6, 9)


class Observation(NamedTuple):
    """The states measured, in rising order, with their values and the noise's covariance."""

    rows: NDArray[np.int64]
    z: Floats
    R: Floats


class Filter(Protocol):
    """`x` and `P` are the state and its covariance as of the last update."""

    x: Floats
    P: Floats
    # How far the last fix was from what was foreseen, as χ² a level value. 0 if it is not measured.
    misfit: float

    @property
    def modes(self) -> Modes:
        """All that its module's compiled `predict` needs."""

    def start(self, states: slice, x: Floats, P: Floats) -> None:
        """Begin the HORIZONTAL or the VERTICAL states anew."""

    def predicted(self, interval_s: float) -> tuple[Floats, Floats]:
        """The state and covariance after an interval. The filter does not change."""

    def update(self, interval_s: float, observation: Observation) -> None:
        """Move on by an interval that is not negative, and fuse what was then seen."""

    def widen(self, variances_m2: tuple[float, ...]) -> None:
        """Add to the variances of the three positions, ahead of an update."""

    def transform(self, rotation: Floats, shift: Floats) -> None:
        """Change frame, to rotation·x + shift."""

"""Two aircraft at constant acceleration, as a problem for the estimators."""

import math

import numpy as np
from numpy.typing import ArrayLike

from estimators.jit import Floats, Floats32
from estimators.models import _encounter_setup as setup
from estimators.models._input_checks import check_zone
from estimators.models.clearance import HORIZONTAL_SCALE, MEAN, RADIUS, clearance_function
from estimators.models.covariance import NOT_A_COVARIANCE
from estimators.problem import Problem, Response

_LARGEST_VALUE = 1e30


class Encounter(Problem):
    """The event that the intruder is inside a cylinder around the ownship within the horizon.

    `mean` and `cov` describe the intruder relative to the ownship, in SI units, ordered
    x vx ax y vy ay [z vz az]. The covariance may be singular. With no `half_height_m` the
    vertical states play no part.
    """

    def __init__(
        self,
        mean: ArrayLike,
        cov: ArrayLike,
        *,
        radius_m: float,
        half_height_m: float | None = None,
        horizon_s: float,
    ) -> None:
        # Copies, so that the kernel meets one kind of array.
        mean, cov = np.array(mean, np.float64), np.array(cov, np.float64, order="C")
        _check_state(mean, cov, half_height_m)
        check_zone(radius_m, half_height_m, horizon_s)
        self.dimension = size = 6 if half_height_m is None else 9
        self.threshold = 0.0
        self._limits = (float(radius_m), float(half_height_m or 0.0), float(horizon_s))
        self._parameters = np.empty(MEAN + size * (size + 1))
        self._bound, is_certain = setup.prepare(mean, cov, size, self._limits, self._parameters)
        if self._bound < 0:
            raise ValueError(NOT_A_COVARIANCE)
        self._onset_s: float | None = None
        if self._bound > 0 and is_certain:
            # With a certain ground track the response can be a plateau that no level crosses.
            if size == 9 and self._root.any():
                flat = Encounter(mean[:6], cov[:6, :6], radius_m=radius_m, horizon_s=horizon_s)
                self._bound *= flat.upper_bound()
            else:
                self._bound = float(self._response().evaluate(np.zeros((size, 1)))[0] <= 0)

    @property
    def _mean(self) -> Floats:
        return self._parameters[MEAN : MEAN + self.dimension]

    @property
    def _root(self) -> Floats:
        return self._parameters[MEAN + self.dimension :].reshape(self.dimension, self.dimension)

    def upper_bound(self) -> float:
        """A value that Pc never exceeds. It is tight enough to screen out distant aircraft."""
        return self._bound

    def time_to_go_s(self) -> float:
        """When the mean path enters the zone, or else when a conflict is about likeliest."""
        if self._onset_s is None:
            self._onset_s = setup.aim(self._parameters, self.dimension)
        return self._onset_s

    def _response(self) -> Response:
        self.time_to_go_s()  # Also fits the scales, which a screened encounter never needs.
        return Response(clearance_function(self.dimension).address, self._parameters, [])

    def _outcomes(self, points: Floats32) -> Floats:
        """Miss distances: the clearance from a zone of no radius, with height all but forbidden."""
        address, parameters, *_ = self._response()
        parameters = parameters.copy()
        parameters[RADIUS] = 0.0
        parameters[HORIZONTAL_SCALE:MEAN] = (1.0, 0.0, 0.0, 1e-100, 0.0, 0.0)
        clearances = Response(address, parameters, []).evaluate(points)
        miss_m = clearances if self.dimension == 6 else np.sqrt(clearances)
        return np.where(miss_m < _LARGEST_VALUE, miss_m, np.inf)


def _check_state(mean: Floats, cov: Floats, half_height_m: float | None) -> None:
    if mean.shape not in ((6,), (9,)):
        raise ValueError(f"mean must have 6 or 9 numbers, not shape {mean.shape}")
    if cov.shape != (len(mean), len(mean)):
        raise ValueError(f"cov must be {len(mean)} by {len(mean)}, not shape {cov.shape}")
    if not math.hypot(*mean.tolist()) < _LARGEST_VALUE:
        raise ValueError("mean must be finite")
    if half_height_m is not None and len(mean) == 6:
        raise ValueError("half_height_m needs the vertical states: 9 numbers in mean, not 6")

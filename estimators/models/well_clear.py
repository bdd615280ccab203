"""Loss of well clear at constant acceleration, as a problem for the estimators."""

import math

import numpy as np
from numpy.typing import ArrayLike

from estimators.models import layout as at
from estimators.models.encounter import Encounter
from estimators.models.paths_problem import PathsProblem
from estimators.models.spread import SURE_SIGMAS


class WellClearEncounter(PathsProblem):
    """As `Encounter`, but the zone is also entered by closing on it.

    That is when straight flight would pass within `radius_m`, and the modified tau,
    (range² − radius²) / (range · closing speed), is at most `tau_s`.
    """

    def __init__(
        self,
        mean: ArrayLike,
        cov: ArrayLike,
        *,
        radius_m: float,
        half_height_m: float | None = None,
        horizon_s: float,
        tau_s: float,
    ) -> None:
        super().__init__(1, radius_m, half_height_m, horizon_s, tau_s)

        def cylinder(radius_m: float) -> Encounter:
            return Encounter(
                mean, cov, radius_m=radius_m, half_height_m=half_height_m, horizon_s=horizon_s
            )

        plain = cylinder(radius_m)
        self.dimension = size = plain.dimension
        self._parameters[at.STATES] = size
        block = self._parameters[at.HEADER :]
        block[:size] = plain._mean
        block[at.ROOT : at.ROOT + 81].reshape(9, 9)[:size, :size] = plain._root
        sigmas = np.linalg.norm(block[at.ROOT : at.ROOT + 81].reshape(9, 9), axis=1)
        sigma_m, sigma_mps, sigma_mps2 = np.hypot(sigmas[0:3], sigmas[3:6])
        # The zone reaches ahead, so errors count as they would be that much later.
        self._parameters[at.HORIZONTAL_SCALE : at.HEADER] = (
            *(sigma_m + 0.5 * tau_s * sigma_mps + 0.01, sigma_mps + 0.5 * tau_s * sigma_mps2),
            *(0.5 * sigma_mps2, sigmas[6] + 0.01, sigmas[7], 0.5 * sigmas[8]),
        )

        fastest_mps = math.hypot(block[1], block[4]) + SURE_SIGMAS * sigma_mps
        fastest_mps += horizon_s * (math.hypot(block[2], block[5]) + SURE_SIGMAS * sigma_mps2)
        self._bound = cylinder(radius_m + tau_s * fastest_mps).upper_bound()
        if not sigmas.any():
            self._bound = float(self._response().evaluate(np.zeros((size, 1)))[0] <= 0)

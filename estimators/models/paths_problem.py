"""What the problems that fly their samples piece by piece have in common."""

import math

import numpy as np

from estimators.jit import Floats
from estimators.models import layout as at
from estimators.models._input_checks import check_zone
from estimators.models.flown_clearance import response_function, time_to_go_s
from estimators.problem import Response

# In 2 s, a straight piece strays 3 m from a turn at 30° of bank.
_PIECE_S = 2.0
_LEAST_PIECES = 10
NO_VERTICAL_LIMIT_M = 1e9
_NEVER_LEVEL_M = 1e9
# A normal number is beyond this less than once in 1e16.
SURE_SIGMAS = 8.5
# The chance that any of a path's numbers is, in a way that matters.
BEYOND_SURE = 1e-15


def piece_count(horizon_s: float) -> int:
    return min(max(math.ceil(horizon_s / _PIECE_S), _LEAST_PIECES), at.MAX_PIECES)


class PathsProblem:
    """Holds the parameters of `flight`. A subclass fills in the aircraft and the scales."""

    dimension: int
    threshold = 0.0

    def __init__(
        self,
        aircraft: int,
        radius_m: float,
        half_height_m: float | None,
        horizon_s: float,
        tau_s: float,
    ) -> None:
        check_zone(radius_m, half_height_m, horizon_s, tau_s)
        pieces = piece_count(horizon_s)
        self._parameters = np.zeros(at.HEADER + aircraft * at.BLOCK)
        lid_m = half_height_m or NO_VERTICAL_LIMIT_M
        piece_s = max(horizon_s / pieces, 1e-6)
        self._parameters[: at.STATES] = (radius_m, lid_m, tau_s, pieces, piece_s)
        self._bound = 1.0

    def upper_bound(self) -> float:
        """A value that Pc never exceeds. It is tight enough to screen out distant aircraft."""
        return self._bound

    def time_to_go_s(self) -> float:
        """When the expected path enters the zone, or else when a conflict is about likeliest."""
        return time_to_go_s(self._parameters)

    def _response(self) -> Response:
        return Response(response_function().address, self._parameters, [])

    def _outcomes(self, points: Floats) -> Floats:
        """Miss distances: the clearance from a zone of no radius, with height all but forbidden."""
        address, parameters, _ = self._response()
        parameters = parameters.copy()
        parameters[at.RADIUS] = parameters[at.TAU] = 0.0
        parameters[at.HORIZONTAL_SCALE : at.HEADER] = (1.0, 0.0, 0.0, 1e-14, 0.0, 0.0)
        miss_m = np.sqrt(Response(address, parameters, []).evaluate(points))
        return np.where(miss_m < _NEVER_LEVEL_M, miss_m, np.inf)

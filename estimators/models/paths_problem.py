"""What the problems that fly their samples piece by piece have in common."""

import math

import numpy as np

from estimators.jit import Floats, Floats32
from estimators.models import layout as at
from estimators.models._input_checks import check_zone
from estimators.models.flown_clearance import response_function, time_to_go_s
from estimators.problem import Problem, Response

# In 2 s, a straight piece strays 3 m from a turn at 30° of bank.
_PIECE_S = 2.0
_LEAST_PIECES = 10
_NEVER_LEVEL_M = 1e9


def piece_count(horizon_s: float) -> int:
    return min(max(math.ceil(horizon_s / _PIECE_S), _LEAST_PIECES), at.MAX_PIECES)


def zone_header(
    radius_m: float, half_height_m: float | None, horizon_s: float, tau_s: float
) -> tuple[float, ...]:
    """The first of a problem's parameters."""
    pieces, lid_m = piece_count(horizon_s), half_height_m or at.NO_VERTICAL_LIMIT_M
    return radius_m, lid_m, tau_s, pieces, max(horizon_s / pieces, 1e-6)


class PathsProblem(Problem):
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
        self._parameters = np.zeros(at.HEADER + aircraft * at.BLOCK)
        self._parameters[: at.STATES] = zone_header(radius_m, half_height_m, horizon_s, tau_s)
        self._bound = 1.0

    def upper_bound(self) -> float:
        """A value that Pc never exceeds. It is tight enough to screen out distant aircraft."""
        return self._bound

    def time_to_go_s(self) -> float:
        """When the expected path enters the zone, or else when a conflict is about likeliest."""
        return time_to_go_s(self._parameters)

    def _response(self) -> Response:
        return Response(response_function().address, self._parameters, [])

    def _outcomes(self, points: Floats32) -> Floats:
        """Miss distances: the clearance from a zone of no radius, with height all but forbidden."""
        address, parameters, *_ = self._response()
        parameters = parameters.copy()
        parameters[at.RADIUS] = parameters[at.TAU] = 0.0
        parameters[at.HORIZONTAL_SCALE : at.HEADER] = (1.0, 0.0, 0.0, 1e-14, 0.0, 0.0)
        miss_m = np.sqrt(Response(address, parameters, []).evaluate(points))
        return np.where(miss_m < _NEVER_LEVEL_M, miss_m, np.inf)

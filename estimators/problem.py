"""What an estimator sees: a performance function of independent standard normal numbers."""

import ctypes
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from estimators.jit import Floats, Floats32, call_response, kernel

_CALLBACK = ctypes.CFUNCTYPE(
    None,
    ctypes.c_void_p,
    ctypes.POINTER(ctypes.c_float),
    ctypes.c_int64,
    ctypes.c_int64,
    ctypes.POINTER(ctypes.c_double),
)


class Response(NamedTuple):
    """A performance function in the form that kernels call."""

    address: int
    parameters: Floats
    # Exceptions cannot cross compiled code, so a Python function leaves them here.
    errors: list[BaseException]
    # The code at `address`, if it would be freed with its problem. A run may outlive that.
    callback: object = None

    def raise_any_error(self) -> None:
        if self.errors:
            raise self.errors.pop()

    def evaluate(self, points: Floats | Floats32) -> Floats:
        """One response for each column of `points`."""
        responses, singles = np.empty(points.shape[1]), np.ascontiguousarray(points, np.float32)
        _evaluate_all(self.address, self.parameters, singles, responses)
        self.raise_any_error()
        return responses


@kernel
def _evaluate_all(address: int, parameters: Floats, points: Floats32, responses: Floats) -> None:
    call_response(address, parameters, points, len(responses), responses)


class Problem(ABC):
    """The event is that the response is at most `threshold`."""

    dimension: int
    threshold: float

    @abstractmethod
    def upper_bound(self) -> float:
        """A cheap value that the probability never exceeds."""

    @abstractmethod
    def _response(self) -> Response: ...

    def _conditional(self) -> tuple[Response, Sequence[int]]:
        """A response for the same probability with less left to luck, and the axes it integrates.

        It may write a second row: the chance of the event, given that the first is within the
        threshold. If it does not, that chance is 1.
        """
        return self._response(), ()

    def _outcomes(self, points: Floats32) -> Floats:
        """The quantity whose distribution is of interest, for each column of `points`."""
        return self._response().evaluate(points)


class GeneralProblem(Problem):
    """The chance that `function(u) <= threshold`, for u standard normal.

    `function` takes an array of shape (samples, dimension) and returns one value a sample. It
    should fall steadily towards the event: Subset Simulation cannot cross a plateau.
    """

    def __init__(
        self, function: Callable[[Floats], ArrayLike], dimension: int, threshold: float = 0.0
    ) -> None:
        if dimension < 1:
            raise ValueError(f"dimension must be at least 1, not {dimension}")
        if not np.isfinite(threshold):
            raise ValueError(f"threshold must be finite, not {threshold}")
        self.dimension = dimension
        self.threshold = float(threshold)
        self._function = function
        self._errors: list[BaseException] = []
        self._callback = _CALLBACK(self._evaluate)

    def upper_bound(self) -> float:
        """Nothing is known of the function, so 1."""
        return 1.0

    def _response(self) -> Response:
        address = ctypes.cast(self._callback, ctypes.c_void_p).value
        assert address is not None
        return Response(address, np.empty(0), self._errors, self._callback)

    def _evaluate(
        self, _parameters: object, points_at: ArrayLike, count: int, width: int, out_at: ArrayLike
    ) -> None:
        responses = np.ctypeslib.as_array(out_at, (width,))
        responses[:] = np.inf
        if self._errors:
            return
        try:
            points = np.ctypeslib.as_array(points_at, (self.dimension, width))
            samples = points[:, :count].T.astype(np.float64, order="C")
            values = np.asarray(self._function(samples), dtype=np.float64)
            if values.shape != (count,):
                raise ValueError(
                    f"the function must return shape ({count},) for {count} samples, "
                    f"not {values.shape}"
                )
            if np.isnan(values).any():
                raise ValueError("the function returned NaN")
            responses[:count] = values
        except BaseException as error:
            self._errors.append(error)

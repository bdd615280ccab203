"""What every estimator has in common: a run that is advanced piece by piece, and its answer."""

import math
import numbers
from abc import ABC, abstractmethod
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import betaincinv

_Z_95 = 1.959964


class Estimate(NamedTuple):
    """A probability, a 95% interval for its sampling error, and the work behind it.

    `status` is "partial" while the run is unfinished, and "floor" when the probability is too
    small to resolve, so that only `pc_high` is firm.
    """

    pc: float
    pc_low: float
    pc_high: float
    status: Literal["converged", "partial", "floor"]
    relative_error: float  # The standard error over pc.
    samples: int  # Evaluations of the performance function.
    levels: int


class Run(ABC):
    """An anytime estimate. It reads no clock: to stop it, the caller just drops it."""

    done: bool

    @abstractmethod
    def advance(self, samples: int | None = None) -> None:
        """Do one small piece of work, of about `samples` evaluations if that is given."""

    @abstractmethod
    def estimate(self) -> Estimate:
        """The best answer so far."""

    def finish(self) -> Estimate:
        """Advance to the end, and return the answer."""
        while not self.done:
            self.advance_far()
        return self.estimate()

    def advance_far(self) -> None:
        """A longer piece, where that saves going back and forth to compiled code."""
        self.advance()


def binomial_interval(hits: int, trials: int) -> tuple[float, float]:
    """The exact (Clopper–Pearson) 95% interval."""
    low = float(betaincinv(hits, trials - hits + 1, 0.025)) if hits else 0.0
    high = float(betaincinv(hits + 1, trials - hits, 0.975)) if hits < trials else 1.0
    return low, high


def lognormal_interval(pc: float, relative_error: float) -> tuple[float, float]:
    """A product of fractions is skewed: an unbiased estimate is more often low than high."""
    log_variance = math.log1p(relative_error**2)
    reach = _Z_95 * math.sqrt(log_variance)
    centre = 0.5 * log_variance
    return min(pc * math.exp(centre - reach), pc), min(pc * math.exp(centre + reach), 1.0)


def check_run(problem: object, rng: object) -> None:
    if not hasattr(problem, "_response"):
        kind = type(problem).__name__
        raise ValueError(f"problem must be an encounter or a GeneralProblem, not a {kind}")
    if not isinstance(rng, np.random.Generator):
        raise ValueError(f"rng must be a generator, as from np.random.default_rng(1), not {rng!r}")


def whole(name: str, value: float) -> int:
    """A count, which may be written as 1e5."""
    if isinstance(value, int):
        return value
    if not isinstance(value, numbers.Real) or value % 1:
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    return int(value)

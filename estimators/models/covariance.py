"""The square root of a covariance."""

import math

from estimators.jit import Floats, kernel

NOT_A_COVARIANCE = "cov must be finite, symmetric and positive semi-definite"


@kernel
def factorise(cov: Floats, root: Floats) -> bool:
    """Cholesky's factor, of singular matrices too. False if `cov` is no covariance.

    Accelerations go first, and each state has the column of its own index. So a normal number
    keeps its meaning as the covariance changes, and one step can learn from the last.
    """
    size = len(cov)
    rest = cov.copy()
    root[:] = 0.0
    for _ in range(size):
        pivot, least_share = -1, 1e-13
        for order in (2, 1, 0):
            for index in range(order, size, 3):
                # For the sake of rounding, one that is all but explained waits for the others.
                if rest[index, index] > least_share * cov[index, index] > 0:
                    pivot, least_share = index, 1e3 * rest[index, index] / cov[index, index]
        if pivot < 0:
            break
        sigma = math.sqrt(rest[pivot, pivot])
        for row in range(size):
            root[row, pivot] = rest[row, pivot] / sigma
        for row in range(size):
            for other in range(size):
                rest[row, other] -= root[row, pivot] * root[other, pivot]
    rounding = 0.0
    for index in range(size):
        rounding = max(rounding, 1e-14 * cov[index, index])
    for row in range(size):
        for other in range(size):
            allowed = 1e-4 * math.sqrt(abs(cov[row, row] * cov[other, other])) + rounding
            if not abs(rest[row, other]) <= allowed < math.inf:
                return False
    return True


def fill_root(cov: Floats, root: Floats) -> None:
    """The same, with an error for what is no covariance."""
    if not factorise(cov.copy(order="C"), root):
        raise ValueError(NOT_A_COVARIANCE)

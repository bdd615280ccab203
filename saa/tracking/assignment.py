"""How well each of many predictions explains each return, and the best way to pair them."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment

from saa.messages import AltitudeDatum
from saa.settings import TrackSettings
from saa.tracking.gating import position_sigmas_m
from saa.tracking.track import Fix, Floats

# The product of two codes is negative where the datums differ.
_DATUM_CODES = {None: 0, "barometric": -1, "geometric": 1}
# No sensor is trusted to less than this in association, and nothing to invert is singular.
_LEAST_M2 = 1.0


class Positions(NamedTuple):
    """Uncertain positions, one a row. An unknown height is NaN."""

    means_m: Floats
    covs_m2: Floats
    datums: Sequence[AltitudeDatum | None]

    def take(self, rows: list[int]) -> "Positions":
        return Positions(self.means_m[rows], self.covs_m2[rows], [self.datums[row] for row in rows])


def positions_of(fixes: Sequence[Fix], defaults: TrackSettings) -> Positions:
    covs_m2 = np.zeros((len(fixes), 3, 3))
    for cov_m2, fix in zip(covs_m2, fixes, strict=True):
        if fix.position_cov_m2 is not None:
            cov_m2[:2, :2] = fix.position_cov_m2[:2, :2]
        np.fill_diagonal(cov_m2, np.square(position_sigmas_m(fix, defaults)) + _LEAST_M2)
    means_m = np.array([(*fix.position_m, math.nan)[:3] for fix in fixes])
    return Positions(means_m, covs_m2, [fix.altitude_datum for fix in fixes])


class Background(NamedTuple):
    """For each return: the chance a square metre that clutter falls there, and its depth."""

    densities_pm2: Floats
    depths_m: Floats


def compare(
    predicted: Positions, returns: Positions, background: Background, widening: float = 1.0
) -> tuple[Floats, Floats]:
    """For each prediction (row) and return (column): χ², and the log likelihood ratio.

    The ratio is against one false return. `widening` multiplies the covariances.
    """

    def summed(row: int, column: int) -> Floats:
        return widening * (
            predicted.covs_m2[:, row, column, None] + returns.covs_m2[:, row, column]
        )

    east_m, north_m, up_m = (
        returns.means_m[:, axis] - predicted.means_m[:, axis, None] for axis in range(3)
    )
    east_m2, north_m2, both_m2, up_m2 = summed(0, 0), summed(1, 1), summed(0, 1), summed(2, 2)
    determinant = np.maximum(east_m2 * north_m2 - both_m2**2, _LEAST_M2**2)
    level = north_m2 * east_m**2 - 2 * both_m2 * east_m * north_m + east_m2 * north_m**2
    has_height = ~np.isnan(up_m) & (np.outer(_codes(predicted), _codes(returns)) >= 0)
    chi_square = level / determinant + np.where(has_height, up_m**2 / up_m2, 0.0)

    # Height tells nothing where clutter is no deeper than the noise.
    depth_ratio = np.maximum(background.depths_m / np.sqrt(2 * math.pi * up_m2), math.sqrt(2))
    level_ratio = 1 / (2 * math.pi * np.sqrt(determinant) * background.densities_pm2)
    peak_ratio = level_ratio * np.where(has_height, depth_ratio, 1.0)
    return chi_square, np.log(peak_ratio) - 0.5 * chi_square


def best_pairs(gains: Floats) -> list[tuple[int, int]]:
    """The (row, column) pairs of greatest total gain. A pair with no gain is not made."""
    useful = gains > 0
    rows, columns = np.flatnonzero(useful.any(axis=1)), np.flatnonzero(useful.any(axis=0))
    chosen = linear_sum_assignment(np.maximum(gains[np.ix_(rows, columns)], 0.0), maximize=True)
    pairs = zip(rows[chosen[0]].tolist(), columns[chosen[1]].tolist(), strict=True)
    return [pair for pair in pairs if useful[pair]]


def _codes(positions: Positions) -> NDArray[np.int64]:
    return np.array([_DATUM_CODES[datum] for datum in positions.datums])

"""Range, azimuth and elevation as east, north and up, without bias.

Noise in an angle spreads a return along an arc, whose mean lies short of the target. For Gaussian
noise the mean of cos(error) is exp(−σ²/2), so dividing by that removes the bias. The covariance is
the exact mean square error given the measurement, and so it includes the arc's depth.
"""

import math
from collections.abc import Sequence

import numpy as np

from saa.tracking.track import Floats

# Keeps rounding from making the covariance of a noiseless return indefinite.
_ROUNDING = 1e-14


def to_offset(polar: Sequence[float], sigmas: Sequence[float]) -> tuple[Floats, Floats]:
    """The offset from the sensor in metres, and its covariance.

    Both arguments are range in metres, then azimuth and elevation in radians.
    """
    range_m, azimuth_rad, elevation_rad = polar
    sigma_m, sigma_azimuth_rad, sigma_elevation_rad = sigmas
    shrink_azimuth = math.exp(-0.5 * sigma_azimuth_rad**2)
    shrink_elevation = math.exp(-0.5 * sigma_elevation_rad**2)

    # The axes are outwards along the azimuth, to its right, and up.
    plain_m = range_m * np.array([math.cos(elevation_rad), 0.0, math.sin(elevation_rad)])
    shrink = np.array([shrink_azimuth * shrink_elevation, 1.0, shrink_elevation])
    offset_m, true_mean_m = plain_m / shrink, plain_m * shrink

    # The second moments of the true direction follow from the double angles.
    outwards = 0.5 * (1 + shrink_azimuth**4)
    level = 0.5 * (1 + shrink_elevation**4 * math.cos(2 * elevation_rad))
    tilt = 0.5 * shrink_azimuth * shrink_elevation**4 * math.sin(2 * elevation_rad)
    moments = [[level * outwards, 0, tilt], [0, level * (1 - outwards), 0], [tilt, 0, 1 - level]]
    bias_m = offset_m - true_mean_m
    cov_m2 = (
        (range_m**2 + sigma_m**2) * (np.array(moments) + _ROUNDING * np.eye(3))
        - np.outer(true_mean_m, true_mean_m)
        + np.outer(bias_m, bias_m)
    )

    sine, cosine = math.sin(azimuth_rad), math.cos(azimuth_rad)
    turn = np.array([[sine, cosine, 0], [cosine, -sine, 0], [0, 0, 1]])
    return turn @ offset_m, turn @ cov_m2 @ turn.T

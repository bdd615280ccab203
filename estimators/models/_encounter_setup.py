"""What is worked out once for an encounter, before any sampling.

States are ordered x vx ax y vy ay [z vz az]. A `root` is a matrix with root·rootᵀ = covariance.
"""

import math

import numpy as np

from estimators.jit import Floats, inlined, kernel
from estimators.models.clearance import HORIZONTAL_SCALE, LIKELIEST_TIME, MEAN
from estimators.models.covariance import factorise

_BOUND_SEGMENTS = 16
_GRID_STEPS = 32
_HALVINGS = 10
# Keeps a certain state's margin, counted in standard deviations, finite.
_LEAST_SIGMA_M = 1e-9


@kernel
def prepare(
    mean: Floats, cov: Floats, size: int, limits: tuple[float, float, float], parameters: Floats
) -> tuple[float, bool]:
    """Fill in the zone and the first `size` states.

    Return a bound on Pc, or −1 if `cov` is no covariance, and whether the ground track is certain.
    """
    parameters[0], parameters[1], parameters[2] = limits
    state, root = _state_and_root(parameters, size)
    used = np.empty((size, size))
    for row in range(size):
        state[row] = mean[row]
        for column in range(size):
            used[row, column] = cov[row, column]
    if not factorise(used, root):
        return -1.0, False
    spread = 0.0
    for value in parameters[MEAN + size : MEAN + 7 * size]:
        spread += abs(value)
    return _upper_bound(state, root, limits[0], limits[1], limits[2]), spread == 0.0


@kernel
def aim(parameters: Floats, size: int) -> float:
    """Fill in the rest, which leads the levels to the likeliest conflict. Return the time to go."""
    state, root = _state_and_root(parameters, size)
    radius_m, half_height_m, horizon_s = parameters[0], parameters[1], parameters[2]
    peak_s, onset_s = _likeliest_times(state, root, radius_m, half_height_m, horizon_s)
    parameters[LIKELIEST_TIME] = peak_s
    _fit_scales(state, root, peak_s, horizon_s, parameters[HORIZONTAL_SCALE:MEAN])
    return onset_s


@inlined
def _state_and_root(parameters: Floats, size: int) -> tuple[Floats, Floats]:
    return parameters[MEAN : MEAN + size], parameters[MEAN + size :].reshape(size, size)


@inlined
def _blend(values: Floats, first: int, early_s: float, late_s: float) -> float:
    """Position at t when both times are t; else the middle Bézier point of the arc between."""
    return float(
        values[first]
        + 0.5 * (early_s + late_s) * values[first + 1]
        + 0.5 * early_s * late_s * values[first + 2]
    )


@kernel
def _direction(mean: Floats, t_s: float) -> tuple[float, float]:
    """The horizontal unit vector towards the mean position."""
    east_m, north_m = _blend(mean, 0, t_s, t_s), _blend(mean, 3, t_s, t_s)
    range_m = math.sqrt(east_m * east_m + north_m * north_m)
    return (east_m / range_m, north_m / range_m) if range_m > 0.0 else (1.0, 0.0)


@kernel
def _horizontal(
    mean: Floats, root: Floats, east: float, north: float, t_s: float
) -> tuple[float, float]:
    """Mean and standard deviation of the position along a horizontal unit vector."""
    variance = 0.0
    for column in range(len(mean)):
        weights = root[:, column]
        loading = east * _blend(weights, 0, t_s, t_s) + north * _blend(weights, 3, t_s, t_s)
        variance += loading * loading
    along_m = east * _blend(mean, 0, t_s, t_s) + north * _blend(mean, 3, t_s, t_s)
    return along_m, math.sqrt(variance) + _LEAST_SIGMA_M


@kernel
def _vertical(mean: Floats, root: Floats, t_s: float) -> tuple[float, float]:
    variance = 0.0
    for column in range(len(mean)):
        variance += _blend(root[:, column], 6, t_s, t_s) ** 2
    return _blend(mean, 6, t_s, t_s), math.sqrt(variance) + _LEAST_SIGMA_M


@kernel
def _hull_margin(
    mean: Floats,
    root: Floats,
    normal: tuple[float, float, float],
    offset_m: float,
    start_s: float,
    end_s: float,
) -> float:
    """The fewest standard deviations by which a slice's three Bézier points are beyond a plane."""
    margin = math.inf
    for point in range(3):
        early_s, late_s = start_s if point < 2 else end_s, start_s if point < 1 else end_s
        along_m = variance = 0.0
        for axis in range(len(mean) // 3):
            along_m += normal[axis] * _blend(mean, 3 * axis, early_s, late_s)
        for column in range(len(mean)):
            loading = 0.0
            for axis in range(len(mean) // 3):
                loading += normal[axis] * _blend(root[:, column], 3 * axis, early_s, late_s)
            variance += loading * loading
        margin = min(margin, (along_m - offset_m) / (math.sqrt(variance) + _LEAST_SIGMA_M))
    return margin


@kernel
def _upper_bound(
    mean: Floats, root: Floats, radius_m: float, half_height_m: float, horizon_s: float
) -> float:
    """A bound that Pc never exceeds.

    Over a slice of time a path stays within the hull of three Bézier points, each Gaussian. To
    enter the zone, one of them must cross a plane that touches the zone. Add those chances up.
    """
    total = 0.0
    for segment in range(_BOUND_SEGMENTS):
        start_s = horizon_s * segment / _BOUND_SEGMENTS
        end_s = horizon_s * (segment + 1) / _BOUND_SEGMENTS
        t_s = 0.5 * (start_s + end_s)
        east, north = _direction(mean, t_s)
        margin = _hull_margin(mean, root, (east, north, 0.0), radius_m, start_s, end_s)
        if len(mean) == 9:
            # A path that must both close in and climb is best bounded by a plane on the rim.
            range_m, level_sigma_m = _horizontal(mean, root, east, north, t_s)
            up_m, up_sigma_m = _vertical(mean, root, t_s)
            outward = max(range_m - radius_m, 0.0) * up_sigma_m**2
            upward = max(abs(up_m) - half_height_m, 0.0) * level_sigma_m**2
            share = outward / (outward + upward) if outward > 0.0 else 0.0
            for level in (0.0, share):
                normal = (level * east, level * north, math.copysign(1.0 - level, up_m))
                offset_m = level * radius_m + (1.0 - level) * half_height_m
                margin = max(margin, _hull_margin(mean, root, normal, offset_m, start_s, end_s))
        total += 1.5 * math.erfc(margin / math.sqrt(2.0))
    return min(total, 1.0)


@kernel
def _margin(mean: Floats, root: Floats, radius_m: float, half_height_m: float, t_s: float) -> float:
    """Roughly how many standard deviations the intruder is outside the zone at one time."""
    east, north = _direction(mean, t_s)
    range_m, sigma_m = _horizontal(mean, root, east, north, t_s)
    sideways = (range_m - radius_m) / sigma_m
    if len(mean) == 6:
        return sideways
    up_m, sigma_m = _vertical(mean, root, t_s)
    upright = (abs(up_m) - half_height_m) / sigma_m
    if sideways > 0.0 and upright > 0.0:
        return math.sqrt(sideways * sideways + upright * upright)
    return max(sideways, upright)


@kernel
def _likeliest_times(
    mean: Floats, root: Floats, radius_m: float, half_height_m: float, horizon_s: float
) -> tuple[float, float]:
    """When a conflict is likeliest, and when it first becomes about that likely."""
    step_s = horizon_s / _GRID_STEPS
    margins = np.empty(_GRID_STEPS + 1)
    best = 0
    for index in range(_GRID_STEPS + 1):
        margins[index] = _margin(mean, root, radius_m, half_height_m, index * step_s)
        if margins[index] < margins[best]:
            best = index
    peak_s, least = best * step_s, margins[best]
    reach_s = step_s
    for _ in range(_HALVINGS):
        reach_s *= 0.5
        for t_s in (max(peak_s - reach_s, 0.0), min(peak_s + reach_s, horizon_s)):
            margin = _margin(mean, root, radius_m, half_height_m, t_s)
            if margin < least:
                peak_s, least = t_s, margin

    # If the mean path enters the zone this is the moment of entry. On its very edge counts as in.
    onset_margin = max(1.1 * least, 1e-3)
    index = 0
    while index * step_s < peak_s and margins[index] > onset_margin:
        index += 1
    before_s, onset_s = max(index - 1, 0) * step_s, min(index * step_s, peak_s)
    for _ in range(_HALVINGS):
        middle_s = 0.5 * (before_s + onset_s)
        if _margin(mean, root, radius_m, half_height_m, middle_s) > onset_margin:
            before_s = middle_s
        else:
            onset_s = middle_s
    return peak_s, onset_s


@kernel
def _fit_scale(start_m: float, middle_m: float, end_m: float, span_s: float, out: Floats) -> None:
    """A quadratic near three values. As a Bézier curve with positive points, it stays positive."""
    least_m = 1e-3 * max(start_m, middle_m, end_m)
    start_m, end_m = max(start_m, least_m), max(end_m, least_m)
    control_m = max(2.0 * middle_m - 0.5 * (start_m + end_m), least_m)
    span_s = max(span_s, 1e-3)
    out[0] = start_m
    out[1] = 2.0 * (control_m - start_m) / span_s
    out[2] = (start_m - 2.0 * control_m + end_m) / span_s**2


@kernel
def _fit_scales(mean: Floats, root: Floats, peak_s: float, horizon_s: float, out: Floats) -> None:
    """Standard deviation against time: three horizontal coefficients, then three vertical.

    Any positive scales give the same Pc. These lead the levels to the likeliest conflict.
    """
    east, north = _direction(mean, peak_s)
    sigmas_m = np.ones((2, 3))
    for index in range(3):
        t_s = 0.5 * index * horizon_s
        sigmas_m[0, index] = _horizontal(mean, root, east, north, t_s)[1]
        if len(mean) == 9:
            sigmas_m[1, index] = _vertical(mean, root, t_s)[1]
    for axis in range(2):
        start_m, middle_m, end_m = sigmas_m[axis]
        _fit_scale(start_m, middle_m, end_m, horizon_s, out[3 * axis :])

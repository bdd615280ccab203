"""Whether an aircraft's recent fixes agree: with their stated noise, and with their own velocities.

Both tests look only at the fixes, so they hold through any manoeuvre and for either filter. They
take a table with a row a fix, oldest first, and NaN for what a fix leaves out.
"""

import math

import numpy as np

from estimators.jit import Floats, clamp, inlined, kernel

# The columns: the time, and then east, north and up of each.
TIME, POSITION, VELOCITY, SIGMA_M, SIGMA_MPS, COLUMNS = 0, 1, 4, 7, 10, 13

# Over a longer span, a manoeuvre departs from a cubic and looks like noise.
_LONGEST_CUBIC_S = 12.5
_LEAST_RESIDUALS = 10
_MEDIAN_IN_SIGMAS = 0.6745
# So few residuals measure the noise only roughly, so a smaller excess over that stated is chance.
_PLAIN_EXCESS = 2.0

# The numbers of fixes that are compared: a gross error shows in few, and a slight one in many.
_WINDOWS = (5, 9, 17, 33)
LEAST_FIXES, MOST_FIXES = 4, _WINDOWS[-1]
# One step this far from the others is a spike or a jump, and no sign of a wrong velocity.
_JUMP_SIGMAS = 4.0
# What a manoeuvre that begins and ends between two fixes can hide, a second cubed.
_LEVEL_SWAY_MPS3, _VERTICAL_SWAY_MPS3 = 0.15, 0.02
# No traffic changes its climb by this much in a second, or by twice this between two fixes.
_IMPOSSIBLE_PULL_MPS2 = 15.0
# A reported velocity may trail the position by about this.
_LAG_S = 1.0
# Errors too small to matter: a speed, and a share of the speed, as from a spherical Earth.
_LEVEL_FLOOR, _VERTICAL_FLOOR = (0.3, 0.01), (0.2, 0.04)
# A speed that is out by a few times this share is allowed for, but is still worth having.
_SPEED_SHARE = 0.03
# The latency that is not in the stamps wanders by this many times its usual size.
_LATENCY_WANDER = 2.0
# An error of velocity counts as real by what it has beyond this, as chi-square an axis.
_CHANCE = 5.0
# A vertical rate with more slow error than this is worse than none, whatever is usual for it.
_USEFUL_CLIMB_ERROR_MPS = 0.4

# The noise as a multiple of that stated, and the velocity's sure error. Each is level, then up.
Findings = tuple[float, float, float, float]
ALL_AS_STATED: Findings = (1.0, 1.0, 0.0, 0.0)


@inlined
def _median(values: Floats, count: int) -> float:
    """Sorts the first `count` in place. For so few, insertion beats numba's sort."""
    for index in range(1, count):
        value, place = values[index], index
        while place > 0 and values[place - 1] > value:
            values[place] = values[place - 1]
            place -= 1
        values[place] = value
    return float(0.5 * (values[(count - 1) // 2] + values[count // 2]))


@kernel
def scatter(fixes: Floats, axis: int) -> float:
    """The noise of position as a multiple of that stated, or 0 with too few fixes to tell.

    Each fix is compared with the cubic through its four neighbours.
    """
    residuals, count = np.empty(len(fixes)), 0
    t, place_m, sigma_m = fixes[:, TIME], fixes[:, POSITION + axis], fixes[:, SIGMA_M + axis]
    for middle in range(2, len(fixes) - 2):
        error_m, variance_m2 = 0.0, sigma_m[middle] ** 2
        for near in (middle - 2, middle - 1, middle + 1, middle + 2):
            weight = 1.0
            for other in (middle - 2, middle - 1, middle + 1, middle + 2):
                if other != near:
                    weight *= (t[middle] - t[other]) / (t[near] - t[other])
            error_m += weight * (place_m[middle] - place_m[near])
            variance_m2 += (weight * sigma_m[near]) ** 2
        if t[middle + 2] - t[middle - 2] <= _LONGEST_CUBIC_S and not math.isnan(error_m):
            residuals[count] = abs(error_m) / math.sqrt(variance_m2)
            count += 1
    if count < _LEAST_RESIDUALS:
        return 0.0
    return _median(residuals, count) / _MEDIAN_IN_SIGMAS


@kernel
def _velocity_error(
    fixes: Floats, axis: int, noise_ratio: float, drift_m2ps: float
) -> tuple[float, float]:
    """How fast the positions move away from where the velocities lead, and the variance of that."""
    t, place_m, speed_mps = fixes[:, TIME], fixes[:, POSITION + axis], fixes[:, VELOCITY + axis]
    sigma_m, sigma_mps = fixes[:, SIGMA_M + axis], fixes[:, SIGMA_MPS + axis]
    sway_mps3 = _VERTICAL_SWAY_MPS3 if axis == 2 else _LEVEL_SWAY_MPS3
    steps = len(fixes) - 1
    rates_mps, ordered_mps = np.empty((2, steps))
    for step in range(steps):
        flown_mps = (place_m[step + 1] - place_m[step]) / (t[step + 1] - t[step])
        rates_mps[step] = flown_mps - 0.5 * (speed_mps[step] + speed_mps[step + 1])
        ordered_mps[step] = rates_mps[step]
    usual_mps = _median(ordered_mps, steps)

    # A weighted least-squares line through the summed steps, which starts anew after each jump.
    # To bridge one would put its two fixes' noise into all that follow.
    weights = 1 / (noise_ratio * sigma_m[0]) ** 2
    off_m = walk_m2 = sum_t = sum_tt = sum_m = sum_tm = 0.0
    for step in range(steps):
        dt, since_s = t[step + 1] - t[step], t[step + 1] - t[0]
        turned_mps = speed_mps[step + 1] - speed_mps[step]
        step_m2 = dt * dt * (sigma_mps[step] * sigma_mps[step + 1] + turned_mps**2 / 12)
        step_m2 += (sway_mps3 * dt**3) ** 2 + drift_m2ps * dt
        noise_m2 = noise_ratio**2 * (sigma_m[step] ** 2 + sigma_m[step + 1] ** 2)
        odd_m = (rates_mps[step] - usual_mps) * dt
        if odd_m**2 > _JUMP_SIGMAS**2 * (noise_m2 + step_m2):
            sum_tt, sum_tm = sum_tt - sum_t**2 / weights, sum_tm - sum_t * sum_m / weights
            weights = sum_t = sum_m = off_m = 0.0
        else:
            off_m += dt * rates_mps[step]
        walk_m2 += step_m2
        weight = 1 / (noise_ratio * sigma_m[step + 1]) ** 2
        weights += weight
        sum_t, sum_tt = sum_t + weight * since_s, sum_tt + weight * since_s**2
        sum_m, sum_tm = sum_m + weight * off_m, sum_tm + weight * since_s * off_m
    spread = max(sum_tt - sum_t**2 / weights, 1e-9 * sum_tt + 1e-12)
    walk_m2 = 1.2 * walk_m2 + (_LAG_S * (speed_mps[-1] - speed_mps[0])) ** 2
    return (sum_tm - sum_t * sum_m / weights) / spread, 1 / spread + walk_m2 / (t[-1] - t[0]) ** 2


@kernel
def _has_impossible_pull(fixes: Floats) -> bool:
    t, climb_mps, sigma_mps = fixes[:, TIME], fixes[:, VELOCITY + 2], fixes[:, SIGMA_MPS + 2]
    for step in range(len(fixes) - 1):
        allowed_mps = _JUMP_SIGMAS * math.hypot(sigma_mps[step], sigma_mps[step + 1])
        allowed_mps += _IMPOSSIBLE_PULL_MPS2 * clamp(t[step + 1] - t[step], 1.0, 2.0)
        if abs(climb_mps[step + 1] - climb_mps[step]) > allowed_mps:
            return True
    return False


@kernel
def contradiction(
    fixes: Floats,
    is_vertical: bool,
    noise_ratio: float,
    drift_m2ps: float,
    slow_mps: float,
    latency_s: float,
) -> tuple[float, float]:
    """The evidence that the velocities are wrong, as chi-square, and by how much they surely are.

    The last three are errors that the source is known to have, which are no contradiction.
    """
    first, end = (2, 3) if is_vertical else (0, 2)
    usable, count = np.empty_like(fixes), 0
    for fix in fixes:
        if not math.isnan(fix[POSITION + first] + fix[VELOCITY + first]):
            for column in range(COLUMNS):
                usable[count, column] = fix[column]
            count += 1
    if count < LEAST_FIXES:
        return 0.0, 0.0
    if is_vertical and _has_impossible_pull(usable[max(count - _WINDOWS[0], 0) : count]):
        return math.inf, 0.0
    floor_mps, floor_share = _VERTICAL_FLOOR if is_vertical else _LEVEL_FLOOR
    known_m2ps2 = slow_mps**2 + floor_mps**2
    for axis in range(first, end):
        known_m2ps2 += (floor_share * usable[count - 1, VELOCITY + axis]) ** 2

    worst = excess_m2ps2 = 0.0
    for size in _WINDOWS:
        window = usable[max(count - size, 0) : count]
        chi_square = gross = squared = 0.0
        for axis in range(first, end):
            error_mps, variance = _velocity_error(window, axis, noise_ratio, drift_m2ps)
            speed_mps, span_s = window[-1, VELOCITY + axis], window[-1, TIME] - window[0, TIME]
            variance += (_LATENCY_WANDER * latency_s * speed_mps / span_s) ** 2
            tolerated_mps = _SPEED_SHARE * speed_mps
            chi_square += error_mps**2 / (variance + known_m2ps2)
            gross += error_mps**2 / (variance + known_m2ps2 + tolerated_mps**2)
            squared += error_mps**2
        worst = max(worst, gross)
        if chi_square > _CHANCE * (end - first):
            excess_m2ps2 = max(excess_m2ps2, squared * (1 - _CHANCE * (end - first) / chi_square))
        if size >= count:
            break
    return worst, math.sqrt(excess_m2ps2)


@kernel
def examine(
    fixes: Floats,
    bias_m: float,
    east_drift_m2ps: float,
    north_drift_m2ps: float,
    up_drift_m2ps: float,
    slow_level_mps: float,
    slow_up_mps: float,
    latency_s: float,
) -> tuple[float, float, Findings]:
    """The evidence against the horizontal velocities and the vertical, given the slow errors."""
    level, up = max(scatter(fixes, 0), scatter(fixes, 1)), scatter(fixes, 2)
    # Until the noise has been measured, none of the stated error is sure to be slow.
    noise_ratio = (
        max(level, 1.0) if level else math.sqrt(1 + 0.5 * (bias_m / fixes[-1, SIGMA_M]) ** 2)
    )
    drift_m2ps = max(east_drift_m2ps, north_drift_m2ps)
    sideways, level_mps = contradiction(
        fixes, False, noise_ratio, drift_m2ps, slow_level_mps, latency_s
    )
    slow_up_mps = min(slow_up_mps, _USEFUL_CLIMB_ERROR_MPS)
    upright, up_mps = contradiction(
        fixes, True, max(up, 1.0), up_drift_m2ps, slow_up_mps, latency_s
    )
    level, up = level if level > _PLAIN_EXCESS else 1.0, up if up > _PLAIN_EXCESS else 1.0
    return sideways, upright, (level, up, level_mps, up_mps)

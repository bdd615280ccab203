"""The closest approach, the bound and the input checks."""

import numpy as np
import pytest
from numpy.polynomial import Polynomial

from estimators import Encounter, MonteCarloRun, SubsetRun
from tests.cases import CASES, encounter


def exact_miss_m(state, half_height_m, horizon_s):
    """By numpy's polynomial roots: the least range while within the zone's height."""
    x, y, z = (Polynomial(axis * [1, 1, 0.5]).trim() for axis in state.reshape(3, 3))
    polynomials = [(x * x + y * y).deriv()]
    if half_height_m:
        polynomials += [z - half_height_m, z + half_height_m]
    roots = np.concatenate([polynomial.trim().roots() for polynomial in polynomials])
    times = np.r_[0, horizon_s, roots.real.clip(0, horizon_s)]
    if half_height_m:
        times = times[abs(z(times)) <= half_height_m + 1e-6]
    return np.hypot(x(times), y(times)).min(initial=np.inf)


@pytest.mark.parametrize("half_height_m", [None, 30.0])
def test_miss_distance_is_exact_at_every_scale(half_height_m):
    rng = np.random.default_rng(1)
    finite = 0
    for _ in range(100):
        sigmas = np.tile([500, 40, 3], 3) * np.repeat([1, 1, 0.1], 3)
        sigmas *= np.tile(rng.choice([0, 1e-3, 0.1, 1, 1, 1, 10], 3), 3)
        horizon_s = rng.choice([1, 30, 120])
        problem = Encounter(
            np.zeros(9),
            np.diag(sigmas**2),
            radius_m=150,
            half_height_m=half_height_m,
            horizon_s=horizon_s,
        )
        points = rng.standard_normal((problem.dimension, 24))
        states = np.zeros((9, 24))
        states[: problem.dimension] = problem._root @ points
        expected_m = np.array([exact_miss_m(s, half_height_m, horizon_s) for s in states.T])
        assert problem._outcomes(points) == pytest.approx(expected_m, rel=1e-5, abs=0.02)
        assert np.array_equal(problem._response().evaluate(points) <= 0, expected_m <= 150)
        finite += np.isfinite(expected_m).sum()
    assert finite > 1000


def certain(mean, **zone):
    return Encounter(mean, np.zeros((len(mean),) * 2), radius_m=100, horizon_s=30, **zone)


@pytest.mark.parametrize(
    ("problem", "conflict"),
    [
        # Inside for 3 ms: sampling the path at 20 Hz would step over it.
        (certain([-3010, 300, 0, 99.999, 0, 0]), True),
        (certain([-3010, 300, 0, 100.001, 0, 0]), False),
        (certain([100, 0, 0, 0, 0, 0]), True),
        # Level with the zone at first and over it later, but never both at once.
        (certain([-1000, 50, 0, 0, 0, 0, 0, 10, 0], half_height_m=30), False),
        (certain([-1000, 50, 0, 0, 0, 0, -200, 10, 0], half_height_m=30), True),
        (certain([-1000, 50, 0, 0, 0, 0, 0, 10, 0]), True),
    ],
)
def test_zero_variance_ends_cleanly(problem, conflict):
    rng = np.random.default_rng(2)
    estimate = SubsetRun(problem, rng).finish()
    assert estimate.status == ("converged" if conflict else "floor")
    assert estimate.pc == pytest.approx(1 if conflict else 1e-12, rel=1e-9, abs=0)
    assert MonteCarloRun(problem, rng, samples=100).finish().pc == conflict


def test_the_bound_is_never_below_the_truth():
    for case in CASES.values():
        assert encounter(case).upper_bound() >= case["reference_pc"]
    rng, telling = np.random.default_rng(3), 0
    for _ in range(300):
        root = rng.standard_normal((9, 9)) * np.tile([5, 1, 0.1], 3)[:, None]
        mean = rng.standard_normal(9) * [400, 25, 1, 400, 25, 1, 80, 3, 0.1]
        problem = Encounter(mean, root @ root.T, radius_m=150, half_height_m=30, horizon_s=30)
        counted = MonteCarloRun(problem, rng, samples=20_000).finish()
        assert problem.upper_bound() >= counted.pc - 4 * counted.pc * counted.relative_error
        telling += counted.pc > 0 and problem.upper_bound() < 1
    assert telling > 20


def test_a_distant_aircraft_gets_the_floor_with_no_sampling():
    case = CASES["adsb-above-1"] | {"mean": [30_000, -100, 0, 0, 0, 0, 0, 0, 0]}
    estimate = SubsetRun(encounter(case), np.random.default_rng(4)).finish()
    assert (estimate.status, estimate.samples) == ("floor", 0)
    assert estimate.pc == pytest.approx(1e-12, rel=1e-9, abs=0)


def test_time_to_go_is_the_entry_of_the_mean_path():
    problem = Encounter([-2100, 100, 0, 0, 0, 0], np.eye(6), radius_m=100, horizon_s=30)
    assert problem.time_to_go_s() == pytest.approx(20, abs=0.01)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"mean": [0] * 5}, "6 or 9"),
        ({"mean": [np.nan] * 6}, "mean must be finite"),
        ({"cov": np.eye(9)}, "6 by 6"),
        ({"cov": -np.eye(6)}, "positive semi-definite"),
        ({"cov": np.ones((6, 6)) - 0.5 * np.eye(6)}, "positive semi-definite"),
        ({"cov": np.triu(np.ones((6, 6)))}, "symmetric"),
        ({"cov": np.full((6, 6), np.nan)}, "finite"),
        ({"cov": np.diag([np.inf] * 6)}, "finite"),
        ({"radius_m": 0}, "radius_m"),
        ({"horizon_s": -1}, "horizon_s"),
        ({"half_height_m": 30}, "vertical states"),
    ],
)
def test_bad_input_is_named(change, cause):
    with pytest.raises(ValueError, match=cause):
        encounter(CASES["head-on-1"] | change)

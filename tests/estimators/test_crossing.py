"""Importance sampling and the crossing rate, against references and direct counts."""

import numpy as np
import pytest

from estimators import CrossingRun, Encounter, ImportanceRun, MonteCarloRun
from saa.engine import Engine
from saa.errors import UserError
from saa.settings import Settings
from tests.cases import CASES, encounter
from tests.streams import head_on, reports


def test_the_reference_cases():
    rng, held, bounds = np.random.default_rng(1), [], []
    for case in CASES.values():
        truth, problem = case["reference_pc"], encounter(case)
        estimates = [ImportanceRun(problem, rng).finish() for _ in range(100)]
        errors = np.array([estimate.pc for estimate in estimates]) / truth - 1
        assert np.sqrt(np.mean(errors**2)) <= 0.05
        assert abs(errors.mean()) <= 4 * np.hypot(errors.std() / 10, case["reference_rel_se"])
        held += [estimate.pc_low <= truth <= estimate.pc_high for estimate in estimates]
        bounds.append(CrossingRun(problem).finish().pc / truth)
    assert np.mean(held) >= 0.9
    assert 0.98 <= min(bounds) <= max(bounds) <= 1.1


def flat(mean, sigmas, horizon_s=40):
    return Encounter(mean, np.diag(sigmas) ** 2, radius_m=100, horizon_s=horizon_s)


def solid(mean, sigmas):
    return Encounter(mean, np.diag(sigmas) ** 2, radius_m=100, half_height_m=30, horizon_s=40)


# It passes through, brakes, and comes back through.
TWICE = flat([-400, 60, -3.5, 60, 0, 0], [5, 1, 0.05, 40, 1, 0.02])


@pytest.mark.parametrize(
    "problem",
    [
        TWICE,
        flat([-600, 100, -5, 250, 0, 0], [5, 1, 0.05, 30, 2, 0.2]),
        flat([90, 5, 0, 0, 0, 0], [20, 1, 0.1] * 2),
        flat([-2000, 100, 0, 101, 0, 0], [0.5, 0.01, 0] * 2),
        flat([-2000, 100, 0, 100.00001, 0, 0], [1e-5, 0, 0] * 2),
        flat([-2000, 100, 0, 150, 0, 0], [0, 0, 0, 30, 0, 0]),
        solid([0, 0, 0, 50, 0, 0, 200, -3, 0], [20, 1, 0] * 2 + [10, 1, 0]),
        solid([-2000, 100, 0, 200, 0, 0, 0, 0, 0], [20, 2, 0] * 2 + [0, 0, 0]),
    ],
    ids=["twice", "two passes", "inside", "narrow", "all but certain", "singular", "lid", "level"],
)
def test_hard_shapes_agree_with_a_direct_count(problem):
    rng = np.random.default_rng(2)
    counted = MonteCarloRun(problem, rng, samples=2_000_000).finish()
    assert counted.relative_error < 0.02
    pcs = np.array([ImportanceRun(problem, rng).finish().pc for _ in range(100)])
    error = np.hypot(pcs.std() / 10, counted.pc * counted.relative_error)
    assert abs(pcs.mean() - counted.pc) <= 4 * error + 0.003 * counted.pc  # Cells left out.
    assert CrossingRun(problem).finish().pc_high >= counted.pc_low


def test_the_bound_counts_second_entries_and_importance_sampling_does_not():
    rng = np.random.default_rng(3)
    assert (
        CrossingRun(TWICE).finish().pc > 1.1 * ImportanceRun(TWICE, rng, samples=5000).finish().pc
    )


def test_it_is_anytime_and_has_a_floor():
    run = ImportanceRun(encounter(CASES["radar-4"]), np.random.default_rng(4))
    run.advance(50)
    assert (run.estimate().status, run.estimate().samples) == ("partial", 50)
    assert run.finish().samples == 200
    distant = CrossingRun(flat([1e5, 0, 0, 0, 0, 0], [1] * 6)).finish()
    assert (distant.status, distant.pc) == ("floor", 1e-12)


@pytest.mark.parametrize("method", ["importance", "crossing"])
def test_the_engine_takes_them_at_constant_acceleration_only(method):
    settings = Settings().updated({"estimator": {"method": method}})
    with pytest.raises(UserError, match="needs the model constant-acceleration"):
        Engine(settings)
    engine = Engine(settings.updated({"model": {"name": "constant-acceleration"}}))
    seen = [report.intruders[0] for report in reports(engine, head_on(range(30)))]
    assert (seen[15].alert, seen[15].pc_status, seen[-1].alert) == ("warning", "converged", "none")
    assert seen[25].pc > 0.95

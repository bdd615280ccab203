"""A run can be read, stopped and capped at any point."""

import gc

import numpy as np
import pytest

from estimators import GeneralProblem, MonteCarloRun, SmcRun, SubsetRun
from tests.cases import CASES, encounter

RARE = CASES["head-on-4"]


@pytest.mark.parametrize("start", [SubsetRun, MonteCarloRun])
def test_every_moment_has_an_answer_that_does_not_understate(start):
    run = start(encounter(RARE), np.random.default_rng(1))
    pieces = 0
    while not run.done:
        estimate = run.estimate()
        assert estimate.status == "partial"
        assert 0 <= estimate.pc_low <= estimate.pc <= estimate.pc_high <= 1
        assert estimate.pc_high >= RARE["reference_pc"]
        run.advance(100)
        assert 0 < run.estimate().samples - estimate.samples <= 256
        pieces += 1
    assert pieces >= 40
    assert run.estimate().status != "partial"


def test_a_piece_never_runs_past_a_level():
    run = SubsetRun(encounter(RARE), np.random.default_rng(2))
    for level in range(1, 5):
        run.advance()
        assert run.estimate().levels == level
        assert run.estimate().samples == 1000 + 900 * (level - 1)


@pytest.mark.parametrize("max_levels", [1, 2, 3])
@pytest.mark.parametrize("start", [SubsetRun, SmcRun])
def test_the_level_cap_gives_the_floor(start, max_levels):
    problem = GeneralProblem(lambda u: 7 - u[:, 0], 1)
    estimate = start(problem, np.random.default_rng(3), max_levels=max_levels).finish()
    assert (estimate.status, estimate.levels, estimate.pc_low) == ("floor", max_levels, 0)
    assert estimate.pc == pytest.approx(0.1 ** (max_levels - 1) / 1000, rel=1e-9)


def test_monte_carlo_with_no_hit_is_not_called_converged():
    estimate = MonteCarloRun(encounter(RARE), np.random.default_rng(4), samples=1000).finish()
    assert (estimate.pc, estimate.status) == (0, "floor")
    assert estimate.pc_high == pytest.approx(1 - 0.025 ** (1 / 1000))


def test_the_seed_alone_decides_the_answer():
    first, again, other = (
        SubsetRun(encounter(RARE), np.random.default_rng(seed)).finish() for seed in (5, 5, 6)
    )
    assert first == again != other


def test_ties_are_counted_fairly():
    """A staircase: every level's cut falls among equal responses."""
    problem = GeneralProblem(lambda u: np.ceil(2 * (4 - u[:, 0])), 1)
    rng = np.random.default_rng(7)
    ratios = np.array([SubsetRun(problem, rng).finish().pc for _ in range(200)]) / 3.1671e-5
    assert abs(ratios.mean() - 1) <= 4 * ratios.std() / np.sqrt(len(ratios))


@pytest.mark.parametrize("value", [1.0, np.inf])
@pytest.mark.parametrize("start", [SubsetRun, SmcRun])
def test_a_plateau_claims_no_more_than_was_seen(start, value):
    problem = GeneralProblem(lambda u: np.full(len(u), value), 2)
    estimate = start(problem, np.random.default_rng(8)).finish()
    assert (estimate.status, estimate.pc) == ("floor", 1e-3)


@pytest.mark.parametrize(
    ("function", "error", "cause"),
    [
        (lambda u: 1 // 0, ZeroDivisionError, "division"),
        (lambda u: u, ValueError, "shape"),
        (lambda u: u[:, 0] * np.nan, ValueError, "NaN"),
    ],
)
@pytest.mark.parametrize("start", [SubsetRun, SmcRun, MonteCarloRun])
def test_a_faulty_function_raises_through_the_compiled_code(start, function, error, cause):
    with pytest.raises(error, match=cause):
        start(GeneralProblem(function, 2), np.random.default_rng(9)).finish()


@pytest.mark.parametrize("start", [SubsetRun, SmcRun, MonteCarloRun])
def test_a_run_outlives_its_problem(start):
    def problem():
        return GeneralProblem(lambda u: 2 - u[:, 0], 2)

    kept = problem()
    run = start(problem(), np.random.default_rng(9))
    gc.collect()
    others = [GeneralProblem(lambda u: u[:, 0] - 9, 2) for _ in range(50)]  # They take its memory.
    assert run.finish() == start(kept, np.random.default_rng(9)).finish()
    del others


@pytest.mark.parametrize(
    "settings", [{"samples": 5}, {"level_probability": 0.3}, {"max_levels": 0}], ids=str
)
def test_bad_settings_are_named(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        SubsetRun(encounter(RARE), np.random.default_rng(10), **settings)

"""The estimators against reference values, closed forms and brute force."""

import numpy as np
import pytest
from scipy import stats

from estimators import Encounter, GeneralProblem, MonteCarloRun, SmcRun, SubsetRun
from estimators.sampling._normals import fill_normals, new_counter
from estimators.sampling.pooled import PooledRun
from tests.cases import CASES, GENERAL, encounter

RUNS = 100


def score(problem, truth, rng, start=SubsetRun, runs=RUNS):
    """Check the mean, and return the shares within a factor of 3 and within their interval."""
    estimates = [start(problem, rng).finish() for _ in range(runs)]
    ratios = np.array([estimate.pc for estimate in estimates]) / truth
    assert abs(ratios.mean() - 1) <= 0.1 + 3 * ratios.std(ddof=1) / np.sqrt(runs)
    held = [estimate.pc_low <= truth <= estimate.pc_high for estimate in estimates]
    return np.mean(abs(np.log(ratios)) <= np.log(3)), np.mean(held), ratios.mean()


@pytest.mark.parametrize(("start", "runs"), [(SubsetRun, RUNS), (SmcRun, 25)])
def test_reference_cases(start, runs):
    how = np.random.default_rng(1), start, runs
    scores = np.array([score(encounter(c), c["reference_pc"], *how) for c in CASES.values()])
    within_factor, held, mean_ratio = scores.mean(axis=0)
    assert len(scores) == 44
    assert within_factor >= 0.95
    assert 0.90 <= held <= 0.98  # An interval that is far too wide is no use either.
    assert abs(mean_ratio - 1) <= 4 * scores[:, 2].std() / np.sqrt(len(scores))


@pytest.mark.parametrize(("start", "runs"), [(SubsetRun, RUNS), (SmcRun, 25)])
def test_general_problems(start, runs):
    how = np.random.default_rng(2), start, runs
    scores = [score(GeneralProblem(g, size), truth, *how) for g, size, truth in GENERAL.values()]
    within_factor, held, _ = np.mean(scores, axis=0)
    assert within_factor >= 0.95
    assert held >= 0.90


@pytest.mark.parametrize("name", [n for n, case in CASES.items() if case["reference_pc"] > 1e-4])
def test_monte_carlo_agrees_with_the_reference(name):
    case, samples = CASES[name], 1_000_003
    truth = case["reference_pc"]
    estimate = MonteCarloRun(encounter(case), np.random.default_rng(3), samples=samples).finish()
    error = np.hypot(np.sqrt(truth / samples), truth * case["reference_rel_se"])
    assert abs(estimate.pc - truth) <= 4 * error
    assert estimate.samples == samples


def test_monte_carlo_interval_is_the_exact_binomial_one():
    problem = GeneralProblem(lambda u: 2 - u[:, 0], 1)
    estimate = MonteCarloRun(problem, np.random.default_rng(4), samples=777).finish()
    exact = stats.binomtest(round(estimate.pc * 777), 777).proportion_ci()
    assert (estimate.pc_low, estimate.pc_high) == pytest.approx(tuple(exact))


def test_a_near_but_receding_intruder_does_not_hide_a_later_conflict():
    """Its closest point is now, for nearly every sample, and says nothing of a turn back."""
    sigmas = [5, 1, 0.3] * 2
    problem = Encounter([190, 22, 0, 0, 0, 0], np.diag(sigmas) ** 2, radius_m=152.4, horizon_s=90)
    rng = np.random.default_rng(5)
    truth = MonteCarloRun(problem, rng, samples=4_000_000).finish()
    assert truth.relative_error < 0.02
    within_factor, _, _ = score(problem, truth.pc, rng)
    assert within_factor >= 0.95


def test_miss_distances_follow_the_rice_distribution():
    """With no motion, the miss distance is the length of a Gaussian vector."""
    cov = np.diag([100.0, 0, 0, 100, 0, 0]) ** 2
    problem = Encounter([600, 0, 0, 0, 0, 0], cov, radius_m=100, horizon_s=10)
    rng, distances_m = np.random.default_rng(6), np.array([110, 200, 300, 450, 600, 800])
    curves = []
    for _ in range(RUNS):
        run = SubsetRun(problem, rng, keep_distribution=True)
        estimate = run.finish()
        miss_m, probability = run.distribution()
        assert probability[-1] == pytest.approx(1)
        assert probability[np.searchsorted(miss_m, 100) - 1] == pytest.approx(estimate.pc)
        curves.append(probability[np.searchsorted(miss_m, distances_m) - 1])
    error = np.std(curves, axis=0) / np.sqrt(RUNS)
    assert np.all(abs(np.mean(curves, axis=0) - stats.rice.cdf(distances_m / 100, 6)) <= 4 * error)


def test_pooling_tightens_the_interval_and_keeps_it_honest():
    case, rng = CASES["radar-3"], np.random.default_rng(7)
    problem = encounter(case)
    pooled = [
        PooledRun(lambda: SubsetRun(problem, rng), precision=0.12, max_runs=50).finish()
        for _ in range(200)
    ]
    assert max(estimate.relative_error for estimate in pooled) <= 0.12
    assert min(estimate.samples for estimate in pooled) > 30_000
    held = np.mean([e.pc_low <= case["reference_pc"] <= e.pc_high for e in pooled])
    assert held >= 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(pooled))


def test_normals_are_normal_into_the_tails_and_independent():
    normals = np.empty(8_000_000, np.float32)
    fill_normals(new_counter(np.random.default_rng(8)), normals)
    edges = np.r_[-np.inf, np.linspace(-4.5, 4.5, 91), np.inf]
    counts, _ = np.histogram(normals, edges)
    assert stats.chisquare(counts, np.diff(stats.norm.cdf(edges)) * normals.size).pvalue > 1e-3
    for lag in (1, 2, 104, normals.size // 2):
        for values in (normals, normals**2):
            correlation = np.corrcoef(values[:-lag], values[lag:])[0, 1]
            assert abs(correlation) < 4 / np.sqrt(normals.size - lag)

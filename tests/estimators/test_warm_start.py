"""Runs that learn from each other, against closed forms and direct counts."""

import numpy as np
import pytest
from scipy.stats import chi, norm

from estimators import (
    Aircraft,
    Behaviour,
    GeneralProblem,
    Leg,
    ManoeuvringEncounter,
    MonteCarloRun,
    SubsetRun,
)
from estimators.sampling.warm import WarmStart
from estimators.vector_math import normal_between

TRACKED = np.diag([4, 0.4, 0.2, 4, 0.4, 0.2, 3, 0.25, 0.08]) ** 2
LIVELY = Behaviour(
    second_turn_share=0.5, second_climb_mps=0.5, relevel_share=0.3, climb_keep=0.4, move_mps=3
)


def two_ways(first, second):
    """Two half-spaces, one of them aslant, among 20 numbers."""
    problem = GeneralProblem(
        lambda u: np.minimum(first - (u[:, 0] + u[:, 1]) / 2**0.5, second + u[:, 2]), 20
    )
    return problem, 1 - norm.cdf(first) * norm.cdf(second)


def first_answer(warm, problem, t=0.0):
    run = warm.start(problem, t)
    while not run.answered:
        run.advance()
    return run.estimate()


def follow(cases, series, answer=first_answer):
    """Each series' answers over the truth, whether they hold it, and their samples."""
    rows = []
    for seed in range(series):
        warm = WarmStart(np.random.default_rng(seed))
        for step, (problem, truth) in enumerate(cases):
            found = answer(warm, problem, step / 20)
            rows.append((found.pc / truth, found.pc_low <= truth <= found.pc_high, found.samples))
    return np.array(rows).reshape(series, len(cases), 3).transpose(2, 0, 1)


def assert_true_in_the_mean(ratios, allowed=0.03):
    """Steps share particles, so only the series are independent."""
    means = ratios.mean(axis=1)
    assert abs(means.mean() - 1) <= allowed + 4 * means.std(ddof=1) / np.sqrt(len(means))


def test_one_way_gives_place_to_another():
    cases = [two_ways(4 + s, 5 - s) for s in np.linspace(0, 1, 100)]
    ratios, held, samples = follow(cases, 8, lambda warm, *now: warm.start(*now).finish())
    assert_true_in_the_mean(ratios)
    assert held.mean() >= 0.9
    # A cold run takes 4,600 samples here, and scatters by 35%.
    assert np.mean((ratios - 1) ** 2) * samples.mean() < 0.1 * 0.35**2 * 4600


@pytest.mark.parametrize("second", [3.0, 4.0])
def test_a_new_way_is_found_at_once_though_the_old_is_unchanged(second):
    ratios, held, _ = follow([two_ways(4.5, 9)] * 10 + [two_ways(4.5, second)], 30)
    assert_true_in_the_mean(ratios[:, -1:])
    assert ratios[:, -1].min() > 1 / 3
    assert held[:, -1].mean() >= 0.8


def test_from_the_floor_to_certainty_and_back():
    warm, distances = WarmStart(np.random.default_rng(1)), np.linspace(9, -4, 131)
    for distance in (*distances, *distances[::-1]):
        problem, truth = two_ways(distance, 20)
        truth, found = norm.sf(distance), first_answer(warm, problem)
        if truth > 1e-9:
            assert (found.status, 1 / 3 < found.pc / truth < 3) == ("converged", True)
        elif truth < 1e-13:
            assert (found.status, found.pc) == ("floor", pytest.approx(1e-12))
        assert 0 <= found.pc_low <= found.pc <= found.pc_high <= 1


def test_where_no_proposal_serves_the_cold_answer_stands():
    """A thin shell has no part that Gaussians could follow."""
    shell = GeneralProblem(lambda u: abs(np.linalg.norm(u, axis=1) - 4) - 1e-4, 16)
    warm, truth = WarmStart(np.random.default_rng(2)), 2e-4 * chi.pdf(4, 16)
    found = [first_answer(warm, shell) for _ in range(30)]
    assert np.mean([one.levels > 0 for one in found]) > 0.8
    assert np.median([one.pc for one in found]) == pytest.approx(truth, rel=0.6)


def test_a_dropped_search_is_begun_again_and_nothing_unfinished_looks_calm():
    warm = WarmStart(np.random.default_rng(3))
    first_answer(warm, two_ways(5.5, 9)[0])
    problem, truth = two_ways(5.5, 3.5)
    for pieces in (1, 2, 3):
        run = warm.start(problem, 0.0)
        for _ in range(pieces):
            run.advance()
        assert (run.estimate().status, run.estimate().pc_high >= truth) == ("partial", True)
    assert first_answer(warm, problem).pc == pytest.approx(truth, rel=0.5)


def test_spare_time_reaches_the_set_precision():
    problem, truth = two_ways(4, 4.2)
    warm = WarmStart(np.random.default_rng(4), precision=0.02, max_runs=200)
    found = warm.start(problem, 0.0).finish()
    assert found.relative_error <= 0.02
    assert found.pc == pytest.approx(truth, rel=4 * 0.02)


def flown(mean, own=(), behaviour=LIVELY, cov=TRACKED, bias_m=0.0, **zone):
    zone = {"radius_m": 152.4, "half_height_m": 30.48, "horizon_s": 30} | zone
    ownship = Aircraft([0, 0, 0, 0, 20, 0, 0, 0, 0], TRACKED, plan=own)
    return ManoeuvringEncounter(
        ownship, Aircraft(mean, cov, behaviour, altitude_bias_m=bias_m), **zone
    )


def test_an_approach_leaves_the_floor_with_the_cold_estimate():
    """At the edge of its reach, Pc rises from nothing within seconds, and by a new way."""
    warm, rng = WarmStart(np.random.default_rng(7)), np.random.default_rng(8)
    bold = Behaviour(speed_wander_mps=0.9, volatility=0.7, most_gain_mps=40)
    seen = []
    for step in range(600):
        problem = flown([0, 0, 0, 4400 - 3.5 * step, -50, 0, 0, 0, 0], behaviour=bold)
        run = warm.start(problem, step / 20)
        while not run.answered or (run.has_upkeep and not run.done):
            run.advance_far()
        if step % 20 == 5:
            seen.append((SubsetRun(problem, rng, samples=4000).finish().pc, run.estimate().pc))
    cold, found = np.array(seen).T
    assert (cold[0] < 1e-11, cold[-1] > 1e-3) == (True, True)
    assert (found / cold)[cold > 1e-7].min() > 0.1


ABOVE = [50, 0, 0, 1400, -50, 0, 90, -1, 0]
TANGLED = (lambda root: root @ root.T)(
    np.sqrt(TRACKED) @ np.random.default_rng(0).normal(size=(9, 9))
)
ENCOUNTERS = {
    "above": flown(ABOVE),
    "aside and below": flown([500, 0, 0, 1400, -50, 0, -50, 0, 0]),
    "a long slow pass": flown([60, 0, 0, 140, 15, 0, 70, 1, 0.1]),
    "twice round": flown([0, 30, 0, 250, 20, -9, 100, -2, 0], horizon_s=45),
    "an altimeter's bias": flown([*ABOVE[:6], 150, 0, 0], bias_m=30),
    "a plan": flown(ABOVE, own=[Leg(2, 0.02, -1.5)]),
    "modified tau": flown(
        [900, 0, 0, 4000, -50, 0, 260, 0, 0], radius_m=1222, half_height_m=137, tau_s=35
    ),
    "no height": flown([700, 0, 0, 1400, -50, 0, 900, 0, 0], half_height_m=None),
    "all states correlated": flown(ABOVE, cov=TANGLED),
}


@pytest.mark.parametrize("name", ENCOUNTERS)
def test_integrating_the_height_gives_what_a_direct_count_does(name):
    problem = ENCOUNTERS[name]
    count = MonteCarloRun(problem, np.random.default_rng(5), samples=400_000).finish()
    assert 5e-4 < count.pc < 0.1
    warm = WarmStart(np.random.default_rng(6), precision=0.01, max_runs=200)
    found = warm.start(problem, 0.0).finish()
    error = np.hypot(count.relative_error, found.relative_error)
    assert found.pc == pytest.approx(count.pc, rel=4 * error)


def test_the_vector_normal_chances_hold_far_into_the_tails():
    for low in np.linspace(-8, 8, 33, dtype=np.float32):
        for high in (low + np.float32(0.3), np.float32(1e30)):
            exact = norm.sf(low) - norm.sf(high) if low > 0 else norm.cdf(high) - norm.cdf(low)
            assert normal_between(low, high) == pytest.approx(exact, rel=2e-3, abs=0)
            assert normal_between(high, low) == 0

"""Every method against closed forms and exact matrix products."""

import dataclasses
import math

import numpy as np
import pytest

from benchmarks.splitting import (
    DRIFT,
    POSITION,
    barrier_for,
    brownian,
    hitting_probability,
    move,
    switching,
    switching_probability,
)
from estimators.splitting import (
    IPS,
    SIS,
    DirectMonteCarlo,
    FixedSplitting,
    HybridIPS,
    Modes,
    Process,
    Restart,
    combine,
)
from tests.estimators.splitting.chain import (
    LEVELS,
    STUCK_CHANCES,
    Chain,
    assert_mean_is,
    every_method,
    runs_of,
)

METHODS = every_method(1000)


@pytest.mark.parametrize("truth", [1e-4, 1e-9])
@pytest.mark.parametrize("name", [name for name in METHODS if name != "dmc"])
def test_brownian_barrier(name, truth):
    process = brownian(truth)
    # SIS shares its particles among the levels, so a run is cheaper and rougher.
    runs = runs_of(process, METHODS[name], 48 if name == "sis" else 24)
    levels = [hitting_probability(level) for level in process.levels]
    assert levels[-1] == pytest.approx(truth, rel=1e-6, abs=0)
    assert_mean_is([run.reached for run in runs], levels)
    fractions = np.divide(levels, [1, *levels[:-1]])
    assert combine(runs).fractions == pytest.approx(fractions, rel=0.25)


def test_counting_sees_the_barrier_at_1e_4_and_admits_that_it_cannot_at_1e_9():
    seen = combine(runs_of(brownian(1e-4), DirectMonteCarlo(250_000), 2))
    assert seen.probability == pytest.approx(1e-4, abs=4 * math.sqrt(1e-4 / 500_000))
    assert 0 < seen.low < 1e-4 < seen.high < 2e-4
    unseen = combine(runs_of(brownian(1e-9), DirectMonteCarlo(1000), 2))
    assert (unseen.probability, unseen.low) == (0, 0)
    assert unseen.high == pytest.approx(1 - 0.025 ** (1 / 2000))


def test_a_proposal_is_weighted_out_and_sharpens_sis():
    def toward_the_barrier(states, rng):
        before = states[:, POSITION].copy()
        states = move(states, rng, -DRIFT)
        return states, 2 * DRIFT * (states[:, POSITION] - before)

    plain = brownian(1e-9)
    guided = runs_of(dataclasses.replace(plain, proposal=toward_the_barrier), SIS(), 16)
    assert_mean_is([run.probability for run in guided], 1e-9, largest_error=0.07)
    assert combine(guided).relative_error < combine(runs_of(plain, SIS(), 16)).relative_error


@pytest.mark.parametrize(("at_start", "chance"), [(1e-10, 0), (0, 1e-10), (1e-6, 1e-6)])
def test_hybrid_finds_the_rare_mode_that_plain_ips_misses(at_start, chance):
    process, truth = switching(16, at_start, chance), switching_probability(16, at_start, chance)
    runs = runs_of(process, HybridIPS(), 16)
    assert_mean_is([run.probability for run in runs], truth, largest_error=0.07)
    hybrid, plain = combine(runs), combine(runs_of(process, IPS(), 4))
    assert hybrid.by_mode["failed"] == pytest.approx(hybrid.probability, rel=0.01, abs=0)
    assert hybrid.unexplored == 0
    # The working mode died out, which is flagged and leaves the interval sharp.
    assert hybrid.status == "incomplete"
    assert hybrid.high < 1.5 * truth
    assert plain.probability == 0
    assert plain.high > truth


def test_the_switching_formula_agrees_with_counting():
    counted = combine(runs_of(switching(6, 0.01, 0.02), DirectMonteCarlo(40_000), 1))
    truth = switching_probability(6, 0.01, 0.02)
    assert counted.probability == pytest.approx(truth, rel=4 * counted.relative_error)


def test_the_interval_allows_for_a_mode_that_was_never_tried():
    # The working mode gives a steady estimate, far below the truth.
    barrier = barrier_for(1e-7)
    process = dataclasses.replace(switching(barrier, 1e-5, 0), levels=brownian(1e-7).levels)
    truth = switching_probability(barrier, 1e-5, 0)
    summary = combine(runs_of(process, IPS(500), 4))
    assert 0 < summary.probability < truth / 10
    assert summary.unexplored == pytest.approx(1e-5)
    assert summary.high > truth
    assert summary.status == "incomplete"


def test_a_mode_that_died_out_is_flagged_and_allowed_for():
    truth = hitting_probability(barrier := barrier_for(1e-5))
    process = dataclasses.replace(switching(barrier, 1e-9, 0), levels=[barrier])
    runs = runs_of(process, HybridIPS(200), 4)
    summary = combine(runs)
    assert summary.relative_error < 0.1
    assert summary.high < 2e-9 < truth < summary.lost < 0.01
    assert summary.status == "incomplete"

    # The rare mode then dies too, and would have set the bound.
    process = dataclasses.replace(process, levels=[barrier, 100])
    summary = combine(runs_of(process, HybridIPS(200), 4))
    assert (summary.status, summary.lost) == ("died_out", 0)
    assert summary.high > summary.unexplored > truth


def test_status_tells_a_sound_estimate_from_a_rough_one():
    sound, rough = (combine(runs_of(brownian(1e-4), m, 4)) for m in (HybridIPS(), IPS(50)))
    assert (sound.status, sound.lost, sound.unexplored) == ("estimated", 0, 0)
    assert rough.status == "rough"


@pytest.mark.parametrize("fast", [False, True], ids=["step", "advance"])
@pytest.mark.parametrize("name", METHODS)
def test_chain_by_level_and_by_mode(name, fast):
    chain = Chain()
    method = DirectMonteCarlo(4000) if name == "dmc" else METHODS[name]
    runs = runs_of(chain.process(fast), method, 16)
    assert_mean_is([run.reached for run in runs], [chain.truth(level).sum() for level in LEVELS])
    assert_mean_is([list(run.by_mode.values()) for run in runs], chain.truth(LEVELS[-1]))


def test_hybrid_finds_a_double_failure_on_the_way():
    chain = Chain((1, 0, 0, 0), (1e-10, 1e-9), STUCK_CHANCES)
    truth = chain.truth(LEVELS[-1]).sum()
    assert 0 < truth < 1e-18
    runs = runs_of(chain.process(), HybridIPS(300), 16)
    assert_mean_is([run.probability for run in runs], truth, largest_error=0.07)


@pytest.mark.parametrize("kind", [FixedSplitting, Restart])
def test_wild_factors_are_capped_without_bias(kind):
    chain = Chain()
    runs = runs_of(chain.process(), kind(500, factors=[30, 1.5, 30, 30], max_growth=4), 24)
    assert all(run.capped for run in runs)
    assert_mean_is([run.probability for run in runs], chain.truth(LEVELS[-1]).sum())
    (huge,) = runs_of(chain.process(), kind(100, factors=[1e12] * 4), 1)
    assert huge.steps < 100 * 14 * 12 * 5


@pytest.mark.parametrize("kind", [FixedSplitting, Restart])
def test_default_factors_hold_the_population_steady(kind):
    runs = runs_of(brownian(1e-6), kind(1000), 5)
    assert not any(run.capped for run in runs)
    arrivals = np.median([run.arrivals for run in runs], axis=0)
    assert arrivals.max() < 4 * arrivals.min()


@pytest.mark.parametrize("fast", [False, True], ids=["step", "advance"])
def test_episodes_are_counted_once_at_each_level_and_keep_their_paths(fast):
    """The chain often falls below its first level and comes back, with or without a switch."""
    chain = Chain()
    process = dataclasses.replace(chain.process(fast), episodic=True)
    runs = runs_of(process, HybridIPS(500), 32)
    truths = [chain.truth(level).sum() for level in LEVELS]
    assert_mean_is([run.reached for run in runs], truths, largest_error=0.02)
    assert_mean_is([list(run.by_mode.values()) for run in runs], chain.truth(LEVELS[-1]))
    (run,) = runs_of(process, HybridIPS(100), 1, keep=500, path_every=1)
    paths = [np.array(hit.states, int)[:, 0] for hit in run.hits]
    assert all(set(np.diff(path)) <= {-1, 1, 3} for path in paths)
    assert any((path[np.argmax(path >= LEVELS[0]) :] < LEVELS[0]).any() for path in paths)


def test_modes_share_the_particles_by_the_deviation_that_they_add():
    """One throw decides, so a mode adds about its probability times the root of its chance."""
    starts, chances, begun = [0.5, 0.3, 0.2, 1e-12], np.array([0.01, 0.25, 0.25, 0.25]), {}

    def begin(states, mode, rng):
        begun[mode] = len(states)
        return states + np.array([mode, 0])

    def throw(states, rng):
        states[:, 1] = rng.random(len(states)) < chances[states[:, 0]]
        return states

    modes = Modes(list("abcd"), lambda x: x[:, 0], start_probabilities=starts, begin=begin)
    process = Process(
        lambda count, rng: np.zeros((count, 2), int), throw, lambda x: x[:, 1], [1], 1, modes=modes
    )
    (run,) = runs_of(process, HybridIPS(40_000), 1)
    deviations = starts * np.sqrt(chances)
    shares = 0.25 + 0.75 * deviations / deviations.mean()
    # The pilot sees some 50 hits in the first mode, which gives its deviation to 7%.
    assert list(begun.values()) == pytest.approx(40_000 * shares, rel=0.2)
    assert run.probability == pytest.approx(starts @ chances, rel=4 * run.relative_errors[0])

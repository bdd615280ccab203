"""The reproduction of the paper measures what it says it does."""

import itertools
import re

import numpy as np
import pytest

from benchmarks.paper import comparison, efficiency, levels, moments, printed, timeline
from sim.scenarios import scenario
from tests.places import ROOT

DOCS = ROOT / "docs"


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def assert_mean(values, expected, expected_error=0.0):
    error = np.hypot(np.std(values, ddof=1) / np.sqrt(len(values)), expected_error)
    assert abs(np.mean(values) - expected) <= 4 * error


def test_the_filter_has_settled_and_widens_between_measurements():
    flight = list(itertools.islice(moments.tracked(*scenario("head-on", 1000), None), 21))
    assert flight[20].mean == pytest.approx([-1000, 0, 0, 2000 - 154.34, -154.34, 0], abs=1e-3)
    assert flight[0].cov == pytest.approx(flight[20].cov, rel=1e-3)
    variances = [moment.cov[2, 2] for moment in flight[:10]]
    assert np.diff(variances) == pytest.approx(moments.JERK_M2PS5 * moments.STEP_S)


def test_measurement_noise_is_the_papers(rng):
    flight = itertools.islice(moments.tracked(*scenario("head-on", 0), rng), 0, 2000, 10)
    # With so much process noise the filter all but adopts each measurement.
    errors_m = np.array([moment.mean[0] for moment in flight])
    assert_mean(errors_m**2, 0.9 * 0.1**2, expected_error=0.05 * 0.1**2)


def test_stepped_miss_distance_matches_flying_the_paths(rng):
    states = levels.example().draw(rng, 300)
    t = np.arange(401)[:, None, None] * 0.05
    paths_m = states[:, 0::3] + states[:, 1::3] * t + states[:, 2::3] * t**2 / 2
    expected_m = np.linalg.norm(paths_m, axis=2).min(axis=0)
    assert printed.stepped_miss_m(states, 20.0) == pytest.approx(expected_m)


def test_printed_chains_settle_on_a_pulled_distribution(rng):
    # With position and velocity all but certain, moving the accelerations alone is no handicap.
    mean = np.array([300.0, 0, 0, 2000, -154, 0])
    moment = moments.Moment(mean, np.diag([1e-6, 1e-6, 4, 1e-6, 1e-6, 4]))
    limit_m, chains = 300.0, 2000
    states = moment.draw(rng, 50_000)
    miss_m = printed.stepped_miss_m(states, moment.horizon_s)
    seeds, miss_m = states[miss_m < limit_m][:chains], miss_m[miss_m < limit_m]
    pulled_m = miss_m[rng.random(len(miss_m)) < np.exp(-0.5 * (miss_m / limit_m) ** 2)]

    grown, grown_miss_m = printed.grow_chains(moment, seeds, limit_m, 60, rng)
    assert (grown[-chains:, [0, 1, 3, 4]] == seeds[:, [0, 1, 3, 4]]).all()
    assert grown_miss_m.max() < limit_m
    error_m = pulled_m.std() / np.sqrt(len(pulled_m))
    assert_mean(grown_miss_m[-chains:], pulled_m.mean(), error_m)
    # The seeds were a true conditional sample, and the chains have left it.
    assert miss_m.mean() - grown_miss_m[-chains:].mean() > 4 * miss_m.std() / np.sqrt(chains)


def test_printed_estimate_counts_a_common_event_and_floors_an_impossible_one(rng):
    grazing = moments.head_on(152.4, 1.0)
    pcs = [printed.printed_estimate(grazing, rng, samples=100, max_levels=7).pc for _ in range(100)]
    pc = levels.chance_within(levels.counted(grazing, 1, rng), 152.4)
    assert_mean(pcs, pc, expected_error=np.sqrt(pc * (1 - pc) / 100_000))
    past = printed.printed_estimate(levels.example(19.0), rng, samples=100, max_levels=7)
    assert past == (pytest.approx(1e-8), 0)


def test_printed_sampler_misses_a_rare_conflict_that_ours_finds(rng):
    case = next(case for case in comparison.cases() if case["id"] == "head-on-4")
    result = comparison.compare(case, 500, 20, rng)
    assert_mean(result.ours, 1.0, case["reference_rel_se"])
    # A sign test: if low runs were no likelier than others, 17 of 20 would be 3 standard errors.
    assert np.sum(result.printed < 0.3) >= 17


def test_levels_reach_down_and_agree_with_a_count(rng):
    moment = levels.example()
    runs = [levels.by_level(moment, 1000, rng) for _ in range(50)]
    assert all(run[-1][1][0] < run[0][1][0] / 100 for run in runs)
    direct = levels.counted(moment, 2, rng)
    for miss_m in (800, 400):
        share = levels.chance_within(direct, miss_m)
        shares = [levels.chance_within(run[-1], miss_m) for run in runs]
        assert_mean(shares, share, expected_error=np.sqrt(share / len(direct[0])))


def test_dmc_gets_as_many_samples_as_subset_simulation(rng):
    flown = timeline.fly("overtaking", 500, 1, rng)
    assert flown.samples.min() < 300 < 600 < flown.samples.max()
    hits = flown.direct * flown.samples
    assert hits == pytest.approx(hits.round())
    expected = np.sum(flown.reference * flown.samples)
    # The count is Poisson, and the reference's own scatter adds less than as much again.
    assert abs(hits.sum() - expected) <= 4 * np.sqrt(2 * expected)


def test_measured_variation_follows_the_binomial_law(rng):
    runs = 100
    result = efficiency.measure(moments.head_on(152.4, 1.0), runs, rng)
    for curve in (result.direct, result.subset):
        expected = efficiency.direct_variation(result.pc, curve.samples)
        assert curve.variation == pytest.approx(expected, rel=4 / np.sqrt(2 * runs))


def test_the_command_draws_plots_that_the_page_shows(tmp_path, monkeypatch, capsys):
    pytest.importorskip("matplotlib")
    from benchmarks.paper import __main__ as command

    monkeypatch.setattr(command, "_EFFICIENCY_RUNS", 12)
    monkeypatch.setattr(efficiency, "_LEVEL_SIZES", (100, 1000))
    monkeypatch.setattr("sys.argv", ["paper", "--only", "efficiency", "--output", str(tmp_path)])
    command.main()
    assert "| Long pass at 100 s |" in capsys.readouterr().out
    shown = set(re.findall(r"\(paper/(.+?)\)", (DOCS / "paper.md").read_text(encoding="utf-8")))
    assert shown == {path.name for path in (DOCS / "paper").iterdir()}
    assert [path.name for path in tmp_path.iterdir()] == ["efficiency.png"]

"""The free-flight model against closed forms and brute force."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from estimators.splitting import DirectMonteCarlo, HybridIPS, combine, simulate
from sim.risk.free_flight.cylinder_entry import entry_s
from sim.risk.free_flight.state import (
    ADSB_DOWN,
    ASAS_CORRUPTED,
    ASAS_FAILED,
    GNSS_DOWN,
    RECEIVER_DOWN,
    TRANSMITTER_DOWN,
    Cylinder,
)
from sim.risk.study import load_study

CALM = {"wind_mps": 0, "lateral_m": 0, "vertical_m": 0}
DOWN = {
    "gnss_down": 0.05,
    "adsb_down": 0.1,
    "receiver_down": 0.02,
    "transmitter_down": 0.06,
    "asas_corrupted": 0.1,
    "asas_failed": 0.15,
}


def process_of(name, **changes):
    study = load_study(name)
    return study.process(study.values(changes))


def fly(process, fleets, steps, rng, up_to=np.inf):
    ones = np.ones(len(fleets))
    return process.advance(fleets, -np.inf * ones, up_to * ones, np.full(len(fleets), steps), rng)[
        0
    ]


def assert_counted(process, particles, expected):
    run = simulate(process, DirectMonteCarlo(particles), np.random.default_rng(1))
    assert abs(run.probability - expected) < 4 * math.sqrt(expected * (1 - expected) / particles)


def blind_head_on(lateral_m=300, vertical_m=15):
    """Both differences of two Laplace deviations must be small."""

    def within(limit_m, deviation_m):
        scaled = limit_m * math.sqrt(2) / deviation_m
        return 1 - math.exp(-scaled) * (1 + scaled / 2)

    return within(100, lateral_m) * within(40, vertical_m)


def test_entry_time_agrees_with_brute_force():
    rng, times_s, entries = np.random.default_rng(0), np.linspace(0, 60, 6001), 0
    for case in range(600):
        place = rng.normal(0, (1500, 1500, 300))
        velocity = rng.normal(0, (50, 50, 15)) * [case % 7 > 0, case % 7 > 0, case % 5 > 0]
        height_m = 900.0 if case % 2 else 1e12
        path = place + times_s[:, None] * velocity
        up_m = np.abs(np.add.outer(height_m * np.arange(-8, 9), path[:, 2])).min(axis=0)
        inside = (np.hypot(path[:, 0], path[:, 1]) <= 1500) & (up_m <= 150)
        expected_s = times_s[inside.argmax()] if inside.any() else math.inf
        found_s = entry_s(tuple(place), tuple(velocity), Cylinder(1500.0, 150.0, 60.0), height_m)
        assert found_s == pytest.approx(expected_s, abs=0.011)
        entries += 0 < expected_s < math.inf
    assert entries > 50


def test_deviations_keep_a_laplace_law_and_the_wind_spreads_as_it_should():
    process, rng = process_of("head-on", range_m=0), np.random.default_rng(2)
    own = fly(process, process.start(6000, rng), 300, rng)[:, 0]
    for name, deviation_m in (("east_m", 300), ("up_m", 15)):
        assert stats.kstest(own[name], stats.laplace(0, deviation_m / 2**0.5).cdf).pvalue > 1e-3
        assert stats.kstest(own[name], stats.norm(0, deviation_m).cdf).pvalue < 1e-6
    # The integral of an Ornstein-Uhlenbeck speed over twice its own time.
    spread_m = 5 * 300 * math.sqrt(2 * (1 + math.exp(-2)))
    assert stats.kstest(own["north_m"], stats.norm(19_000, spread_m).cdf).pvalue > 1e-3


@pytest.mark.parametrize("step_s", [0.5, 5])
def test_no_collision_is_stepped_over(step_s):
    """At 5 s a step closes 2,400 m, which is twelve times the width of a collision."""
    short = {"distance_m": 20_000, "duration_s": 50, "step_s": step_s}
    process = process_of("head-on", gnss_down=1, vertical_m=30, **short)
    assert_counted(process, 10_000, blind_head_on(vertical_m=30))


def test_blind_traffic_collides_like_a_gas():
    sizes = {"collision_radius_m": 926, "collision_height_m": 76}
    times = {"warm_up_s": 200, "duration_s": 150, "step_s": 5}
    process = process_of("random-traffic", range_m=0, **sizes, **times, **CALM)
    swept_m2 = 2 * 926 * 150 * 240 * 4 / math.pi + math.pi * 926**2
    each = swept_m2 * 2 * 76 / (74_080**2 * 914.4)
    assert_counted(process, 25_000, 1 - (1 - each) ** 7)


def test_hybrid_ips_finds_a_known_risk_of_2e_minus_10():
    short = {"distance_m": 20_000, "duration_s": 50}
    process = process_of(
        "head-on", **dict.fromkeys(DOWN, 0) | {"gnss_down": 1e-9}, outage_s=1e9, **short
    )
    runs = [simulate(process, HybridIPS(2000), np.random.default_rng(seed)) for seed in range(4)]
    # Of 8,000 particles a fifth collide, which gives an error of about 2.5%.
    assert combine(runs).by_mode["GNSS down"] == pytest.approx(1e-9 * blind_head_on(), rel=0.1)


def manoeuvres(faults, count=1000, **changes):
    """When each of a head-on pair first acts, and whether they collide. The first gives way."""
    process = process_of("head-on", outage_s=1e9, range_m=1e6, **CALM, **changes)
    rng = np.random.default_rng(3)
    fleets = process.start(count, rng)
    fleets["rank"], fleets["faults"] = (1, 0), faults
    acted_s, worst = np.full((count, 2), np.inf), np.zeros(count)
    for step in range(process.steps):
        fleets = fly(process, fleets, 1, rng)
        off_plan = (fleets["off_heading_rad"] != 0) | (fleets["off_level_m"] != 0)
        acted_s[off_plan] = np.minimum(acted_s[off_plan], 2 * step)
        worst = np.maximum(worst, process.score(fleets))
    return acted_s, worst, fleets


# Separation would be lost at 501.5 s, and the first look is at the next even second.
FIRST_PHASE_S, SECOND_PHASE_S = 142, 322
MEAN_DELAY_S, DELAY_ERROR_S = 10 + 20 - 2, 4 * math.hypot(10, 20) / math.sqrt(1000)


@pytest.mark.parametrize("vertical_share", [0, 1])
def test_one_crew_resolves_in_the_first_phase_and_then_resumes(vertical_share):
    acted_s, worst, fleets = manoeuvres((0, 0), vertical_share=vertical_share, duration_s=750)
    assert acted_s[:, 0].mean() == pytest.approx(FIRST_PHASE_S + MEAN_DELAY_S, abs=DELAY_ERROR_S)
    # Once a turn has begun the tracks cross, and for a moment it is the other's to give way.
    assert np.isinf(acted_s[:, 1]).mean() > 0.9
    assert (acted_s[:, 0] < acted_s[:, 1]).all()
    assert worst.max() < 4
    own = fleets[:, 0]
    assert np.allclose(own["heading_rad"], 0)
    assert np.allclose(own["up_m"], 0)
    assert (own["east_m"] > 9260).all() if vertical_share == 0 else np.allclose(own["east_m"], 0)


@pytest.mark.parametrize("faults", [(ASAS_FAILED, 0), (RECEIVER_DOWN, 0)])
def test_the_other_crew_acts_in_the_second_phase(faults):
    acted_s, worst, _ = manoeuvres(faults)
    assert np.isinf(acted_s[:, 0]).all()
    assert acted_s[:, 1].mean() == pytest.approx(SECOND_PHASE_S + MEAN_DELAY_S, abs=DELAY_ERROR_S)
    assert (worst == 8).mean() < 0.01


def test_an_aircraft_that_is_not_heard_gives_way_at_once():
    acted_s, _, _ = manoeuvres((0, TRANSMITTER_DOWN))
    assert np.isinf(acted_s[:, 0]).all()
    assert acted_s[:, 1].mean() == pytest.approx(FIRST_PHASE_S + MEAN_DELAY_S, abs=DELAY_ERROR_S)


def test_corrupted_advice_leaves_conflicts_for_the_other_crew():
    acted_s, _, _ = manoeuvres((ASAS_CORRUPTED, 0), vertical_share=1)
    assert np.isfinite(acted_s[:, 1]).mean() > 0.1


@pytest.mark.parametrize("faults", [(GNSS_DOWN, 0), (RECEIVER_DOWN | TRANSMITTER_DOWN, 0)])
def test_a_pair_that_is_blind_both_ways_collides(faults):
    acted_s, worst, _ = manoeuvres(faults, count=20)
    assert np.isinf(acted_s).all()
    assert (worst == 8).all()


def test_mode_probabilities_agree_with_listing_every_set_of_failures():
    gnss, adsb, *local = DOWN.values()
    expected = np.zeros(8)
    for down in itertools.product((False, True), repeat=8):
        mode = 7 if sum(down) > 1 else 3 + down.index(True) % 4 if any(down) else 0
        expected[mode] += np.where(down, local * 2, 1 - np.array(local * 2)).prod()
    expected *= (1 - gnss) * (1 - adsb)
    expected[1:3] = gnss, (1 - gnss) * adsb
    assert process_of("head-on", **DOWN).modes.start_probabilities == pytest.approx(expected)


@pytest.mark.parametrize("name", ["head-on", "eight-aircraft"])
def test_starts_by_mode_add_up_to_independent_failures(name):
    process, rng, count = process_of(name, **DOWN), np.random.default_rng(4), 40_000
    modes, parts = process.modes, []
    for mode, size in enumerate(rng.multinomial(count, modes.start_probabilities)):
        parts.append(modes.begin(process.start(size, rng), mode, rng))
        assert (modes.of(parts[-1]) == mode).all()
    faults = np.concatenate(parts)["faults"]
    for bit, probability in enumerate(DOWN.values()):
        shares = (faults >> bit & 1).mean(axis=0)[: 1 if bit < 2 else None]
        assert np.abs(shares - probability).max() < 4.5 * math.sqrt(probability / count)


def test_failures_start_and_end_in_balance():
    """Nobody sees a conflict, so each path ends in collision and shows its faults at that time."""
    down = dict.fromkeys(DOWN, 0) | {"adsb_down": 0.2, "asas_failed": 0.3}
    study = load_study("head-on")
    values = study.values(down | CALM | {"range_m": 0, "outage_s": 300, "duration_s": 522})
    process = replace(study.process(values), observe=lambda fleets: fleets["faults"])
    run = simulate(process, DirectMonteCarlo(4000), np.random.default_rng(5), keep=4000)
    faults = np.array([hit.states[-1] for hit in run.hits], int)
    weights = [hit.weight for hit in run.hits]
    assert np.average(faults[:, 0] & ADSB_DOWN > 0, weights=weights) == pytest.approx(
        0.2, abs=0.035
    )
    assert np.average(faults[:, 1] & ASAS_FAILED > 0, weights=weights) == pytest.approx(
        0.3, abs=0.04
    )
    assert list(run.by_mode.values()) == pytest.approx(study.mode_probabilities(values), abs=0.032)

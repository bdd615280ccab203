"""Reading encounter models, and the statistics of what is drawn from them."""

import math

import numpy as np
import pytest

from saa.errors import UserError
from sim.encounter_model import RATES, read_encounter_model
from sim.model_tracks import draw_rates, draw_track, initial_bins, next_bins, speed_limits_kt
from tests.sim.campaign.models import LINCOLN, SMALL, changed

MODEL = read_encounter_model(SMALL)
ACCELERATION, CLIMB, TURN = RATES
STEADY = {"L": 0, "v": 1, ACCELERATION: 1, CLIMB: 1, TURN: 1}


def assert_share(cases, expected, rounding=0.0):
    error = math.sqrt(expected * (1 - expected) / len(cases))
    assert np.mean(cases) == pytest.approx(expected, abs=4 * error + rounding)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("# r_initial", "# sizes", "no section `# r_initial`"),
        ("# r_transition", "# r_initial", "`# r_initial` twice"),
        ('"L", "v"', '"L", "v_1"', 'no variable "v"'),
        ('"L", "v"', '"v", "v"', "different names"),
        (r'"\dot v(t+1)"', '"v(t+1)"', "three rates"),
        ("60 40 0", "60 0", "N_initial has 31 numbers, and needs 32"),
        ("0 30 70", "0 30 70 1", "N_transition has 46 numbers, and needs 45"),
        ("60 40 0", "60 4o 0", "N_initial has '4o' for a number"),
        ("60 40 0", "60 nan 0", "not finite"),
        ("60 40 0", "60 -40 0", "negative"),
        ("0 1 0 1 0", "0 2 0 1 0", "only 0 and 1"),
        ("0 1 0 1 0\n0", "0 1 0 1 0\n1", "its own ancestor"),
        ("2 3 3 3 3\n", "2 3 3 3 0\n", "whole numbers"),
        ("2 3 3 3 3 3 3 3", "2 3 3 3 3 3 3 4", "differ"),
        ("20 60 100 140", "20 100 60 140", '"v" must rise'),
        ("20 60 100 140", "*", "\"v\" has '*' for a number"),
        ("20 60 100 140\n", "", "boundaries has 4 lines"),
        ("0.1 0.25", "0.1 25", "from 0 to 1"),
    ],
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, old, new, said):
    with pytest.raises(UserError, match=r"model\.txt") as refusal:
        read_encounter_model(changed(tmp_path, old, new))
    assert said in str(refusal.value)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("60 40 0 45 15", "60 40 0 0 0", 'no counts of "v" with "L" in bin 1'),
        ("20 60 100 140", "0 0.1 0.2 0.3", "tracks kept to its heights and speeds"),
    ],
)
def test_a_model_that_gives_no_track_says_so(tmp_path, old, new, said):
    model = read_encounter_model(changed(tmp_path, old, new))
    with pytest.raises(UserError, match=said):
        draw_track(model, np.random.default_rng(0), 1)


def test_windows_line_ends_and_wrapped_counts_read_the_same(tmp_path):
    text = SMALL.read_text(encoding="utf-8").replace("60 40 0 ", "60\t40 \n\n0 ")
    (tmp_path / "model.txt").write_text(text, encoding="utf-8-sig", newline="\r\n")
    again = read_encounter_model(tmp_path / "model.txt")
    for one, other in zip(again.initial, MODEL.initial, strict=True):
        assert np.array_equal(one.counts, other.counts)


def test_initial_bins_follow_their_parents_even_one_that_is_listed_later():
    rng = np.random.default_rng(1)
    drawn = [initial_bins(MODEL, rng, {}) for _ in range(4000)]
    assert_share([bins["v"] == 2 for bins in drawn], 0.6 * 0.25 + 0.4 * 0.6)
    low_and_straight = [bins for bins in drawn if (bins["L"], bins[TURN]) == (0, 1)]
    assert_share([bins[CLIMB] == 2 for bins in low_and_straight], 0.5)
    assert all(bins[CLIMB] != 0 for bins in low_and_straight)


def test_a_bin_is_fixed_only_if_its_parents_are():
    rng = np.random.default_rng(2)
    assert {initial_bins(MODEL, rng, {"L": -1, "v": 0})["v"] for _ in range(50)} == {0}
    assert {initial_bins(MODEL, rng, {"v": 0})["v"] for _ in range(200)} == {0, 1, 2}


def test_a_case_never_seen_keeps_its_bin():
    rng = np.random.default_rng(3)
    assert {next_bins(MODEL, STEADY | {"v": 0}, rng)[TURN] for _ in range(100)} == {1}


def test_rates_settle_to_the_chains_shares_and_hold_until_resampled():
    turns_dps = draw_rates(MODEL, STEADY, np.random.default_rng(4), 10_000)[:, 2]
    # Turns begin with 0.01 left and 0.02 right, and end with 0.1. They last, so fewer are new.
    error = math.sqrt(0.23 * 0.77 / 10_000 * (2 / 0.13 - 1))
    assert np.mean(turns_dps != 0) == pytest.approx(0.3 / 1.3, abs=4 * error)
    before, after = turns_dps[:-1], turns_dps[1:]
    assert_share((after != 0)[before != 0], 0.9)
    assert_share((after != before)[before * after > 0], 0.25)
    assert_share(np.unique(turns_dps[turns_dps > 0]) < 2, 0.25)


def test_tracks_are_flown_in_si_within_the_models_limits():
    rng = np.random.default_rng(5)
    positions_m, velocities_mps = np.swapaxes([draw_track(MODEL, rng, 20) for _ in range(60)], 0, 1)
    east_mps, north_mps, up_mps = np.moveaxis(velocities_mps, 2, 0)
    speeds_mps = np.linalg.norm(velocities_mps, axis=2)
    turns_dps = 10 * np.degrees(np.diff(np.unwrap(np.arctan2(east_mps, north_mps))))
    pitching_dps = 10 * np.degrees(np.diff(np.arcsin(up_mps / speeds_mps)))
    assert 10.2 < speeds_mps.min() < 33 < 65 < speeds_mps.max() < 72.1
    assert 0.45 < 10 * abs(np.diff(speeds_mps)).max() < 0.515
    assert 4.5 < abs(turns_dps).max() < 5
    assert 4 < abs(up_mps).max() < 4.58
    assert abs(pitching_dps).max() == pytest.approx(3)
    assert np.gradient(positions_m, 0.1, axis=1) == pytest.approx(velocities_mps, abs=0.4)


@pytest.mark.skipif(not LINCOLN.is_dir(), reason="no ../shared/encounter-models here")
@pytest.mark.parametrize(
    ("name", "speed_shares", "stays", "limits_kt"),
    [
        ("fwse", (1, 25, 292, 494, 107, 61, 21, 0), (0.9767, 0.9849, 0.9851), (30, 250)),
        ("rotorcraft", (40, 103, 282, 354, 172, 46, 3, 0), (0.9815, 0.9887, 0.9840), (1, 165)),
    ],
)
def test_lincolns_models_give_their_known_shares(name, speed_shares, stays, limits_kt):
    model = read_encounter_model(LINCOLN / f"uncor_1200only_{name}_v1p2.txt")
    rng = np.random.default_rng(6)
    firsts = [initial_bins(model, rng, {}) for _ in range(8000)]
    pairs = [(bins, next_bins(model, bins, rng)) for bins in firsts]
    for index, thousandths in enumerate(speed_shares):
        assert_share([bins["v"] == index for bins in firsts], thousandths / 1000, rounding=0.0005)
    for rate, stay in zip(RATES, stays, strict=True):
        assert_share([before[rate] == after[rate] for before, after in pairs], stay)
    assert speed_limits_kt(model) == limits_kt

"""Campaigns: the encounters, the counting, and one small campaign from end to end."""

import json
import math

import numpy as np
import pytest

from saa.settings import Settings
from sim.campaign.encounters import PASS_S, STEP_S, draw_encounter
from sim.campaign.flying import Flyer, first_entry_s
from sim.campaign.results import matching_enlargement, summarise
from sim.campaign.trials import Unaided
from tests.processes import run_saa

SETTINGS = Settings()
ZONE = SETTINGS.zone.resolve()


def test_encounters_pass_where_they_are_aimed():
    rng, sizes = np.random.default_rng(1), []
    for _ in range(200):
        _, *plans = draw_encounter(rng, ZONE)
        own, other = (Flyer(plan, SETTINGS.avoidance) for plan in plans)
        for step in range(round(PASS_S / STEP_S)):
            own.step(step * STEP_S)
            other.step(step * STEP_S)
        east_m, north_m, up_m = np.subtract(other.position_m, own.position_m)
        sizes.append(max(math.hypot(east_m, north_m) / 152.4, abs(up_m) / 30.48))
    assert max(sizes) < 5.01
    assert np.mean(np.array(sizes) < 1) == pytest.approx(0.52, abs=3 * math.sqrt(0.25 / 200))


def test_an_entry_between_two_steps_is_seen():
    assert first_entry_s(np.array([[-400.0, 150, 0], [400, 150, 0]]), ZONE) == pytest.approx(0.12)
    assert first_entry_s(np.array([[-400.0, 150, 31], [400, 150, 31]]), ZONE) is None


def test_the_figures_count_what_they_say():
    unaided = [
        Unaided("straight", 50.0, 20.0, [(25.0, 0.5)]),
        Unaided("straight", 50.0, None, [(30.0, 0.9)]),
        Unaided("straight", None, 30.0, [(30.0, 3.0)]),
        Unaided("straight", None, None, [(30.0, 2.0)]),
    ]
    enlargement = matching_enlargement(unaided)
    groups = summarise(0, unaided, [False, True, True, False], [False] * 4, enlargement).groups
    ours, theirs = groups["all"].saa, groups["all"].straight_line
    assert (enlargement, ours.needless_alerts.value, theirs.needless_alerts.value) == (2, 0.5, 0.5)
    assert (ours.risk_ratio.value, ours.induced_entries, theirs.risk_ratio.value) == (1, 1, 0)
    assert (ours.warning_time_s.value, theirs.warning_time_s.value) == (15, 22.5)
    assert groups["turning"].saa.risk_ratio is None


def test_a_campaign_avoids_most_entries_whatever_the_number_of_workers(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    one, two = (
        run_saa("campaign", "--encounters", 4, "--workers", workers, "--json").stdout
        for workers in (1, 2)
    )
    assert one == two
    assert not list(tmp_path.rglob("*.jsonl"))
    everything = json.loads(one)["groups"]["all"]
    assert everything["entries_without_avoidance"] >= 2
    assert everything["saa"]["risk_ratio"]["value"] <= 0.2

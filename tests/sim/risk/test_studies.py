"""The methods on the studies, against plain counting and against the formula."""

import math
import re

import numpy as np
import pytest

from sim.risk.runs import Runs, summarise
from sim.risk.study import METHODS, STUDIES, Options, load_study
from tests.places import ROOT

SPLITTING = [method for method in METHODS if method != "dmc"]
# Slow crews and frequent failures, so that every mode has a part in a risk that counting can see.
VISIBLE = {
    "gnss_down": 0.003,
    "adsb_down": 0.002,
    "receiver_down": 0.02,
    "transmitter_down": 0.02,
    "asas_corrupted": 0.02,
    "asas_failed": 0.02,
    "outage_s": 300,
    "decide_s": 50,
    "distance_m": 60_000,
    "duration_s": 140,
    "step_s": 5,
}


def estimate(name, changes, method, particles, count):
    runs = Runs(name, load_study(name).values(changes), method, particles, seed=1)
    return summarise([runs(run) for run in range(count)])


def error(summary):
    return summary.probability * summary.relative_error


@pytest.fixture(scope="module")
def counted():
    return estimate("head-on", VISIBLE, "dmc", 100_000, 1)


@pytest.mark.parametrize("method", SPLITTING)
def test_method_agrees_with_counting(method, counted):
    found = estimate("head-on", VISIBLE, method, 700 if method == "hybrid-ips" else 5000, 8)
    assert found.relative_error < 0.15
    assert abs(found.probability - counted.probability) < 4 * math.hypot(
        error(found), error(counted)
    )


def test_hybrid_ips_agrees_with_counting_in_a_crowd():
    counted = estimate("eight-aircraft", VISIBLE, "dmc", 20_000, 1)
    found = estimate("eight-aircraft", VISIBLE, "hybrid-ips", 500, 8)
    assert found.relative_error < 0.15
    assert abs(found.probability - counted.probability) < 4 * math.hypot(
        error(found), error(counted)
    )


def test_four_hybrid_runs_agree_at_the_published_failure_rates():
    """With a fifth of the default particles, which is the harder case."""
    found = estimate("head-on", {}, "hybrid-ips", load_study("head-on").hybrid_particles // 5, 4)
    assert np.abs(np.array(found.runs) / found.probability - 1).max() < 0.25
    assert found.high < 1e-5


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"gap_shape": 4, "angle_deg": 10, "speed_mps": 50, "flow_per_hour": 30},
        {"gap_shape": 0.5, "angle_deg": 140, "flow_speed_mps": 150},
    ],
)
def test_crossing_flow_agrees_with_its_formula(changes):
    changes = {"flow_per_hour": 300, "collision_radius_m": 400} | changes
    study = load_study("crossing-flow")
    found = estimate("crossing-flow", changes, "dmc", 20_000, 1)
    assert 0.1 < found.probability < 0.999
    assert abs(found.probability - study.formula(study.values(changes))) < 4 * error(found)


def test_the_formula_is_the_reviews_for_a_poisson_flow():
    study = load_study("crossing-flow")
    reach_m = 100 * math.sqrt(2)
    assert study.formula(study.values()) == pytest.approx(-math.expm1(-2 * reach_m / 600 / 240))


@pytest.mark.parametrize("name", STUDIES)
def test_every_parameter_is_in_the_manual_and_within_its_limits(name):
    pages = {"onboard": "onboard-risk.md", "runway-crossing": "runway.md"}
    page = (ROOT / "docs" / pages.get(name, "free-flight.md")).read_text(encoding="utf-8")
    for pilot in ("automatic", "remote"):
        study = load_study(name, Options(pilot=pilot))
        assert set(study.values(study.values())) <= set(re.findall(r"`(\w+)`", page))

"""The study with the real engine in the loop: its copies, its shortcuts and its answers."""

import copy
import gc
import json
import math

import numpy as np
import pytest

from estimators.splitting import combine
from saa.advice import Advisor
from saa.cli import main
from saa.messages import Advice
from sim.risk.onboard import STUDY
from sim.risk.onboard_flight import COLLIDED, NAVIGATION, TRAFFIC, Flight
from sim.risk.runs import Runs
from sim.risk.study import METHODS

NO_PILOT = {"pilot_delay_s": 1e9, "least_angle_deg": 180, "lead_s": 6}
NO_DROPOUTS = {"traffic_dropouts_per_hour": 0, "navigation_dropouts_per_hour": 0}


def estimate(changes, method, particles, runs=1):
    run = Runs("onboard", STUDY.values(changes), method, particles, seed=1)
    return combine(map(run, range(runs)))


@pytest.mark.parametrize("dropout", [None, TRAFFIC, NAVIGATION])
def test_a_copy_has_the_future_that_an_uncopied_flight_would(dropout, monkeypatch):
    said, advise = [], Advisor.advise

    def noted(advisor, report):
        said.append((report, advise(advisor, report)))
        return said[-1][1]

    def fly(flight, seed, steps=12):
        said.clear()
        rng = np.random.default_rng(seed)
        for _ in range(steps):
            flight.step(rng)
        return list(said), flight.own.position_m, flight.score

    def begun():
        changes = {"least_angle_deg": 170, "lead_s": 30, "navigation_dropout_s": 3}
        flight = Flight(STUDY.values(changes), np.random.default_rng(0))
        fly(flight, 0, steps=4)
        if dropout:
            flight.drop_out(dropout)
        return flight

    monkeypatch.setattr(Advisor, "advise", noted)
    uncopied = [fly(begun(), seed) for seed in (1, 2)]
    assert uncopied[0] != uncopied[1]
    assert any(advice.track_deg for _, advice in uncopied[0][0])
    original = begun()
    first, second = copy.deepcopy(original), copy.deepcopy(original)
    assert fly(first, 1) == uncopied[0]
    assert fly(original, 2) == uncopied[1]
    del first, original
    gc.collect()
    assert fly(second, 1) == uncopied[0]


def test_a_path_is_given_up_only_when_even_a_pursuit_would_miss():
    values = STUDY.values({"navigation_dropout_s": 3600, "lead_s": 25})
    rng, given_up = np.random.default_rng(1), 0
    for _ in range(30):
        flight = Flight(values, rng)
        flight.drop_out(NAVIGATION)
        flight.own.hear(-2, Advice(action="turn right", reason="", track_deg=rng.uniform(0, 360)))
        was_out = False
        for t in range(35):
            if was_out := was_out or flight.is_out_of_reach():
                east_m, north_m, _ = flight.own.offset_m(flight.intruder)
                toward_deg = math.degrees(math.atan2(east_m, north_m))
                flight.own.hear(t - 2, Advice(action="turn left", reason="", track_deg=toward_deg))
            flight.step(rng)
            if flight.score == COLLIDED:
                assert not was_out
                break
        given_up += was_out
    assert 10 <= given_up < 30


@pytest.mark.parametrize("method", METHODS)
def test_with_no_response_every_encounter_is_a_collision(method):
    changes = NO_PILOT | NO_DROPOUTS | {"least_angle_deg": 90, "collision_radius_m": 20}
    assert estimate(changes, method, 6).probability == pytest.approx(1)


def test_hybrid_ips_finds_a_rare_dropout_that_is_all_but_fatal():
    """Out one part in a million, for an hour at a time: 1% end, or begin, within an encounter."""
    rare = {"traffic_dropouts_per_hour": 1e-6, "traffic_dropout_s": 3600}
    prompt = {"pilot_delay_s": 0, "least_angle_deg": 180, "lead_s": 25}
    found = estimate(NO_DROPOUTS | rare | prompt, "hybrid-ips", 4)
    assert found.by_mode["traffic sensor dropout"] == pytest.approx(1e-6, rel=0.02)
    assert found.by_mode["no dropout"] == 0


def test_the_modes_are_as_likely_as_the_risk_tree_says():
    often = {"traffic_dropouts_per_hour": 100, "navigation_dropouts_per_hour": 200}
    # So small a volume is reached in the pass's own step, six steps into the sixteen.
    values = STUDY.values(NO_PILOT | often | {"collision_radius_m": 5})
    found = estimate(values, "dmc", 150)
    expected = STUDY.mode_probabilities(values | {"lead_s": -4})
    assert sum(expected) == pytest.approx(1)
    assert list(found.by_mode.values()) == pytest.approx(expected, abs=3 * math.sqrt(0.25 / 150))


def test_splitting_agrees_with_counting():
    late = {"pilot_delay_s": 4, "least_angle_deg": 170, "lead_s": 16} | NO_DROPOUTS
    counted, split = estimate(late, "dmc", 100), estimate(late, "ips", 15, runs=4)
    errors = [each.probability * each.relative_error for each in (counted, split)]
    assert 0.03 < counted.probability < 0.7
    assert abs(counted.probability - split.probability) < 3 * math.hypot(*errors)


def test_a_collision_can_be_replayed(tmp_path, capsys, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))
    changes = [f"--set={name}={value}" for name, value in NO_PILOT.items()]
    flags = ["--method", "ips", "--particles", "2", "--runs", "1", "--paths", str(tmp_path)]
    assert main(["risk", "onboard", *changes, *flags, "--json"]) == 0
    path = json.loads(capsys.readouterr().out)["paths"][0]["file"]
    assert main(["replay", path, "--jsonl", "-"]) == 0
    seen = [json.loads(line)["intruders"][0] for line in capsys.readouterr().out.splitlines()]
    nearest = min(seen, key=lambda intruder: intruder["range_m"])
    assert nearest["range_m"] < 153
    assert nearest["alert"] == "warning"


def test_an_encounter_that_starts_in_collision_is_refused(capsys):
    assert main(["risk", "onboard", "--set", "intruder_speed_mps=40"]) == 2
    assert "raise lead_s or least_angle_deg" in capsys.readouterr().err

"""The study with the real engine in the loop: its copies, its shortcuts and its answers."""

import copy
import gc
import json
import math

import numpy as np
import pytest

from estimators.splitting import combine
from saa.advice import Advisor
from saa.advice.advisor import has_targets
from saa.cli import main
from saa.messages import Advice
from sim.encounter_model import read_encounter_model
from sim.risk.onboard import study
from sim.risk.onboard_flight import COLLIDED, NAVIGATION, TRAFFIC, Flight
from sim.risk.runs import Runs
from sim.risk.study import METHODS, Options
from tests.places import ROOT

STUDY, SMALL_MODEL = study(Options()), ROOT / "tests/sim/campaign/small_model.txt"
NO_PILOT = {"pilot_delay_s": 1e9, "least_angle_deg": 180, "lead_s": 6}
NO_DROPOUTS = {"traffic_dropouts_per_hour": 0, "navigation_dropouts_per_hour": 0}


def estimate(changes, method, particles, runs=1, **chosen):
    options = Options(**chosen)
    run = Runs("onboard", study(options).values(changes), method, particles, 1, options=options)
    return combine(map(run, range(runs)))


def step(flight, rng, follows=True):
    flight.sense(rng)
    if follows:
        flight.fly(-1)
    flight.move(rng)


@pytest.mark.parametrize(
    ("dropout", "sensor"), [(None, "radar"), (TRAFFIC, "white-noise"), (NAVIGATION, "adsb")]
)
def test_a_copy_has_the_future_that_an_uncopied_flight_would(dropout, sensor, monkeypatch):
    said, advise = [], Advisor.advise

    def noted(advisor, report):
        said.append((report, advise(advisor, report)))
        return said[-1][1]

    def fly(flight, seed, steps=12):
        said.clear()
        rng = np.random.default_rng(seed)
        for _ in range(steps):
            step(flight, rng)
        return list(said), flight.own.position_m, flight.score

    def begun():
        changes = {"least_angle_deg": 170, "lead_s": 22, "navigation_dropout_s": 3}
        flight = Flight(STUDY.values(changes), Options(sensor=sensor), np.random.default_rng(0))
        fly(flight, 0, steps=4)
        if dropout:
            flight.drop_out(dropout)
        return flight

    monkeypatch.setattr(Advisor, "advise", noted)
    uncopied = [fly(begun(), seed) for seed in (1, 2)]
    assert uncopied[0] != uncopied[1]
    assert any(has_targets(advice) for _, advice in uncopied[0][0])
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
        flight = Flight(values, Options(), rng)
        flight.drop_out(NAVIGATION)
        flight.own.hear(-2, Advice(action="turn right", reason="", track_deg=rng.uniform(0, 360)))
        was_out = False
        for t in range(35):
            if was_out := was_out or flight.is_out_of_reach():
                east_m, north_m, _ = flight.own.offset_m(flight.intruder)
                toward_deg = math.degrees(math.atan2(east_m, north_m))
                flight.own.hear(t - 2, Advice(action="turn left", reason="", track_deg=toward_deg))
            step(flight, rng, follows=False)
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
    found = estimate(NO_DROPOUTS | rare | prompt, "hybrid-ips", 4, sensor="white-noise")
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
    slow = "--set=intruder_speed_mps=5", "--set=speed_mps=5"
    assert main(["risk", "onboard", *slow, "--set=lead_s=5", "--workers=1"]) == 2
    assert "raise lead_s or least_angle_deg" in capsys.readouterr().err


@pytest.mark.parametrize("models", [[], [SMALL_MODEL]], ids=["made up", "from a model"])
def test_intruders_manoeuvre_and_pass_through_the_volume(models):
    options, rng = (
        Options(models=tuple(map(read_encounter_model, models))),
        np.random.default_rng(2),
    )
    values = STUDY.values({"least_angle_deg": 100, "intruder_speed_mps": 50, "lead_s": 20})
    tracks = [Flight(values, options, rng)._track for _ in range(40)]
    for positions_m, velocities_mps in tracks:
        assert np.diff(positions_m, axis=0) == pytest.approx(0.1 * velocities_mps[1:], abs=0.5)
        east_m, north_m, up_m = positions_m[200] - (0, 800, 100)
        assert math.hypot(east_m, north_m) <= 152.4
        assert abs(up_m) <= 30.48
        assert math.hypot(*velocities_mps[200, :2]) == pytest.approx(50)
        assert velocities_mps[200, 1] <= 50 * math.cos(math.radians(100))
    assert sum(np.ptp(velocities_mps[:, 0]) > 1 for _, velocities_mps in tracks) > 5


def test_encounters_come_in_proportion_to_their_relative_speed():
    """At equal speeds that is sin(angle / 2), so 71% are within 90 degrees of head-on."""
    values, rng = STUDY.values({"intruder_speed_mps": 40, "lead_s": 60}), np.random.default_rng(3)
    flights = [Flight(values, Options(), rng) for _ in range(300)]
    share = np.mean([flight._track.velocities_mps[600, 1] < 0 for flight in flights])
    assert share == pytest.approx(math.sqrt(0.5), abs=4 * math.sqrt(0.21 / 300))


def test_a_remote_pilot_avoids_unless_they_never_look():
    def risk(**changes):
        soon = {"least_angle_deg": 170, "lead_s": 25, "duties_per_hour": 0.01} | NO_DROPOUTS
        quick = dict.fromkeys(("notice_s", "decide_s", "execute_s"), 0.1)
        return estimate(soon | quick | changes, "dmc", 10, pilot="remote", sensor="white-noise")

    assert risk().high < risk(notice_s=1e9, notice_warning_s=1e9).low


def test_a_mistaken_command_turns_the_other_way():
    def aside_and_up_m(is_mistaken):
        rng = np.random.default_rng(0)
        flight = Flight(STUDY.values(), Options(), rng)
        flight.drop_out(NAVIGATION)
        flight.advices.append(Advice(action="turn right", reason="", track_deg=30, climb_mps=1))
        for _ in range(8):
            flight.fly(1, is_mistaken=is_mistaken)
            flight.drop_out(NAVIGATION)
            flight.move(rng)
        return np.subtract(flight.own.position_m, (0, 0, 100))[[0, 2]]

    assert aside_and_up_m(False).min() > 3
    assert aside_and_up_m(True) == pytest.approx(-aside_and_up_m(False))


def test_the_result_names_its_equipment_and_the_flags_are_for_this_study(capsys):
    flags = ["--pilot=REMOTE", "--sensor=radar", "--encounter-model", str(SMALL_MODEL), "--json"]
    small = ["--method=dmc", "--particles=2", "--runs=1", "--set=lead_s=8", "--set=decide_s=9"]
    assert main(["risk", "onboard", *flags, *small]) == 0
    assert json.loads(capsys.readouterr().out)["equipment"] == {
        "sensor": "radar",
        "pilot": "remote",
        "encounter_models": [str(SMALL_MODEL)],
    }
    assert main(["risk", "head-on", *flags]) == 2
    assert "onboard study alone" in capsys.readouterr().err

"""`saa risk`, as a user meets it."""

import json
import math
import shlex

import pytest

from saa.cli import main

# A short encounter with a quick crew, where the risk still comes from failures.
SHORT = ("--set", "distance_m=100000", "--set", "duration_s=220", "--set", "step_s=5")
QUICK = (*SHORT, "--set", "notice_s=5", "--set", "decide_s=5")


@pytest.fixture
def risk(capsys):
    def run(*arguments, workers=1):
        assert main(["risk", *map(str, arguments), "--workers", str(workers)]) == 0
        output = capsys.readouterr().out
        return json.loads(output) if "--json" in arguments else output

    return run


def test_json_holds_the_runs_the_fractions_and_the_tree(risk):
    flags = ("--set", "gnss_down=0.01", "--particles", 300, "--runs", 3, "--json")
    result = risk("head-on", *QUICK, *flags)
    probability = result["probability"]
    assert result["status"] == "estimated"
    assert 0 < result["low"] < probability < result["high"] < 0.01
    assert sum(result["runs"]) / 3 == pytest.approx(probability)
    assert result["died_at"] == [None] * 3
    assert len(result["fractions"]) == len(result["levels"]) == 8
    assert math.prod(result["fractions"]) == pytest.approx(probability, rel=0.01)
    assert sum(branch["probability"] for branch in result["tree"]) == pytest.approx(probability)
    top = result["tree"][0]
    assert top["mode"] == "GNSS down"
    assert top["mode_probability"] * top["given_mode"] == pytest.approx(top["probability"])


def test_result_depends_on_the_seed_and_not_on_the_workers(risk):
    arguments = ("head-on", *QUICK, "--particles", 100, "--runs", 3, "--json")
    alone = risk(*arguments, "--seed", 5)
    assert risk(*arguments, "--seed", 5, workers=2) == alone
    assert len({*alone["runs"], *risk(*arguments)["runs"]}) == 6


@pytest.mark.parametrize("method", ["ips", "splitting", "restart", "sis", "dmc"])
def test_runs_that_all_died_do_not_read_as_safe(risk, method, caplog):
    arguments = ("head-on", *QUICK, "--method", method, "--particles", 100, "--runs", 2)
    result = risk(*arguments, "--json")
    assert (result["status"], result["runs"]) == ("died_out", [0, 0])
    assert None not in result["died_at"]
    assert result["high"] > 1e-5
    assert "NO ESTIMATE" in caplog.text
    assert risk(*arguments).splitlines()[1].lstrip().startswith("NO ESTIMATE")


def test_losing_the_likeliest_mode_does_not_read_as_safe(risk):
    """With no failure the risk is about 1e-4. So few particles see only that of a GNSS outage."""
    result = risk(
        "eight-aircraft", "--set=narrow_levels=0", "--particles", 40, "--runs", 2, "--json"
    )
    assert 0 < result["probability"] < 2e-5
    assert result["status"] == "incomplete"
    assert result["high"] > 1e-4


def test_counting_is_never_incomplete(risk):
    """The failures are too rare to be tried, but the binomial interval holds all the same."""
    blind = ("--set", "range_m=0", "--set", "collision_radius_m=3", "--set", "gnss_down=0.004")
    result = risk(
        "head-on", *SHORT, *blind, "--method=dmc", "--particles=2000", "--runs=1", "--json"
    )
    assert 0 < result["probability"] < 0.016
    assert (result["status"], result["unexplored"]) in [("estimated", 0), ("rough", 0)]


def test_a_rate_for_each_flight_hour(risk):
    blind = ("--set", "range_m=0", "--set", "collision_radius_m=900", "--set", "warm_up_s=0")
    flags = ("--method", "dmc", "--particles", 150, "--runs", 1, "--set", "duration_s=900")
    result = risk("random-traffic", *blind, *flags, "--json")
    assert result["probability"] > 0
    assert result["per_hour"]["probability"] == pytest.approx(1 - (1 - result["probability"]) ** 4)


def test_elasticities_and_their_range_agree_with_the_formula(risk):
    """In a thin flow the risk goes as flow × radius × √(1/speed² + 1/flow_speed²)."""
    flags = ("--set", "collision_radius_m=700", "--set", "flow_per_hour=20", "--method", "dmc")
    names = "flow_per_hour,speed_mps,collision_radius_m"
    result = risk(
        "crossing-flow",
        *flags,
        "--particles",
        10_000,
        "--runs",
        2,
        "--elasticities",
        names,
        "--json",
    )
    found = {each["parameter"]: each for each in result["elasticities"]}
    for name, expected in {
        "flow_per_hour": 0.96,
        "speed_mps": -0.48,
        "collision_radius_m": 0.96,
    }.items():
        assert found[name]["standard_error"] < 0.2
        assert abs(found[name]["elasticity"] - expected) < 4 * found[name]["standard_error"]
    # The radius is taken as exact, so it adds nothing. The sampling error adds a little.
    up, down = math.hypot(0.655, 0.23), math.hypot(0.675, 0.16)
    assert result["range"]["high"] == pytest.approx(result["formula"] * math.exp(up), rel=0.2)
    assert result["range"]["low"] == pytest.approx(result["formula"] / math.exp(down), rel=0.2)


BLIND_BOX = ("--set", "range_m=0", "--set", "collision_radius_m=900", "--set", "duration_s=60")


@pytest.mark.parametrize(
    "arguments",
    [
        ("head-on", *QUICK, "--particles", 50),
        (
            "random-traffic",
            *BLIND_BOX,
            "--set",
            "warm_up_s=0",
            "--method",
            "ips",
            "--particles",
            1000,
        ),
    ],
)
def test_replay_shows_the_collision(risk, arguments, tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = risk(*arguments, "--runs", 2, "--paths", "my paths")
    command = shlex.split(text.partition("To see one: saa")[2])
    assert main([*command, "--samples", "100", "--max-levels", "2"]) == 0
    assert "1 entered the zone" in capsys.readouterr().out
    assert (tmp_path / "collision.html").stat().st_size

    before = {path: path.read_bytes() for path in (tmp_path / "my paths").iterdir()}
    assert len(set(before.values())) == len(before) > 1
    assert main(["risk", "head-on", "--paths", "my paths"]) == 2
    assert "already holds" in capsys.readouterr().err
    assert before == {path: path.read_bytes() for path in before}


def test_parameters_are_listed_with_their_source(risk):
    rows = {line.split()[0]: line for line in risk("head-on", "--parameters").splitlines()}
    assert "published" in rows["gnss_down"]
    assert "chosen" in rows["decide_s"]
    assert risk("head-on", "--parameters", "--json", "--set", "decide_s=7")["decide_s"] == 7


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("head-on", "--set", "gnss_dwn=1"), "try gnss_down"),
        (("head-on", "--set", "gnss_down=2"), "from 0 to 1"),
        (("head-on", "--set", "decide_s=nan"), "not nan"),
        (("head-on", "--seed", "-1"), "--seed"),
        (("head-on", "--elasticities", "speed"), "no parameter 'speed'"),
        (("head-on", "--elasticities", "narrow_levels"), "narrow_levels is 0"),
        (("random-traffic", "--set", "margin=1.4", "--elasticities"), "takes margin to 1.61"),
        (("head-on", "--set", "speed_mps=205"), "set duration_s to 645 or more"),
        (("head-on", "--paths", __file__), "cannot write"),
        (("random-traffic", "--set", "margin=2"), "box_height_m"),
    ],
)
def test_a_mistake_is_named_in_one_line(arguments, cause, capsys):
    assert main(["risk", *arguments]) == 2
    output = capsys.readouterr()
    assert cause in output.err
    assert (output.out, output.err.count("\n")) == ("", 1)


def test_an_end_that_died_out_gives_no_slope_and_widens_the_range(risk):
    """The 200 paths at an end mostly miss a risk of 0.002."""
    flags = ("--method", "dmc", "--particles", 100, "--runs", 8, "--elasticities", "--json")
    results = [risk("crossing-flow", *flags, "--seed", seed) for seed in range(4)]
    ends = [(result, each) for result in results for each in result["elasticities"] or ()]
    dead = [(result, each) for result, each in ends if 0 in each["probabilities"]]
    assert dead
    for result, each in dead:
        assert each["elasticity"] is None
        assert result["range"]["low"] == 0
        assert result["range"]["high"] > max(result["high"], 3 / 200)

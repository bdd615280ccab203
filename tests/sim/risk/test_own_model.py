"""`saa risk FILE.py`, with the manual's example."""

import json
import re

import pytest

from benchmarks.nets import pumps_lost
from saa.cli import main
from tests.places import ROOT

PAGE = (ROOT / "docs" / "petri.md").read_text(encoding="utf-8")
PUMPS, *LATER = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
WALK = """
import numpy as np
from estimators.splitting import Process

def model(drift=-0.5):
    step = lambda x, rng: x + rng.normal(drift, 1, len(x))
    return Process(lambda count, rng: np.zeros(count), step, lambda x: x, [1, 2], 20)
"""


@pytest.fixture
def risk(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(source, *flags, status=0, encoding="utf-8"):
        (tmp_path / "my net.py").write_text(source, encoding)
        assert main(["risk", "my net.py", "--workers=1", *flags]) == status
        output = capsys.readouterr()
        return output.err if status else json.loads(output.out) if "--json" in flags else output.out

    return run


def test_the_manuals_net_gives_its_closed_form_on_any_workers(risk):
    flags = "--set=count=2", "--set=duration_s=1", "--particles=500", "--runs=4", "--json"
    result = risk(PUMPS, *flags)
    assert (result["status"], result["tree"][0]["mode"]) == ("estimated", "pump down x2")
    assert result["relative_error"] < 0.1
    truth = pumps_lost(2, result["parameters"]["failure_hz"], 1)
    assert result["probability"] == pytest.approx(truth, rel=4 * result["relative_error"])
    assert risk(PUMPS, *flags, "--workers=2", encoding="utf-16") == result


@pytest.mark.parametrize("source", LATER)
def test_the_manuals_other_examples_run(risk, source):
    assert risk(source, "--particles=100", "--runs=1", "--json")["probability"] > 0


def test_paths_name_the_places_and_the_drawing_has_them(risk, tmp_path):
    flags = "--set=count=2", "--set=duration_s=1", "--particles=50", "--runs=1", "--paths=found"
    assert "saa replay" not in risk(PUMPS, *flags)
    lines = (tmp_path / "found" / "collision-01.jsonl").read_text().splitlines()
    assert json.loads(lines[0]) == {"t": 0, "plant.pumps.up": 2, "plant.system.running": 1}
    assert json.loads(lines[-1])["plant.system.lost"] == 1
    assert '"plant.pumps.up" -> "plant.pumps.fail."' in risk(PUMPS, "--draw")


def test_any_process_will_do_and_all_its_parameters_can_vary(risk):
    result = risk(WALK, "--runs=2", "--elasticities", "--paths=found", "--json")
    assert result["levels"] == ["a score of 1", "a score of 2"]
    assert result["elasticities"][0]["elasticity"] < -0.5
    assert "no Petri net" in risk(WALK, "--draw", status=2)


def test_an_edited_model_does_not_resume_the_old_ones_runs(risk):
    risk(WALK, "--runs=1", "--journal=kept.jsonl")
    edited = WALK.replace("[1, 2]", "[1, 3]")
    assert "options.source is" in risk(edited, "--runs=1", "--journal=kept.jsonl", status=2)


@pytest.mark.parametrize(
    ("source", "flags", "cause"),
    [
        ("", (), "must define a function `model`"),
        ("def model(:", (), "SyntaxError"),
        ("\nimport no_such_module", (), "my net.py, line 2: ModuleNotFoundError"),
        ("def model(rate): pass", (), "the argument rate of `model` needs a number"),
        ("def model(): pass", (), "must return a Process"),
        (PUMPS.replace('"down", rate', '"dwn", rate'), (), "no place 'dwn' (try 'down')"),
        (PUMPS, ("--set=count=-1",), "whole numbers"),
        (PUMPS, ("--set=cont=2",), "try count"),
        (WALK.replace("lambda x: x,", "lambda x: x[:, 1],"), ("--runs=1",), "my net.py, line 7"),
    ],
)
def test_a_mistake_is_named_in_one_line(risk, source, flags, cause):
    error = risk(source, *flags, status=2)
    assert cause in error
    assert error.count("\n") == 1


def test_a_missing_file_is_named(capsys):
    assert main(["risk", "missing.py"]) == 2
    assert "cannot read missing.py" in capsys.readouterr().err

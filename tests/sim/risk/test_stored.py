"""What the first release stored is still read. The two files are of one job, and never change."""

import json
import re
import shutil
from pathlib import Path

import msgspec
import pytest

from saa.cli import main
from sim.risk.result import Result
from tests.places import ROOT

JOURNAL = Path(__file__).with_name("journal_version_1.jsonl")
RESULT = json.loads(Path(__file__).with_name("result_version_1.json").read_text())
COMMAND = (
    "risk head-on --method ips --particles 12 --runs 2 --workers 1 --set distance_m=4000 "
    "--set duration_s=10 --set step_s=5 --set gnss_down=0.5 --elasticities lateral_m "
    "--paths collisions --json"
)


def keys(value, path=""):
    if isinstance(value, dict):
        return {path}.union(*(keys(each, f"{path}.{key}") for key, each in value.items()))
    return {path}.union(*(keys(each, path) for each in value)) if type(value) is list else {path}


def test_the_json_keeps_every_key_of_version_1(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(COMMAND.split()) == 0
    today = json.loads(capsys.readouterr().out)
    assert today["version"] == RESULT["version"] == 1
    assert keys(today) >= keys(RESULT) > {".tree.share", ".range.low", ".paths.file"}
    read = json.loads(msgspec.json.encode(msgspec.convert(RESULT, Result)))
    assert {key: read[key] for key in RESULT} == RESULT


def test_the_manual_reads_the_runs_in_a_journal_of_other_code(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    shutil.copy(JOURNAL, "study.jsonl")
    assert main([*COMMAND.split(), "--journal", "study.jsonl"]) == 2
    assert "study.jsonl" in capsys.readouterr().err

    page = (ROOT / "docs" / "jobs.md").read_text(encoding="utf-8")
    names = {}
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], names)
    assert list(names["summary"].runs) == RESULT["runs"]
    assert names["summary"].probability == pytest.approx(RESULT["probability"])
    assert all(run.hits for run in names["runs"])

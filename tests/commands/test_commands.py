"""The command line, as a user meets it."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest

from saa.errors import UserError
from saa.settings import read_settings
from tests.cases import CASES, CASES_FILE
from tests.places import ROOT
from tests.processes import fork_saa, run_saa


def test_estimate_prints_a_line_a_run_and_repeats_itself_for_a_seed():
    def estimates(*flags, run=fork_saa):
        result = run("estimate", CASES_FILE, "--repeat", 2, *flags)
        return [json.loads(line) for line in result.stdout.splitlines()]

    lines = estimates("--seed", 3, run=run_saa)
    assert list(lines[0]) == ["id", "pc", "pc_low", "pc_high", "pc_status", "samples", "elapsed_s"]
    assert [line["id"] for line in lines[::2]] == list(CASES)
    errors = [np.log(line["pc"] / CASES[line["id"]]["reference_pc"]) for line in lines]
    assert np.std(errors) < 0.6
    assert lines[0]["pc"] != lines[1]["pc"]
    assert [line["pc"] for line in estimates("--seed", 3)] == [line["pc"] for line in lines]
    assert {line["samples"] for line in estimates("--method", "dmc", "--samples", 500)} == {500}


@pytest.mark.parametrize(
    ("arguments", "content", "cause"),
    [
        ("estimate {file}.missing", "", "cannot read .*No such file"),
        ("estimate {file}", "\n", "holds no cases"),
        ("estimate {file}", '\n{"mean": [1]}', "line 2: .*`cov`"),
        ("estimate {file}", json.dumps(CASES["radar-1"] | {"radius_m": -1}), "line 1: radius_m"),
        ("estimate {file} --samples 3", json.dumps(CASES["radar-1"]), "at least 20"),
        ("estimate {file} --method guess", "", "invalid choice"),
        ("serve --radius nan", "", "positive number"),
        ("serve --input 5601", "", "cannot bind 5601: .*should look like"),
        ("serve --config {file}", "[zone]\nradius = 5", "unknown field `radius`"),
        ("serve --config {file}", "[zone", "line 1|end of document"),
        ("avoid --from nowhere", "", "cannot connect to nowhere"),
    ],
)
def test_a_mistake_gives_one_line_and_status_2(tmp_path, arguments, content, cause):
    file = tmp_path / "input"
    file.write_text(content)
    result = fork_saa(*arguments.format(file=file).split())
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert re.search(cause, result.stderr)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_settings_file_changes_only_what_it_names(tmp_path, encoding):
    file = tmp_path / "settings.toml"
    file.write_text(
        '[zone]\nname = "suas"\nradius_m = 500\n[ownship]\nsigma_m = [1, 1, 2]', encoding
    )
    settings = read_settings(file)
    zone = settings.zone.resolve()
    assert (zone.radius_m, zone.half_height_m, zone.horizon_s) == (500, 76.2, 30)
    assert (settings.ownship.sigma_m, settings.ownship.sigma_mps) == ((1, 1, 2), (0.3, 0.3, 0.3))
    assert settings.updated({"zone": {"name": "nmac"}}).zone.resolve().radius_m == 152.4
    with pytest.raises(UserError, match="must not fall"):
        settings.updated({"alerts": {"caution_pc": 0.9}})


def test_help_imports_no_numba():
    command = [sys.executable, "-X", "importtime", "-m", "saa", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "demo" in result.stdout
    assert "saa.cli" in result.stderr
    assert "numba" not in result.stderr


def test_the_demo_avoids_the_intruder():
    result = run_saa("demo", "--speed", 2)
    assert re.search(r"head-on +warning +turn right", result.stdout)
    assert "without advice: 0 m, inside" in result.stdout
    assert re.search(r"with advice: \d+ m, outside", result.stdout)
    assert result.returncode == 0


def test_after_compile_no_start_compiles_anything():
    assert run_saa("compile").stdout.startswith("The kernels are ready")
    program = """if True:
        from numba.core import event
        from saa.advice import Advisor
        from saa.engine import Engine
        from saa.settings import Settings
        from tests.streams import head_on, ownship, reports
        with event.install_recorder("numba:run_pass") as passes:
            for model in ("manoeuvring", "constant-acceleration"):
                for zone in ("nmac", "do365"):
                    tables = {"model": {"name": model}, "zone": {"name": zone}}
                    engine = Engine(Settings().updated(tables))
                    advisor, planned = Advisor(), ownship(30, plan=[{"t": 30, "climb_mps": 1}])
                    messages = [*head_on(range(20), east_m=500), planned]
                    [advisor.advise(report) for report in reports(engine, messages)]
        print(len(passes.buffer))"""
    assert subprocess.check_output([sys.executable, "-c", program], cwd=ROOT, text=True) == "0\n"

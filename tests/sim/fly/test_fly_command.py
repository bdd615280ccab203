"""`saa fly` as a user runs it."""

import json
import os
import subprocess
import sys

import pytest

from tests.processes import PATIENCE_S, SAA, Process, fork_saa, run_saa
from tests.sim.fly.flights import HEAD_ON, write

pytest.importorskip("jsbsim", reason='needs pip install ".[jsbsim]"')


def result_of(*flags, run=fork_saa):
    result = run("fly", "--json", *flags)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)


@pytest.mark.parametrize("simulator", ["jsbsim", "bluesky"])
def test_a_flight_prints_only_json_and_leaves_no_file(tmp_path, simulator):
    pytest.importorskip(simulator, reason=f'needs pip install ".[{simulator}]"')
    folders = os.environ | {"HOME": str(tmp_path), "TMPDIR": str(tmp_path)}
    command = [*SAA, "fly", "--simulator", simulator, "--json"]
    result = subprocess.run(
        command, capture_output=True, text=True, cwd=tmp_path, env=folders, timeout=2 * PATIENCE_S
    )
    flight = json.loads(result.stdout)
    assert flight["entered_zone"] is False
    assert flight["min_separation_m"] > flight["zone"]["radius_m"]
    assert flight["no_data_s"] == 0
    assert "--from tcp://127.0.0.1:" in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_seed_repeats_its_flight_and_advice_may_go_unheeded(tmp_path, service):
    flags = [
        "--scenario",
        write(tmp_path, HEAD_ON),
        "--to",
        service.input,
        "--from",
        service.output,
    ]
    first, again = (result_of(*flags, "--seed", 1, run=run) for run in (run_saa, fork_saa))
    assert first == again
    assert not first["entered_zone"]
    unheeded = result_of(*flags, "--no-avoid")
    assert unheeded["entered_zone"]
    assert "turn right" in [advice["action"] for advice in unheeded["advice"]]


def test_the_zone_flags_judge_the_flight(tmp_path):
    flags = ["--no-avoid", "--scenario", write(tmp_path, HEAD_ON.replace("t_m = 0", "t_m = 400"))]
    assert not result_of(*flags)["entered_zone"]
    assert result_of(*flags, "--zone", "suas")["entered_zone"]


def test_a_wall_clock_service_guides_only_in_real_time_and_its_death_is_an_error(serve):
    service = serve()
    addresses = ["--to", service.input, "--from", service.output_address]
    assert "--clock stream" in fork_saa("fly", *addresses).stderr
    service.close()
    service = serve()
    addresses = ["--to", service.input, "--from", service.output_address]
    with Process("fly", "--real-time", "--scenario", "overtaking", *addresses) as flight:
        flight.expect("turn right")
        service.close()
        flight.expect("no service is taking messages")
        assert flight.popen.wait(PATIENCE_S) == 2


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--scenario", "headon"], "give converging, crowd, head-on, overtaking"),
        (["--scenario", "absent.toml"], "cannot read absent.toml"),
        (["--to", "here"], "both --to ADDR and --from ADDR"),
        (["--to", "here", "--from", "there"], "not a usable address"),
        (["--scenario", None], "OWN: a c172x cannot fly level at 90 m/s"),
    ],
)
def test_a_mistake_is_one_line(tmp_path, flags, cause):
    too_fast = write(tmp_path, HEAD_ON.replace("51", "90"))
    result = fork_saa("fly", *(flag or too_fast for flag in flags))
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert cause in result.stderr


def test_a_missing_extra_is_named():
    code = "import sys, saa.cli; sys.modules['jsbsim'] = None; sys.exit(saa.cli.main(['fly']))"
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert 'pip install ".[jsbsim]"' in result.stderr


def test_writing_the_plugin_spares_a_users_changes(tmp_path):
    assert fork_saa("fly", "--write-plugin", tmp_path).returncode == 0
    (plugin,) = tmp_path.iterdir()
    plugin.write_text("# mine")
    assert fork_saa("fly", "--write-plugin", tmp_path).returncode == 2
    assert plugin.read_text() == "# mine"

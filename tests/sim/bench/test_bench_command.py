"""`saa bench` as a user runs it. Nothing here depends on how fast the computer is."""

import collections
import importlib.util
import math

import msgspec
import pytest

from saa.cli import main
from saa.engine import Engine
from saa.messages import unpack_input
from saa.settings import Settings
from sim.bench.printout import as_text
from sim.bench.results import Results
from sim.bench.schedule import PROBE_ID, PROBE_PC, Load, make_schedule
from tests.processes import run_saa


def test_a_real_service_and_echo_are_measured_and_drawn(tmp_path):
    plot = tmp_path / "bench.svg"
    load = ["--intruders", 2, "--rates", 10, "--seconds", 0.5]
    result = run_saa("bench", *load, "--model", "constant-acceleration", "--json", "--plot", plot)
    assert result.returncode == 0, result.stderr
    results = msgspec.json.decode(result.stdout, type=Results)
    (found,) = results.loads
    assert results.model == "constant-acceleration"
    assert (found.service.measurements, found.service.steps, found.service.rejected) == (10, 9, 0)
    assert 0 < found.service.first_report.p50_ms <= found.service.finished.p50_ms
    assert found.echo.p50_ms > 0
    assert found.stages.estimate_ms > 0
    assert f"{found.service.finished.p50_ms:.2f}" in as_text(results)
    assert "<svg" in plot.read_text()


@pytest.mark.parametrize("model", ["constant-acceleration", "manoeuvring"])
def test_the_traffic_is_what_the_load_says(model):
    settings = Settings().updated({"model": {"name": model}})
    schedule = make_schedule(Load(intruders=5, near=3, rate_hz=5, seconds=2), settings)
    counts = collections.Counter(one.id for one in schedule.sendings if schedule.is_timed(one.t))
    assert counts == {None: 40} | dict.fromkeys("01234", 10)

    engine = Engine(settings)
    for sending in schedule.sendings:
        if sending.t < schedule.ticks_s[20]:
            engine.ingest(unpack_input(sending.frame))
    engine.begin_step(engine.ownship_t)
    while engine.work():
        pass
    entries = {entry.id: entry for entry in engine.report().intruders}
    assert [entries[name].range_m < 5000 for name in "01234"] == [True] * 3 + [False] * 2
    assert abs(math.log10(entries[PROBE_ID].pc / PROBE_PC)) < 1


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--intruders", "6000"], "room for 2000"),
        (["--rates", "0.1"], "too short"),
        (["--seconds", "1e6"], "messages"),
        (["--plot", "bench.txt"], ".png"),
        (["--plot", "no/such/folder/bench.png"], "cannot write"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(capsys, flags, cause):
    assert main(["bench", *flags]) == 2
    assert cause in capsys.readouterr().err


def test_a_missing_matplotlib_is_named(capsys, monkeypatch, tmp_path):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    assert main(["bench", "--plot", str(tmp_path / "bench.png")]) == 2
    assert 'pip install ".[plot]"' in capsys.readouterr().err

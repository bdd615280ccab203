"""Degenerate encounters, extreme noise, and a failure that must stay with its own intruder."""

import math

import numpy as np
import pytest

from saa.advice import Advisor
from saa.engine import Engine
from saa.engine.aircraft_table import Table
from saa.messages import to_input
from saa.settings import Settings
from saa.tracking.track import Track
from tests.streams import head_on, oncoming, ownship, reports

EXACT = {"sigma_m": [0, 0, 0], "sigma_mps": [0, 0, 0]}


@pytest.fixture(params=["constant-acceleration", "manoeuvring"])
def engine(request):
    return Engine(Settings().updated({"model": {"name": request.param}}))


def abreast(t, east_m, up_m=0.0, **fields):
    return ownship(t, position_m=[east_m, 50 * t, 500 + up_m], **fields) | {
        "type": "measurement",
        "id": "A",
    }


def sound_entry(report):
    (intruder,) = report.intruders
    assert (report.status, report.rejected, report.health.failures) == ("ok", 0, 0)
    assert 0 <= intruder.pc_low <= intruder.pc <= intruder.pc_high <= 1
    assert intruder.pc_status != "partial"
    return intruder


def test_30000_updates_at_a_sigma_of_a_micrometre(engine):
    noise = {"sigma_m": [1e-6] * 3, "sigma_mps": [1e-6] * 3}
    rng = np.random.default_rng(0)
    for tick, (east_m, up_m) in enumerate(rng.normal(0, 1e-6, (30_000, 2)).tolist()):
        t = tick / 100 - 300 + 15
        engine.ingest(to_input(oncoming(t, east_m=east_m, up_m=up_m, **noise)))
    intruder = sound_entry(engine.process(ownship(t, **noise)))
    assert (intruder.range_m, intruder.alert) == (pytest.approx(2500 - 100 * t), "warning")
    assert np.linalg.eigvalsh(intruder.covariance).min() > 0


@pytest.mark.parametrize(
    ("east_m", "up_m", "least_pc", "most_pc"),
    [
        (10, 0, 1, 1),
        (100, 0, 1, 1),
        (152.4, 0, 0.5, 1),
        (0, 30.48, 0.5, 1),
        (152.4, 30.48, 0.25, 1),
        (9000, 0, 0, 1e-9),
    ],
)
def test_zero_relative_speed_inside_on_the_edge_and_outside(
    east_m, up_m, least_pc, most_pc, engine
):
    """On an edge, half of the uncertainty is inside from the start."""
    messages = [
        m for t in range(3) for m in (abreast(t, east_m, up_m, **EXACT), ownship(t, **EXACT))
    ]
    for report in reports(engine, messages):
        intruder = sound_entry(report)
        assert least_pc <= intruder.pc_high
        assert intruder.pc <= most_pc
        assert (intruder.alert == "warning") == (least_pc > 0)


@pytest.mark.parametrize("sigma_m", [[1e5, 1e-9, 1], [0, 0, 1e5], [1e5, 1e5, 1e5]])
def test_badly_scaled_noise_after_exact_fixes_and_before(engine, sigma_m):
    vague = {"sigma_m": sigma_m, "sigma_mps": sigma_m[::-1]}
    for t in range(20):
        engine.process(oncoming(t, **(EXACT if t % 3 == 2 else vague)))
        intruder = sound_entry(engine.process(ownship(t)))
    assert intruder.alert == "warning"


@pytest.mark.parametrize(
    ("spoilt", "fault"),
    [
        ("modes_x", "ArithmeticError: its prediction is not a finite number"),
        ("modes_P", "ValueError: cov must be finite, symmetric and positive semi-definite"),
    ],
)
def test_a_failure_is_reported_for_its_intruder_and_the_rest_go_on(
    monkeypatch, caplog, spoilt, fault
):
    messages = [m for t in range(12) for m in (oncoming(t, "B", east_m=3000), *head_on([t]))]
    clean, write = reports(Engine(), messages), Table.write

    def failing(table, row, track, *arguments):
        write(table, row, track, *arguments)
        if track.state[0] > 2000 and 4.5 < track.t < 9.5:
            table.rows["track"][spoilt][row] *= math.nan if spoilt == "modes_x" else -1

    monkeypatch.setattr(Table, "write", failing)
    seen = reports(Engine(), messages)
    for report, expected in zip(seen, clean, strict=True):
        entries = {intruder.id: intruder for intruder in report.intruders}
        assert entries["A"] in expected.intruders
        broken = entries["B"]
        if 4.5 < report.t < 9.5:
            assert broken.fault == fault
            assert (broken.pc, broken.pc_status, broken.alert) == (1, "partial", "advisory")
            assert Advisor().advise(report).action != "clear"
        else:
            assert (broken.fault, broken.pc < 1e-6) == (None, True)
    assert seen[-1].health.failures == 5
    assert caplog.messages == [f"no estimate for 'B': {fault}"]


def test_a_filter_that_breaks_down_starts_again_from_the_next_fix(engine, monkeypatch):
    reports(engine, head_on(range(15)))
    fuse = Track._fuse

    def poisoned(track, *arguments):
        monkeypatch.undo()
        return fuse(track, math.nan, *arguments[1:])

    monkeypatch.setattr(Track, "_fuse", poisoned)
    (report,) = reports(engine, head_on([15]))
    assert (report.health.failures, report.intruders[0].alert) == (1, "warning")
    assert report.intruders[0].range_m == pytest.approx(1000)


def test_a_corner_that_no_aircraft_could_fly_is_still_followed(engine):
    """Abreast at first, it turns at once onto a collision course. Only its position is measured."""
    for t in range(14):
        east_m = 1000 - 50 * max(t - 10, 0)
        engine.process(abreast(t, east_m, velocity_mps=None, sigma_m=[1, 1, 1]))
        intruder = sound_entry(engine.process(ownship(t)))
    assert intruder.relative_velocity_mps[0] == pytest.approx(-50, abs=15)
    assert intruder.alert in ("caution", "warning")

"""Restart, deadline, level cap and fairness, on a clock that only the estimators' work moves."""

import pytest

from tests.fake_time import RARE, Bench
from tests.streams import oncoming, ownship


@pytest.fixture
def bench(monkeypatch):
    return lambda piece_s, **estimator: Bench(monkeypatch, piece_s, **estimator)


def test_reports_go_on_with_no_traffic_and_say_why_they_are_empty(bench):
    service = bench(1e-4)
    service.run_until(0.99)
    assert [report.status for _, report in service.reports] == ["no_ownship"] * 20
    service.send(ownship(100))
    service.run_until(4.99)
    statuses = [report.status for _, report in service.reports[20:]]
    assert statuses == ["ok"] * 50 + ["stale_ownship"] * 30
    assert [report.seq for _, report in service.reports] == list(range(1, 101))
    assert service.reports[-1][1].t == pytest.approx(103.96, abs=0.001)


def test_the_deadline_gives_a_partial_answer_and_the_run_goes_on(bench):
    service = bench(0.02)
    service.send(ownship(0), oncoming(0, **RARE))
    service.run_until(0.2)
    first, *_ = entries = service.entries("A")
    assert service.reports[0][0] <= 0.05
    assert first.pc_status == "partial"
    converged = next(entry for entry in entries if entry.pc_status == "converged")
    assert first.pc_high > first.pc > converged.pc > 0
    assert service.longest_silence_s() <= 0.05 + 0.02


def test_a_measurement_restarts_its_own_run_and_no_other(bench):
    service = bench(0.003)
    service.send(ownship(0), oncoming(0, "A", **RARE), oncoming(0, "B", **RARE))
    for _ in range(2):
        service.tick()
    run_a, _ = service.runs
    service.send(oncoming(0.01, "A", **RARE), ownship(0.01))
    for _ in range(2):
        service.tick()
    run_b = service.runs[-1]
    service.send(oncoming(0.02, "A", **RARE), ownship(0.02))
    service.run_until(0.09)
    assert (run_a.done, run_a.estimate().levels) == (False, 2)
    assert run_b.done
    for name, measurement_t in (("A", 0.02), ("B", 0)):
        converged = [entry for entry in service.entries(name) if entry.pc_status == "converged"]
        assert {entry.measurement_t for entry in converged} == {measurement_t}


def test_a_new_measurement_is_reported_before_the_next_step(bench):
    service = bench(1e-4)
    service.send(ownship(0))
    service.run_until(0.01)
    service.send(oncoming(0.01, **RARE))
    report = service.tick()
    assert service.now_s < 0.012
    assert (report.intruders[0].measurement_t, report.intruders[0].pc_status) == (0.01, "converged")


def test_measurements_faster_than_runs_starve_neither_consumer_nor_neighbour(bench):
    service = bench(0.003)
    service.send(ownship(0), oncoming(0, "quiet", **RARE))
    service.run_until(1.0, lambda: [oncoming(service.now_s, "busy", **RARE)])
    assert service.longest_silence_s() <= 0.05 + 0.003
    for at_s, report in service.reports:
        (busy,) = (intruder for intruder in report.intruders if intruder.id == "busy")
        assert busy.pc_status == "partial"
        assert 0 < busy.pc <= 1e-3
        assert busy.alert == "advisory"  # Unfinished is not safe.
        assert at_s - busy.measurement_t < 0.01
    assert sum(entry.pc_status == "converged" for entry in service.entries("quiet")) >= 10


def test_long_runs_take_turns(bench):
    service = bench(0.001, samples=100_000)
    service.send(ownship(0), *(oncoming(0, name, **RARE) for name in "ABC"))
    service.run_until(0.3)
    assert {report.status for _, report in service.reports} == {"ok"}
    assert service.runs[:30] == [run for run in service.runs[:30:10] for _ in range(10)]
    assert len(set(service.runs[:30])) == 3


def test_the_level_cap_gives_a_floor(bench):
    service = bench(1e-4, max_levels=2)
    service.send(ownship(0), oncoming(0, east_m=950, north_m=2000))
    service.run_until(0.04)
    assert len(service.runs) == 2
    entry = service.entries("A")[-1]
    assert (entry.pc_status, entry.pc_low) == ("floor", 0)
    assert entry.pc == pytest.approx(1e-4)


def test_spare_time_tightens_the_interval_up_to_the_set_precision(bench):
    service = bench(1e-5, precision=0.1, max_runs=100)
    service.send(ownship(0), oncoming(0, **RARE))
    service.run_until(0.049)
    first, final = service.entries("A")
    assert first.pc_status == final.pc_status == "converged"
    assert first.pc_high / first.pc_low > 3
    assert final.pc_high / final.pc_low == pytest.approx(1.47, abs=0.02)  # exp(2 · 1.96 · 0.1)
    assert service.reports[-1][0] < 0.004  # It stopped by itself.


def test_tightening_takes_a_tenth_of_the_time_and_goes_first_where_an_alert_hangs_on_it(bench):
    service = bench(1e-4, precision=0.001, max_runs=10_000)
    service.send(ownship(0), oncoming(0, "remote", **RARE), oncoming(0, east_m=700, north_m=2000))
    service.run_until(0.049)
    assert len(service.runs) == pytest.approx(50 + 11, abs=5)
    near, remote = service.entries("A"), service.entries("remote")
    assert 2e-4 < near[-1].pc < 5e-3
    assert near[-1].pc_high / near[-1].pc_low < 1.5
    assert remote[-1].pc == remote[0].pc


def test_a_paused_simulator_is_picked_up_again(bench):
    service = bench(1e-4)
    service.send(ownship(0), oncoming(0))
    service.run_until(60)
    assert service.reports[-1][1].status == "stale_ownship"
    service.send(oncoming(0.1), ownship(0.1))
    report = service.tick()
    assert (report.status, report.rejected) == ("ok", 0)
    assert report.t == pytest.approx(0.1)
    assert report.intruders[0].range_m == pytest.approx(2490)


def test_estimates_made_while_the_clock_ran_on_are_not_reported_after_a_pause(bench):
    """By the run-on clock they have passed, but the simulator resumes before the collision."""
    service = bench(0.012, max_levels=1)
    names = "ABCDE"
    service.send(ownship(0), *(oncoming(0, name, north_m=400) for name in names))
    service.run_until(12)
    service.send(*(oncoming(0.1, name, north_m=400) for name in names))
    service.run_until(12.5)
    assert service.entries("A")[-1].alert in ("none", "advisory")
    service.reports.clear()
    service.send(ownship(0.1))
    service.run_until(12.8)
    entries = [i for _, report in service.reports for i in report.intruders]
    assert entries
    assert all(entry.pc > 0.9 and entry.alert != "none" for entry in entries)

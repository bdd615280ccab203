"""Restart, deadline, level cap and fairness, on a clock that only the estimators' work moves."""

import itertools

import pytest

from estimators import SubsetRun
from saa.engine import Engine
from saa.messages import to_input
from saa.settings import Settings
from saa.wall_clock import WallClock
from tests.streams import oncoming, ownship

# About 1e-7 from a first fix, so a run takes seven or eight levels.
RARE = {"east_m": 1050, "north_m": 2000}


class Bench:
    """A service's loop with fake time, in which each piece of a run costs `piece_s`."""

    def __init__(self, monkeypatch, piece_s, **estimator):
        self.now_s = 0.0
        self.runs = []
        self.reports = []
        self.engine = Engine(
            Settings().updated({"estimator": estimator, "model": {"name": "constant-acceleration"}})
        )
        self.wall = WallClock(self.engine, lambda: self.now_s)
        advance = SubsetRun.advance

        def timed(run, samples=None):
            self.now_s += piece_s
            self.runs.append(run)
            advance(run, samples)

        monkeypatch.setattr(SubsetRun, "advance", timed)

    def send(self, *messages):
        for message in messages:
            self.wall.receive(to_input(message))

    def tick(self):
        if report := self.wall.tick():
            self.reports.append((self.now_s, report))
        return report

    def run_until(self, end_s, between_ticks=list):
        while self.now_s < end_s:
            self.send(*between_ticks())
            self.tick()
            self.now_s = min(self.now_s + self.wall.idle_s() + 1e-9, max(end_s, self.now_s))

    def entries(self, name):
        return [i for _, report in self.reports for i in report.intruders if i.id == name]

    def longest_silence_s(self):
        return max(b - a for a, b in itertools.pairwise(at_s for at_s, _ in self.reports))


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
    for _ in range(4):
        service.tick()
    run_a, run_b, *_ = service.runs
    assert service.runs == [run_a, run_b, run_a, run_b]
    service.send(oncoming(0.01, "A", **RARE), ownship(0.01))
    service.run_until(0.09)
    assert (run_a.done, run_a.estimate().levels) == (False, 2)
    assert run_b.done
    for name, measurement_t in (("A", 0.01), ("B", 0)):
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


def test_under_overload_every_intruder_gets_its_turns_and_the_report_says_so(bench):
    service = bench(0.01)
    names = [f"N{number}" for number in range(10)]
    service.send(ownship(0), *(oncoming(0, name, **RARE) for name in names))
    service.run_until(0.3)
    assert {report.status for _, report in service.reports} == {"overloaded"}
    assert [service.runs.count(run) for run in dict.fromkeys(service.runs)] == [3] * 10
    unserved = service.reports[0][1].intruders[0]
    assert (unserved.pc_status, unserved.pc_high, unserved.alert) == ("partial", 1, "advisory")


def test_the_level_cap_gives_a_floor(bench):
    service = bench(1e-4, max_levels=2)
    service.send(ownship(0), oncoming(0, east_m=950, north_m=2000))
    service.run_until(0.04)
    assert len(service.runs) == 2
    entry = service.entries("A")[-1]
    assert (entry.pc_status, entry.pc_low) == ("floor", 0)
    assert entry.pc == pytest.approx(1e-4)


def test_spare_time_tightens_the_interval_up_to_the_set_precision(bench):
    service = bench(1e-4, precision=0.1, max_runs=100)
    service.send(ownship(0), oncoming(0, **RARE))
    service.run_until(0.049)
    first, final = service.entries("A")
    assert first.pc_status == final.pc_status == "converged"
    assert first.pc_high / first.pc_low > 3
    assert final.pc_high / final.pc_low == pytest.approx(1.47, abs=0.02)  # exp(2 · 1.96 · 0.1)
    assert service.reports[-1][0] < 0.035  # It stopped by itself, before the deadline.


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

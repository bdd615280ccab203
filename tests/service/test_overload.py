"""More input, or more intruders, than there is time or room for."""

import gc
import itertools
import math

import pytest
import zmq

from saa.engine import Engine
from saa.engine.threat import Threat
from saa.settings import Settings
from saa.tracking import management
from saa.tracking.target import Target
from tests.fake_time import RARE, Bench
from tests.streams import head_on, oncoming, ownship, reports

QUICK = Settings().updated({"model": {"name": "constant-acceleration"}})


def far(t, number):
    return oncoming(t, f"far {number}", east_m=20_000 + 700 * (number % 50), north_m=number % 997)


def test_the_most_dangerous_is_served_first_and_the_rest_in_the_end(monkeypatch):
    service = Bench(monkeypatch, 0.004)
    crowd = [oncoming(0, f"N{n}", east_m=1100, north_m=2300 + n) for n in range(20)]
    service.send(ownship(0), *crowd, oncoming(0, "threat", north_m=1200))
    service.run_until(2)
    late = [report for at_s, report in service.reports if at_s > 0.05]
    gaps = [report for report in late if any(i.pc_status == "partial" for i in report.intruders)]
    assert (len(gaps) > len(late) / 2, {report.status for report in gaps}) == (True, {"overloaded"})
    assert {(i.pc_status, i.alert) for i in service.entries("threat")} == {("converged", "warning")}
    unserved = service.entries("N19")[0]
    assert (unserved.pc_status, unserved.pc_high, unserved.alert) == ("partial", 1, "advisory")
    assert all(any(i.pc_status != "partial" for i in service.entries(f"N{n}")) for n in range(20))


def test_a_flood_is_thinned_to_the_newest_and_the_service_is_current_after_it(monkeypatch):
    """Ten times as many come as can be tracked."""
    service = Bench(monkeypatch, 1e-4, message_s=1e-3)
    ticks = itertools.count()

    def flood():
        while (t := next(ticks) / 2000) < service.now_s:
            yield from (ownship(t), oncoming(t, north_m=1400), *(far(t, n) for n in range(3)))

    service.run_until(1, flood)
    assert service.longest_silence_s() < 0.1
    late = [(at_s, report) for at_s, report in service.reports if at_s > 0.3]
    assert {report.status for _, report in late} == {"overloaded"}
    for at_s, report in late:
        assert (report.intruders[0].id, report.intruders[0].alert) == ("A", "warning")
        assert at_s - report.intruders[0].measurement_t < 0.25
    assert (late[-1][1].health.superseded > 7000, late[-1][1].rejected) == (True, 0)
    service.run_until(1.5)
    report = service.reports[-1][1]
    assert report.status == "ok"
    assert report.intruders[0].measurement_t > 0.95


def test_a_near_newcomer_goes_ahead_of_a_backlog_of_far_ones(monkeypatch):
    service = Bench(monkeypatch, 1e-5, message_s=1e-3)
    service.send(ownship(0), *(far(0, n) for n in range(3000)), oncoming(0, north_m=1400))
    service.run_until(0.25)
    report = service.reports[-1][1]
    assert (report.status, len(report.intruders) < 300) == ("overloaded", True)
    assert (report.intruders[0].id, report.intruders[0].alert) == ("A", "warning")
    assert report.health.superseded > 800


@pytest.mark.parametrize("threat_comes_first", [True, False])
def test_at_the_limit_far_tracks_give_way(monkeypatch, threat_comes_first):
    monkeypatch.setattr(management, "MAX_TRACKS", 20)
    crowd = [far(0, n) for n in range(60)]
    crowd.insert(0 if threat_comes_first else 40, oncoming(0, north_m=1400))
    engine = Engine(QUICK)
    _, report = reports(engine, [ownship(-1), *crowd, ownship(0)])
    assert (report.status, len(report.intruders)) == ("overloaded", 20)
    assert (report.intruders[0].id, report.intruders[0].alert) == ("A", "warning")
    assert report.health.evicted + report.health.refused["no_room"] == 41
    assert reports(engine, map(ownship, range(1, 5)))[-1].status == "ok"


@pytest.mark.parametrize("has_ownship", [True, False])
def test_nothing_is_kept_of_ids_that_have_gone(monkeypatch, has_ownship):
    monkeypatch.setattr(management, "MAX_TRACKS", 30)
    engine = Engine(QUICK.updated({"timing": {"track_expiry_s": 5}}))

    def alive_after(times):
        for t in times:
            reports(engine, [far(t, 4 * t + n) for n in range(4)] + [ownship(t)] * has_ownship)
        gc.collect()
        return sum(isinstance(thing, Threat | Target) for thing in gc.get_objects())

    early = alive_after(range(30))
    assert alive_after(range(30, 200)) <= early + 30


def test_a_stalled_consumer_holds_up_nobody(serve):
    service = serve("--clock", "stream", "--model", "constant-acceleration")
    with zmq.Context() as context, context.socket(zmq.SUB) as stalled:
        stalled.rcvhwm, stalled.rcvbuf, stalled.linger = 1, 1024, 0
        stalled.subscribe(b"")
        stalled.connect(service.output_address)
        service.send(*(oncoming(0, f"N{n}" * 20, east_m=2000 + 10 * n) for n in range(40)))
        ticks = itertools.count()
        while not stalled.poll(0):
            service.send(ownship(next(ticks) / 1000))
            service.receive()
        # Several times what the kernel's buffers hold.
        for tick in itertools.islice(ticks, 300):
            service.send(ownship(tick / 1000))
            assert service.receive()["seq"] == tick + 1


def test_a_real_flood_ends_with_the_newest_measurement_reported(serve):
    service = serve("--model", "constant-acceleration")
    for tick in range(4000):
        t = tick / 1000
        service.send(*head_on([t], north_m=1400), *(oncoming(t, n, **RARE) for n in "BCDEFGHI"))
    report = service.receive_until(
        lambda r: r["intruders"] and r["intruders"][0]["measurement_t"] == t
    )
    assert (report["intruders"][0]["alert"], report["rejected"]) == ("warning", 0)
    assert len(report["run_id"]) == 16


def test_traffic_out_of_reach_costs_no_run_and_is_never_unfinished_on_its_way_in(monkeypatch):
    service, runs = Bench(monkeypatch, 1e-4), []
    for tick in range(120):
        service.send(ownship(tick), oncoming(tick, east_m=1500, north_m=15_000))
        service.run_until(tick + 1)
        runs.append(len(set(service.runs)))
    assert "partial" not in {entry.pc_status for entry in service.entries("A")}
    assert {report.status for _, report in service.reports} == {"ok"}
    assert runs[10] == 0
    for _, report in service.reports:
        range_m = math.hypot(1500, 15_000 - 100 * report.t)
        assert report.intruders[0].range_m == pytest.approx(range_m, abs=1)


def test_under_load_a_remote_chance_stands_longer_than_one_near_an_alert(monkeypatch):
    """A step has time for about half of the runs."""
    service = Bench(monkeypatch, 0.001)
    remote = [oncoming(0, f"N{n}", **RARE | {"east_m": 1050 + n}) for n in range(10)]
    service.send(ownship(0), oncoming(0, east_m=650, north_m=2000), *remote)
    service.run_until(0.6)
    late = [report for at_s, report in service.reports if at_s > 0.2]
    assert {(r.status, i.pc_status) for r in late for i in r.intruders} == {("ok", "converged")}
    near, far = ({i.pc for r in late for i in r.intruders if i.id == name} for name in ("A", "N5"))
    assert len(near) == len(late) > 1.5 * len(far)


def test_tracks_given_up_before_the_first_ownship_are_owned_up_to(monkeypatch):
    monkeypatch.setattr(management, "MAX_TRACKS", 20)
    messages = [oncoming(0, north_m=1400), *(far(0, n) for n in range(30)), ownship(0)]
    assert reports(Engine(QUICK), messages)[0].status == "overloaded"

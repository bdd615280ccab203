"""Wild stamps, jumps of the clock, pauses, and sensors that fall silent."""

import pytest

from saa.engine import Engine
from saa.messages import to_input
from saa.settings import Settings
from tests.fake_time import Bench
from tests.streams import head_on, oncoming, ownship, reports


def heartbeat(t, sensor="radar"):
    return {"type": "heartbeat", "t": t, "sensor": sensor}


def shifted(messages, by_s):
    return [message | {"t": message["t"] + by_s} for message in messages]


def is_wrongly_calm(report):
    return report.status == "ok" and not any(i.alert != "none" for i in report.intruders)


@pytest.mark.parametrize(
    "wild",
    [
        ownship(14.5) | {"t": 55},
        ownship(14.5) | {"t": 25},
        ownship(14.5, position_m=[5e6, 0, 500]),
        ownship(14.5, position_m=[600, 725, 500]),
        ownship(14.5, position_m=[0, 725, 900]),
    ],
    ids=str,
)
def test_one_wild_ownship_message_is_flagged_and_changes_nothing(wild):
    clean = head_on(range(20))
    disturbed = reports(Engine(), [*clean[:30], wild, *clean[30:]])
    flagged = disturbed.pop(15)
    assert (flagged.status, flagged.intruders[0].alert) == ("stale_ownship", "warning")
    for report, expected in zip(disturbed, reports(Engine(), clean), strict=True):
        assert (report.status, report.t) == ("ok", expected.t)
        assert report.intruders[0].range_m == expected.intruders[0].range_m
    assert disturbed[-1].health.refused == {"out_of_step": 1}


def test_an_ownship_that_has_truly_moved_is_followed_from_its_second_fix():
    engine = Engine()
    reports(engine, head_on(range(5)))
    moved = [ownship(t, position_m=[3000, 50 * t, 500]) for t in range(5, 9)]
    seen = reports(engine, moved)
    assert [report.status for report in seen] == ["stale_ownship", "ok", "ok", "ok"]
    assert seen[-1].intruders[0].relative_position_m[0] == pytest.approx(-3000)
    assert engine.rejected == 0


def test_a_wild_stamp_that_nothing_contradicts_still_expires_no_track():
    """The ownship hovers, so that its position fits any time."""

    def hovering(t):
        return ownship(t, position_m=[0, 0, 500], velocity_mps=[0, 0, 0])

    stamps = [*range(10), 53, 10, 11]
    seen = reports(Engine(), [oncoming(0, east_m=9000), *map(hovering, stamps)])
    assert (seen[-1].status, seen[-1].t, len(seen[-1].intruders)) == ("ok", 11, 1)


@pytest.mark.parametrize("step_s", [-3600, -10, 10, 3600])
@pytest.mark.parametrize("is_ownship_first", [False, True])
def test_a_step_of_the_senders_clock_never_hides_a_threat(step_s, is_ownship_first):
    """The ownship speaks five times as often as the sensor."""
    messages = []
    for tick in range(50, 115):
        moment = [oncoming(tick / 5)] * (tick % 5 == 0) + [ownship(tick / 5)]
        messages += shifted(moment[:: -1 if is_ownship_first else 1], step_s * (tick > 75))
    seen = reports(Engine(), messages)[1:]
    assert not any(map(is_wrongly_calm, seen))
    assert (seen[-1].status, seen[-1].intruders[0].alert) == ("ok", "warning")
    assert seen[-1].intruders[0].range_m == pytest.approx(220, abs=5)


def test_a_threat_is_not_expired_on_its_way_in():
    """It is lost 60 s before the collision, and a track lasts 45 s."""
    messages = head_on(range(5), north_m=6400) + [ownship(t) for t in range(5, 85)]
    seen = reports(Engine(Settings().updated({"zone": {"name": "suas"}})), messages)
    assert not any(map(is_wrongly_calm, seen[45:64]))
    assert not seen[-1].intruders


def test_a_sensor_that_drops_out_is_missed_until_it_is_back():
    messages = []
    for t in range(30):
        messages += [heartbeat(t)] * (not 10 <= t < 20) + [heartbeat(t, "ads-b"), ownship(t)]
    seen = reports(Engine(), messages)
    assert [r.t for r in seen if r.status != "ok"] == [15, 16, 17, 18, 19]
    assert (seen[19].status, seen[19].health.sensor_ages_s) == (
        "stale_sensor",
        {"radar": 10, "ads-b": 0},
    )


def test_an_expected_sensor_is_missed_from_the_start():
    engine = Engine(Settings().updated({"sensors": {"expected": ["radar"]}}))
    before, after = reports(engine, [ownship(0), heartbeat(1), ownship(1)])
    assert (before.status, before.health.sensor_ages_s) == ("stale_sensor", {"radar": None})
    assert after.status == "ok"


@pytest.mark.parametrize("wild_t", [1e9, -1e9])
def test_a_wild_heartbeat_neither_vouches_for_ever_nor_raises_a_doubt(wild_t):
    seen = reports(Engine(), [heartbeat(0), heartbeat(wild_t), *map(ownship, range(8))])
    assert [report.status for report in seen] == ["ok"] * 6 + ["stale_sensor"] * 2


def test_the_number_of_sensors_is_bounded():
    (report,) = reports(Engine(), [*(heartbeat(0, str(n)) for n in range(40)), ownship(0)])
    assert (len(report.health.sensor_ages_s), report.health.refused) == (32, {"no_room": 8})


def test_a_long_pause_loses_no_track(monkeypatch):
    service = Bench(monkeypatch, 1e-4)
    service.send(*head_on([14, 15]))
    service.run_until(100)
    assert {report.status for at_s, report in service.reports if at_s > 2.6} == {"stale_ownship"}
    assert not service.reports[-1][1].intruders
    service.reports.clear()
    service.send(ownship(15.05))
    service.run_until(100.2)
    assert {(r.status, r.intruders[0].alert) for _, r in service.reports} == {("ok", "warning")}


@pytest.mark.parametrize("speed", [0.25, 10])
def test_reports_follow_a_simulator_that_runs_slow_or_fast(monkeypatch, speed):
    service = Bench(monkeypatch, 1e-4)
    for tick in range(100):
        service.send(*head_on([tick / 5]))
        service.run_until((tick + 1) / 5 / speed)
        report = service.reports[-1][1]
        assert report.status == "ok"
        assert report.t == pytest.approx(tick / 5, abs=0.85)
    assert report.intruders[0].alert == "warning"


def test_an_ownship_that_waited_out_a_stall_is_not_taken_as_fresh(monkeypatch):
    service = Bench(monkeypatch, 1e-4)
    service.now_s = 20.0
    service.wall.receive(to_input(ownship(0)), earliest_s=0.0)
    assert service.tick().status == "stale_ownship"
    service.send(ownship(20))
    service.run_until(20.1)
    report = service.reports[-1][1]
    assert (report.status, report.health.missed_steps) == ("ok", 399)


def slow_sensor(times, **placement):
    """A threat that is measured every 5 s, and far traffic at every step."""
    return [
        message
        for t in times
        for message in [oncoming(t, **placement)] * (t % 5 == 0)
        + [oncoming(t, "far", east_m=30_000), ownship(t)]
    ]


@pytest.mark.parametrize(
    "wild",
    [
        shifted(slow_sensor([11.5]), 1e6),
        shifted([ownship(11.5)] * 2, 1e6),
        shifted([ownship(11.3), ownship(11.6)], -1e6),
        [ownship(11.3, position_m=[9000, 0, 500]), ownship(11.6, position_m=[-9000, 0, 500])],
        [ownship(11.5, velocity_mps=[300, 50, 0])],
        [ownship(11.5, velocity_mps=[0, 50, 100])],
        shifted([oncoming(11.3), oncoming(11.6)], 10),
        shifted([oncoming(t, "far", east_m=30_000) for t in (11.3, 11.6)], 30),
    ],
    ids=["tick", "twice", "stamps", "places", "speed", "climb", "threat ahead", "other ahead"],
)
def test_wild_messages_that_seem_to_bear_each_other_out(wild):
    seen = reports(Engine(), [*slow_sensor(range(12)), *wild, *slow_sensor(range(12, 20))])
    assert all(r.intruders[0].pc > 0.5 for r in seen[11:] if r.status == "ok")
    for report in seen[-4:]:
        assert (report.status, report.intruders[0].alert) == ("ok", "warning")
        assert report.intruders[0].range_m == pytest.approx(2500 - 100 * report.t, abs=1)


def test_after_a_step_of_the_clock_each_threat_must_be_seen_again():
    seen = reports(Engine(), [*slow_sensor(range(12)), *shifted(slow_sensor(range(12, 17)), 3600)])
    assert [report.status for report in seen[12:]] == ["stale_ownship"] * 3 + ["ok"] * 2


def test_a_hovering_ownships_leap_is_not_trusted_at_once():
    hover = {"position_m": [0, 0, 500], "velocity_mps": [0, 0, 0]}
    messages = [m for t in range(5) for m in (oncoming(t, north_m=900), ownship(t, **hover))]
    seen = reports(Engine(), [*messages, ownship(44, **hover), ownship(45, **hover)])
    assert [report.status for report in seen[-2:]] == ["stale_ownship", "ok"]


@pytest.mark.parametrize("first_run_s", [2, 20])
def test_a_new_scenario_inherits_no_track(first_run_s):
    """In the first, both aircraft pass wide and are last seen at 2 s."""
    ticks = [tick / 5 for tick in range(5 * first_run_s + 1)]
    wide = [[oncoming(t, name, east_m=4000) for name in "AB"] * (t <= 2) for t in ticks]
    first = [m for t, seen in zip(ticks, wide, strict=True) for m in (*seen, ownship(t))]
    seen = reports(Engine(), [*first, *head_on(ticks[:8], north_m=1000)])[len(ticks) :]
    assert not any(map(is_wrongly_calm, seen[first_run_s < 3 :]))  # One old stamp is only late.
    assert [(i.id, i.alert) for i in seen[-1].intruders] == [("A", "warning")]
    assert (seen[-1].status, seen[-1].t) == ("ok", 1.4)


def test_an_ownship_that_speaks_once_a_minute_is_followed():
    seen = reports(Engine(), [oncoming(0), *map(ownship, range(0, 300, 60))])
    assert (seen[-1].status, seen[-1].t, seen[-1].intruders) == ("ok", 240, ())


def test_a_wild_fix_that_nothing_contradicts_in_time_lowers_no_alert():
    messages = slow_sensor(range(22))
    messages[messages.index(oncoming(15))] = oncoming(15, east_m=8000)
    entries = [report.intruders[0] for report in reports(Engine(), messages)[12:]]
    assert {(entry.id, entry.alert) for entry in entries} == {("A", "warning")}
    assert [entry.pc_status for entry in entries[5:9]] == ["partial"] * 3 + ["converged"]


def test_a_report_that_a_freeze_held_up_does_not_say_ok(monkeypatch):
    service = Bench(monkeypatch, 1e-4)
    service.send(ownship(0))
    make = service.engine.report

    def frozen(load):
        report = make(load)
        service.now_s += 4
        return report

    service.engine.report = frozen
    assert service.tick().status == "stale_ownship"

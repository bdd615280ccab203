"""Returns without an id: scans, confirmation, assignment, deletion, and the radar check."""

import numpy as np
import pytest

from benchmarks.radar_tracking import CASES, run
from saa.engine import Engine
from saa.messages import to_input
from saa.service.wall_clock import WallClock
from saa.tracking import initiation
from saa.tracking.assignment import best_pairs
from sim.radar import Radar
from tests.streams import oncoming, ownship, reports
from tests.tracking.flights import Picture, crossing_m, own_m, polar, seen, turning_m

NO_AIRCRAFT = np.empty((0, 3))


@pytest.mark.parametrize("seed", [0, 1])
def test_ten_crossing_aircraft_are_tracked_and_clutter_raises_no_warning(model, seed):
    result = run(CASES[0], model, seed)
    assert min(result.coverage) >= 0.95
    assert result.false_warnings == 0


def test_the_radar_model_has_its_stated_rates_and_noise(rng):
    scans = [Radar(rng).scan(0, np.array([[9000.0, 0, 0]])) for _ in range(2000)]
    true = np.array([m.polar for scan in scans for m in scan if m.polar[0] > 8000])
    assert len(true) == pytest.approx(1800, abs=4 * (2000 * 0.9 * 0.1) ** 0.5)
    assert sum(map(len, scans)) - len(true) == pytest.approx(10_000, abs=4 * 100)
    scaled = (true - (9000, 90, 0)) / Radar.sigma_polar
    assert scaled.mean(axis=0) == pytest.approx(0, abs=4 / len(true) ** 0.5)
    assert scaled.std(axis=0) == pytest.approx(1, abs=4 / (2 * len(true)) ** 0.5)


def test_assignment_is_best_overall_and_makes_no_useless_pair():
    assert best_pairs(np.array([[9.0, 8, -1], [7, 1, -1], [-1, -1, -1]])) == [(0, 1), (1, 0)]
    assert best_pairs(np.array([[9.0, 2], [2, -50]])) == [(0, 0)]


@pytest.mark.parametrize("interval_s", [0.1, 1, 5])
@pytest.mark.parametrize("size", [2, 3])
def test_a_track_is_confirmed_soon_but_not_at_once_at_any_rate(model, rng, interval_s, size):
    times = (interval_s * np.arange(20)).tolist()
    picture = Picture(model).fly(times, lambda t: [seen(t, rng.normal(crossing_m(t), 8)[:size])])
    assert picture.steps[:2] == [set(), set()]
    assert picture.steps[3:] == [{"#1"}] * 17


def test_a_collision_course_seen_only_by_radar_gives_a_warning(rng):
    radar, messages = Radar(rng), []
    for t in range(16):
        messages += [*radar.scan(t, np.array([[0, 2500.0 - 100 * t, 0]])), ownship(t)]
    (intruder,) = reports(Engine(), messages)[-1].intruders
    assert (intruder.id, intruder.alert, intruder.conflict_type) == ("#1", "warning", "head-on")


def test_a_turning_antenna_may_stamp_each_return(model, rng):
    offsets_m = [(0, 0, 0), (-3000, -2000, 0), (500, -5000, 100)]

    def returns(t):
        places_m = [(t - 0.3 * k, crossing_m(t - 0.3 * k) + offsets_m[k]) for k in (2, 1, 0)]
        return [polar(s, rng.normal(place_m, 8) - own_m(s)) for s, place_m in places_m]

    picture = Picture(model).fly(range(30), returns)
    assert picture.steps[4:] == [{"#1", "#2", "#3"}] * 26


def test_a_hard_turn_keeps_its_id(model, rng):
    picture = Picture(model).fly(
        range(60), lambda t: [seen(t, rng.normal(turning_m(t, 80, 12, 30), 5), sigma_m=[5, 5, 5])]
    )
    assert picture.steps[3:] == [{"#1"}] * 57
    assert picture.position_m("#1") == pytest.approx(turning_m(59, 80, 12, 30), abs=100)


def test_a_formation_stays_as_many_tracks(model, rng):
    places_m = [(70 * (k % 3), 70 * (k // 3), 0) for k in range(9)]
    picture = Picture(model).fly(
        range(30), lambda t: [seen(t, rng.normal(crossing_m(t) + m, 8)) for m in places_m]
    )
    assert [len(step) for step in picture.steps[12:]] == [9] * 18


@pytest.mark.parametrize(("east_m", "last_t"), [(3000, 24), (0, 39)])
def test_a_lost_track_goes_promptly_unless_it_heads_for_us(model, rng, east_m, last_t):
    radar = Radar(rng, detection_probability=1)

    def scan(t):
        return radar.scan(t, np.array([[east_m, 3800.0 - 100 * t, 0]]) if t < 20 else NO_AIRCRAFT)

    steps = Picture(model).fly(range(50), scan).steps
    assert max(t for t, step in enumerate(steps) if step) == pytest.approx(last_t, abs=1)


def test_a_silent_radar_deletes_nothing(model):
    picture = Picture(model).fly(range(40), lambda t: [seen(t, crossing_m(t))] * (t < 5))
    assert picture.steps[-1] == {"#1"}


def test_returns_join_a_named_track_and_carry_it_on(model, rng):
    def measurements(t):
        named = [seen(t, rng.normal(turning_m(t, 60, 3, 20), 8), "A", velocity_mps=[0, 60, 0])]
        offset_m = rng.normal(turning_m(t, 60, 3, 20), 8) - own_m(t)
        return [polar(t, offset_m), *named * (t < 20)]

    picture = Picture(model).fly(range(80), measurements)
    assert picture.steps == [{"A"}] * 80
    assert picture.position_m("A") == pytest.approx(turning_m(79, 60, 3, 20), abs=100)


def test_a_name_that_comes_later_takes_over(model, rng):
    def measurements(t):
        names = (None, "A") if t >= 10 else (None,)
        return [seen(t, rng.normal(crossing_m(t), 8), name) for name in names]

    assert Picture(model).fly(range(40), measurements).steps[25:] == [{"A"}] * 15


def test_a_named_track_does_not_swallow_its_silent_wingman(model, rng):
    def measurements(t):
        places_m = [(None, (0, 0, 0)), (None, (0, 56, 0)), ("A", (0, 0, 0))]
        return [seen(t, rng.normal(crossing_m(t) + m, 8), name) for name, m in places_m]

    picture = Picture(model).fly(range(60), measurements)
    assert picture.steps[6:] == [{"A", "#1"}] * 54


def test_a_long_coasting_named_track_takes_no_return(model):
    def measurements(t):
        if t < 5:
            return [seen(t, crossing_m(t), "A")]
        return [seen(t, crossing_m(t) + np.array((0, 300, 0)))] if t >= 30 else []

    assert Picture(model).fly(range(36), measurements).steps[-1] == {"A", "#1"}


def test_two_kinds_of_sensor_with_one_stamp_give_one_track(model, rng):
    def measurements(t):
        first_m, second_m = rng.normal(crossing_m(t), 8, (2, 3))
        return [seen(t, first_m), polar(t, second_m - own_m(t))] * 2

    assert Picture(model).fly(range(20), measurements).steps[2:] == [{"#1"}] * 18


def test_a_generated_id_gives_way_to_a_senders(model):
    picture = Picture(model).fly(range(5), lambda t: [seen(t, crossing_m(t))])
    picture.fly(range(5, 8), lambda t: [seen(t, crossing_m(t)), oncoming(t, "#1")])
    assert picture.steps[5:] == [{"#1", "#2"}] * 3
    assert picture.position_m("#2") == pytest.approx(crossing_m(7), abs=1)


@pytest.mark.parametrize(
    "stray",
    [seen(1e9, (0, 0)), seen(-5, (0, 0)), seen(30, (0, 0)), polar(30, (9, 9, 9), "R")],
    ids=str,
)
def test_a_wild_stamp_within_a_scan_is_refused_and_harms_nothing(model, stray):
    def scan(t):
        return [seen(t, crossing_m(t)), *[stray] * (t == 6), seen(t, crossing_m(t) / 2)]

    picture = Picture(model).fly(range(10), scan)
    assert picture.steps[3:] == [{"#1", "#2"}] * 7
    assert len(picture.causes) == 1


def test_a_radar_simulation_may_restart_from_zero(model):
    picture = Picture(model).fly([*range(20), *range(5)], lambda t: [seen(t, crossing_m(t))])
    assert (picture.steps[20], picture.steps[-1], picture.causes) == (set(), {"#2"}, [])


def test_returns_go_on_between_sparse_ownship_messages(model):
    picture = Picture(model)
    for t in range(31):
        picture.send(seen(t, crossing_m(t)), *[ownship(t)] * (t % 10 == 0))
    assert (picture.steps[1:], picture.causes) == ([{"#1"}] * 3, [])


def test_a_scan_is_not_made_late_by_the_ownship_message_that_ends_it(model):
    picture = Picture(model).send(ownship(0), polar(2, (500, 0, 0), "R"), ownship(10))
    assert picture.traffic.intruders["R"].x[::3] == pytest.approx((500, 100, 500), abs=1)


def test_too_much_clutter_is_bounded_and_reported(rng, monkeypatch):
    monkeypatch.setattr(initiation, "MAX_CANDIDATES", 300)
    engine, radar = Engine(), Radar(rng, false_returns_a_scan=250)
    statuses = [
        reports(engine, [*radar.scan(t, NO_AIRCRAFT), ownship(t)])[0].status for t in (0, 1)
    ]
    assert statuses == ["ok", "overloaded"]
    assert len(engine._tracker.manager.association.initiator._chains) == 300


def test_on_the_wall_clock_a_scan_waits_milliseconds_and_not_for_the_next_stamp():
    now_s = 0.0
    wall = WallClock(Engine(), lambda: now_s)
    wall.receive(to_input(ownship(0)))
    assert wall.tick().intruders == ()
    for name in "RS":
        now_s += 0.001
        wall.receive(to_input(polar(0, (3000, 1000 * (name == "R"), 0), name)))
        assert wall.tick() is None
    assert 0 < wall.idle_s() <= 0.0031
    now_s += wall.idle_s() + 1e-9
    assert {intruder.id for intruder in wall.tick().intruders} == {"R", "S"}

"""Named measurements that come late, or that no aircraft could have flown to."""

import numpy as np
import pyproj
import pytest

from saa.engine import Engine
from tests.streams import head_on, oncoming, ownship, reports
from tests.tracking.flights import Picture, crossing_m, seen, turning_m


def assert_same_track(first, second):
    tracks = [picture.traffic.intruders["A"] for picture in (first, second)]
    assert tracks[0].t == tracks[1].t
    np.testing.assert_allclose(tracks[0].x, tracks[1].x, atol=1e-3)
    np.testing.assert_allclose(tracks[0].P, tracks[1].P, atol=1e-3)
    assert tracks[0].history == pytest.approx(tracks[1].history, abs=1e-4)


@pytest.mark.parametrize("interval_s", [0.05, 0.7])
def test_any_order_within_the_limit_gives_the_track_of_the_right_order(model, rng, interval_s):
    times = (interval_s * np.arange(150)).tolist()
    fixes = [seen(t, rng.normal(turning_m(t, 60, 6, 3), 8), "A") for t in times]
    shuffled = sorted(fixes, key=lambda fix: fix["t"] + rng.uniform(0, 1.9))
    shuffled.insert(0, shuffled.pop(shuffled.index(fixes[2])))
    late = Picture(model).send(shuffled[0])
    track = late.traffic.intruders["A"]
    late.send(*shuffled[1:], *fixes[-3:])
    assert_same_track(late, Picture(model).send(*fixes))
    assert late.causes == []
    assert late.traffic.intruders["A"] is track


def test_a_late_fix_is_fused_across_a_change_of_map(model, rng):
    earth = pyproj.Geod(ellps="WGS84")

    def fix(t, start_m, noise_m):
        lon, lat, _ = earth.fwd(15, 70, 90, start_m + 250 * t + rng.normal(0, noise_m))
        return {"t": t, "geodetic": [lat, lon, 9000]}

    # The map is anchored at the first position given, which the ownship passes by 10 km at 53 s.
    steps = [
        ({"type": "measurement", "id": "A"} | fix(t, 3000, 8), {"type": "ownship"} | fix(t, 0, 0))
        for t in range(54)
    ]
    ordered = [message for step in steps for message in step]
    late = [message for message in ordered if message is not steps[52][0]] + [steps[52][0]]
    picture = Picture(model).send(*late)
    assert abs(picture.traffic.ownship.x[0]) < 500
    assert_same_track(picture, Picture(model).send(*ordered))


@pytest.mark.parametrize(("late_s", "refusals"), [(0, 1), (2, 1), (5, 0)])
def test_the_age_limit_is_a_setting(model, late_s, refusals):
    picture = Picture(model, late_s=late_s).send(*head_on(range(10)), oncoming(5.5), ownship(10))
    assert len(picture.causes) == refusals


def test_a_late_fix_keeps_the_alert_and_the_newest_stamp():
    messages = [*head_on(range(15)), oncoming(13.5), ownship(14.5)]
    (intruder,) = reports(Engine(), messages)[-1].intruders
    assert (intruder.alert, intruder.measurement_t) == ("warning", 14)


@pytest.mark.parametrize(
    "fault",
    [
        {"position_m": crossing_m(20) + np.array((200, 0, 0))},
        {"position_m": crossing_m(20) + np.array((0, 0, 150))},
        {"position_m": (1e7, 0, 0)},
        {"position_m": crossing_m(20), "velocity_mps": [60, 0, 0]},
    ],
)
def test_an_outlier_is_counted_and_leaves_no_mark(model, rng, fault):
    fixes = {t: [seen(t, rng.normal(crossing_m(t), 8), "A")] for t in range(23)}
    spoilt = Picture(model).fly(fixes, (fixes | {20: [seen(20, name="A", **fault)]}).get)
    assert_same_track(spoilt, Picture(model).fly(fixes, (fixes | {20: []}).get))
    assert spoilt.causes == ["measurement of 'A' at t=20.0 is an outlier"]


def test_rejection_can_be_turned_off(model):
    picture = Picture(model, reject_outliers=False)
    picture.fly(
        range(11), lambda t: [seen(t, crossing_m(t) + np.array((0, 900 * (t == 10), 0)), "A")]
    )
    assert picture.position_m("A")[1] > crossing_m(10)[1] + 500


def test_a_jump_that_the_next_fix_bears_out_loses_nothing(model):
    def fixes(t):
        return [seen(t, crossing_m(t) + np.array((0, 900 * (t >= 10), 0)), "A")]

    guarded = Picture(model).fly(range(12), fixes)
    assert_same_track(guarded, Picture(model, reject_outliers=False).fly(range(12), fixes))
    assert guarded.causes == []


def test_a_suspect_that_nothing_contradicts_is_believed_and_can_be_taken_back(model):
    def fixes(t):
        position_m = crossing_m(t) + np.array((0, 5000 * (t == 20), 0))
        return [seen(t, position_m, "A", velocity_mps=[-60, 0, 0])] if t % 5 == 0 else []

    picture = Picture(model).fly(range(23), fixes)
    assert picture.position_m("A")[1] > crossing_m(22)[1] + 4000
    picture.fly(range(23, 26), fixes)
    assert picture.position_m("A") == pytest.approx(crossing_m(25), abs=1)
    assert len(picture.causes) == 1


def test_a_run_of_outliers_cannot_keep_the_old_track(model, rng):
    picture = Picture(model).fly(range(10), lambda t: [seen(t, crossing_m(t), "A")])
    picture.fly(range(10, 13), lambda t: [seen(t, (3000 * (-1) ** t, -900 * t, 500), "A")])
    assert picture.position_m("A") == pytest.approx((3000, -10_800, 500))
    picture.fly(range(13, 35), lambda t: [seen(t, rng.normal(crossing_m(t), 8), "A")])
    assert picture.position_m("A") == pytest.approx(crossing_m(34), abs=30)


def test_a_second_aircraft_under_the_same_id_gets_a_track_of_its_own(model):
    picture = Picture(model).fly(
        range(10),
        lambda t: [seen(t, crossing_m(t), "A"), seen(t + 0.4, crossing_m(t + 0.4) / 2, "A")],
    )
    assert picture.position_m("A") == pytest.approx(crossing_m(9), abs=5)
    assert picture.position_m("#1") == pytest.approx(crossing_m(9) / 2, abs=5)


@pytest.mark.parametrize(
    ("interval_s", "speed_mps", "rate_dps"),
    [(0.2, 30, 30), (1, 100, 17), (4, 30, 18), (25, 200, 3)],
)
@pytest.mark.parametrize("has_velocity", [False, True])
def test_no_fix_of_a_real_turn_is_refused(
    model, rng, interval_s, speed_mps, rate_dps, has_velocity
):
    def fixes(t):
        here_m, next_m = (turning_m(s, speed_mps, rate_dps, 20 * interval_s) for s in (t, t + 1e-3))
        velocity_mps = rng.normal(1e3 * (next_m - here_m), 0.5).tolist() if has_velocity else None
        return [seen(t, rng.normal(here_m, 8), "A", velocity_mps=velocity_mps)]

    picture = Picture(model).fly((interval_s * np.arange(80)).tolist(), fixes)
    assert picture.causes == []
    assert picture.traffic.intruders["A"].t == 79 * interval_s

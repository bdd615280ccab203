"""The engine on the stream clock: tracks, frames, stamps and what the reports say."""

import math

import numpy as np
import pyproj
import pytest

from saa.engine import Engine
from saa.geodesy import LocalMap
from saa.settings import Settings
from tests.streams import head_on, oncoming, ownship, reports

EARTH = pyproj.Geod(ellps="WGS84")


def last_intruder(messages, **tables):
    (intruder,) = reports(Engine(Settings().updated(tables)), messages)[-1].intruders
    return intruder


def test_a_collision_course_escalates_and_then_clears():
    seen = [r.intruders[0] for r in reports(Engine(), head_on(range(60), north_m=5000))]
    alerts = [intruder.alert for intruder in seen]
    assert list(dict.fromkeys(alerts)) == ["none", "advisory", "caution", "warning"]
    assert alerts.index("warning") == 34  # The first step within 15 s of entry, at 48.5 s.
    assert alerts[-1] == "none"
    assert (seen[30].conflict_type, seen[30].give_way) == ("head-on", "both")
    assert (seen[30].range_m, seen[30].t_cpa_s, seen[30].miss_m) == pytest.approx((2000, 20, 0))
    assert (seen[-1].conflict_type, seen[-1].t_cpa_s) == ("none", 0)


def test_the_most_dangerous_comes_first_and_others_do_not_disturb_it():
    crowd = []
    for t in range(15):
        crowd += [oncoming(t, "far", east_m=5000), oncoming(t, "near", east_m=400), *head_on([t])]
    last = reports(Engine(), crowd)[-1]
    assert [intruder.id for intruder in last.intruders] == ["A", "near", "far"]
    assert last.intruders[0] == last_intruder(head_on(range(15)))


@pytest.mark.parametrize("north_m", [170, 250, 600])
def test_unknown_velocity_sets_off_no_caution_or_warning(north_m):
    messages = [oncoming(0, north_m=north_m, velocity_mps=None), ownship(0)]
    intruder = last_intruder(messages, zone={"name": "paper"})
    assert intruder.pc > 0.05
    assert (intruder.conflict_type, intruder.alert) == ("unknown", "advisory")


def test_being_inside_the_zone_needs_no_velocity():
    intruder = last_intruder([oncoming(0, north_m=50, velocity_mps=None), ownship(0)])
    assert (intruder.pc > 0.9, intruder.alert) == (True, "warning")


def test_the_ownships_uncertainty_counts():
    sure, unsure = (
        last_intruder([oncoming(10, east_m=900), ownship(10, sigma_m=[sigma_m] * 2)])
        for sigma_m in (1, 400)
    )
    assert unsure.pc_low > 4 * sure.pc_high


@pytest.mark.parametrize(
    ("own", "other", "dropped"),
    [
        ({}, {}, False),
        ({"altitude_datum": "geometric"}, {"altitude_datum": "geometric"}, False),
        ({"position_m": [0, 1000]}, {}, True),
        ({}, {"position_m": [0, 1500]}, True),
    ],
)
def test_an_unknown_altitude_protects_nobody(own, other, dropped):
    intruder = last_intruder([oncoming(20, up_m=600, **other), ownship(20, **own)])
    assert intruder.pc > 0.9 if dropped else intruder.pc < 1e-9


def test_a_track_coasts_with_its_alert_and_then_expires():
    messages = head_on(range(5), north_m=2000) + [ownship(t) for t in range(5, 60)]
    seen = reports(Engine(), messages)
    assert {report.intruders[0].alert for report in seen[4:20]} == {"warning"}
    assert seen[10].intruders[0].range_m == pytest.approx(1000)
    assert seen[10].intruders[0].measurement_t == 4
    assert [len(report.intruders) for report in seen[49:51]] == [1, 0]


@pytest.mark.parametrize(
    "stray",
    [
        oncoming(1e9),
        oncoming(-1e9),
        oncoming(30),
        oncoming(1.75),
        oncoming(0.5),
        oncoming(4.5, position_m=None, geodetic=[50, 0, 500]),
        oncoming(4.5, position_m=[math.nan, 0, 0]),
        {"type": "report"},
    ],
    ids=str,
)
def test_a_stray_measurement_is_refused_and_harms_no_track(stray):
    clean, causes = head_on(range(10)), []
    disturbed = reports(Engine(on_refusal=causes.append), [*clean[:10], stray, *clean[10:]])
    assert [r.intruders for r in disturbed] == [r.intruders for r in reports(Engine(), clean)]
    assert disturbed[-1].rejected == len(causes) == 1


@pytest.mark.parametrize("t", [1e6, -1e6])
def test_one_wild_ownship_stamp_is_flagged_and_harms_no_track(t):
    clean = head_on(range(10))
    wild = ownship(4.5) | {"t": t}
    disturbed = reports(Engine(), [*clean[:10], wild, *clean[10:]])
    assert disturbed.pop(5).status == "stale_ownship"
    assert (disturbed[-1].status, disturbed[-1].rejected) == ("ok", 1)
    assert disturbed[-1].intruders[0].range_m == pytest.approx(1600)
    assert disturbed[-1].intruders[0].measurement_t == 9


def test_a_simulator_may_restart_from_zero():
    engine = Engine()
    reports(engine, [*head_on(range(20)), oncoming(19, "old")])
    first = reports(engine, head_on([0], east_m=700))[0]
    assert (first.t, first.status, first.rejected) == (0, "ok", 0)
    assert [(i.id, round(i.miss_m)) for i in first.intruders] == [("A", 700)]


@pytest.mark.parametrize("offset_s", [-1000, 1000])
def test_a_sensor_on_another_clock_is_refused_aloud(offset_s):
    messages = [m for t in range(5) for m in (ownship(t), oncoming(t) | {"t": t + offset_s})]
    assert reports(Engine(), messages)[-1].rejected == 4


def test_a_repeated_measurement_is_no_news():
    doubled = [m for t in range(5) for m in (oncoming(t), oncoming(t), ownship(t))]
    assert last_intruder(doubled) == last_intruder(head_on(range(5)))


@pytest.mark.parametrize(
    ("latitude_deg", "longitude_deg", "track_deg"),
    [(52, -1, 40), (-30, 179.8, 90), (89.8, 20, 2), (78, 15, 100)],
)
def test_geodetic_flight_agrees_with_pyproj(latitude_deg, longitude_deg, track_deg):
    """Both fly one geodesic, 60 km of it: over the pole, the antimeridian and several maps."""

    def fix(t, start_m, speed_mps):
        lon, lat, back = EARTH.fwd(longitude_deg, latitude_deg, track_deg, start_m + speed_mps * t)
        velocity = [-speed_mps * f(math.radians(back)) for f in (math.sin, math.cos)]
        return {"t": t, "geodetic": [lat, lon, 9000], "velocity_mps": [*velocity, 0]}

    engine = Engine()
    for t in range(0, 240, 2):
        engine.process({"type": "measurement", "id": "A"} | fix(t, 120_000, -250))
        own = fix(t, 0, 250)
        report = engine.process({"type": "ownship"} | own)
        (intruder,) = report.intruders
        range_m = 120_000 - 500 * t
        assert intruder.range_m == pytest.approx(range_m, rel=1e-4, abs=1)
        assert intruder.miss_m < 1 + 1e-4 * range_m
        assert intruder.conflict_type == "head-on"
        ahead = np.array(own["velocity_mps"]) / 250
        assert intruder.relative_position_m == pytest.approx(
            range_m * ahead, abs=1e-4 * range_m + 1
        )
        assert report.ownship_velocity_mps == pytest.approx(own["velocity_mps"], abs=0.01)
    assert intruder.alert == "warning"


def test_the_far_side_of_the_earth_is_far():
    assert math.hypot(*LocalMap(10, 20).project(-10, -160)[:2]) > 12e6


def test_an_altitude_that_drops_out_soon_stops_protecting():
    messages = head_on(range(10), up_m=150)
    for t in range(10, 14):
        messages += [oncoming(t, position_m=[0, 2500 - 50 * t], velocity_mps=[0, -50]), ownship(t)]
    alerts = [report.intruders[0].alert for report in reports(Engine(), messages)]
    assert alerts[9] in ("none", "advisory")
    assert alerts[12:] == ["warning"] * 2

"""Whole flights, judged from the ground station."""

import math

import pytest

from tests.onboard.rigs import PARAMETERS

KINDS = ["copter", "plane"]
FLIGHTS = [
    *((kind, way, 100, False) for kind in KINDS for way in ("head-on", "crossing", "overtaking")),
    ("copter", "head-on", 40, False),
    ("copter", "head-on", 100, True),
]
FLOOR_M = 30


def speed_mps(rig):
    if rig.kind == "plane":
        return rig.station.telemetry.latest("VFR_HUD").airspeed
    return math.hypot(rig.position.vx, rig.position.vy) / 100


def run_past_the_intruder(rig, span_s):
    rig.run_until(lambda: rig.now_s > rig.trial.meeting_s + span_s)


def finish_in_safety(rig):
    rig.run_until(lambda: rig.trial.is_finished)
    print(rig.trial.closest, rig.trial.lowest_m, rig.modes, rig.station.texts)
    assert not rig.trial.closest.entered_zone
    assert rig.trial.lowest_m >= FLOOR_M


@pytest.mark.parametrize(("kind", "encounter", "height_m", "hovers"), FLIGHTS)
def test_it_avoids_and_finishes_the_mission(either, kind, encounter, height_m, hovers):
    rig = either(kind)
    rig.start(encounter, height_m, hovers=hovers)
    rig.run_until(lambda: rig.trial.meeting_s < math.inf)
    before_mps = speed_mps(rig)
    rig.run_into_manoeuvre()
    rig.run_until(lambda: rig.modes[-1] == "auto" and rig.now_s > rig.trial.meeting_s)
    if not hovers:
        rig.run_for(15)
        assert speed_mps(rig) == pytest.approx(before_mps, abs=0.7)
    finish_in_safety(rig)
    assert rig.items == sorted(rig.items)
    assert rig.has_shown("AVOIDING 3C00AB")
    assert rig.has_shown("mission resumed")


@pytest.mark.parametrize(("kind", "encounter", "height_m", "hovers"), FLIGHTS)
def test_without_fly_it_enters(either, kind, encounter, height_m, hovers):
    rig = either(kind, fly=False)
    rig.start(encounter, height_m, hovers=hovers)
    rig.run_until(lambda: rig.trial.meeting_s < math.inf)
    rig.modes.clear()
    run_past_the_intruder(rig, 3)
    print(rig.trial.closest)
    assert rig.trial.closest.entered_zone
    assert rig.modes == ["auto"]


@pytest.mark.parametrize("kind", KINDS)
def test_the_pilot_is_never_overridden(either, kind):
    rig = either(kind)
    rig.start()
    rig.run_into_manoeuvre()
    rig.hold_channels(c3=1500, **({"c5": 1700} if kind == "copter" else {"c8": 1425}))
    rig.run_for(3)
    assert rig.has_shown("avoidance OFF: the mode was changed")
    # Nor when the pilot goes back to the mission, with the intruder still coming.
    rig.station.speaker.command("MISSION_START")
    run_past_the_intruder(rig, 8)
    assert rig.modes == ["guided", "loiter", "auto"]


@pytest.mark.parametrize("kind", KINDS)
def test_a_battery_failsafe_is_never_overridden(either, kind):
    rig = either(kind)
    rig.start()
    rig.run_into_manoeuvre()
    rig.set_parameter("BATT_LOW_VOLT", 20)
    run_past_the_intruder(rig, 15)
    assert rig.modes == ["guided", "rtl"]
    assert rig.has_shown("avoidance OFF")


@pytest.mark.parametrize("part", ["service", "consumer"])
@pytest.mark.parametrize("kind", KINDS)
def test_with_the_service_or_consumer_killed_it_still_avoids_and_hands_back(either, kind, part):
    rig = either(kind)
    rig.start()
    rig.run_into_manoeuvre()
    rig.kill(part)
    finish_in_safety(rig)


@pytest.mark.parametrize("part", ["link", "onboard"])
@pytest.mark.parametrize("kind", KINDS)
def test_with_the_bridge_killed_it_waits_in_guided_mode(either, kind, part):
    rig = either(kind)
    rig.start()
    rig.run_into_manoeuvre()
    rig.kill(part)
    start, places_m = rig.position, []
    for _ in range(60):
        rig.run_for(1)
        now = rig.position
        places_m.append(complex((now.lat - start.lat) * 0.01112, (now.lon - start.lon) * 0.00717))
    print(max(map(abs, places_m)), rig.trial.closest, rig.trial.lowest_m, rig.station.texts)
    assert rig.modes == ["guided"]
    assert rig.trial.lowest_m >= FLOOR_M
    # A copter stops within 3 s and its braking. A plane circles a point 12 s ahead.
    assert max(map(abs, places_m)) < (70 if kind == "copter" else 420)
    assert abs(places_m[-1] - places_m[-20]) < (1 if kind == "copter" else 220)
    assert rig.has_shown("avoidance OFF: the bridge restarted") == (part == "link")


@pytest.mark.parametrize("kind", KINDS)
def test_a_mission_that_restarts_by_itself_is_put_back(either, kind):
    rig = either(kind, parameters=PARAMETERS | {"MIS_RESTART": 1})
    rig.start()
    rig.run_into_manoeuvre()
    item = rig.items[-1]
    rig.run_until(lambda: rig.modes[-1] == "auto")
    rig.run_for(3)
    assert rig.items[-1] == item


def test_a_switch_holds_it_out_and_lets_it_in(either):
    rig = either("copter", switch=6)
    rig.hold_channels(c6=1000)
    rig.start()
    rig.run_until(lambda: rig.has_shown("NOT avoiding: by switch"))
    assert rig.modes[-1] == "auto"
    rig.hold_channels(c6=2000)
    rig.run_into_manoeuvre()
    rig.hold_channels(c6=1000)
    rig.run_for(3)
    assert rig.modes == ["guided", "auto"]

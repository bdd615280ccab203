"""The bridge sets up its link, and never lets a blind autopilot pass for an empty sky."""

import hashlib
import math

import pytest

from saa.links.autopilot.download import FENCE
from saa.links.autopilot.signing import Signing, read_signing_key
from saa.links.link_log import LinkLog
from saa.links.mavlink_link import MavlinkLink
from sim.trial.station import Item
from tests.links.sources import frame, traffic
from tests.onboard.rigs import PARAMETERS, SitlRig
from tests.onboard.stand_in import degrees_e7, place_of

KEY = hashlib.sha256(b"a passphrase").digest()


def notes(rig):
    return " ".join(rig.report.health.sensor_notes.get("mavlink", ()))


def statuses(rig, span_s, each_second=lambda s: None):
    seen = set()
    for _ in range(span_s):
        each_second(rig.now_s)
        for _ in range(5):
            rig.run_for(0.19)
            seen.add(rig.report and rig.report.status)
    return seen


def crowd(rig, count, north_m=3000):
    start_s = rig.now_s

    def send(s):
        for number in range(count):
            lat, lon = degrees_e7(complex(north_m - 60 * (s - start_s), 200 * number))
            rig.write(traffic(0, icao=number + 1, lat=lat, lon=lon, altitude_mm=900_000, system=9))

    return send


@pytest.mark.parametrize("kind", ["copter", "plane"])
def test_a_full_list_comes_in_time_and_again_after_a_reboot(either, kind):
    rig = either(kind, fly=False)
    rig.boot()
    send = crowd(rig, 24)
    for span_s in (8, 45 if isinstance(rig, SitlRig) else 8):
        statuses(rig, span_s, send)
        assert (rig.report.status, len(rig.report.intruders)) == ("ok", 24)
        assert max(rig.report.t - one.measurement_t for one in rig.report.intruders) < 3
        rig.station.speaker.command("PREFLIGHT_REBOOT_SHUTDOWN", 1)


@pytest.mark.parametrize(
    ("changes", "advice"),
    [
        ({"ADSB_TYPE": 0}, "set ADSB_TYPE"),
        ({"ADSB_LIST_RADIUS": 2000}, "set ADSB_LIST_RADIUS to 0"),
        ({"ADSB_LIST_ALT": 100}, "set ADSB_LIST_ALT to 0"),
        ({"ADSB_RF_SELECT": 2}, "ADSB_RF_SELECT"),
    ],
)
def test_hidden_traffic_is_never_ok(either, changes, advice):
    rig = either("copter", parameters=PARAMETERS | changes)
    rig.boot()
    assert rig.report.status != "ok"
    assert "ok" not in statuses(rig, 15)
    assert advice in notes(rig)
    assert rig.has_shown(advice)
    for name in changes:
        rig.set_parameter(name, name in ("ADSB_TYPE", "ADSB_RF_SELECT"))
    rig.run_until(lambda: rig.report.status == "ok", 12)


@pytest.mark.parametrize(("north_m", "status"), [(3000, "stale_sensor"), (20_000, "ok")])
def test_a_full_list_matters_if_it_ends_near_by(stand_in, north_m, status):
    rig = stand_in("copter", parameters=PARAMETERS | {"ADSB_LIST_MAX": 5})
    statuses(rig, 6, crowd(rig, 8, north_m))
    assert rig.report.status == status


@pytest.mark.parametrize("result", [2, None], ids=["refused", "unanswered"])
def test_a_request_for_traffic_that_fails_is_never_ok(stand_in, result):
    rig = stand_in("plane")
    rig.autopilot.ports[1].intervals_s["GLOBAL_POSITION_INT"] = 0.25
    rig.autopilot.results["SET_MESSAGE_INTERVAL"] = result
    assert "ok" not in statuses(rig, 10)
    assert "traffic may be off" in notes(rig)


def test_another_receiver_stands_in_for_an_autopilot_with_none(stand_in):
    """With ADSB_TYPE 0, ArduPilot forwards what a receiver on another port sends."""
    rig = stand_in("copter", parameters={})
    statuses(rig, 6, crowd(rig, 1))
    assert (rig.report.status, notes(rig)) == ("ok", "")


def test_limits_and_what_would_fight_the_bridge_are_named(stand_in):
    rig = stand_in("copter", parameters=PARAMETERS | {"WPNAV_SPEED": 600, "AVD_ENABLE": 1})
    rig.autopilot.unix_t += 3600
    rig.run_for(6)
    for words in ("limits: set avoidance.speed_mps to 6 or less", "set AVD_ENABLE to 0", "clock: "):
        assert words in notes(rig)


def test_a_plane_that_has_never_had_a_fix_is_nowhere():
    link = MavlinkLink(LinkLog())
    pieces = (
        frame("heartbeat", 1, 3, 0, 0, 3)
        + frame("gps_raw_int", *[0] * 10)
        + frame("global_position_int", 1000 * s, 3000 + s, 12, *[0] * 6)
        for s in range(1, 4)
    )
    assert [one for s, data in enumerate(pieces) for one in link.receive(data, s)] == []


def test_relayed_traffic_is_back_dated(stand_in):
    """The autopilot holds each report for up to a second, and half of one on average."""
    rig, errors_s = stand_in("copter", fly=False), []
    rig.run_for(3)
    send = crowd(rig, 1, 9000)
    for _ in range(30):
        sent_s = rig.now_s
        send(sent_s)
        rig.run_for(1.69)
        errors_s.append(rig.report.intruders[0].measurement_t - rig.START_T - sent_s)
    assert abs(sum(errors_s) / len(errors_s)) < 0.15


def test_height_wind_and_landed_state_are_passed_on(stand_in):
    rig = stand_in("plane", fly=False)
    rig.run_for(4)
    assert rig.report.ownship.on_ground
    rig.start(height_m=80)
    rig.run_until(lambda: rig.trial.meeting_s < math.inf)
    own = rig.report.ownship
    assert (own.on_ground, own.altitude_datum) == (False, "barometric")
    assert (own.height_m, *own.wind_mps) == pytest.approx((80, 0.5, 0), abs=0.1)


def test_the_autopilots_fence_is_passed_on_and_kept(either):
    """A wall on the right, where the rules would send it, and a ceiling just above."""
    fence = {"FENCE_ENABLE": 1, "FENCE_RADIUS": 3000, "FENCE_ALT_MAX": 50}
    rig = either("copter", parameters=PARAMETERS | fence)
    rig.boot()
    corners_m = -500 + 80j, 2000 + 80j, 2000 + 900j, -500 + 900j
    places_deg = ([e7 / 1e7 for e7 in degrees_e7(one)] for one in corners_m)
    corners = [Item("NAV_FENCE_POLYGON_VERTEX_EXCLUSION", (4,), one) for one in places_deg]
    rig.run_script(rig.station.upload(corners, FENCE))
    rig.start(height_m=40)
    rig.run_into_manoeuvre()
    while not rig.trial.is_finished:
        rig.run_for(0.5)
        assert place_of(rig.position.lat, rig.position.lon).imag < 80
        assert rig.position.relative_alt < 50_000
    wall, circle = rig.report.ownship.fence.areas
    assert (len(wall.places), wall.keep_out, circle.radius_m) == (4, True, 3000)
    assert not rig.trial.closest.entered_zone


def test_with_a_key_only_what_is_signed_with_it_is_taken(either):
    rig = either("copter", key=KEY)
    rig.run_until(lambda: rig.report and rig.station.speaker.target[0])
    speaker = rig.station.speaker
    for key in (None, bytes(range(32)), KEY):
        if key:
            speaker.send("SETUP_SIGNING", *speaker.target, key, Signing(key).next_stamp())
        span_s = 25 if isinstance(rig, SitlRig) else 6
        assert ("ok" in statuses(rig, span_s)) == (key == KEY)


def test_a_signed_frame_is_taken_once_and_a_forgery_does_not_mute_the_link(tmp_path):
    (tmp_path / "key").write_text("00" * 32 + "\n")
    signing = Signing(read_signing_key(tmp_path / "key"))
    stamp = signing.next_stamp()
    true = frame("heartbeat", 2, 3, 0, 0, 4, signed=stamp)
    forged = true[:-12] + (stamp + 10**9).to_bytes(6, "little") + true[-6:]
    old = frame("heartbeat", 2, 3, 0, 0, 4, signed=stamp - 10**7)
    assert [signing.accepts(one) for one in (old, forged, true, true)] == [
        False,
        False,
        True,
        False,
    ]
    (tmp_path / "key").write_text("a passphrase\n")
    assert read_signing_key(tmp_path / "key") == KEY

"""MAVLink as pymavlink writes it, through the link, with no sockets."""

import math
import random

import pytest

from saa.decoders.mavlink import pressure_altitude_m
from saa.links.mavlink_link import MavlinkLink
from saa.messages import Ownship, pack, unpack_input
from tests.links.sources import ALL_VALID, START_T, frame, latitude, pressure, traffic, vehicle


@pytest.fixture
def link(link_log):
    return MavlinkLink(link_log)


def hear(link, s, *frames):
    return list(link.receive(b"".join(frames), START_T + s))


@pytest.mark.parametrize("sender", [{}, {"v1": True}, {"signed": True}])
def test_units_axes_and_signs(link, sender):
    climbing = vehicle(0, velocity=(3000, -400, -200), **sender)
    own, other = hear(link, 0, climbing, traffic(0, track_cdeg=9000, climb_cmps=-300, tslc=2))
    assert (type(own), own.id, own.t, own.geodetic) == (Ownship, "mav-1", START_T, (50, 8, 500))
    assert (own.velocity_mps, own.altitude_datum) == ((-4, 30, 2), "geometric")
    assert (other.id, other.t, other.altitude_datum) == ("3C00AB", START_T - 2, "barometric")
    assert other.geodetic == pytest.approx((latitude(1000), 8, 500))
    assert other.velocity_mps == pytest.approx((60, 0, -3))
    assert (own.source, other.source) == ("gnss", "adsb")
    along_track_m = math.sqrt(other.sigma_m[0] ** 2 - other.sigma_m[1] ** 2)
    assert along_track_m == pytest.approx(0.6 * 60), "an unsure stamp blurs it along its track"


@pytest.mark.parametrize(
    ("changes", "position_size", "velocity_size"),
    [
        ({"flags": ALL_VALID - 2}, 2, 2),
        ({"flags": ALL_VALID - 4}, 3, 0),
        ({"flags": ALL_VALID - 8}, 3, 0),
        ({"flags": ALL_VALID - 128}, 3, 2),
        ({"altitude_mm": 2**31 - 1}, 2, 2),
        ({"altitude_mm": -9_000_000}, 2, 2),
        ({"datum": 7}, 2, 2),
        ({"track_cdeg": 40_000}, 3, 0),
        ({"speed_cmps": 65_535}, 3, 0),
        ({"climb_cmps": 32_767}, 3, 2),
        ({"climb_cmps": -300, "flags": ALL_VALID - 128}, 3, 3),
        ({"climb_cmps": 32_767, "flags": ALL_VALID - 128}, 3, 2),
    ],
)
def test_invalid_fields_are_left_out_and_the_aircraft_kept(
    link, changes, position_size, velocity_size
):
    [message] = hear(link, 0, traffic(0, **changes))
    assert unpack_input(pack(message)) == message
    assert (len(message.geodetic), len(message.velocity_mps or ())) == (
        position_size,
        velocity_size,
    )


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (traffic(0, flags=ALL_VALID - 1), "traffic with no valid position"),
        (traffic(0, lat=0, lon=0), "position 0, 0"),
        (vehicle(0, lon=0), "position 0, 0"),
        (traffic(0, lat=950_000_000), "position out of range"),
        (traffic(0, lon=2**31 - 1), "no position"),
        (traffic(0, tslc=40), "late position"),
        (frame("gps_raw_int", 0, 1, *[0] * 8) + vehicle(0), "no satellite fix"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_plainly_invalid_is_counted(link, link_log, data, reason):
    assert (hear(link, 0, data), link_log.left_out) == ([], {reason: 1})


def test_one_receiver_with_a_fix_is_enough(link):
    blind, second = frame("gps_raw_int", 0, 1, *[0] * 8), frame("gps2_raw", 0, 3, *[0] * 10)
    assert hear(link, 0, second, blind, vehicle(0))


def gps(fix_type):
    return frame("gps_raw_int", 0, fix_type, *[0] * 8)


@pytest.mark.parametrize("lost_type", [0, 1])
def test_the_ownship_stops_as_soon_as_its_receiver_is_lost(link, lost_type):
    fix_types = [3, lost_type, lost_type, 3]
    heard = [len(hear(link, s, gps(kind), vehicle(s))) for s, kind in enumerate(fix_types)]
    assert heard == [1, 0, 0, 1]


def test_a_vehicle_with_no_receiver_is_believed_only_while_its_position_changes(link):
    places_m = [0, 30, 60, 60, 60]
    heard = [len(hear(link, s, gps(0), vehicle(s, north_m=m))) for s, m in enumerate(places_m)]
    assert heard == [1, 1, 1, 0, 0]


def test_repeats_and_jumps_are_left_to_the_tracker(link):
    reports = [traffic(0), traffic(0), traffic(2, lon=90_000_000), traffic(3)]
    assert [len(hear(link, s, data)) for s, data in enumerate(reports)] == [1, 1, 1, 1]
    assert hear(link, 3, traffic(3)) == [], "but for a second copy with the same stamp"


def test_a_radio_backlog_gives_no_ownship_and_old_traffic_its_true_age(link):
    hear(link, 0, vehicle(0))
    [other] = hear(link, 6, vehicle(1), traffic(1))
    assert (other.id, other.t) == ("3C00AB", pytest.approx(START_T + 1, abs=0.05))


@pytest.mark.parametrize(
    ("hpa", "altitude_m"), [(1013.25, 0), (898.746, 1000), (540.199, 5000), (120.446, 15_000)]
)
def test_pressure_altitude_follows_the_standard_atmosphere(hpa, altitude_m):
    assert pressure_altitude_m(hpa) == pytest.approx(altitude_m, abs=0.5)


def test_pressure_is_carried_forward_by_the_climb_until_it_is_old(link):
    hear(link, 0, pressure(0, 898.746))
    [fresh], [old] = (hear(link, s, vehicle(s, velocity=(3000, 0, -200))) for s in (2, 4))
    assert (fresh.altitude_datum, old.altitude_datum) == ("barometric", "geometric")
    assert (fresh.geodetic[2], old.geodetic[2]) == pytest.approx((1004, 500), abs=0.1)


@pytest.mark.parametrize("hpa", [0, 95_000, 600, float("nan")])
def test_an_absurd_pressure_is_not_used(link, hpa):
    [own] = hear(link, 0, pressure(0, hpa), vehicle(0))
    assert (own.altitude_datum, own.geodetic[2]) == ("geometric", 500)


@pytest.mark.parametrize(("use_pressure", "datum"), [(True, "barometric"), (False, "geometric")])
def test_another_vehicle_is_an_intruder_on_the_same_datum(link_log, use_pressure, datum):
    link = MavlinkLink(link_log, 2, use_pressure=use_pressure)
    frames = [pressure(0, 950, system=n) + vehicle(0, system=n) for n in (2, 1)]
    found = [(type(m) is Ownship, m.id, m.altitude_datum) for m in hear(link, 0, *frames)]
    assert found == [(True, "mav-2", datum), (False, "mav-1", datum)]


def test_a_vehicle_with_both_altitudes_gives_their_difference(link_log):
    frames = vehicle(0), pressure(0, 898.746, system=2), vehicle(0, altitude_m=1080, system=2)
    own, other = hear(MavlinkLink(link_log, 1), 0, *frames)
    assert (own.altitude_datum, own.geometric_above_barometric_m) == ("geometric", None)
    assert other.altitude_datum == "barometric"
    assert other.geometric_above_barometric_m == pytest.approx(80, abs=0.5)


def test_the_ownship_is_not_guessed_among_several(link, caplog):
    assert hear(link, 0, vehicle(0, system=7))[0].id == "mav-7"
    assert hear(link, 1, vehicle(1, system=1), vehicle(1, system=7)) == []
    assert "--ownship" in caplog.text
    assert "systems 1, 7" in caplog.text


def test_stations_and_gimbals_are_no_traffic(link_log):
    link = MavlinkLink(link_log, 1)
    station = frame("heartbeat", 6, 8, 0, 0, 4, system=255) + vehicle(0, system=255)
    assert [message.id for message in hear(link, 0, vehicle(0), station)] == ["mav-1"]
    assert hear(link, 1, vehicle(1, component=154)) == []


@pytest.mark.parametrize(("state", "on_ground"), [(0, None), (1, True), (2, False), (4, False)])
def test_the_landed_state_is_passed_on(link_log, state, on_ground):
    both = [frame("extended_sys_state", 0, state, system=n) + vehicle(0, system=n) for n in (1, 2)]
    heard = hear(MavlinkLink(link_log, 1), 0, *both, traffic(0), traffic(0, icao=1, emitter=18))
    assert [message.on_ground for message in heard] == [on_ground, on_ground, None, True]


@pytest.mark.parametrize("name", ["3c00ab", "deabc"])
def test_the_own_transponder_can_be_ignored(link_log, name):
    link = MavlinkLink(link_log, ignored=[name])
    heard = hear(link, 0, traffic(0), traffic(0, icao=1, callsign=b"OTHER"))
    assert [message.id for message in heard] == ["000001"]


def test_frames_may_be_split_anywhere(link, link_log):
    chatter = frame("attitude", 0xFDFEFD, *[0.5] * 6)
    data = b"".join(chatter + traffic(0, icao=0xFDFE00 + n) for n in range(20))
    heard = [message for byte in data for message in hear(link, 0, bytes([byte]))]
    assert (len(heard), link_log.left_out) == (20, {})


def test_damage_costs_no_good_frame_and_delays_none(link, link_log):
    rng = random.Random(1)
    for number in range(1, 400):
        whole = traffic(0, icao=0)
        cut = whole[: rng.randrange(1, len(whole) - 2)]
        flipped = whole[:15] + bytes([whole[15] ^ 4]) + whole[16:]
        assert hear(link, 0, rng.choice([cut, flipped, rng.randbytes(60)])) == []
        assert [m.id for m in hear(link, 0, traffic(0, icao=number))] == [f"{number:06X}"]
    assert link_log.left_out["damaged MAVLink data"] >= 399

"""SBS-1 and FlightGear, through their links, with no sockets."""

import pytest

from saa.engine import Engine
from saa.links.flightgear_link import FlightGearLink
from saa.links.sbs_link import SbsLink, Site
from saa.messages import Measurement, Ownship
from tests.links.sources import START_T, flightgear, latitude, sbs, slot


def hear(link, s, data):
    return list(link.receive(data, START_T + s))


@pytest.mark.parametrize("receiver_t", [START_T + 10.5 * 3600, 86_400.0, None])
def test_sbs_is_stamped_on_the_common_clock_whatever_the_receivers_says(link_log, receiver_t):
    data = sbs(receiver_t, 1000, address="3c00ab")
    link = SbsLink(link_log, None)
    [message] = hear(link, 0, data[:-30]) + hear(link, 0, data[-30:])
    assert (type(message), message.id, message.t) == (Measurement, "3C00AB", START_T)
    assert message.velocity_mps == pytest.approx((0, -60, 0), abs=0.1)
    assert (message.geodetic[2], message.altitude_datum) == (1640 * 0.3048, "barometric")


def test_sbs_backlog_is_not_passed_off_as_fresh(link_log):
    link = SbsLink(link_log, None)
    hear(link, 0, sbs(0, 0))
    heard = hear(link, 30, b"".join(sbs(s, -60 * s) for s in (1, 2, 25, 30)))
    assert [message.t - START_T for message in heard] == pytest.approx([25, 30], abs=0.3)


@pytest.mark.parametrize("name", ["3c00ab", "deabc"])
def test_sbs_ownship_is_kept_on_the_ground_and_through_a_new_callsign(link_log, name):
    link = SbsLink(link_log, name)
    heard = hear(link, 0, sbs(0, 0, callsign="DEABC", ground=-1) + sbs(0, 9, address="A", ground=1))
    heard += hear(link, 1, sbs(1, 60, callsign="NEW") + sbs(1, 900, address="B"))
    assert [type(message) for message in heard] == [Ownship, Measurement] * 2
    assert [message.on_ground for message in heard] == [True, True, False, False]


def test_a_site_stops_with_its_receiver(link_log):
    link = SbsLink(link_log, Site(50, 8))
    [own] = link.tick(START_T, source_is_up=True)
    assert (own.geodetic, own.velocity_mps) == ((50, 8), (0, 0))
    assert link.tick(START_T + 1, source_is_up=False) == []


def test_sbs_rubbish_is_counted_and_harms_no_later_line(link_log):
    link = SbsLink(link_log, None)
    good = sbs(0, 0)
    rubbish = [b"*8D4840D6;\n", b"\xff" * 40_000, b"\n", good.replace(b"1640", b"high")]
    rubbish += [good.replace(b"50.00000,8.00000", b"0,0"), good.replace(b"1970/01/01", b"x")]
    assert [message for data in rubbish for message in hear(link, 0, data)] == []
    assert link_log.left_out.total() == 6
    hear(link, 0, good[:40])
    link.restart()
    assert len(hear(link, 1, good.replace(b"1970/01/01", b"01/02/2024"))) == 1


def test_flightgear_units_and_signs(link_log):
    changes = {"/velocities/speed-east-fps": -10, "/velocities/speed-down-fps": -5}
    changes |= slot("multiplayer[15]", 9, "AI1", 2000) | slot("aircraft[31]", 8, "", 3000)
    *others, own = hear(FlightGearLink(link_log), 0, flightgear(0, changes))
    assert (type(own), own.t, own.geodetic) == (Ownship, START_T, (50, 8, 304.8))
    assert own.velocity_mps == pytest.approx((-3.048, 30, 1.524), abs=0.001)
    assert (own.source, own.bias_m, others[0].bias_m) == (None, (0, 0, 0), (0, 0, 0))
    assert [other.id for other in others] == ["AI1#7", "#8", "AI1#9"]
    assert others[2].geodetic == pytest.approx((latitude(2000), 8, 304.8))


@pytest.mark.parametrize(
    "halt",
    [
        {"/sim/freeze/master": 1},
        {"/sim/freeze/replay-state": 1},
        {"/sim/speed-up": 2},
        {"/sim/fdm-initialized": 0},
    ],
)
def test_flightgear_out_of_real_time_sends_nothing_and_resumes_at_once(link_log, halt):
    link = FlightGearLink(link_log)
    hear(link, 0, flightgear(0))
    assert hear(link, 1, flightgear(0.5, halt)) == []
    assert [message.t for message in hear(link, 60, flightgear(1))] == [START_T + 60] * 2


def test_flightgear_traffic_keeps_its_velocity_through_a_pause(link_log):
    link, engine, velocities_mps = FlightGearLink(link_log), Engine(), []
    for step in range(70):
        s, is_after = step / 10, step >= 50
        if step == 50:
            hear(link, 6, flightgear(4.9, {"/sim/freeze/master": 1}))
        *_, report = map(engine.process, hear(link, s + 6 * is_after, flightgear(s)))
        if is_after:
            velocities_mps.append(report.intruders[0].relative_velocity_mps[1])
    assert velocities_mps == pytest.approx([-90] * 20, abs=8)


def test_flightgear_faults_are_counted(link_log):
    link = FlightGearLink(link_log)
    assert hear(link, 0, b"1,2,3\n" + flightgear(0).replace(b"1000.00", b"high", 1)) == []
    changes = {"/ai/models/aircraft[32]/valid": 1, **slot("aircraft[1]", 8, "X", float("nan"))}
    assert len(hear(link, 0, flightgear(0, changes))) == 2
    assert sorted(link_log.left_out) == [
        "not a line of saa.xml; see --print-protocol",
        "traffic beyond the slots of saa.xml",
        "unreadable ownship",
        "unreadable traffic",
    ]

"""Reports to COLLISION, read back by pymavlink."""

import pytest
from msgspec.structs import replace
from pymavlink.dialects.v20 import common

from saa.links.autopilot.collision import AlertSender
from saa.links.autopilot.speaker import Speaker
from saa.messages import IntruderReport, Report


def report(*alerts, status="ok", **changes):
    fields = {
        **{"pc": 0.5, "pc_low": 0.4, "pc_high": 0.6, "pc_status": "converged", "give_way": None},
        **{"conflict_type": "head-on", "range_m": 900, "t_cpa_s": 10, "miss_m": 40},
        **{"relative_position_m": (0, 900, 5), "relative_velocity_mps": (0, -90, -2)},
    }
    intruders = tuple(
        IntruderReport(id=name, alert=alert, measurement_t=0, **fields | changes)
        for name, alert in alerts
    )
    return Report(seq=1, t=0, status=status, rejected=0, intruders=intruders)


@pytest.fixture
def tell(link_log):
    """Gives a sender one report, or none, at a time, and returns what it sent of one kind."""
    now, parser, sent = {}, common.MAVLink(None), []
    speaker = Speaker(sent.append, None, lambda: now["s"])
    speaker.speak_for(3)
    sender = AlertSender(speaker, link_log)

    def tick(s, report, kind="COLLISION"):
        now.update(s=s)
        sent.clear()
        sender.tick(report)
        return [m for m in parser.parse_buffer(b"".join(sent)) or [] if m.get_type() == kind]

    return tick


def test_fields(tell):
    alerts = ("3C00AB", "warning"), ("mav-2", "advisory"), ("radar 7", "caution"), ("A", "none")
    adsb, vehicle, other = tell(0, report(*alerts))
    assert (adsb.get_srcSystem(), adsb.src, adsb.id, adsb.threat_level) == (3, 0, 0x3C00AB, 2)
    assert (adsb.time_to_minimum_delta, adsb.horizontal_minimum_delta) == (10, 40)
    assert adsb.altitude_minimum_delta == 15
    assert (vehicle.src, vehicle.id, vehicle.threat_level) == (1, 2, 1)
    assert other.id > 0xFFFFFF


def test_a_change_goes_at_once_the_rest_once_a_second_and_the_end_three_times(tell):
    steps = [(0, "caution"), (0.1, "caution"), (0.2, "warning"), (1.3, "warning")]
    steps += [(s, "none") for s in range(2, 7)]
    levels = [[m.threat_level for m in tell(s, report(("A", alert)))] for s, alert in steps]
    assert levels == [[1], [], [2], [2], [0], [0], [0], [], []]


@pytest.mark.parametrize(
    "doubtful",
    [
        None,
        *(report(status=status) for status in ("stale_ownship", "stale_sensor", "overloaded")),
        report(("A", "none"), pc_status="partial"),
    ],
)
def test_no_all_clear_without_a_trustworthy_report(tell, doubtful):
    assert tell(0, report(("A", "warning")))
    assert tell(5, doubtful) == []
    assert [message.threat_level for message in tell(6, report())] == [0]


def test_a_restarted_service_cannot_end_an_alert_until_it_has_had_time_to_track(tell):
    assert tell(0, report(("A", "warning")))
    empty = replace(report(), run_id="new")
    assert tell(1, empty) == []
    assert [m.text for m in tell(20, replace(empty, run_id="newer"), "STATUSTEXT")] == [
        "saa: NOT RELIABLE, restarted"
    ]
    assert [message.threat_level for message in tell(26, replace(empty, run_id="newer"))] == [0]


@pytest.mark.parametrize("status", ["stale_sensor", "overloaded"])
def test_a_doubtful_status_reaches_the_station(tell, status):
    assert tell(0, report(status=status), "STATUSTEXT")[0].text == f"saa: NOT RELIABLE, {status}"
    assert tell(1, report(status=status), "HEARTBEAT")[0].system_status == common.MAV_STATE_CRITICAL


def test_the_station_hears_when_the_service_cannot_be_trusted(tell):
    steps = [(0, report()), (1, report()), (2, report(status="no_ownship")), (5, None), (16, None)]
    texts = [[m.text.split()[-1] for m in tell(*step, "STATUSTEXT")] for step in steps]
    assert texts == [["traffic"], [], ["no_ownship"], ["reports"], ["reports"]]

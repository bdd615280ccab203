"""Files whose faults lie in the decoding. Each stands for a kind."""

import json
import operator
from functools import reduce
from pathlib import Path

import pytest

from saa.decoders.traffic_rate import TrafficRate
from saa.errors import UserError
from saa.links.link_log import LinkLog
from saa.links.mavlink_link import MavlinkLink
from saa.messages import ALERT_RANK, Measurement
from saa.readers import read_aircraft
from saa.replay.summary import caveats, heading
from tests.links.sources import START_T, tlog_records
from tests.readers.flights import FOOT_M, fixes, read
from tests.replay.flights import replayed

FILES = Path(__file__).with_name("files")


def changed(tmp_path, name, change):
    """A copy of a text file, with a change made to its list of lines."""
    path = tmp_path / name
    path.write_text("\n".join(change((FILES / name).read_text().splitlines())) + "\n")
    return path


def sentence(body):
    return f"${body}*{reduce(operator.xor, body.encode()):02X}"


def test_an_aircraft_that_flies_with_its_ground_flag_stuck_raises_an_alarm():
    history, _, _ = replayed(FILES / "ground_flag_stuck.sbs", ownship="ABC001")
    intruder = history.intruders[0]
    assert (intruder.name, bool(intruder.entries_s)) == ("ABC002", True)
    assert intruder.warning_times_s(30)["caution"] >= 10


def test_a_landing_past_a_parked_glider_raises_no_alarm():
    history, _, recording = replayed(FILES / "flarm_parked.nmea")
    assert all(message.on_ground for message in fixes(recording, "DD1234"))
    assert not any(one.entries_s for one in history.intruders)
    assert caveats(history, recording.notes) == []
    assert all(ALERT_RANK[one.highest_alert] < ALERT_RANK["caution"] for one in history.intruders)


@pytest.mark.parametrize(
    ("motion", "on_ground"),
    [("90,,0,0.0,1", True), ("90,,25,0.0,1", False), ("90,,0,0.0,3", None), (",,,,1", None)],
    ids=["parked", "flying", "helicopter", "stealth"],
)
def test_flarms_speed_tells_whether_a_target_is_on_the_ground(tmp_path, motion, on_ground):
    more = [sentence(f"PFLAA,0,100,60,-9,2,DD1234,{motion}"), sentence("PFLAU,1,1,1,1,0,,0,,")]
    path = changed(tmp_path, "flarm_parked.nmea", lambda lines: lines[:2] + more)
    target, own = read(path).messages()
    assert (target.source, target.on_ground) == ("flarm", on_ground)
    assert (own.source, own.on_ground) == ("gnss", True)


def test_a_target_with_no_bearing_gets_a_notice_of_its_own():
    history, _, recording = replayed(FILES / "bearingless.nmea")
    [notice] = caveats(history, recording.notes)
    assert all(words in notice for words in ("ABC003", "no bearing", "within 0 m", "10:01:00"))
    assert "could not be assessed" in heading(history, recording)[-1]


def test_the_notice_is_given_where_there_is_no_other_traffic(tmp_path):
    path = changed(
        tmp_path, "bearingless.nmea", lambda lines: (x for x in lines if "C009" not in x)
    )
    with pytest.raises(UserError, match=r"ABC003 has no bearing.*within 0 m"):
        read(path)


def test_an_autopilot_that_loses_its_receiver_is_stale():
    _, reports, _ = replayed(FILES / "gps_fix0.tlog")
    statuses = {(report.t - START_T >= 10, report.status) for report in reports}
    assert statuses == {(False, "ok"), (True, "stale_ownship")}
    assert reports[-1].t - START_T > 38


def test_a_flarm_unit_that_loses_its_fix_is_stale(tmp_path):
    lost = [sentence(f"GPRMC,1200{second:02},V,,,,,,,010624,,,N") for second in range(3, 8)]
    _, reports, _ = replayed(changed(tmp_path, "flarm_parked.nmea", lambda x: x[:9] + lost))
    assert [report.status for report in reports] == ["ok"] * 3 + ["stale_ownship"] * 3


def test_a_climb_rate_with_no_flag_is_used():
    last = fixes(read(FILES / "climb_px4.tlog"), "ABCDEF")[-10:]
    flown_mps = (last[-1].geodetic[2] - last[0].geodetic[2]) / (last[-1].t - last[0].t)
    assert flown_mps < -3
    assert last[5].velocity_mps[2] == pytest.approx(flown_mps, abs=1)


def test_replay_and_the_bridge_say_that_traffic_is_too_slow(caplog):
    path = FILES / "adsb_1hz_12_aircraft.tlog"
    history, reports, recording = replayed(path, span_t=(START_T, START_T + 14))
    assert {report.status for report in reports if report.t > START_T + 7} == {"stale_sensor"}
    assert "traffic is too slow" in caveats(history, recording.notes)[0]

    link = MavlinkLink(LinkLog())
    with caplog.at_level("INFO", "saa"):
        for t, frame in tlog_records(path.read_bytes()):
            list(link.receive(frame, t))
        link.tick(t, source_is_up=True)
    assert "traffic is too slow" in caplog.text


@pytest.mark.parametrize(
    ("reports", "is_slow"),
    [
        ([(s % 60, s) for s in range(10)], True),
        ([(0, 8 * n) for n in range(5)], True),
        ([(n % 12, n / 10) for n in range(300)], False),
        ([(s % 4, s) for s in range(30)], False),
        ([(s if s % 2 else 0, s) for s in range(30)], False),
        ([(n, 100 * n) for n in range(5)], False),
    ],
    ids=["a long round", "one, seldom", "10 Hz", "few", "faint ones", "an empty sky"],
)
def test_a_slow_relay_is_told_from_poor_reception(reports, is_slow):
    rate = TrafficRate()
    for address, t in reports:
        rate.note(address, t)
    assert (rate.is_slow(t), rate.heartbeat(t) is not None) == (is_slow, is_slow)


def test_slow_traffic_recovers_with_a_higher_rate_or_an_empty_sky():
    rate = TrafficRate()
    for t in range(10):
        rate.note(t, t)
    assert [rate.heartbeat(t).t for t in (10, 50)] == [0, 50]
    for t in (51, 52):
        rate.note(1, t)
    assert rate.heartbeat(53).t == 53


def test_a_ditto_mark_stands_for_the_name_above():
    history, _, recording = replayed(FILES / "ditto.daa")
    assert (recording.message_count, len(recording.skipped)) == (140, 0)
    assert [one.highest_alert for one in history.intruders] == ["warning"]


@pytest.mark.parametrize(
    ("separator", "ditto"), [(", ", '"'), (",", '"'), ("\t", '"'), (";", '""""')]
)
def test_a_ditto_mark_with_any_separator_and_in_any_column(tmp_path, separator, ditto):
    def rewritten(lines):
        for first, second, *rest in map(str.split, lines):
            yield separator.join([second, first.replace('"', ditto), *rest])

    expected = list(read(FILES / "ditto.daa").messages())
    assert list(read(changed(tmp_path, "ditto.daa", rewritten)).messages()) == expected


def test_dittos_below_a_bad_row_do_not_join_the_aircraft_before(tmp_path):
    def cut(lines):
        return (line[:20] if line.startswith("AC1") else line for line in lines)

    recording = read(changed(tmp_path, "ditto.daa", cut))
    assert [len(fixes(recording, name)) for name in ("Ownship", "AC1")] == [70, 69]


def test_pyopenskys_metres_are_not_read_as_feet():
    history, _, recording = replayed(FILES / "pyopensky_states.csv", ownship="aaaaaa")
    assert history.intruders[0].closest.up_m == pytest.approx(90)
    assert history.intruders[0].highest_alert != "warning"
    assert any("m/s" in note and "--unit" in note for note in recording.notes)


def test_the_same_headers_with_speeds_in_knots_are_in_feet(tmp_path):
    path = changed(
        tmp_path, "pyopensky_states.csv", lambda lines: (x.replace(",50,", ",97,") for x in lines)
    )
    assert fixes(read(path, "--ownship=Xa"), "aaaaaa")[0].geodetic[2] == 1000 * FOOT_M


def test_state_vectors_too_few_to_show_their_units_need_the_flags(tmp_path):
    path = changed(tmp_path, "pyopensky_states.csv", lambda lines: lines[:3])
    with pytest.raises(UserError, match="--unit altitude="):
        read(path, "--ownship=Xa")
    units = "--unit=altitude=m", "--unit=speed=m/s", "--unit=vertical_rate=m/s"
    assert fixes(read(path, "--ownship=Xa", *units), "aaaaaa")[0].geodetic[2] == 1000


@pytest.mark.parametrize("name", ["opensky_mlat.jsonl", "dump1090fa_aircraft.jsonl"])
def test_multilateration_has_its_own_noise(name):
    own, other = (next(one.as_intruder()) for one in read_aircraft(FILES / name).aircraft.values())
    assert (own.source, other.source) == ("adsb", "mlat")
    assert other.sigma_m[0] > 2 * own.sigma_m[0]
    assert other.sigma_mps[0] > 2 * own.sigma_mps[0]


def test_the_geometric_rate_stands_in_for_the_barometric():
    other = fixes(read(FILES / "dump1090fa_aircraft.jsonl", "--ownship=aaaaaa"), "bbbbbb")
    assert [message.velocity_mps[2] for message in other] == pytest.approx([-10 * FOOT_M] * 70)


@pytest.mark.parametrize(
    ("keys", "source"),
    [({"tisb": ["lat"]}, "mlat"), ({"mlat": ["gs"]}, "adsb"), ({"type": "tisb_icao"}, "mlat")],
)
def test_only_the_source_of_the_position_counts(tmp_path, keys, source):
    def rewritten(lines):
        snapshot = json.loads(lines[0])
        snapshot["aircraft"][1] |= {"mlat": []} | keys
        return [json.dumps(snapshot)]

    path = changed(tmp_path, "dump1090fa_aircraft.jsonl", rewritten)
    [other] = (m for m in read(path, "--ownship=aaaaaa").messages() if isinstance(m, Measurement))
    assert other.source == source

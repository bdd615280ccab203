"""The same bytes give the same messages, and so the same alerts, live and in a replay."""

import json
import time

import pytest

from saa.links.mavlink_link import MavlinkLink
from saa.links.sbs_link import SbsLink
from saa.readers import ReaderOptions, read_recording
from tests.links.sources import (
    START_T,
    UdpBridge,
    frame,
    pressure,
    sbs,
    tlog_records,
    traffic,
    vehicle,
)
from tests.places import ROOT
from tests.processes import fork_saa

FAULTS = ROOT / "tests" / "faults" / "files"


def own_sbs(s):
    return sbs(START_T + s, 60 * s, address="3c00aa", track_deg=0)


def other_sbs(s, **changes):
    return sbs(START_T + s, 1500 - 60 * s, **changes)


def faulty_sbs():
    """Pairs of a time of arrival and bytes."""
    faults = {
        2: other_sbs(2) * 2,
        3: other_sbs(3, altitude_ft=30_000),
        4: sbs(START_T + 4, 1500 - 60 * 3),
        5: sbs(START_T + 5, 90_000),
        6: other_sbs(6, ground=-1, track_deg=10),
        7: other_sbs(7, altitude_ft=999_999),
        8: other_sbs(8)[:-30] + b"\r\n",
        9: other_sbs(9).replace(b"MSG", b"MLAT"),
        10: other_sbs(10) + other_sbs(6.5) + own_sbs(7.5),
        11: other_sbs(11, altitude_ft="1700H") + other_sbs(9),
    }
    return [(START_T + s, own_sbs(s) + faults.get(s, other_sbs(s))) for s in range(14)]


def faulty_mavlink():
    faults = {
        2: [traffic(2)] * 2,
        3: [traffic(2)],
        4: [traffic(4, lon=90_000_000)],
        5: [traffic(5), traffic(2.5, tslc=2, altitude_mm=9_000_000)],
        6: [traffic(6, tslc=30), traffic(6, lat=0, lon=0)],
        7: [traffic(7, emitter=18, datum=1), vehicle(4.5)],
        8: [frame("gps_raw_int", 0, 1, *[0] * 8)],
        9: [frame("gps_raw_int", 0, 3, *[0] * 8), frame("extended_sys_state", 0, 1)],
    }
    return [
        (START_T + s, data)
        for s in range(12)
        for data in (vehicle(s), *faults.get(s, [pressure(s, 954), traffic(s)]))
    ]


def heard(link, pieces):
    return [message for t, data in pieces for message in link.receive(data, t)]


def read(path, content, ownship=None):
    path.write_bytes(content)
    return list(read_recording(path, ReaderOptions(ownship=ownship)).messages())


def test_sbs(tmp_path, link_log):
    pieces = faulty_sbs()
    live = heard(SbsLink(link_log, "3C00AA"), pieces)
    assert live == read(tmp_path / "a.sbs", b"".join(data for _, data in pieces), "3C00AA")
    assert len(live) == 28
    assert sorted(link_log.left_out) == [
        "altitude out of range; the position is kept",
        "late ownship position",
        "message cut short",
        "repeated position",
    ]


@pytest.mark.parametrize("step", [1, -1], ids=["joined", "reversed"])
def test_an_sbs_file_that_is_no_capture_is_sorted(tmp_path, step):
    pieces = [*map(other_sbs, range(20)), *map(own_sbs, range(20))][::step]
    messages = read(tmp_path / "a.sbs", b"".join(pieces), "3C00AA")
    expected = [(START_T + s, name) for s in range(20) for name in ("3C00AB", "3C00AA")]
    assert [(message.t, message.id) for message in messages] == expected


@pytest.mark.parametrize("name", [None, "gps_fix0", "climb_px4", "adsb_1hz_12_aircraft"])
def test_mavlink(tmp_path, link_log, name):
    content = b"".join(round(1e6 * t).to_bytes(8) + data for t, data in faulty_mavlink())
    content = (FAULTS / f"{name}.tlog").read_bytes() if name else content
    live = heard(MavlinkLink(link_log), tlog_records(content))
    assert len(live) >= 20
    assert live == read(tmp_path / "a.tlog", content)


def test_the_real_commands_end_with_the_same_alerts(serve, tmp_path):
    """One aircraft is head-on, with a spike in its altitude. The other is 1,000 m above it."""
    pieces = [
        other_sbs(step / 10, altitude_ft=30_000 if step == 6 else 1640)
        + other_sbs(step / 10, address="3C00AC", altitude_ft=5000)
        + own_sbs(step / 10)
        for step in range(12)
    ]
    (path := tmp_path / "a.sbs").write_bytes(b"".join(pieces))
    replayed = fork_saa("replay", path, "--ownship", "3C00AA", "--jsonl", "-").stdout.splitlines()
    service = serve("--clock", "stream")
    with UdpBridge("sbs", "--to", service.input, "--ownship", "3C00AA") as bridge:
        bridge.expect("service: found")
        start_t = time.monotonic()
        for step, data in enumerate(pieces):
            time.sleep(max(start_t + step / 10 - time.monotonic(), 0))
            bridge.socket.send(data)
        live = service.receive_until(
            lambda report: report["seq"] == json.loads(replayed[-1])["seq"]
        )
    for report in (live, json.loads(replayed[-1])):
        alerts = {entry["id"]: entry["alert"] for entry in report["intruders"]}
        assert alerts == {"3C00AB": "warning", "3C00AC": "none"}

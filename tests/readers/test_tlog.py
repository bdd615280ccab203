"""MAVLink telemetry logs in replay."""

import gzip
import json

import pytest
from pymavlink import mavutil

from saa.errors import UserError
from saa.readers import ReaderOptions, read_recording
from tests.links.sources import START_T, frame, pressure, traffic, vehicle
from tests.processes import fork_saa


def records(seconds=10, extra=lambda s: []):
    """A head-on encounter. At 954.6 hPa the pressure altitude is 500 m."""
    return [
        round(1e6 * (START_T + s)).to_bytes(8) + data
        for s in range(seconds)
        for data in (
            frame("attitude", s, *[0.5] * 6, v1=True),
            pressure(s, 954.61),
            traffic(s),
            vehicle(s, altitude_m=650, signed=True),
            *extra(s),
        )
    ]


@pytest.fixture
def read(tmp_path):
    def read_bytes(content, ownship=None):
        (tmp_path / "flight").write_bytes(content)
        return read_recording([tmp_path / "flight"], ReaderOptions(ownship=ownship))

    return read_bytes


def test_replay_warns_of_a_head_on_in_a_log_that_pymavlink_reads_too(tmp_path):
    path = tmp_path / "flight.tlog"
    path.write_bytes(b"".join(records()))
    peer = mavutil.mavlogfile(str(path))
    first_t = peer.recv_match(type="GLOBAL_POSITION_INT")._timestamp
    peer.close()
    result = fork_saa("replay", path, "--jsonl", "-")
    lines = map(json.loads, result.stdout.splitlines())
    reports = [line for line in lines if line["type"] == "report"]
    assert (len(reports), reports[0]["t"]) == (10, first_t), result.stderr
    [intruder] = reports[-1]["intruders"]
    assert (intruder["alert"], intruder["conflict_type"]) == ("warning", "head-on")
    assert intruder["relative_position_m"] == pytest.approx([0, 190, 0], abs=2)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_log_longer_than_a_chunk_is_told_by_its_content(read, pack):
    recording = read(pack(b"".join(records(1000))))
    assert (recording.ownship_id, recording.labels) == ("mav-1", {"3C00AB": "DEABC"})
    assert (recording.message_count, len(recording.skipped)) == (2000, 0)


def test_damage_costs_only_the_damaged_records(read):
    parts = records()
    parts[0] = parts[0][11:]
    parts[6] = parts[6][:20]
    parts[12] = parts[12][:15]
    parts[20] += bytes(200_000)
    recording = read(b"".join(parts)[:-5])
    assert recording.message_count == 18
    assert [(skip.reason, skip.count) for skip in recording.skipped] == [("damaged record", 5)]


def test_a_damaged_stamp_does_not_stretch_the_flight(read):
    parts = records()
    parts[6] = parts[6][:3] + b"\xff" + parts[6][4:]
    recording = read(b"".join(parts))
    assert (recording.message_count, recording.end_t) == (19, START_T + 9)


def test_several_vehicles_need_a_choice(read):
    content = b"".join(records(extra=lambda s: [vehicle(s, north_m=300 + 30 * s, system=2)]))
    with pytest.raises(UserError, match=r"--ownship.*mav-1.*mav-2"):
        read(content)
    assert read(content, "mav-2").ownship_id == "mav-2"


def test_a_log_with_no_position_says_so(read):
    with pytest.raises(UserError, match="holds no positions"):
        read(b"".join(records()[:2]))

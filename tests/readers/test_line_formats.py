"""IGC, SBS-1, readsb traces and FLARM."""

import gzip
import json

import pytest
from pyproj import Geod

from saa.decoders.file_log import BadRow, FileLog
from saa.decoders.sbs import SbsDecoder
from saa.errors import UserError
from saa.readers import read_aircraft
from tests.readers.flights import FOOT_M, KNOT_MPS, START_T, fixes, options, read, skips
from tests.readers.writers import nmea

MIDNIGHT_T = START_T + 6400  # the start of 2023-11-15


def igc(clock_s, thousandths, gnss_m=1050):
    lines = ["AXYZ001", "HFDTEDATE:141123,01", "HFCIDCOMPETITIONID:7L"]
    for t, north in zip(clock_s, thousandths, strict=True):
        clock = f"{t // 3600 % 24:02}{t // 60 % 60:02}{t % 60:02}"
        lines.append(f"B{clock}33{north:05}S07030000WA01000{gnss_m:05}")
    return "\r\n".join(lines)


def test_igc_files_merge_across_midnight_on_gnss_altitude(save):
    text = igc(range(86_398, 86_402), range(30_000, 30_060, 15))
    recording = read([save(text, "one.igc"), save(text + "\nB12 torn", "two.igc")])
    own = fixes(recording, "one")
    assert (recording.ownship_id, recording.labels["two"]) == ("one", "7L")
    assert any("first file" in note for note in recording.notes)
    assert [message.t - MIDNIGHT_T for message in own] == [-2, -1, 0, 1]
    assert (own[0].geodetic, own[0].altitude_datum) == ((-33.5, -70.5, 1050), "geometric")
    assert own[0].velocity_mps is None
    assert skips(recording) == {"unreadable fix record": [8]}


def test_igc_gives_its_gnss_altitude_if_it_has_one(save):
    flight = range(4), range(0, 60, 15)
    recording = read([save(igc(*flight), "a/x.igc"), save(igc(*flight, gnss_m=0), "b/x.igc")])
    assert {
        (m.id, m.source, m.altitude_datum, m.geodetic[2], m.geometric_above_barometric_m)
        for m in recording.messages()
    } == {("x-1", "gnss", "geometric", 1050, 50), ("x-2", "gnss", "barometric", 1000, None)}


def test_igc_is_on_the_ground_until_it_moves_and_once_it_has_stopped(save):
    text = igc(range(50), [0] * 10 + list(range(15, 315, 15)) + [300] * 20)
    messages = read_aircraft([save(text)], options()).aircraft["flight"].as_intruder()
    assert [message.on_ground for message in messages] == [True] * 10 + [False] * 34 + [True] * 6


def test_igc_extension_adds_digits(save):
    text = "HFDTE141123\nI023636LAD3737TDS\nB0000015000000N00800000EA010000105065"
    [message] = read_aircraft([save(text)], options()).aircraft["flight"].as_intruder()
    assert message.geodetic[0] == pytest.approx(50 + 0.0006 / 60, abs=1e-10)
    assert message.t % 60 == 1.5


def sbs(kind, second, rest, address="ABC123"):
    stamp = f"2023/11/14,22:13:{second:06.3f}"
    return f"{kind},1,1,{address},1,{stamp},{stamp},{rest}"


POSITION = ",2500,,,50.5,-1.25,,,,,,0"
VELOCITY = ",,120,90,,,-600,,,,,0"


def test_sbs_decoder_joins_a_fresh_velocity_to_the_next_position_once():
    decoder = SbsDecoder(FileLog("link"), None, None)
    assert decoder.decode(sbs("MSG,1", 19, "TEST1   ,,,,,,,,,,,0")) is None
    assert decoder.decode(sbs("MSG,4", 19.5, VELOCITY)) is None
    first = decoder.decode(sbs("MSG,3", 20, POSITION))
    assert (first.id, first.callsign, first.fix.t) == ("ABC123", "TEST1", START_T)
    assert first.fix.baro_altitude_m == 2500 * FOOT_M
    assert (first.fix.east_mps, first.fix.up_mps) == pytest.approx((120 * KNOT_MPS, -3.048))
    nothing = pytest.approx(float("nan"), nan_ok=True)
    assert decoder.decode(sbs("MSG,3", 20.5, POSITION)).fix.east_mps == nothing
    decoder.decode(sbs("MSG,4", 21, VELOCITY))
    assert decoder.decode(sbs("MSG,3", 40, POSITION)).fix.east_mps == nothing
    with pytest.raises(BadRow, match="cut short"):
        decoder.decode(sbs("MSG,3", 41, ",2500"))


@pytest.mark.parametrize("separator", [",", ";"])
def test_sbs_file_with_stamps_ground_and_multilateration(save, separator):
    lines = [
        sbs("MSG,3", 20, POSITION),
        sbs("MLAT,3", 20, ",2500,120,90,50.6,-1.25,0,,,,,,,,", "DEF456"),
        sbs("MSG,3", 21, POSITION[:-1] + "-1", "0A0A0A"),
        "garbage",
    ]
    text = "".join(f"2023-11-14T20:13:21Z,{line}\n" for line in lines).replace(",", separator)
    recording = read(save(text), "--ownship=abc123")
    own, radar, parked = recording.messages()
    assert own.t == START_T - 7200
    assert (own.source, radar.source, parked.on_ground) == ("adsb", "mlat", True)
    assert radar.sigma_m[1] > 2 * own.sigma_m[1]
    assert skips(recording) == {"not an SBS-1 message": [4]}


def test_readsb_trace_with_datums_ground_and_accuracy(save):
    trace = [
        [0, 50.000, 8, "ground", 5, 0, 0, None, None],
        [10, 50.005, 8, 1000, 108, 0, 0, 0, {"flight": "TEST2 ", "nac_p": 10, "nac_v": 2}],
        [20, 50.010, 8, 1300, 108, 0, 8, 0, None],
        [30, 50.015, 8, 1000, None, None, 1, None],
        "torn",
    ]
    content = json.dumps({"icao": "abc123", "timestamp": START_T, "trace": trace}).encode()
    traffic = read_aircraft([save(gzip.compress(content), "trace.json")], options())
    messages = list(traffic.aircraft["abc123"].as_intruder())
    assert [message.t - START_T for message in messages] == [0, 10, 20, 30]
    assert [message.geodetic[2:] for message in messages] == [(), (304.8,), (396.24,), (304.8,)]
    assert [message.altitude_datum for message in messages[1:3]] == ["barometric", "geometric"]
    assert [message.on_ground for message in messages] == [True, False, False, False]
    assert messages[2].bias_m == pytest.approx((10 / 2.448,) * 2), "the last NACp still holds"
    assert messages[2].sigma_mps[:2] == pytest.approx((3 / 2.448,) * 2)
    assert traffic.aircraft["abc123"].label == "TEST2"
    assert skips(traffic) == {"unreadable point": [5]}
    with pytest.raises(UserError, match="cut off"):
        read_aircraft([save(content[:-30])], options())


def flarm_second(second, minutes_north, *targets):
    place = f"50{minutes_north:07.4f},N,17959.9000,E"
    return nmea(
        f"GPGGA,2213{20 + second}.00,{place},1,08,1.0,900.0,M,47.0,M,,",
        f"GNRMC,2213{20 + second}.00,A,{place},60.0,0.0,141123,,,A",
        *targets,
    )


def test_flarm_targets_are_placed_around_the_ownship(save):
    target = "PFLAA,0,3000,4000,-20,2,DD1234!XY,270,,30,1.5,1"
    text = (
        nmea("GPRMC,,V,,,,,,,,,,N", target)
        + flarm_second(0, 0, target, "PFLAA,0,900,,10,1,3C0001,,,,,8")
        + nmea(target).replace("3000", "3001")
    )
    recording = read(save(text))
    other, own = recording.messages()
    assert (own.t, other.t, recording.labels) == (START_T, START_T, {"DD1234": "XY"})
    bearing_deg, _, range_m = Geod(ellps="WGS84").inv(*own.geodetic[1::-1], *other.geodetic[1::-1])
    assert (bearing_deg, range_m) == pytest.approx((53.13, 5000), abs=0.01)
    assert other.geodetic[1] < -179
    assert (own.geodetic[2], other.geodetic[2]) == (900, 880)
    assert other.velocity_mps == pytest.approx((-30, 0, 1.5))
    assert skips(recording) == {
        "no satellite fix": [1],
        "target while the ownship has no fix": [2],
        "target with no bearing": [6],
        "bad checksum": [7],
    }

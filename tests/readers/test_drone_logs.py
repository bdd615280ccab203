"""The logs that drone operators have: made-up ones with known answers, and the public samples."""

import gzip
import sys
from datetime import datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from saa.decoders.file_log import TAKE_CARE
from saa.errors import UserError
from saa.readers import read_aircraft
from tests.fuzz.promises import check_file
from tests.fuzz.strategies import assert_flown, seeded, with_damage, with_hostile_values
from tests.processes import fork_saa
from tests.readers import log_writers, writers
from tests.readers.flights import START_T, as_csv, fixes, options, read

OWN, OTHER = writers.sample_flights(12)
# How many numbers each gives for a velocity.
SIZES = {
    **dict.fromkeys(("dataflash", "dataflash_text", "ulog", "parquet"), 3),
    **{"gpx": 0, "kml": 0, "litchi": 3, "airdata": 2, "garmin": 3, "ulog2csv": 3},
}
STAMPS = {
    "beast": lambda: log_writers.beast(OTHER, lambda s: round(12e6 * (s.t - START_T + 80))),
    "beast on satellite time": lambda: log_writers.beast(
        OTHER, lambda s: round(s.t) % 86_400 << 30
    ),
    "avr": lambda: log_writers.avr(OTHER, lambda s: f"@{round(12e6 * (s.t - START_T + 80)):012X}"),
    "avr with unix time": lambda: log_writers.avr(OTHER, lambda s: f"{s.t} *"),
}


def as_bytes(content):
    return content.encode() if isinstance(content, str) else content


SAMPLES = {name: as_bytes(getattr(log_writers, name)(OWN, OTHER)[0]) for name in SIZES}
SAMPLES |= {name: as_bytes(STAMPS[name]()) for name in ("beast", "avr")}


def messages_of(paths, *flags):
    return [
        list(one.as_intruder()) for one in read_aircraft(paths, options(*flags)).aircraft.values()
    ]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("name", SIZES)
def test_a_flight_reads_back(save, name, pack):
    contents = getattr(log_writers, name)(OWN, OTHER)
    paths = [save(pack(as_bytes(one)), f"file{place}") for place, one in enumerate(contents)]
    flags = "--utc-offset", "5", "--elevation", str(log_writers.FIELD_M)
    for messages, states in zip(messages_of(paths, *flags), (OWN, OTHER), strict=True):
        assert_flown(messages, states, SIZES[name])
    assert not read_aircraft(paths).skipped


@pytest.mark.parametrize("name", STAMPS)
def test_raw_frames_read_back(save, name):
    """The first frame is half a position. The steps are 5 m, 25 ft and twice 1 kt."""
    [messages] = messages_of(save(STAMPS[name]()), "--begins", "2023-11-14T22:13:21Z")
    for message, state in zip(messages, OTHER[1:], strict=True):
        assert (message.id, message.t) == (state.id, pytest.approx(state.t))
        assert message.geodetic[:2] == pytest.approx(state[2:4], abs=5e-5)
        assert message.geodetic[2] == pytest.approx(state.altitude_m, abs=4)
        assert message.velocity_mps == pytest.approx(state.velocity_mps, abs=0.8)


@pytest.mark.parametrize("name", SAMPLES)
@seeded(25)
@given(st.data())
def test_damage_gives_valid_messages_or_a_refusal(save, name, data):
    sample = SAMPLES[name]
    check_file(save(data.draw(with_damage(sample) | with_hostile_values(sample))))


@pytest.mark.parametrize("name", ["dataflash", "dataflash_text", "ulog", "gpx", "beast"])
def test_a_log_that_is_cut_off_gives_what_it_has(save, name):
    assert len(messages_of(save(SAMPLES[name][:-30]))[0]) >= 10


@pytest.mark.parametrize(
    "content",
    [
        log_writers.litchi(OWN)[0],
        log_writers.kml([s._replace(altitude_m=480) for s in OWN], mode="relativeToGround")[0],
        *(
            as_csv(
                {"t": s.t, "lat": s[2], "lon": s[3], header: s[4] - log_writers.FIELD_M}
                for s in OWN
            )
            for header in ("alt (m AGL)", "relative_alt_m", "Height above take-off [m]", "agl_m")
        ),
    ],
    ids=range(6),
)
def test_a_height_is_no_altitude_until_the_elevation_is_given(save, content):
    unknown = read(path := save(content), "--alone")
    first = next(unknown.messages())
    assert (len(first.geodetic), first.height_m) == (2, pytest.approx(480, abs=0.1))
    assert [note for note in unknown.notes if TAKE_CARE in note and "--elevation" in note]
    first = next(read(path, "--alone", "--elevation", "420").messages())
    assert (first.geodetic[2], first.altitude_datum) == (pytest.approx(900, abs=0.1), "geometric")


def test_a_height_with_no_unit_does_not_spoil_a_table(save):
    rows = ({"t": s.t, "lat": s[2], "lon": s[3], "alt_m": s[4], "rel_alt": 5} for s in OWN)
    assert messages_of(save(as_csv(rows)))[0][0].geodetic[2] == 900


def test_airdata_takes_its_fractions_of_a_second_from_the_start(save):
    states = [OWN[0].moved(10, 8 * n)._replace(t=START_T + 0.6 + n / 5) for n in range(30)]
    [messages] = messages_of(save(log_writers.airdata(states)[0]))
    assert [one.t for one in messages] == pytest.approx([s.t for s in states], abs=1e-3)


def test_each_file_has_its_own_clock_columns_and_units(save):
    def table(states, header, ahead_h, factor):
        stamps = (
            datetime.fromisoformat(f"2023-11-14 {22 - ahead_h}:13:{20 + n}") for n in range(12)
        )
        pairs = zip(stamps, states, strict=True)
        return as_csv(
            {"time": t, "lat": s[2], "lon": s[3], header: s[4] * factor} for t, s in pairs
        )

    paths = [
        save(table(OWN, "Hoehe", 2, 1), "a.csv"),
        save(table(OTHER, "alt_m", 5, 0.001), "b.csv"),
    ]
    flags = "--utc-offset -2 --for a.csv --column altitude=Hoehe --unit altitude=m "
    flags += "--for b.csv --unit altitude=km --utc-offset -4 --shift 3600"
    for messages, states in zip(messages_of(paths, *flags.split()), (OWN, OTHER), strict=True):
        assert_flown(messages, states, 0)
    for wrong, cause in (("--for c.csv", "name one of"), ("--shift 1", "after --for FILE")):
        with pytest.raises(UserError, match=cause):
            read(paths, *wrong.split())


@pytest.mark.parametrize("name", ["tlog", "json_lines"])
def test_a_shift_moves_the_whole_file(save, name):
    path = save(writers.written(name, OWN, OTHER)[0])
    before, after = (list(read(path, *flags).messages()) for flags in ([], ["--shift", "-7.5"]))
    assert [(one.id, one.t - 7.5) for one in before] == [(one.id, one.t) for one in after]


@pytest.mark.parametrize(("aside_m", "ids"), [(150, ["mav-1", "mav-1@b"]), (3, ["mav-1"])])
def test_two_logs_of_system_1(save, aside_m, ids):
    second = [s.moved(100, aside_m)._replace(track_deg=s.track_deg) for s in OWN]
    paths = [
        save(log_writers.dataflash(OWN, OTHER)[0], "a.bin"),
        save(log_writers.ulog(second, OTHER)[0], "b.ulg"),
    ]
    assert sorted(read_aircraft(paths).aircraft) == ["3C00AB", *ids]
    assert len(fixes(read(paths), "mav-1")) == 12


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x10\x27" + bytes(6) + b"\xb4\x01\x0e" + bytes(range(256)), "encrypted; convert"),
        ("1\r\n00:00:00,000 --> 00:00:00,033\r\n[latitude: 47.5]\r\n", "subtitles; convert"),
        ("\ufeffFileType=text/acmi/tacview\nFileVersion=2.2\n", "ACMI file; export"),
        (b"PK\x03\x04" + bytes(26) + b"doc.kml", "KMZ file; unzip"),
        (b"PK\x03\x04" + bytes(26) + b"[Content_Types].xml", "a workbook; save"),
        (b"time,x,y,z\n" + 9 * bytes(range(256)), "binary data in no known format"),
        ("*8D4840D6202CC371C32CE0576098;\n" * 5, "no times"),
        ("<kml><Placemark><LineString/></Placemark></kml>", "KML with no times"),
        ('<!DOCTYPE gpx [<!ENTITY a "aaaa">]><gpx>&a;</gpx>', "XML entities"),
        ("<gpx>" + "<trk>" * 100, "64 levels"),
    ],
    ids=range(10),
)
def test_what_is_not_read_is_named(save, content, cause):
    with pytest.raises(UserError, match=cause) as refusal:
        read(save(content))
    assert "--column" not in str(refusal.value)


def test_a_missing_library_is_named(save, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyulog", None)
    with pytest.raises(UserError, match=r'is ULog, which needs: pip install "\.\[ulog\]"'):
        read(save(SAMPLES["ulog"]))


@pytest.mark.parametrize(
    ("name", "time", "place"),
    [
        ("ardupilot.bin", "2015-11-21 23:46:07.541", (-35.3620801, 149.1657565, 601.74)),
        ("px4.ulg", "2021-04-21 06:30:58.600", (63.4170622, 10.4082151, 66.814)),
        ("foreflight.kml.gz", "2024-10-31 15:02:33.970", (41.304712, -72.038555, 343.0)),
        ("opensky.parquet", "2017-02-05 16:30:00.838", (43.650916, 1.134927, 1912.62)),
    ],
)
def test_the_public_samples(recordings, name, time, place):
    t = datetime.fromisoformat(f"{time}Z").timestamp()
    [messages] = messages_of(recordings / "drone-logs" / name)
    nearest = min(messages, key=lambda one: abs(one.t - t))
    above_m = 0 if "opensky" in name else nearest.geometric_above_barometric_m or 0
    assert nearest.t == pytest.approx(t, abs=0.1)
    assert nearest.geodetic[:2] == pytest.approx(place[:2], abs=1e-6)
    assert nearest.geodetic[2] + above_m == pytest.approx(place[2], abs=0.01)


def test_the_public_capture_and_the_slow_copter(recordings):
    [airliner], [copter] = (
        messages_of(recordings / "drone-logs" / name) for name in ("beast.bin", "slow-copter.tlog")
    )
    assert {(one.id, round(one.geodetic[2] / 0.3048)) for one in airliner} == {("48520A", 38_000)}
    assert all(one.velocity_mps for one in copter)


@pytest.mark.parametrize("name", ["litchi.csv", "airdata.csv"])
def test_an_aircraft_through_a_dji_drone_raises_an_alarm(recordings, name):
    files = (recordings / "faults" / one for one in (name, "over_the_drone.sbs"))
    result = fork_saa("replay", *files, "--utc-offset", "2")
    assert "ABC123: WARNING" in result.stdout
    assert "40 m horizontal" in result.stdout
    assert "Advice is for a multirotor" in result.stdout

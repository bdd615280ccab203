"""One table in many spellings gives one result, or an error that names the flag needed."""

import gzip
import json
import re
from datetime import UTC, datetime, timedelta, timezone

import pytest

from saa.errors import UserError
from saa.messages import Measurement, Ownship
from tests.readers.flights import FOOT_M, KNOT_MPS, START_T, as_csv, fixes, head_on, read, skips

ROWS = head_on()
CSV = as_csv(ROWS)
OWN = ("--ownship", "004711")


def with_times(spell):
    rows = [row | {key: spell(row[key]) for key in ("time", "lastposupdate")} for row in ROWS]
    return as_csv(rows, ";")


def utc(t):
    return datetime.fromtimestamp(t, UTC)


def test_opensky_row_becomes_a_message_at_the_time_of_its_position(save):
    recording = read(save(CSV), *OWN)
    intruder, own = list(recording.messages())[:2]
    assert isinstance(intruder, Measurement)
    assert isinstance(own, Ownship)
    assert (own.id, intruder.id) == ("004711", "12e345")
    assert own.t == intruder.t == recording.start_t == START_T - 0.25
    assert own.geodetic == (50, -1.25, 1200.5)
    assert own.altitude_datum == "barometric"
    assert intruder.velocity_mps == pytest.approx((0, -50, 0), abs=1e-9)
    assert own.sigma_m[1] > own.sigma_m[0]  # timing error lies along the track
    assert recording.labels == {"004711": "ALPHA", "12e345": "BRAVO"}
    assert recording.message_count == len(list(recording.messages())) == 20
    assert not recording.skipped


SPELLINGS = {
    "gzip": gzip.compress(CSV.encode()),
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "utf-32": CSV.encode("utf-32"),
    "code page": ("Flüge\n" + CSV).encode("cp1252"),
    "carriage returns": CSV.replace("\n", "\r"),
    "decimal commas": as_csv(ROWS, ";").replace(".", ","),
    "thousands": as_csv(ROWS, ";").replace(".", ",").replace("1200,5", "1.200,5"),
    "quoted decimal commas": re.sub(r"(-?\d+)\.(\d+)", r'"\1,\2"', CSV),
    "tabs": as_csv(ROWS, "\t"),
    "blanks": as_csv(ROWS, "   "),
    "minus sign": CSV.replace("-1.25", "−1.25"),
    "hemisphere": CSV.replace("-1.25", "1°15'W"),
    "header case": CSV.replace("time,icao24", "TIME, Icao24 ").replace("baroa", "Baro A"),
    "title": "Flights, by time, near the coast\n\n,,,\n" + CSV,
    "empty rows": CSV.replace("\n", "\n,,,,\n \n"),
    "reverse order": as_csv(reversed(ROWS)),
    "iso": with_times(lambda t: utc(t).isoformat()),
    "iso with zone": with_times(lambda t: utc(t).astimezone(timezone(timedelta(hours=-3.5)))),
    "milliseconds": with_times(lambda t: int(t * 1000)),
    "day first": with_times(lambda t: f"{utc(t):%d.%m.%Y %H:%M:%S,%f}"),
    "month first": with_times(lambda t: f"{utc(t):%m/%d/%y %I:%M:%S.%f %p}"),
    "month name": with_times(lambda t: f"{utc(t):%d-%b-%Y %H:%M:%S.%f}"),
    "json": json.dumps(ROWS),
    "json by hand": "// two\n" + json.dumps(ROWS, indent=1).replace("\n }", ", // end\n }"),
    "json lines": "\n".join(map(json.dumps, ROWS)),
    "json of text": json.dumps([{key: str(row[key]) for key in row} for row in ROWS]),
    "json wrapped": json.dumps({"count": 20, "data": ROWS}),
    "json columns": json.dumps({key: [row[key] for row in ROWS] for key in ROWS[0]}),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_spelling_does_not_change_the_result(save, spelling):
    recording = read(save(SPELLINGS[spelling]), *OWN)
    assert list(recording.messages()) == list(read(save(CSV), *OWN).messages())
    assert not recording.skipped


def own_table(header, *cells, separator=","):
    rows = [separator.join((name, *cells)) for name in "ab"]
    return "\n".join([header.replace(",", separator), *rows])


@pytest.mark.parametrize(
    ("header", "flags"),
    [
        ("id,t,lat,lon,alt_ft", ()),
        ("ID,Time (UTC),Latitude [deg],Longitude [°],Altitude (ft MSL)", ()),
        ("id,time_s,latDeg,lonDeg,altFeet", ()),
        ("id,t,lat,lon,alt\n,s,deg,deg,ft", ()),
        ("id,t,lat,lon,alt", ("--unit", "altitude=ft")),
        ("id,t,lat,lon,Höhe (ft)", ("--column", "altitude=höhe")),
        ("id,Zeit,lat,lon,H", ("--column=time=Zeit", "--column=altitude=H", "--unit=altitude=ft")),
    ],
)
def test_units_come_from_header_units_row_or_flag(save, header, flags):
    recording = read(save(own_table(header, "7", "50", "8", "1000")), "--ownship=a", *flags)
    [message] = fixes(recording, "b")
    assert (message.t, message.geodetic) == (7, (50, 8, 1000 * FOOT_M))


@pytest.mark.parametrize(
    ("text", "cause", "flag", "t", "altitude_m"),
    [
        (own_table("id,t,lat,lon,alt", *"0129"), "'alt' has no unit", "--unit altitude=m", 0, 9),
        (own_table("id,t,lat,lon,alt [ell]", *"0129"), "unit 'ell'", "--unit altitude=m", 0, 9),
        (own_table("id,wann,lat,lon,alt_m", *"3129"), "no column", "--column time=wann", 3, 9),
        (
            own_table("id,t,x_m,y_m,z_m", *"012", "1,500", separator=";"),
            "'1,500'",
            "--decimal comma",
            0,
            1.5,
        ),
        (
            own_table("id,t,x_m,y_m,z_m", *"012", "1.500", separator=";"),
            "'1.500'",
            "--decimal comma",
            0,
            1500,
        ),
        (
            own_table("id,t,lat,lon,alt_m", "02/01/1970 00:00:05", *"129"),
            "02/01/1970",
            "--date-order dmy",
            86_405,
            9,
        ),
    ],
)
def test_ambiguity_names_the_flag_that_settles_it(save, text, cause, flag, t, altitude_m):
    with pytest.raises(UserError, match=f"{cause}.*{flag.split('=')[0]}"):
        read(save(text), "--ownship=a")
    [message] = fixes(read(save(text), "--ownship=a", *flag.split()), "b")
    assert (message.t, (message.geodetic or message.position_m)[2]) == (t, altitude_m)


def test_bad_rows_are_counted_by_reason_with_their_lines(save):
    rows = head_on()
    rows[2]["lat"] = "north"
    rows[4]["lat"] = 91
    rows[6]["lastposupdate"] = "noon"
    rows[8]["baroaltitude"] = "#VALUE!"
    rows[10]["onground"] = True
    rows[12]["callsign"] = "AL,PHA"
    rows[14]["lon"] = ""
    rows[15]["callsign"] = '"BRAVO'
    rows[17]["callsign"] = '"BRA\nVO"'
    recording = read(save(as_csv(rows)), *OWN)
    assert skips(recording) == {
        "unreadable position": [4],
        "position out of range": [6],
        "unreadable time": [8],
        "unreadable 'baroaltitude'": [10],
        "more cells than the header has": [14],
        "no position": [16, 17],
        "fewer cells than the header has": [17],
    }
    assert fixes(recording, "004711")[1].altitude_datum == "geometric"
    assert [m.on_ground for m in fixes(recording, "004711")] == [False, False, True, False, False]
    assert len(fixes(recording, "12e345")) == 9
    assert recording.skipped.lines()[0].endswith("1 row: unreadable position (line 4)")


def test_broken_json_costs_only_its_own_record(save):
    lines = [json.dumps(row) for row in ROWS]
    lines[3] = lines[3][:40]
    lines[7] = "lost contact"
    recording = read(save("\n".join(lines)), *OWN)
    assert (recording.message_count, skips(recording)) == (18, {"not a whole JSON object": [4, 8]})
    cut = read(save(json.dumps(ROWS)[:-30]), *OWN)
    assert cut.message_count == 19
    assert cut.skipped.lines()[0].endswith("(record 20)")


def test_json_key_that_first_appears_late_is_read(save):
    rows = head_on(400)
    for row in rows[:700]:
        del row["vertrate"]
    own = fixes(read(save(json.dumps(rows)), *OWN), "004711")
    assert [len(own[index].velocity_mps) for index in (0, -1)] == [2, 3]


@pytest.mark.parametrize(
    "text",
    [
        '[{"timestamp": 1700000000000, "icao24": "abc123", "latitude": 50, "longitude": 8,'
        ' "altitude": 1000, "groundspeed": 100, "track": 90, "geoaltitude": null}]',
        '{"now": 1700000000, "hex": "abc123", "lat": 50, "lon": 8, "alt_baro": "1000",'
        ' "gscp": 100, "track": 90}',
        '{"now": 1700000002, "aircraft": [{"hex": "abc123", "lat": 50, "lon": 8, "seen_pos": 2,'
        ' "alt_baro": 1000, "gs": 100, "track": 90}]}',
        '{"time": 1700000003, "states": [["abc123", "X", "", 1700000000, 1700000001, 8, 50,'
        " 304.8, false, 51.444444, 90, null, null, 400]]}",
        "Timestamp,UTC,Callsign,Position,Altitude,Speed,Direction\n"
        '1699999000,2023-11-14T21:56:40Z,,"50.1,8",0,3,10\n'
        '1700000000,2023-11-14T22:13:20Z,abc123,"50,8",1000,100,90',
        "network_time,receiver_time,hex,latitude,longitude,altitude,speed,track,on_ground\n"
        "2023-11-14 22:13:21Z.100,2023-11-14 22:13:20Z.000,0xabc123,50,8,1000,100,90,A,MACH:2",
    ],
    ids=["traffic", "readsb", "aircraft.json", "opensky rest", "fr24", "fr24 granular"],
)
def test_known_table_has_its_documented_units(save, text):
    messages = fixes(read([save(CSV, "own.csv"), save(text)], *OWN), "abc123")
    [message] = (message for message in messages if not message.on_ground)
    assert message.t == START_T
    assert message.geodetic == pytest.approx((50, 8, 1000 * FOOT_M))
    assert message.velocity_mps == pytest.approx((100 * KNOT_MPS, 0), abs=1e-5)
    assert message.altitude_datum == "barometric"


def test_unit_flag_for_one_file_leaves_the_known_units_of_another(save):
    mine = save(own_table("id,t,lat,lon,alt", str(START_T), "50", "8", "1000"), "mine.csv")
    recording = read([save(CSV), mine], *OWN, "--unit=altitude=ft")
    assert fixes(recording, "a")[0].geodetic[2] == 1000 * FOOT_M
    assert fixes(recording, "004711")[0].geodetic[2] == 1200.5


def test_separate_date_and_clock_with_an_offset(save):
    text = own_table("id,date,time,lat,lon", "2023-11-14", "23:13:20", "50", "8")
    assert read(save(text), "--ownship=a", "--utc-offset=1").start_t == START_T


def test_times_rounded_by_a_spreadsheet_are_refused(save):
    with pytest.raises(UserError, match="spreadsheet rounds times"):
        read(save(with_times(lambda t: "1.7E+09")), *OWN)


SCENARIO = """# made up
lookahead_time = 60 [s]
NAME sx sy sz trk gs vs clock s_EW_std
Own, 0, 0, 1000, 90, 100, 0, 0:01:00, 0
Other; 1\t2 1000, 180, 100, -600, 0:01:00, 0.01 # descending
"""


def test_daidalus_defaults_separators_and_own_noise(save):
    recording = read(save(SCENARIO.replace(" # descending", "")))
    other, own = recording.messages()
    assert (recording.ownship_id, own.t) == ("Own", 60)
    assert other.position_m == pytest.approx((1852, 3704, 1000 * FOOT_M))
    assert other.velocity_mps == pytest.approx((0, -100 * KNOT_MPS, -10 * FOOT_M))
    assert other.sigma_m[0] == pytest.approx(18.52)
    assert 0 < own.sigma_m[0] < 1
    assert list(read(save(SCENARIO)).messages()) == [other, own]


def test_daidalus_bad_first_row_does_not_change_the_ownship(save):
    text = SCENARIO.replace("Own, 0,", "Own, x,") + "Own, 0, 0, 1000, 90, 100, 0, 0:01:01, 0"
    assert read(save(text)).ownship_id == "Own"


@pytest.mark.parametrize(
    ("units", "cause"),
    [
        ("[none] [m] [m] [cubit] [deg] [kn] [fpm] [s] [m]", "unknown unit 'cubit'"),
        ("[m] [m] [m] [deg] [kn] [fpm] [s]", "do not line up"),
    ],
)
def test_daidalus_units_never_fall_back_to_the_default(save, units, cause):
    with pytest.raises(UserError, match=cause):
        read(save(SCENARIO.replace("_std\n", f"_std\n{units}\n")))


def test_mit_table_in_radians_and_feet_a_second(save):
    text = """NAME, east, north, alt, trk, gs, vs, time
unitless, [ft], [ft], [ft], [rad], [ftps], [ftps], [s]
A, 0, 0, 500, 0, 100, 0, 0.1
B, 1000, 0, 500, 1.5707963, 100, 10, 0.1"""
    other, _ = read(save(text)).messages()
    assert other.velocity_mps == pytest.approx((30.48, 0, 3.048), abs=1e-5)

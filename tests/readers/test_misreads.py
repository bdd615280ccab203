"""Odd files that could pass for good ones with an aircraft lost, misplaced or on another day."""

import gzip
import json
import tracemalloc
import zlib

import pytest

from saa.errors import UserError
from saa.readers import read_aircraft
from tests.readers import writers
from tests.readers.flights import FOOT_M, START_T, as_csv, local_row, options, skips

MIDNIGHT_T = START_T - 80_000  # the start of 2023-11-14


@pytest.fixture
def traffic_in(save):
    def read(*contents, flags=()):
        paths = [save(content, f"file{place}") for place, content in enumerate(contents)]
        return read_aircraft(paths, options(*flags))

    return read


def sizes(traffic):
    return {aircraft_id: len(aircraft) for aircraft_id, aircraft in traffic.aircraft.items()}


def first(traffic, aircraft_id):
    return next(traffic.aircraft[aircraft_id].as_intruder())


def row(t=0, **more):
    return {"t": t, "lat": 50 + 3e-4 * t, "lon": 8, **more}


@pytest.mark.parametrize(
    "record",
    [
        {"adsb": [row(0, id="a"), row(1, id="a")], "flarm": [row(id="b")]},
        {"a": [row(0), row(1)], "b": [row()]},
        {"data": [row(0, id="a"), None, row(1, id="a"), row(id="b")]},
        {"notes": [{"text": ""}] * 9, "data": [row(0, id="a"), row(1, id="a"), row(id="b")]},
        [row(t, id=name, receivers=[{"id": "rx"}]) for t, name in enumerate("aab")],
        row(id="b", traffic=[row(0, id="a"), row(1, id="a")]),
    ],
    ids=["two lists", "named by key", "a null", "a longer list", "a list in a row", "own row"],
)
def test_every_aircraft_in_nested_json_is_found(traffic_in, record):
    assert sizes(traffic_in(json.dumps(record))) == {"a": 2, "b": 1}


def test_nested_traffic_takes_the_time_of_its_row_but_not_the_height(traffic_in):
    record = row(5, id="own", alt_m=900, traffic=[{"id": "a", "lat": 51, "lon": 8}])
    message = first(traffic_in(json.dumps(record)), "a")
    assert (message.t, message.geodetic) == (5, (51, 8))


def test_a_broken_json_record_does_not_turn_a_later_address_into_a_comment(traffic_in):
    records = [json.dumps(row(t, id="a", url="http://x")) for t in range(5)]
    records[1] = '{"id": "a,}'
    assert sizes(traffic_in(f"[{','.join(records)}]")) == {"a": 4}


TABLE = "id,t,lat,lon,alt_m\na,0,50,8,1000\n"
WITH_UNITS = "name sx sy sz time\n[none] [m] [m] [m] [s]\na 0 0 1000 0\n"


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (TABLE + TABLE.replace("alt_m", "alt_ft"), 3),
        (TABLE + TABLE.replace("lat,lon", "lon,lat"), 3),
        (WITH_UNITS + WITH_UNITS.replace("[m]", "[ft]"), 5),
    ],
)
def test_joined_tables_with_other_columns_or_units_are_refused(traffic_in, text, line):
    with pytest.raises(UserError, match=f"line {line} starts a table with other columns or units"):
        traffic_in(text)


@pytest.mark.parametrize(("text", "lines"), [(TABLE, [3]), (WITH_UNITS, [4, 5])])
def test_joined_tables_of_one_kind_are_read(traffic_in, text, lines):
    traffic = traffic_in(text + text.replace("\na", "\nb"))
    assert (sizes(traffic), skips(traffic)) == ({"a": 1, "b": 1}, {"repeated header": lines})


def test_a_position_with_the_longitude_first_is_refused(traffic_in):
    text = 'id,t,"position ({})"\na,0,"8,50"\n'
    assert first(traffic_in(text.format("lat, lon")), "a").geodetic == (8, 50)
    with pytest.raises(UserError, match="not a latitude and then a longitude"):
        traffic_in(text.format("lon, lat"))


def test_the_z_of_a_velocity_is_no_time_zone(traffic_in):
    axes = {"velocity_x_mps": 30, "velocity_y_mps": 4, "velocity_z_mps": 1, "heading": 90}
    traffic = traffic_in(as_csv([row(id="a", alt_m=900, **axes)]))
    assert first(traffic, "a").velocity_mps == (30, 4, 1)


def test_a_chosen_gnss_altitude_is_not_called_barometric(traffic_in):
    content = writers.written("traffic_json", *writers.sample_flights(2))[0]
    content = content.replace(b'"altitude"', b'"geoaltitude"')
    traffic = traffic_in(content, flags=["--column=altitude=geoaltitude"])
    assert first(traffic, "3C00AA").altitude_datum is None


def test_dates_are_whole_or_taken_from_the_row_before(traffic_in):
    rows = ["a,20231114,23:59:59", "b,,00:00:01", "c,231114,23:59:59"]
    traffic = traffic_in("id,date,time,lat,lon\n" + "".join(f"{one},50,8\n" for one in rows))
    assert [one.start_t - MIDNIGHT_T for one in traffic.aircraft.values()] == [86_399, 86_401]
    assert skips(traffic) == {"unreadable time": [4]}


def test_an_igc_clock_with_no_fix_does_not_move_the_flight_by_a_day(traffic_in):
    text = "HFDTE141123\nB0000000000000N00000000EV0000000000\nB1300005000000N00800000EA0100001050"
    assert first(traffic_in(text), "file0").t == MIDNIGHT_T + 13 * 3600


def test_flarm_heights_from_the_ownship_are_not_set_against_true_altitudes(traffic_in):
    flights = writers.sample_flights(3)
    lines = writers.flarm(*flights)[0].splitlines(keepends=True)
    no_altitude = "".join(line for line in lines if "GGA" not in line)
    assert first(traffic_in(no_altitude), "ownship").geodetic[2:] == (0,)
    assert first(traffic_in(no_altitude, writers.igc(*flights)[1]), "file0").geodetic[2:] == ()


def test_flarm_nonsense_is_not_folded_onto_the_earth(traffic_in):
    fix = "GPRMC,10000{},A,{},N,00800.0,E,60,0,141123"
    text = writers.nmea(
        fix.format(0, 5050), "PFLAA,0,1e30,0,0,2,DD1234,0,,30,0,1", fix.format(1, -5050)
    )
    assert skips(traffic_in(text)) == {"position out of range": [2], "unreadable sentence": [3]}


@pytest.mark.parametrize(("cell", "altitude_ft"), [("250.000", 250), ("2.500", 2500)])
def test_sbs_altitude_with_three_decimals(traffic_in, cell, altitude_ft):
    text = f"MSG,3,1,1,ABC123,1,2023/11/14,10:00:00,,,,{cell},,,50,8,,,,,,0"
    assert first(traffic_in(text), "ABC123").geodetic[2] == altitude_ft * FOOT_M


def test_a_readsb_point_is_a_list(traffic_in):
    trace = {"icao": "abc123", "timestamp": START_T, "trace": [[0, 50, 8], "158"]}
    assert skips(traffic_in(json.dumps(trace))) == {"unreadable point": [2]}


def test_half_a_number_at_the_cut_of_a_gzip_file_is_not_used(traffic_in):
    packer = zlib.compressobj(wbits=31)
    cut = packer.compress((TABLE + "b,0,50,8,10").encode()) + packer.flush(zlib.Z_SYNC_FLUSH)
    traffic = traffic_in(cut)
    assert (sizes(traffic), skips(traffic)) == ({"a": 1}, {"cut off": [3]})
    assert len(traffic_in(gzip.compress((TABLE + "b,0,50,8,10").encode())).aircraft) == 2


@pytest.mark.parametrize(("latitude_deg", "ids"), [(50, ["b"]), (0.1, ["a", "b"])])
def test_an_aircraft_only_ever_at_0_0_has_no_fix_unless_others_fly_there(
    traffic_in, latitude_deg, ids
):
    traffic = traffic_in(f"id,t,lat,lon\na,0,0,0\na,1,0,0\nb,0,{latitude_deg},0\n")
    assert list(traffic.aircraft) == ids


def test_an_id_in_another_case_somewhere_else_is_another_aircraft(traffic_in):
    rows = [row(t, id="ab") for t in range(20)] + [row(t + 0.5, id="aB", lon=8.1) for t in range(3)]
    assert sizes(traffic_in(as_csv(rows))) == {"ab": 20, "aB": 3}


def test_two_aircraft_under_one_id_are_pointed_out(traffic_in):
    rows = [row(t, name="Cessna", lon=lon) for t in range(9) for lon in (8, 8.1)]
    assert any("may be two aircraft" in note for note in traffic_in(as_csv(rows)).notes)


def test_a_log_of_over_a_kilohertz_is_thinned(traffic_in):
    rows = [local_row(n / 2500, n / 100, 0, 0) for n in range(300)]
    assert sizes(traffic_in(as_csv(rows))) == {"file0": 100}


def test_the_keys_of_a_wrapper_are_not_copied_into_every_row_before_they_are_counted(traffic_in):
    text = json.dumps(dict.fromkeys(map(str, range(20_000))) | {"data": [row()] * 500})
    tracemalloc.start()
    try:
        with pytest.raises(UserError, match="over 500 different keys"):
            traffic_in(text)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < 50e6  # the copies would take 200 MB


RECORD = json.dumps(row(id="a")) + "\n"
# With work that grows as the square of the length, or faster, each takes minutes or hours.
LONG_RUNS = {
    "blanks in a clock": lambda: TABLE + "b,1:00" + " " * 90_000 + "x,50,8,0",
    "brackets in a position": lambda: "".join(
        json.dumps({"id": "a", "t": 0, "position": cell}) for cell in ("50,8", "(" * 1_000_000)
    ),
    "one letter in a key": lambda: json.dumps(row(id="a") | {"h" * 1_000_000: 0}),
    "open comments": lambda: RECORD + "/*\n" * 60_000,
    "commas to mend": lambda: RECORD + '{"a":",}" x\n' * 30_000,
    "digits in an id": lambda: RECORD + json.dumps(row(id=-(10**400))),
}


@pytest.mark.parametrize("name", LONG_RUNS)
def test_a_long_run_of_one_thing_costs_only_its_row(traffic_in, name):
    assert sizes(traffic_in(LONG_RUNS[name]())) == {"a": 1}

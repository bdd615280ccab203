"""What each file says an aircraft is."""

import json

import msgpack
import pytest

from saa.messages import Measurement, Ownship, pack, unpack_input
from saa.readers import read_aircraft
from tests.readers.flights import START_T, as_csv, fixes, head_on, local_row, options, read
from tests.readers.writers import mcap_of, nmea

# Every code that the sources define, by what it gives, and then what none defines.
ADS_B = {
    "light": ["A1", "B4", " a1"],
    "glider": ["B1"],
    "airliner": ["A3", "A4", "A5"],
    "helicopter": ["A7"],
    "obstacle": ["C3", "C4", "C5"],
    None: [
        *("A0", "A2", "A6", "B0", "B2", "B3", "B5", "B6", "B7", "C0", "C1", "C2", "C6", "C7"),
        *("D3", "A8", "A77", "", None, 7, 19, True, ["A1"], {"A1": 1}),
    ],
}
OPENSKY = {
    "light": [2, 12],
    "glider": [9],
    "airliner": [4, 5, 6],
    "helicopter": [8, 8.0],
    "obstacle": [18, 19, 20],
    None: [0, 1, 3, 7, 10, 11, 13, 14, 15, 16, 17, 21, -1, 8.5, 1e300, None, True, "x"],
}
FLARM = {
    "light": "258",
    "glider": "167",
    "helicopter": "3",
    "obstacle": "Ff",
    None: [*"049ABCDE", "", "G", "15", "-1"],
}


def codes_and_categories(table):
    pairs = [(code, category) for category, codes in table.items() for code in codes]
    return [code for code, _ in pairs], [category for _, category in pairs]


@pytest.fixture
def categories(save):
    def of_last_aircraft(content, *flags):
        traffic = read_aircraft([save(content)], options(*flags))
        assert not traffic.skipped
        return [message.category for message in [*traffic.aircraft.values()][-1].as_intruder()]

    return of_last_aircraft


def trace(details):
    points = [[t, 50, 8, 3000, 0, 0, 0, 0, one] for t, one in enumerate(details)]
    return json.dumps({"icao": "abc123", "timestamp": START_T, "trace": points})


def own_table(cells, header="category", **more):
    return as_csv(local_row(t, 0, t, 100) | more | {header: cell} for t, cell in enumerate(cells))


def test_readsb_trace(categories):
    codes, expected = codes_and_categories(ADS_B)
    assert categories(trace({"category": code} for code in codes)) == expected
    assert categories(trace([None, {"category": "B1"}, None])) == [None, "glider", "glider"]


def test_aircraft_json(categories):
    codes, expected = codes_and_categories(ADS_B)
    one = {"hex": "abc123", "lat": 50, "lon": 8, "alt_baro": 3000}
    records = [one, *(one | {"category": code} for code in codes)]
    snapshots = ({"now": START_T + t, "aircraft": [record]} for t, record in enumerate(records))
    assert categories("\n".join(map(json.dumps, snapshots))) == [None, *expected]


def test_opensky_states_with_and_without_the_extra_cell(categories):
    codes, expected = codes_and_categories(OPENSKY)
    rest = [8, 50, 900, False, 0, 0, 0, None, 950, "7000", False, 0]
    answers = (
        {"time": t, "states": [["abc123", "X", "Germany", t, t, *rest, *extra]]}
        for t, extra in enumerate([[], *([code] for code in codes)], START_T)
    )
    assert categories("\n".join(map(json.dumps, answers))) == [None, *expected]


def test_opensky_table(categories):
    codes, expected = codes_and_categories(OPENSKY)
    rows = zip(head_on(len(codes))[::2], codes, strict=True)
    assert categories(as_csv(row | {"category": code} for row, code in rows)) == expected


def test_numbers_in_a_traffic_table_count_only_if_it_holds_state_vectors(categories):
    row = {"timestamp": START_T, "icao24": "abc123", "latitude": 50, "longitude": 8, "category": 8}
    assert categories(as_csv([row])) == [None]
    state = row | {"origin_country": "Germany", "position_source": 0}
    assert categories(as_csv([state])) == ["helicopter"]


def test_flarm(categories):
    codes, expected = codes_and_categories(FLARM)
    sentences = []
    for second, ending in enumerate(["", *(f",{code}" for code in codes), ",3,0,1,-70"]):
        sentences += [
            f"GPRMC,1200{second:02},A,5000.000,N,00800.000,E,0,0,141123,,",
            f"PFLAA,0,1000,0,50,2,DD1234,180,,30,0{ending}",
        ]
    assert categories(nmea(*sentences)) == [None, *expected, "helicopter"]


def test_igc_is_a_glider(categories):
    assert categories("HFDTE141123\nB0000015000000N00800000EA0100001050") == ["glider"]


def test_own_table_takes_words_and_codes_but_no_numbers(categories):
    words = ["light", "glider", "airliner", "helicopter", "multirotor", "obstacle"]
    assert categories(own_table(words)) == words
    assert categories(own_table([" Glider ", "A7", "b1"])) == ["glider", "helicopter", "glider"]
    assert categories(own_table(["", "8", "19", "F", "A2", "kite", "NaN"])) == [None] * 7


def test_a_drones_class_is_not_taken_for_an_obstacle(categories):
    assert categories(own_table(["C3", "C4", "C5"])) == [None] * 3
    assert categories(own_table(["C3"], icao="abc123")) == ["obstacle"]
    assert categories(own_table(["C3"]), "--column=category=category") == ["obstacle"]


def test_the_column_can_be_named_or_left_out(categories, save):
    assert categories(own_table(["A7"], "Art"), "--column=category=Art") == ["helicopter"]
    assert categories(own_table(["A7"], "Emitter Category", category="x")) == ["helicopter"]
    assert categories(own_table(["A3"]), "--column=category=") == [None]
    notes = read_aircraft([save(own_table(["A3"]))]).notes
    assert any("categories are from 'category'" in note for note in notes)


@pytest.mark.parametrize("header", ["category", "Category (internal)"])
def test_an_unrelated_column_changes_nothing(save, header):
    def reading(name):
        text = own_table(["survey", 3, '"1,5"', ""], name) + "9,0,9,100\n"
        traffic = read_aircraft([save(text)])
        return list(traffic.aircraft["flight"].as_intruder()), traffic.notes, list(traffic.skipped)

    assert reading(header) == reading("remark")


def test_either_aircraft_can_be_the_ownship(save):
    kinds = {"004711": "glider", "12e345": "helicopter"}
    rows = (row | {"category": kinds[row["icao24"]]} for row in head_on())
    traffic = read_aircraft([save(as_csv(rows))])
    for own, other in (kinds, reversed(kinds)):
        recording = traffic.seen_from(own)
        assert {type(message) for message in fixes(recording, own)} == {Ownship}
        assert {message.category for message in fixes(recording, other)} == {kinds[other]}
        assert all(unpack_input(pack(message)) == message for message in recording.messages())


@pytest.mark.parametrize(
    "write",
    [
        lambda maps: "\n".join(map(json.dumps, maps)),
        lambda maps: mcap_of(map(msgpack.packb, maps)),
    ],
    ids=["jsonl", "mcap"],
)
def test_written_messages_keep_theirs_in_any_view(save, write):
    def seen(*flags):
        messages = read(path, *flags).messages()
        return {one.id: one.category for one in messages if isinstance(one, Measurement)}

    aircraft = (
        {"type": "measurement", "id": "a", "position_m": [900, 0], "category": "glider"},
        {"type": "measurement", "id": "b", "position_m": [0, 900], "category": "airship"},
        {"type": "ownship", "id": "own", "position_m": [0, 0]},
    )
    path = save(write([one | {"t": t} for t in range(3) for one in aircraft]))
    assert seen() == {"a": "glider", "b": "airship"}
    assert seen("--ownship=a") == {"own": None, "b": "airship"}
    assert seen("--ownship=b", "--sigma=5") == {"own": None, "a": "glider"}

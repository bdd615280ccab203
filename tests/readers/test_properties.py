"""A flight reads back from every format, and any other file gives valid messages or a refusal."""

import gzip
import json

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.writer import CompressionType

from saa.errors import UserError
from saa.readers import read_aircraft
from tests.fuzz.promises import HOSTILE_TEXTS, check_file
from tests.fuzz.strategies import assert_flown, encounters, seeded, with_damage, with_hostile_values
from tests.readers.flights import as_csv, options, read
from tests.readers.writers import WRITERS, mcap_of, sample_flights, wire_maps, written

FLIGHTS = sample_flights(7)
SAMPLES = {name: written(name, *FLIGHTS)[0] for name in WRITERS}
TEXT_FORMATS = [name for name in WRITERS if name not in ("spreadsheet", "tlog", "mcap")]
# Of the ownship and of the other, where they are not 3.
VELOCITY_SIZES = {"igc": (0, 0), "flightradar24": (2, 2), "flarm": (2, 3)}

NUMBERS = st.floats() | st.floats(-200, 200) | st.integers(-(2**63), 2**63)
JSON_VALUES = st.recursive(
    NUMBERS | st.sampled_from([None, True, "\ud800", 10**400, -(10**400), *HOSTILE_TEXTS]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["id", "t", "lat", "lon", "states"]), inner)
    ),
    max_leaves=6,
)


@pytest.mark.parametrize("name", WRITERS)
@seeded(12)
@given(encounters(), st.sampled_from([bytes, gzip.compress]))
def test_a_flight_reads_back(save, name, flights, pack):
    contents = written(name, *flights)
    paths = [save(pack(content), f"file{place}") for place, content in enumerate(contents)]
    traffic = read_aircraft(paths, options())
    assert not traffic.skipped
    other_id = flights[1][0].id if name != "igc" else "file1"
    other = traffic.aircraft.pop(other_id)
    [own] = traffic.aircraft.values()
    sizes = VELOCITY_SIZES.get(name, (3, 3))
    for aircraft, states, size in zip((own, other), flights, sizes, strict=True):
        assert_flown(list(aircraft.as_intruder()), states, size)


@pytest.mark.parametrize("name", WRITERS)
def test_the_samples_are_read_whole_until_damaged(save, name):
    assert check_file(save(SAMPLES[name])) == 14 // len(written(name, *FLIGHTS))


@pytest.mark.parametrize("name", WRITERS)
@seeded(30)
@given(st.data())
def test_damaged_bytes(save, name, data):
    check_file(save(data.draw(with_damage(SAMPLES[name]))))


@pytest.mark.parametrize("name", TEXT_FORMATS)
@seeded(40)
@given(st.data())
def test_hostile_values(save, name, data):
    content = SAMPLES[name]
    if name == "flarm":  # without checksums, which would refuse every change
        content = b"\n".join(line.partition(b"*")[0] for line in content.splitlines())
    check_file(save(data.draw(with_hostile_values(content))))


@seeded(150)
@given(
    st.sampled_from([b"", b"\x1f\x8b", b"\xff\xfe", b"\x89MCAP0\r\n", b'{"', b"t,lat,lon\n"]),
    st.binary(max_size=300),
)
def test_arbitrary_bytes(save, start, rest):
    check_file(save(start + rest))


@seeded(60)
@given(
    st.sampled_from(TEXT_FORMATS),
    st.sampled_from(["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1251", "shift_jis"]),
    st.sampled_from(["\n", "\r", "\r\n"]),
)
def test_encoding_and_line_ends_lose_nothing(save, name, encoding, line_end):
    text = line_end.join(["# Сокол", *SAMPLES[name].decode().splitlines()])
    assert check_file(save(text.encode(encoding))) == check_file(save(SAMPLES[name]))


@seeded(120)
@given(
    st.sampled_from([("lat", "lon"), ("x_m", "y_m")]),
    st.integers(1, 40),
    st.sampled_from([1e-4, 0.002, 1, 50, 1e9]),
    st.lists(st.tuples(st.integers(0, 39), st.integers(0, 9), NUMBERS, st.booleans()), max_size=6),
)
def test_cleaning_takes_any_numbers(save, position, count, step_s, changes):
    headers = ("t", *position, "alt_m", "ve_mps", "vn_mps", "vu_mps")
    headers += ("sigma_x_m", "sigma_z_m", "sigma_vx_mps")
    rows = [[step_s * n, 50 + n * 1e-7, 8, 900, 0, 0, 0, 0, 0, 0] for n in range(count)]
    for first, column, number, lasts in changes:
        for row in rows[first % count :][: None if lasts else 1]:
            row[column] = number
    check_file(save(as_csv(dict(zip(headers, row, strict=True)) for row in rows)))


@pytest.mark.parametrize("name", ["opensky_rest", "aircraft_json", "readsb_trace", "json_lines"])
@seeded(40)
@given(st.lists(st.integers(0, 20), min_size=1, max_size=3), JSON_VALUES)
def test_any_json_value_in_any_place(save, name, way, value):
    first, *rest = SAMPLES[name].decode().split("\n")
    node = record = json.loads(first)
    for step in way:
        if isinstance(node, dict | list) and node:
            keys = list(node) if isinstance(node, dict) else range(len(node))
            parent, key = node, keys[step % len(keys)]
            node = parent[key]
    parent[key] = value
    check_file(save("\n".join([json.dumps(record), *rest])))


@pytest.mark.parametrize("depth", [200, 900, 990, 1400, 100_000])
@pytest.mark.parametrize("key", ["id", "t", "lat", "position", "alt_m", "onground", "type"])
def test_deep_nesting(save, depth, key):
    record = {"t": 0} | ({} if key == "position" else {"lat": 50, "lon": 8}) | {key: "deep"}
    check_file(save(json.dumps(record).replace('"deep"', "[" * depth + "]" * depth)))


def test_deep_nesting_in_recorded_settings(save):
    frames = map(msgpack.packb, wire_maps(*FLIGHTS))
    with pytest.raises(UserError, match="settings cannot be read"):
        read(save(mcap_of(frames, '{"zone":' + "[" * 100_000)))


@seeded(60)
@given(
    st.sampled_from(["zone", "model", "intruder_behaviour", "x_behaviour"]),
    JSON_VALUES,
    st.sampled_from(CompressionType),
    st.binary(max_size=20),
)
def test_a_recording_with_any_settings_and_frames(save, table, value, compression, rubbish):
    frames = [b"\xc1" + rubbish, *map(msgpack.packb, wire_maps(*FLIGHTS))]
    assert check_file(save(mcap_of(frames, "{}", compression))) == 14
    check_file(save(mcap_of(frames, json.dumps({table: value}), compression)))

"""Choosing the ownship, merging files, the project's own files, and refusals."""

import gzip
import json
import subprocess
import sys
from pathlib import Path

import pytest

from saa.errors import UserError
from saa.messages import Ownship, to_input
from saa.readers import json_stream, read_aircraft, read_recording, source
from tests.readers.flights import as_csv, fixes, head_on, options, read, skips

CSV = as_csv(head_on())
EDGE_CASES = Path(__file__).parent / "edge-cases"
WIRE = [
    {"type": "ownship", "t": 2.0, "position_m": [0, 0, 0]},
    {"type": "measurement", "t": 1.0, "id": "A", "position_m": [9e5, 0], "sigma_m": [1, 2]},
    {"type": "measurement", "t": 1.0, "id": "A", "position_m": [5, 0]},
]


def json_lines(maps):
    return "\n".join(map(json.dumps, maps))


@pytest.mark.parametrize("name", ["12e345", "12E345", "BRAVO", "bravo"])
def test_ownship_by_id_or_callsign(save, name):
    assert read(save(CSV), "--ownship", name).ownship_id == "12e345"


def test_exact_name_wins_and_a_tie_is_refused(save):
    path = save(CSV.replace("BRAVO", "alpha"))
    assert read(path, "--ownship=alpha").ownship_id == "12e345"
    with pytest.raises(UserError, match="fits 004711, 12e345"):
        read(path, "--ownship=Alpha")


@pytest.mark.parametrize("flags", [(), ("--ownship=nobody",)])
def test_unknown_ownship_lists_the_aircraft_printably(save, flags):
    with pytest.raises(UserError, match=r"--ownship.*004711 \(ALPHA\), 12e345 \(\\x1b\[2J\)"):
        read(save(CSV.replace("BRAVO", "\x1b[2J")), *flags)


def test_one_aircraft_is_no_encounter(save):
    with pytest.raises(UserError, match=r"one aircraft only.*no encounter.*more files"):
        read(save(as_csv(head_on()[::2])))


def test_files_that_share_no_time_are_refused(save):
    rows = head_on()
    later = [row | {"lastposupdate": row["time"] + 3600} for row in rows[1::2]]
    with pytest.raises(UserError, match=r"same time.*--utc-offset"):
        read([save(as_csv(rows[::2]), "a.csv"), save(as_csv(later), "b.csv")])


def test_one_address_in_two_files_is_one_aircraft_unless_in_two_places(save):
    rows = head_on()
    first, second = save(as_csv(rows[:10]), "a.csv"), as_csv(rows[10:]).replace("12e", "12E")
    assert len(fixes(read([first, save(second)], "--ownship=alpha"), "12e345")) == 10
    with pytest.raises(UserError, match="two places at once"):
        read([first, save(CSV.replace("-1.25", "3"))], "--ownship=alpha")


def test_stray_spelling_of_the_ownship_is_no_intruder(save):
    original = EDGE_CASES / "descends_slowly.xyz"
    recording = read(save(original.read_text().replace("own,", "OWN.,", 1)))
    assert list(recording.messages()) == list(read(original).messages())


def test_local_and_geodetic_files_do_not_mix():
    with pytest.raises(UserError, match="cannot mix"):
        read([EDGE_CASES / "antimeridian.daa", EDGE_CASES / "late_rows.xyz"])


def test_each_aircraft_has_its_own_better_datum(save):
    rows = head_on()
    for row in rows[1::2]:
        row["baroaltitude"] = ""
    recording = read(save(as_csv(rows)), "--ownship=alpha")
    assert {
        (m.id, m.altitude_datum, m.geodetic[2], m.geometric_above_barometric_m)
        for m in recording.messages()
    } == {("004711", "barometric", 1200.5, 90), ("12e345", "geometric", 1290.5, None)}
    assert any(note.startswith("12e345") and "geometric" in note for note in recording.notes)


def test_messages_keep_every_key_in_another_view(save):
    keys = {"source": "flarm", "bias_m": [3, 4, 5], "on_ground": False, "filtered": True}
    keys |= {"altitude_datum": "geometric", "geometric_above_barometric_m": 60}
    own = {"type": "ownship", "t": 0, "id": "O", "position_m": [0, 0, 9], "velocity_mps": [1, 0]}
    other = own | keys | {"type": "measurement", "id": "A", "position_m": [900, 0, 9]}
    assert list(read(save(json_lines([other, own])), "--ownship=A").messages()) == [
        to_input(own | {"type": "measurement"}),
        to_input(other | {"type": "ownship", "category": "unknown"}),
    ]


def test_late_rows_read_as_if_sorted(save):
    header, units, *rows = (EDGE_CASES / "late_rows.xyz").read_text().splitlines()
    in_order = sorted(dict.fromkeys(rows), key=lambda row: float(row.split(",")[-1]))
    expected = read(save("\n".join([header, units, *in_order])))
    assert list(read(EDGE_CASES / "late_rows.xyz").messages()) == list(expected.messages())


@pytest.mark.parametrize("path", sorted(EDGE_CASES.iterdir()), ids=lambda path: path.name)
def test_edge_cases_alternate_intruder_and_ownship(path):
    recording = read(path)
    assert [m.id for m in recording.messages()] == ["other", "own"] * int(recording.end_t + 1)
    assert all(len(message.velocity_mps) == 3 for message in recording.messages())


def test_every_pair_comes_from_one_reading(save):
    traffic = read_aircraft([save(CSV)], options())
    for aircraft_id in ("004711", "12e345"):
        messages = traffic.seen_from(aircraft_id).messages()
        assert {m.id for m in messages if isinstance(m, Ownship)} == {aircraft_id}


def test_own_messages_replay_as_written(save):
    report = {"type": "report", "t": 2.0, "intruders": []}
    recording = read(save(json_lines([*WIRE, report, {"type": "ownship", "t": 3}]) + "\n{"))
    assert list(recording.messages()) == list(recording.messages()) == list(map(to_input, WIRE))
    assert (recording.start_t, recording.end_t, recording.message_count) == (1, 2, 3)
    assert sorted(skips(recording).values()) == [[5], [6]]
    assert any("reports are ignored" in note for note in recording.notes)
    assert read(save(json_lines(WIRE[:1]))).message_count == 1


def test_own_messages_can_be_seen_from_an_intruder(save):
    other, own = read(save(json_lines([WIRE[0] | {"t": 1}, WIRE[1]])), "--ownship=A").messages()
    assert (type(own), own.id, own.sigma_m, other.id) == (Ownship, "A", (1, 2), "ownship")


def test_progress_rises_to_the_size_of_all_files(save):
    rows, calls = head_on(1500), []
    paths = [save(as_csv(rows[::2]), "a.csv"), save(gzip.compress(as_csv(rows[1::2]).encode()))]
    read_recording(paths, options(), lambda done, total: calls.append((done, total)))
    total = sum(path.stat().st_size for path in paths)
    assert len(calls) > 2
    assert calls == sorted(calls)
    assert calls[-1] == (total, total)


def test_cut_off_gzip_is_read_up_to_the_cut(save):
    packed = gzip.compress(as_csv(head_on(500)).encode())
    recording = read(save(packed[: len(packed) // 2]), "--ownship=alpha")
    assert 300 < recording.message_count < 700
    assert any("cut off" in note for note in recording.notes)


def test_encoding_flag_spells_the_names(save):
    path = save(CSV.replace("ALPHA", "Сокол").encode("cp1251"))
    assert any("--encoding" in note for note in read(path, "--ownship=bravo").notes)
    assert read(path, "--ownship=сокол", "--encoding=cp1251").ownship_id == "004711"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (bytes(range(256)) * 9, "binary data"),
        (b"PK\x03\x04", "workbook"),
        (b"\x1f\x8bnot gzip at all", "damaged"),
        (CSV.partition("\n")[0], "no positions"),
        (CSV.replace("-1.25", "west"), r"unreadable position \(20 of its rows, from line 2"),
        ('{"a":' * 3000, "not a whole JSON object"),
        (CSV + "x" * 200_000, "line 22 is over the limit"),
    ],
    ids=lambda value: repr(value[:12]),
)
def test_bad_file_is_named_with_its_cause(save, content, cause):
    with pytest.raises(UserError, match=f"flight.txt: .*{cause}"):
        read(save(content))


def test_bad_paths(tmp_path, save):
    for paths, cause in (
        ([tmp_path / "absent"], "No such file"),
        ([tmp_path], "folder"),
        ([save(CSV)] * 2, "twice"),
    ):
        with pytest.raises(UserError, match=cause):
            read(paths)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize(
    ("module", "limit"),
    [(source, "MAX_FILE_BYTES"), (source, "MAX_LINES"), (json_stream, "MAX_OBJECT_CHARACTERS")],
)
def test_limits_hold_for_gzip_too(save, monkeypatch, pack, module, limit):
    monkeypatch.setattr(module, limit, 20_000)
    with pytest.raises(UserError, match="over the limit"):
        read(save(pack(b'{"a": [' + b"1,\n" * 100_000 + b"1]}")))


@pytest.mark.parametrize(
    "flag",
    [
        *("--unit=altitude", "--unit=altitude=kt", "--column=height=H", "--column=altitude=H"),
        *("--encoding=rot13", "--sigma=0", "--sigma=nan", "--sigma=1,2,3", "--utc-offset=99"),
    ],
)
def test_bad_flag_is_named(save, flag):
    with pytest.raises(UserError, match=flag.split("=")[0]):
        read(save(CSV), "--ownship=alpha", flag)


def test_flags_load_nothing_heavy_and_readers_no_engine():
    script = (
        "import sys, saa.readers.reader_options; assert 'numpy' not in sys.modules;"
        "from saa.readers import read_recording;"
        "assert not {'numba', 'filterpy', 'zmq'} & sys.modules.keys()"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_heartbeats_replay_as_written_and_are_no_aircraft(save):
    beats = [{"type": "heartbeat", "t": n / 100, "sensor": "radar"} for n in range(101)]
    path = save(json_lines([*beats, WIRE[1], WIRE[0] | {"t": 1}]))
    assert list(read(path).messages())[:101] == list(map(to_input, beats))
    other_view = read(path, "--ownship=A")
    assert other_view.message_count == 103
    assert sum(message in map(to_input, beats) for message in other_view.messages()) == 101

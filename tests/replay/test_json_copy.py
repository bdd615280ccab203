"""`saa export`: the copy is read here with the MCAP library and plain JSON, as other tools do."""

import base64
import json
import math
import re
import tracemalloc

import msgpack
import pytest
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer

from saa.decoders.file_log import FileLog
from saa.errors import MessageError, UserError
from saa.readers import read_recording
from saa.readers.formats import mcap_file
from saa.readers.source import Source
from saa.replay.json_copy import write_copy
from saa.replay.outputs import Output
from tests.places import ROOT
from tests.processes import fork_saa
from tests.replay.flights import assert_refused, json_lines
from tests.streams import head_on, oncoming, ownship

STORED = ROOT / "tests" / "data" / "stored_0.1" / "recording.mcap"
FLIGHT = [("saa/input", msgpack.packb(one)) for one in head_on(range(10))]
JSON_TYPES = {"boolean": bool, "integer": int, "number": int | float, "string": str}


def record(path, frames, **options):
    with path.open("wb") as file:
        writer = Writer(file, compression=CompressionType.NONE, **options)
        writer.start()
        writer.add_metadata("saa", {"format_version": "1", "clock": "stream", "settings": "{}"})
        writer.add_metadata("site", {"field": "north"})
        writer.add_attachment(1, 2, "notes.txt", "text/plain", b"gusty")
        channels = {one: writer.register_channel(one, "msgpack", 0) for one in dict(frames)}
        for time_ns, (topic, frame) in enumerate(frames):
            writer.add_message(channels[topic], time_ns, frame, time_ns)
        writer.finish()
    return path


def exported(path):
    copy = path.with_suffix(".json.mcap")
    with Output("the copy", copy, [path]) as output:
        write_copy(Source(path, FileLog(path.name), None, lambda _: None), output)
    return copy


def opened(path):
    """The messages with their schemas and channels, the metadata, and the summary."""
    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        metadata = {one.name: one.metadata for one in reader.iter_metadata()}
        return list(reader.iter_messages()), metadata, reader.get_summary()


def as_replay_sees(path):
    recording = read_recording(path)
    inputs = [
        (str(one), one.cause) if isinstance(one, MessageError) else one
        for one in recording.inputs()
    ]
    said = [*recording.notes, *recording.skipped.lines()]
    return inputs, recording.settings, [line.replace(str(path), "") for line in said]


def without_nulls(value):
    if isinstance(value, dict):
        return {key: without_nulls(item) for key, item in value.items() if item is not None}
    return list(map(without_nulls, value)) if isinstance(value, list) else value


def assert_fits(value, schema):
    if schema["type"] == "array":
        for item in value:
            assert_fits(item, schema["items"])
    elif schema["type"] != "object":
        assert isinstance(value, JSON_TYPES[schema["type"]])
    elif schema["properties"]:
        for key, item in value.items():
            by_pattern = (one for p, one in schema["patternProperties"].items() if re.match(p, key))
            assert_fits(item, schema["properties"].get(key) or next(by_pattern))


def assert_foxglove_takes(schema):
    assert not schema.keys() & {"$ref", "anyOf", "oneOf", "prefixItems"}
    if schema["type"] == "object":
        for inner in schema["properties"].values():
            assert_foxglove_takes(inner)
    elif schema["type"] == "array":
        assert schema["items"]["type"] != "array"
        assert_foxglove_takes(schema["items"])
    else:
        assert schema["type"] in JSON_TYPES


def test_the_copy_of_a_served_flight_has_it_all_and_replays_to_the_same_reports(serve, tmp_path):
    path, copy = tmp_path / "flight.mcap", tmp_path / "copy.mcap"
    service = serve("--clock", "stream", "--record", path, "--seed", 7, "--zone", "suas")
    fence = {"areas": [{"places": [[50, 8]], "radius_m": 900}]}
    service.send({"type": "heartbeat", "t": 0, "sensor": "radar"}, b"\xc1", oncoming(math.nan))
    service.send(*head_on(range(4)), ownship(4, fence=fence, plan=[{"t": 4}], id=None))
    live = [service.receive() for _ in range(5)]
    assert service.stop() == 0
    assert fork_saa("export", path, copy).returncode == 0
    assert json_lines(fork_saa("replay", copy, "--jsonl", "-").stdout) == live

    (before, old_metadata, _), (after, metadata, summary) = opened(path), opened(copy)
    # Release 0.1 refuses any version but 1.
    assert metadata == {"saa": old_metadata["saa"] | {"format_version": "2"}}
    assert {chunk.compression for chunk in summary.chunk_indexes} == {"zstd"}
    causes = []
    for (_, _, old), (schema, channel, new) in zip(before, after, strict=True):
        assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
        assert (new.log_time, new.publish_time) == (old.log_time, old.publish_time)
        fields = json.loads(new.data)
        assert_fits(fields, json.loads(schema.data))
        if channel.topic == "saa/malformed":
            assert base64.b64decode(fields["frame_base64"]) == old.data
            causes.append(fields["cause"])
        else:
            assert fields == without_nulls(msgpack.unpackb(old.data))
            assert channel.topic == f"saa/{fields['type']}"
    assert causes == ["not_msgpack", "not_finite"]
    for schema in summary.schemas.values():
        assert_foxglove_takes(json.loads(schema.data))


def test_a_recording_of_the_first_release_is_copied(tmp_path):
    path = tmp_path / "old.mcap"
    path.write_bytes(STORED.read_bytes())
    assert as_replay_sees(exported(path)) == as_replay_sees(path)


def test_what_json_cannot_hold_keeps_its_bytes(tmp_path):
    extras = [math.nan, -math.inf, b"\xff", {1: 2}, msgpack.ExtType(5, b"x")]
    odd = [("saa/input", msgpack.packb(ownship(20, extra=one))) for one in extras]
    odd += [
        ("saa/input", msgpack.packb(ownship(21, frame_base64="AAAA"))),
        ("saa/input", msgpack.packb(ownship(22, extra=[0.5] * 9000), use_single_float=True)),
        ("saa/input", msgpack.packb(ownship(23, extra=0))[:-1] + b"\x91" * 880 + b"\0"),
        ("saa/input", b"\0\0\0"),
        ("saa/malformed", b"x" * 65_537),
        ("saa/malformed", msgpack.packb(ownship(24))),
        ("saa/report", msgpack.packb({"type": "report", "t": math.nan})),
        ("camera", b"\xff\xd8"),
    ]
    path = record(
        tmp_path / "a.mcap", [*FLIGHT, ("saa/dropped", b'{"inputs":3,"reports":1}'), *odd]
    )
    copy = exported(path)
    messages, metadata, summary = opened(copy)
    dropped, *rest = (json.loads(one.data) for _, _, one in messages[len(FLIGHT) :])
    assert dropped == {"inputs": 3, "reports": 1}
    assert [base64.b64decode(one["frame_base64"]) for one in rest] == [frame for _, frame in odd]
    assert (rest[0]["t"], rest[0]["extra"], rest[-1]["topic"]) == (20, None, "camera")
    assert (metadata["site"], summary.attachment_indexes[0].name) == (
        {"field": "north"},
        "notes.txt",
    )
    assert as_replay_sees(copy) == as_replay_sees(path)
    assert "3 input messages were lost" in str(as_replay_sees(copy))


@pytest.mark.parametrize(("tail", "cause"), [(b"", "cut off"), (bytes(4096), "damaged")])
def test_the_copy_of_a_cut_recording_is_indexed_and_still_incomplete(tmp_path, tail, cause):
    path, copy = record(tmp_path / "cut.mcap", FLIGHT, chunk_size=500), tmp_path / "copy.mcap"
    content = path.read_bytes()
    path.write_bytes(content[: content.index(FLIGHT[15][1]) + 5] + tail)
    result = fork_saa("export", path, copy)
    assert (result.returncode, "INCOMPLETE" in result.stderr) == (0, True)
    assert as_replay_sees(copy) == as_replay_sees(path)
    messages, metadata, _ = opened(copy)
    assert 10 <= len(messages) <= 15
    assert cause in metadata["saa/incomplete"]["note"]


def test_a_long_calm_recording_streams_and_its_copy_is_not_taken_for_a_bomb(tmp_path, monkeypatch):
    report = "saa/report", msgpack.packb({"type": "report", "run_id": "calm " * 2000})
    path = record(tmp_path / "long.mcap", [*FLIGHT, *[report] * 3000])
    tracemalloc.start()
    try:
        copy = exported(path)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak_bytes < path.stat().st_size / 2
    assert copy.stat().st_size < path.stat().st_size / 100
    monkeypatch.setattr(mcap_file, "MAX_FILE_BYTES", 1 << 20)
    assert as_replay_sees(copy) == as_replay_sees(path)


@pytest.mark.parametrize(
    ("recording", "copy", "cause"),
    [
        ("a.mcap", "a.mcap", "exists"),
        ("a.mcap", "a.json.mcap", "exists"),
        ("a.mcap", "nowhere/b.mcap", "cannot be written"),
        ("missing.mcap", "b.mcap", "cannot be read"),
        ("a.csv", "b.mcap", "not an MCAP recording"),
        ("a.json.mcap", "b.mcap", "already"),
    ],
)
def test_a_mistake_gets_one_line_and_changes_no_file(tmp_path, recording, copy, cause):
    exported(record(tmp_path / "a.mcap", FLIGHT))
    (tmp_path / "a.csv").write_text("t,lat,lon\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert_refused(fork_saa("export", tmp_path / recording, tmp_path / copy), cause)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("data", [b"{", b"[]", b'{"frame_base64": 5}', b'{"frame_base64": "A"}'])
def test_a_copy_with_a_bad_message_is_refused(tmp_path, data):
    path = record(tmp_path / "a.mcap", [("saa/ownship", data)])
    version = b"format_version\x01\0\0\0"
    path.write_bytes(path.read_bytes().replace(version + b"1", version + b"2"))
    with pytest.raises(UserError, match="'saa/ownship' is damaged"):
        read_recording(path)

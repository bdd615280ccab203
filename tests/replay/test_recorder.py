"""`saa serve --record`, and reading its files back."""

import gzip
import json
import logging
import os
import resource
import signal
import sys
import threading
import time
from pathlib import Path

import msgpack
import msgspec
import pytest
from mcap.reader import make_reader
from mcap.writer import CompressionType, Writer

from saa.errors import UserError
from saa.messages import to_input, topics
from saa.readers import ReaderOptions, read_recording, source
from saa.service import recorder
from saa.settings import Settings
from tests.processes import ANY_PORT, PATIENCE_S, fork_saa
from tests.replay.flights import assert_refused, json_lines, replayed, save
from tests.streams import head_on, oncoming, ownship

# Written once by `saa serve --record`. Every later release must open it, so never replace it.
VERSION_1 = Path(__file__).with_name("version_1.mcap")
FLIGHT = head_on(range(20))
SERVE = ("serve", "--input", ANY_PORT, "--output", ANY_PORT)


def read(path):
    return read_recording([path], ReaderOptions())


def feed(observer, messages):
    for fields in messages:
        observer.on_input(msgpack.packb(fields), to_input(fields))


@pytest.fixture
def recorded(tmp_path):
    path = tmp_path / "flight.mcap"
    observer = recorder.Recorder(path, Settings(), "stream", overwrite=False)
    feed(observer, FLIGHT)
    observer.close()
    return path


def rewritten(path, changes=None, **writer_options):
    """A copy such as another MCAP tool makes."""
    copy = path.with_name("copy.mcap")
    with path.open("rb") as source, copy.open("wb") as file:
        reader, writer = make_reader(source), Writer(file, **writer_options)
        writer.start()
        channel = writer.register_channel(topics.INPUT_TOPIC, "msgpack", 0)
        for _, _, message in reader.iter_messages():
            writer.add_message(channel, message.log_time, message.data, 0)
        writer.flush()
        for record in reader.iter_metadata():
            writer.add_metadata(record.name, record.metadata | (changes or {}))
        writer.finish()
    return copy


def test_a_stream_clock_recording_replays_to_identical_reports(serve, tmp_path):
    path = tmp_path / "flight.mcap"
    service = serve("--clock", "stream", "--record", path, "--seed", 7, "--zone", "suas")
    service.send(*FLIGHT[:10], b"\xc1", b"x" * 100_000, oncoming(float("nan")), oncoming(1.75))
    # Refused for its two frames, although their bytes together are a valid message.
    service.push.send_multipart([msgpack.packb(ownship(4.5)), b""])
    service.send(*FLIGHT[10:])
    live = [service.receive() for _ in range(20)]
    assert service.stop() == 0
    assert live[-1]["rejected"] == 5

    result = fork_saa("replay", path, "--jsonl", "-")
    assert json_lines(result.stdout) == live
    assert "the settings are those in the recording\n" in result.stderr
    assert "INCOMPLETE" not in result.stderr

    with path.open("rb") as file:
        reader = make_reader(file, validate_crcs=True)
        stored = reader.iter_messages(topics=[topics.REPORT_TOPIC])
        assert [msgpack.unpackb(message.data) for _, _, message in stored] == live
        (metadata,) = reader.iter_metadata()
    tables = json.loads(metadata.metadata["settings"])
    defaults = msgspec.to_builtins(Settings())
    assert {name: set(table) for name, table in tables.items()} == {
        name: set(table) for name, table in defaults.items()
    }
    assert tables["zone"]["radius_m"] == 609.6


def test_a_version_1_recording_opens_and_flags_override_its_settings():
    result = fork_saa("replay", VERSION_1, "--jsonl", "-", "--horizon", 10)
    reports = json_lines(result.stdout)
    assert [report["t"] for report in reports] == list(range(6))
    assert list(reports[-1]["zone"].values())[:3] == [609.6, 76.2, 10]
    assert reports[-1]["rejected"] == 1
    assert reports[-1]["intruders"][0]["range_m"] == pytest.approx(2000, abs=1)
    assert "but for zone.horizon_s" in result.stderr


def test_a_killed_service_leaves_a_recording_that_says_it_is_cut(serve, tmp_path):
    path = tmp_path / "flight.mcap"
    service = serve("--record", path)
    service.send(*FLIGHT)
    deadline_s = time.monotonic() + PATIENCE_S
    while msgpack.packb(FLIGHT[-1]) not in path.read_bytes():
        assert time.monotonic() < deadline_s, "nothing is flushed while the service runs"
        time.sleep(0.05)
    service.stop(signal.SIGKILL)
    recording = read(path)
    assert list(recording.messages()) == list(map(to_input, FLIGHT))
    assert "cut off" in str(recording.notes)
    assert "wall clock" in str(recording.notes)


@pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit to fill the disk")
def test_the_service_outlives_a_full_disk(serve, tmp_path):
    path = tmp_path / "flight.mcap"
    # Without -B, a late import would leave its bytecode cut off for every later test.
    program = [sys.executable, "-B", "-m", "saa"]
    service = serve("--clock", "stream", "--record", path, program=program)
    resource.prlimit(service.popen.pid, resource.RLIMIT_FSIZE, (8000, 8000))
    service.send(*FLIGHT)
    service.expect("recording to .* has stopped: File too large")
    service.send(*head_on([20, 21]))
    service.receive_until(lambda report: report["t"] == 21)
    assert service.stop() == 0
    assert [line for line in service.output if "ready" not in line and "refused" not in line] == [
        f"saa serve: recording to {path} has stopped: File too large. The service goes on\n"
    ]
    summary = fork_saa("replay", path).stdout
    assert "cut off" in summary.partition("TAKE CARE")[2]


def test_a_cut_anywhere_keeps_every_whole_message(recorded):
    content = recorded.read_bytes()
    frames = list(map(msgpack.packb, FLIGHT))
    ends = [content.index(frame) + len(frame) for frame in frames]
    for size in [*range(0, ends[-1], 23), *ends, *(end - 1 for end in ends)]:
        recorded.write_bytes(content[:size])
        whole = sum(end <= size for end in ends)
        if whole < 2:
            with pytest.raises(UserError):
                read(recorded)
        else:
            recording = read(recorded)
            assert list(recording.messages()) == list(map(to_input, FLIGHT[:whole]))
            assert "cut off" in str(recording.notes)


def test_a_flipped_bit_never_changes_a_message(recorded):
    path = rewritten(recorded, compression=CompressionType.NONE, chunk_size=1000)
    content = path.read_bytes()
    shortened = 0
    with path.open("rb") as file:
        chunks = make_reader(file).get_summary().chunk_indexes
    flips = [(position, position % 8) for position in range(0, len(content), 11)]
    flips += [(chunk.chunk_start_offset, bit) for chunk in chunks for bit in range(8)]
    for position, bit in flips:
        damaged = bytearray(content)
        damaged[position] ^= 1 << bit
        path.write_bytes(damaged)
        try:
            recording = read(path)
        except UserError:
            continue
        messages = list(recording.messages())
        assert messages == list(map(to_input, FLIGHT[: len(messages)])), position
        if len(messages) < len(FLIGHT):
            shortened += 1
            assert topics.INCOMPLETE in str(recording.notes), position
    assert shortened > 100


def test_a_stalled_disk_holds_nothing_up_and_the_loss_is_marked(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(recorder, "_QUEUE_BYTES", 200_000)
    pipe, path = tmp_path / "pipe", tmp_path / "flight.mcap"
    os.mkfifo(pipe)
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK), "rb") as disk:
        os.set_blocking(disk.fileno(), True)
        observer = recorder.Recorder(pipe, Settings(), "stream", overwrite=True)
        flight = head_on(range(15_000))
        with caplog.at_level(logging.WARNING):
            feed(observer, flight)  # Nothing reads the pipe yet, so waiting for it would hang.
        copier = threading.Thread(target=lambda: path.write_bytes(disk.read()))
        copier.start()
        observer.close()
        copier.join()
    recording = read(path)
    lost = len(flight) - recording.message_count
    assert lost > 0
    assert f"{lost} input messages were lost" in str(recording.notes)
    assert caplog.text.count("is losing messages") == 1


def test_a_file_is_replaced_only_on_request_and_by_a_service_that_starts(serve, recorded):
    before = recorded.read_bytes()
    assert_refused(fork_saa(*SERVE, "--record", recorded), "--overwrite")
    assert_refused(fork_saa(*SERVE, "--record", recorded, "--overwrite", "--input", "x"), "bind")
    assert_refused(fork_saa(*SERVE, "--record", recorded.parent / "no" / "a.mcap"), "no folder")
    assert recorded.read_bytes() == before
    service = serve("--clock", "stream", "--record", recorded, "--overwrite")
    service.send(*head_on([0]))
    service.receive()
    service.stop(signal.SIGINT)
    assert read(recorded).message_count == 2


@pytest.mark.parametrize("compression", [CompressionType.ZSTD, CompressionType.LZ4, "gzip"])
def test_a_recording_that_another_tool_compressed_opens(recorded, compression):
    if compression == "gzip":
        recorded.write_bytes(gzip.compress(recorded.read_bytes()))
    else:
        recorded = rewritten(recorded, compression=compression)
    recording = read(recorded)
    assert list(recording.messages()) == list(map(to_input, FLIGHT))
    assert not recording.notes


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"format_version": "99"}, "format version '99'.*upgrade"),
        ({"settings": '{"zone": {"shape": "cone"}}'}, "unknown field `shape`.*upgrade"),
    ],
)
def test_a_newer_recording_is_refused(recorded, changes, cause):
    with pytest.raises(UserError, match=cause):
        read(rewritten(recorded, changes))


def test_another_programs_mcap_file_is_refused(tmp_path):
    writer = Writer(str(tmp_path / "robot.mcap"))
    writer.start("ros2")
    writer.finish()
    with pytest.raises(UserError, match="did not write"):
        read(tmp_path / "robot.mcap")


def test_the_limit_on_a_files_size_does_not_shut_out_a_long_recording(recorded, monkeypatch):
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 1000)
    assert read(recorded).message_count == len(FLIGHT)


def test_a_recording_merges_with_other_files_and_keeps_its_settings(tmp_path):
    other = save(tmp_path / "other.jsonl", [oncoming(t, "B", east_m=900) for t in range(6)])
    history, _, recording = replayed(other, VERSION_1)
    assert {intruder.name for intruder in history.intruders} == {"A", "B"}
    assert recording.settings.estimator.seed == 7

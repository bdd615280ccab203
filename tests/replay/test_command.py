"""`saa replay` as a user runs it."""

import contextlib
import os
import pty
import signal
import subprocess

import msgpack
import pytest
import zmq

from saa.messages import to_input
from saa.replay import sender
from tests.processes import ANY_PORT, PATIENCE_S, SAA, Process, fork_saa, run_saa
from tests.replay.flights import assert_refused, json_lines, save
from tests.streams import head_on, oncoming, ownship


@pytest.fixture
def flight(tmp_path):
    return save(tmp_path / "flight.jsonl", head_on(range(30)))


@pytest.fixture
def pull():
    with zmq.Context() as context, context.socket(zmq.PULL) as socket:
        socket.rcvtimeo = 1000 * PATIENCE_S
        yield socket


def test_the_sample_replays_at_once_and_replaces_old_outputs(tmp_path):
    reports, page = tmp_path / "reports.jsonl", tmp_path / "page.html"
    reports.write_text('{"type":"report","seq":1}\n')
    page.write_text("<!doctype html>old")
    result = run_saa("replay", "--sample", "--jsonl", reports, "--html", page, "--start", "+10")
    assert (result.returncode, result.stderr) == (0, "")
    assert "TRAINER: WARNING, entered the zone" in result.stdout
    assert "TAKE CARE" not in result.stdout
    assert [report["type"] for report in json_lines(reports.read_text())] == ["report"] * 141
    assert "TRAINER" in page.read_text()
    assert set(tmp_path.iterdir()) == {reports, page}


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "--sample"),
        ("FLIGHT --sample", "either the files"),
        ("FLIGHT --speed 2", "without --to"),
        ("FLIGHT --to tcp://127.0.0.1:1 --zone paper", "--zone has no effect"),
        ("FLIGHT --to tcp://127.0.0.1:1 --seed 0", "--seed has no effect"),
        ("FLIGHT --to tcp://127.0.0.1:1 --jsonl -", "--jsonl has no effect"),
        ("FLIGHT --to nowhere", "not a usable address"),
        ("FLIGHT --jsonl FLIGHT", "one of the input files"),
        ("--sample --jsonl FLIGHT", "may be a recording"),
        ("FLIGHT --jsonl FOLDER/a --html FOLDER/./a", "the same file"),
        ("absent.csv --html FOLDER/no/page.html", "cannot be written"),
        ("absent.csv --jsonl FOLDER", "cannot be written"),
        ("absent.csv --map FOLDER/map.kmz", "must end in .kml or .geojson"),
        ("FLIGHT --map FOLDER/map.kml", "local positions"),
        ("FLIGHT --html FOLDER/a.kml --map FOLDER/a.kml", "the same file"),
        ("FLIGHT --to tcp://127.0.0.1:1 --map a.kml", "--map has no effect"),
        ("absent.csv --start noon", "not a time"),
    ],
)
def test_a_mistake_gives_one_line_and_changes_nothing(flight, arguments, cause):
    before = flight.read_bytes()
    words = (
        word.replace("FLIGHT", str(flight)).replace("FOLDER", str(flight.parent))
        for word in arguments.split()
    )
    assert_refused(fork_saa("replay", *words), cause)
    assert list(flight.parent.iterdir()) == [flight]
    assert flight.read_bytes() == before


def test_a_failed_run_keeps_the_old_output(flight):
    page = flight.with_name("page.html")
    page.write_text("<!doctype html>old")
    result = fork_saa("replay", flight, "--html", page, "--start", "3.2", "--end", "3.4")
    assert_refused(result, "no position between")
    assert page.read_text() == "<!doctype html>old"
    assert set(flight.parent.iterdir()) == {flight, page}


def test_a_terminal_gets_a_progress_bar(flight, pull):
    pull.bind(ANY_PORT)
    command = [*SAA, "replay", flight, "--to", pull.last_endpoint.decode(), "--speed", "20"]
    screen, terminal = pty.openpty()
    shown = b""
    with subprocess.Popen(command, stderr=terminal, env=os.environ | {"TERM": "xterm"}) as process:
        os.close(terminal)
        with contextlib.suppress(OSError), open(screen, "rb", buffering=0) as output:
            while piece := output.read(4096):
                shown += piece
    assert process.returncode == 0
    assert b"Sending" in shown
    assert b"%" in shown


def test_a_service_gives_the_reports_that_replay_does(serve, flight):
    service = serve("--clock", "stream")
    assert fork_saa("replay", flight, "--to", service.input).returncode == 0
    live = [service.receive() for _ in range(30)]
    assert live == json_lines(run_saa("replay", flight, "--jsonl", "-").stdout)


def test_a_socket_that_is_no_services_input_is_named(flight, pull):
    with pull.context.socket(zmq.PUB) as reports:
        reports.bind(ANY_PORT)
        address = reports.last_endpoint.decode()
        assert_refused(fork_saa("replay", flight, "--to", address), "no service", address)


@pytest.mark.parametrize("transport", ["tcp", "ipc"])
def test_a_slow_service_loses_nothing_when_replay_exits(tmp_path_factory, pull, transport):
    folder = tmp_path_factory.mktemp("to")
    messages = [*(oncoming(0, f"N{number}") for number in range(400)), ownship(0)]
    pull.rcvhwm = 1
    pull.bind(ANY_PORT if transport == "tcp" else f"ipc://{folder}/in")
    path = save(folder / "a.jsonl", messages)
    with Process("replay", path, "--to", pull.last_endpoint.decode(), program=SAA) as process:
        received = [pull.recv()]
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.popen.wait(1)
        received += [pull.recv() for _ in messages[1:]]
        assert process.popen.wait(PATIENCE_S) == 0
    assert [to_input(msgpack.unpackb(frame)) for frame in received] == list(map(to_input, messages))


def test_a_service_that_goes_away_is_an_error(flight, pull):
    pull.bind(ANY_PORT)
    with Process("replay", flight, "--to", pull.last_endpoint.decode(), "--speed", 1) as process:
        pull.recv()
        pull.close()
        process.expect("went away")
        assert process.popen.wait(PATIENCE_S) == 2


def test_sending_stops_cleanly_on_a_signal(flight, pull):
    pull.bind(ANY_PORT)
    with Process("replay", flight, "--to", pull.last_endpoint.decode(), "--speed", 0.01) as process:
        pull.recv()
        assert process.stop(signal.SIGINT) == 130
    assert not process.output


class FakeTime:
    now_s = 0.0

    def monotonic(self):
        return self.now_s

    def sleep(self, duration_s):
        self.now_s += duration_s


def test_pacing_follows_the_stamps_but_not_wild_ones(monkeypatch):
    clock = FakeTime()
    monkeypatch.setattr(sender, "time", clock)
    warm_up = [ownship(-9), ownship(-8)]
    flight = [
        ownship(0),
        oncoming(1e5),
        ownship(2),
        oncoming(1),
        ownship(6),
        ownship(0),
        ownship(4),
    ]
    sent_s = []
    for _ in sender.paced(map(to_input, warm_up + flight), 2, start_t=0):
        sent_s.append(clock.now_s)
    assert sent_s == pytest.approx([0, 0.005, 0.01, 0.01, 1.01, 1.01, 3.01, 3.01, 5.01])

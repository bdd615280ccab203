"""Clients against a socket that stands for the service: stalls, restarts and closing."""

import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from types import SimpleNamespace

import msgpack
import numpy as np
import pytest
import zmq
from msgspec.structs import replace
from rich.console import Console

from saa.client import Consumer, Producer
from saa.commands.table import render
from saa.errors import UserError
from saa.messages import Heartbeat, Report, pack, unpack_input, unpack_report
from saa.transport import sockets
from saa.transport.subscription import Feed
from tests.processes import ANY_PORT, PATIENCE_S, Process
from tests.programs import eventually
from tests.streams import oncoming

CALM = Report(seq=1, t=1.0, status="ok", rejected=0, intruders=(), run_id="first")


class Publisher:
    def __init__(self, socket):
        self.socket = socket
        socket.xpub_verbose = True
        socket.rcvtimeo = 1000 * PATIENCE_S
        self.address = sockets.bind(socket, ANY_PORT)

    def await_subscriber(self):
        while self.socket.recv() != b"\x01":
            pass

    def send(self, **changes):
        self.socket.send(pack(replace(CALM, **changes)))


@pytest.fixture
def context():
    context = zmq.Context()
    yield context
    context.destroy(linger=0)


@pytest.fixture
def publisher(context):
    return Publisher(context.socket(zmq.XPUB))


@pytest.fixture
def clock(monkeypatch):
    """The real clock, which a test may put forward."""
    clock = SimpleNamespace(ahead_s=0.0, monotonic=lambda: time.monotonic() + clock.ahead_s)
    monkeypatch.setattr("saa.transport.subscription.time", clock)
    return clock


@pytest.mark.parametrize("read", ["receive", "latest"])
def test_reports_that_waited_too_long_give_way_to_a_new_one(publisher, clock, read):
    with Consumer(publisher.address, max_age_s=1000) as consumer:
        publisher.await_subscriber()
        # More than the consumer's queue holds, so that some wait on the way to it.
        for seq in range(1500):
            publisher.send(seq=seq)
        clock.ahead_s += 2000
        service = threading.Thread(
            target=lambda: (publisher.await_subscriber(), publisher.send(seq=9999))
        )
        service.start()
        report = getattr(consumer, read)(PATIENCE_S)
        service.join()
        assert (report.seq, consumer.restarts) == (9999, 0)


def test_a_consumer_that_keeps_falling_behind_does_not_keep_its_backlog(publisher, clock):
    with Consumer(publisher.address, max_age_s=1000) as consumer:
        publisher.await_subscriber()
        assert consumer.wait_until_connected(PATIENCE_S)
        for seq in range(100):
            publisher.send(seq=seq)
        # The hang-up comes last, so all have arrived. A queue seen empty would prove the rest new.
        publisher.socket.close(linger=1000 * PATIENCE_S)
        eventually(lambda: not consumer.wait_until_connected(0))
        seen = []
        while report := consumer.receive(0.3):
            seen.append(report.seq)
            clock.ahead_s += 300
    assert seen == [0, 1, 2, 3]


def test_on_the_stream_clock_every_report_keeps(publisher, clock):
    with Consumer(publisher.address) as consumer:
        publisher.await_subscriber()
        for seq in range(5):
            publisher.send(seq=seq, run_id=None)
        clock.ahead_s += 2000
        assert [consumer.receive(PATIENCE_S).seq for _ in range(5)] == list(range(5))


@pytest.mark.parametrize(
    "runs",
    [[(1, "a"), (2, "a"), (50, "b"), (51, "b")], [(1, None), (9, None), (1, None), (2, None)]],
)
def test_a_restart_is_counted_on_either_clock(publisher, runs):
    with Consumer(publisher.address, max_age_s=1000) as consumer:
        publisher.await_subscriber()
        counts = []
        for seq, run_id in runs:
            publisher.send(seq=seq, run_id=run_id)
            assert consumer.receive(PATIENCE_S).seq == seq
            counts.append(consumer.restarts)
    assert counts == [0, 0, 1, 1]


def test_a_stopped_avoid_skips_its_backlog_and_is_wary_after_a_restart(publisher):
    def say_until(pattern, **changes):
        def is_said():
            publisher.send(**changes)
            return pattern in "".join(avoid.output)

        eventually(is_said)

    with Process("avoid", "--from", publisher.address) as avoid:
        say_until("t=1.00  CLEAR")
        avoid.popen.send_signal(signal.SIGSTOP)
        time.sleep(0.2)
        publisher.send(seq=2, status="overloaded")
        time.sleep(1.1)
        avoid.popen.send_signal(signal.SIGCONT)
        say_until("t=3.00  MONITOR", seq=3, t=3.0, rejected=1)
        say_until("MONITOR  the tracks have just begun", seq=4, t=4.0, rejected=1, run_id="second")
        say_until("t=9.00  CLEAR", seq=5, t=9.0, rejected=1, run_id="second")
    assert "overloaded" not in "".join(avoid.output)


def test_what_is_unreadable_is_logged_once(publisher, caplog):
    feed = Feed(publisher.address, None, unpack_report, 1000)
    publisher.await_subscriber()
    for _ in range(50):
        publisher.socket.send(b"not a report")
    publisher.send()
    assert eventually(lambda: feed.receive(0.1)) == CALM
    feed.close()
    assert caplog.text.count("cannot read") == 1


@pytest.mark.parametrize("status", ["stale_sensor", "overloaded"])
def test_watch_shows_a_doubtful_status_in_red(status):
    console = Console(force_terminal=True, color_system="standard", no_color=False)
    with console.capture() as shown:
        console.print(render(replace(CALM, status=status), "service"))
    assert f";41m{status}" in shown.get()


@pytest.mark.parametrize("transport", ["tcp", "ipc"])
def test_a_producer_that_closes_loses_nothing_to_a_slow_service(context, tmp_path, transport):
    pull = context.socket(zmq.PULL)
    pull.rcvhwm, pull.rcvtimeo = 1, 10_000
    address = sockets.bind(pull, ANY_PORT if transport == "tcp" else f"ipc://{tmp_path}/in")
    names = [f"N{number}" for number in range(400)]

    def produce():
        with Producer(address, timeout_s=PATIENCE_S) as producer:
            for name in names:
                producer.send(oncoming(0, name))

    thread = threading.Thread(target=produce)
    thread.start()
    pull.poll()
    thread.join(0.5)
    assert [msgpack.unpackb(pull.recv())["id"] for _ in names] == names
    thread.join()


def test_a_producer_waits_for_a_service_that_is_alive_and_does_not_read(context):
    pull = context.socket(zmq.PULL)
    pull.rcvhwm, pull.rcvbuf, pull.rcvtimeo = 1, 2048, 10_000
    with Producer(sockets.bind(pull, ANY_PORT), timeout_s=PATIENCE_S) as producer:
        for t in range(900):
            producer.heartbeat(t, "radar")
        time.sleep(4)
        assert [unpack_input(pull.recv()).t for _ in range(900)] == list(range(900))


_OUTAGE = """
import subprocess, time, msgpack, zmq
from saa.client import Producer

def network(state):
    subprocess.run(["ip", "link", "set", "lo", state], check=True)

network("up")
pull = zmq.Context().socket(zmq.PULL)
producer = Producer(f"tcp://127.0.0.1:{pull.bind_to_random_port('tcp://127.0.0.1')}", timeout_s=0.2)
while not pull.poll(100):
    try:
        producer.heartbeat(0, "before")
    except TimeoutError:
        pass
network("down")
try:
    for _ in range(200):
        producer.heartbeat(0, "during")
        time.sleep(0.1)
except TimeoutError:
    print("noticed")
network("up")
sensors = set()
while "after" not in sensors:
    try:
        producer.heartbeat(0, "after")
    except TimeoutError:
        pass
    while pull.poll(100):
        sensors.add(msgpack.unpackb(pull.recv())["sensor"])
print(*sorted(sensors))
"""


def test_a_producer_notices_a_dead_peer_and_never_delivers_what_it_missed():
    """The loopback of a network namespace of its own goes down, and comes back."""
    private = ["unshare", "--map-root-user", "--net"]
    is_possible = shutil.which("unshare") and shutil.which("ip")
    if not is_possible or subprocess.run([*private, "true"], capture_output=True).returncode:
        pytest.skip("no network namespace can be made here")
    command = [*private, sys.executable, "-c", _OUTAGE]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert result.stdout.split() == ["noticed", "after", "before"], result.stderr


def test_ipv6_loopback():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        pytest.skip("this machine has no IPv6")
    addresses = "--input", "tcp://[::1]:*", "--output", "tcp://[::1]:*"
    with Process("serve", *addresses) as service:
        source, output = service.expect(r"ready: input (\S+), output (\S+),").groups()
        with Producer(source, timeout_s=PATIENCE_S) as producer, Consumer(output) as consumer:
            producer.ownship(0, position_m=(0, 0))
            assert eventually(lambda: (report := consumer.latest(1)) and report.ownship)


def test_a_heartbeat(context):
    pull = context.socket(zmq.PULL)
    with Producer(sockets.bind(pull, ANY_PORT), timeout_s=PATIENCE_S) as producer:
        producer.heartbeat(np.float32(2), "radar")
    assert unpack_input(pull.recv()) == Heartbeat(t=2, sensor="radar")


def test_a_producer_does_not_wait_for_ever_to_close(context, tmp_path, caplog):
    pull = context.socket(zmq.PULL)
    pull.rcvhwm = 1
    with Producer(sockets.bind(pull, f"ipc://{tmp_path}/in"), timeout_s=1) as producer:
        for number in range(400):
            producer.send(oncoming(0, f"N{number}"))
    assert "did not take the last messages" in caplog.text


def test_an_ipc_address_never_replaces_a_file(context, tmp_path):
    flight = tmp_path / "flight.csv"
    flight.write_text("precious")
    with pytest.raises(UserError, match="not a socket"):
        sockets.bind(context.socket(zmq.PULL), f"ipc://{flight}")
    assert flight.read_text() == "precious"

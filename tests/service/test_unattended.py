"""A service under a supervisor: metrics, logs, the watchdog, scheduling and the unit file."""

import configparser
import contextlib
import fcntl
import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
import time
import urllib.request
from datetime import datetime
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from saa.client import Consumer, Producer
from saa.service.watchdog import Watchdog
from tests.places import ROOT
from tests.processes import ANY_PORT, PATIENCE_S, SAA, ServiceProcess, fork_saa
from tests.programs import UNPRIVILEGED, assert_one_line, eventually
from tests.streams import head_on, ownship

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these are Linux's features")

SERVE = ("serve", "--input", ANY_PORT, "--output", ANY_PORT)


@contextlib.contextmanager
def supervisor(address, patch):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(address.replace("@", "\0", 1) if address.startswith("@") else address)
        systemd.settimeout(PATIENCE_S)
        patch.setenv("NOTIFY_SOCKET", address)
        patch.setenv("WATCHDOG_USEC", "400000")
        patch.delenv("WATCHDOG_PID", raising=False)
        yield systemd


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    """Everything is switched on at once, and the disk is full."""
    flags = ["--clock", "stream", "--metrics", 0, "--log-format", "json"]
    flags += ["--cpus", max(os.sched_getaffinity(0)), "--record", "/dev/full", "--overwrite"]
    address = str(tmp_path_factory.mktemp("systemd") / "notify")
    with contextlib.ExitStack() as stack:
        with pytest.MonkeyPatch.context() as patch:
            systemd = stack.enter_context(supervisor(address, patch))
            patch.delenv("OPENBLAS_NUM_THREADS", raising=False)  # Its threads must be pinned too.
            service = stack.enter_context(ServiceProcess(*flags, program=SAA))
        service.systemd = systemd
        service.url = re.search(r"metrics on (http://127\.0\.0\.1:\d+/metrics)", service.output[0])[
            1
        ]
        yield service


def scrape(service):
    with urllib.request.urlopen(service.url, timeout=PATIENCE_S) as answer:
        families = text_string_to_metric_families(answer.read().decode())
    return {
        (sample.name, *sample.labels.values()): sample.value
        for family in families
        for sample in family.samples
    }


def test_metrics_and_json_logs_follow_the_service_while_its_disk_is_full(service):
    service.send(b"\xc1", *head_on(range(15)))
    report = service.receive_until(lambda report: report["t"] == 14)
    eventually(lambda: scrape(service)["saa_reports_total", "ok"] == 15)
    metrics = scrape(service)
    assert metrics["saa_inputs_total", "measurement"] == 15
    assert (metrics["saa_status", "ok"], metrics["saa_status", "no_ownship"]) == (1, 0)
    assert (metrics["saa_intruders", "warning"], metrics["saa_intruders", "none"]) == (1, 0)
    assert metrics["saa_highest_pc",] == report["intruders"][0]["pc"]
    assert metrics["process_resident_memory_bytes",] > 0

    eventually(lambda: all(word in "".join(service.output) for word in ("No space", "refused")))
    lines = [json.loads(line) for line in service.output]
    (full,) = (line for line in lines if "No space left on device" in line["message"])
    assert (full["level"], full["command"]) == ("error", "serve")
    assert abs(datetime.fromisoformat(full["time"]).timestamp() - time.time()) < 10 * PATIENCE_S
    (refusal,) = (line for line in lines if line["message"].startswith("refused"))
    assert metrics["saa_refused_total", refusal["cause"]] == 1


def test_every_thread_is_pinned(service):
    threads = os.listdir(f"/proc/{service.popen.pid}/task")
    cpus = {cpu for thread in threads for cpu in os.sched_getaffinity(int(thread))}
    assert cpus == {max(os.sched_getaffinity(0))}


def test_a_metrics_port_in_use_is_named(service):
    port = re.search(r":(\d+)/", service.url)[1]
    assert_one_line(fork_saa(*SERVE, "--metrics", port), f"{port}: Address already in use")


def test_systemd_hears_ready_then_the_watchdog_then_stopping(service):
    assert service.systemd.recv(100) == b"READY=1"
    # More than its queue holds, so the beats went on after it had been full.
    assert {service.systemd.recv(100) for _ in range(15)} == {b"WATCHDOG=1"}
    service.systemd.setblocking(False)
    with contextlib.suppress(BlockingIOError):
        while service.systemd.recv(100):
            pass
    service.systemd.settimeout(PATIENCE_S)
    service.popen.terminate()
    while (state := service.systemd.recv(100)) == b"WATCHDOG=1":
        pass
    assert (state, service.popen.wait(PATIENCE_S)) == (b"STOPPING=1", 0)


@pytest.mark.parametrize(("pid_offset", "states"), [(0, 2), (1, 1)])
def test_only_the_loop_feeds_the_watchdog_and_only_if_it_is_ours(monkeypatch, pid_offset, states):
    with supervisor(f"@saa-test-{os.getpid()}", monkeypatch) as systemd:
        monkeypatch.setenv("WATCHDOG_PID", str(os.getpid() + pid_offset))
        watchdog = Watchdog()
        for _ in range(2):
            watchdog.beat()
            time.sleep(0.25)
        watchdog.stopping()
        heard = [systemd.recv(100) for _ in range(states + 1)]
    assert heard == [*[b"READY=1", b"WATCHDOG=1"][:states], b"STOPPING=1"]


def test_a_log_that_nobody_reads_stalls_neither_the_service_nor_its_stop(tmp_path):
    addresses = [f"ipc://{tmp_path}/{name}" for name in ("in", "out")]
    unread, log = os.pipe()
    os.write(log, bytes(fcntl.fcntl(log, fcntl.F_GETPIPE_SZ)))
    command = [*SAA, "serve", "--input", addresses[0], "--output", addresses[1]]
    with contextlib.ExitStack() as stack:
        service = stack.enter_context(subprocess.Popen(command, stderr=log))
        for callback, *arguments in ((os.close, unread), (os.close, log), (service.kill,)):
            stack.callback(callback, *arguments)
        consumer = stack.enter_context(Consumer(addresses[1]))
        stack.enter_context(Producer(addresses[0], timeout_s=PATIENCE_S)).send(ownship(7))
        eventually(lambda: (report := consumer.receive()) and report.t >= 7)
        service.terminate()
        assert service.wait(PATIENCE_S) == 0


def test_lost_log_lines_are_counted():
    code = """
import logging
from saa.commands.logs import start_logging
start_logging("test", "text")
for _ in range(5000):
    logging.getLogger("saa").info("x" * 200)
print("done", flush=True)
input()
"""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", code], text=True, **pipes) as process:
        assert process.stdout.readline() == "done\n"
        written = 0
        while "xxx" in (line := process.stderr.readline()):
            written += 1
        process.communicate("\n")
    assert line.startswith(f"saa test: {5000 - written} log lines were lost")


def test_closed_streams_are_not_reused_for_sockets(tmp_path):
    address = f"ipc://{tmp_path}/in"
    closing = ["sh", "-c", 'exec "$@" <&- >&- 2>&-', "sh"]
    bridge = ["bridge", "flightgear", "--link", "127.0.0.1:0", "--to", address]
    with subprocess.Popen([*closing, *SAA, *bridge]) as process:
        folder = Path(f"/proc/{process.pid}/fd")
        try:
            eventually(lambda: (folder / "8").is_symlink())
            assert {os.readlink(folder / number) for number in "012"} == {os.devnull}
        finally:
            process.send_signal(signal.SIGTERM)
    assert process.returncode == 0


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--cpus 0,4095", "is not available"),
        ("--cpus 3-1", "expected CPU numbers"),
        ("--realtime-priority 99", "1 to 98"),
        ("--realtime-priority 10", "CAP_SYS_NICE or a limit of 11"),
    ],
)
def test_scheduling_that_cannot_be_had_is_named(flags, cause):
    command = ["prlimit", "--rtprio=0", *UNPRIVILEGED, *SAA, *SERVE, *flags.split()]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert_one_line(result, cause)


def test_real_time_puts_zeromq_just_above_the_loop():
    code = """
import os, zmq
from saa.service import realtime
realtime.check_realtime(1)
assert os.sched_getscheduler(0) != os.SCHED_FIFO
socket = zmq.Context().socket(zmq.PULL)
socket.poll(200)
realtime.run_in_realtime(1)
threads = sorted(map(int, os.listdir("/proc/self/task")), key=lambda one: one != os.getpid())
print([(os.sched_getscheduler(one), os.sched_getparam(one)[0]) for one in threads], flush=True)
os._exit(0)
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    if "CAP_SYS_NICE" in result.stderr:
        pytest.skip("real-time priority is not permitted here")
    fifo = os.SCHED_FIFO
    assert result.stdout == f"{[(fifo, 1), (fifo, 2), (fifo, 2)]}\n", result.stderr


def test_missing_metrics_extra_is_named():
    code = "import sys, saa.cli; sys.modules['prometheus_client'] = None; sys.exit(saa.cli.main())"
    command = [sys.executable, "-c", code, *SERVE, "--metrics", "0"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert_one_line(result, 'pip install ".[metrics]"')


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs systemd")
@pytest.mark.parametrize("name", ["saa.service", "saa-onboard.service"])
def test_systemd_accepts_the_unit(tmp_path, name):
    source = ROOT / "deploy" / name
    unit = configparser.ConfigParser(strict=False, interpolation=None)
    unit.read(source)
    program = unit["Service"]["ExecStart"].split()[0]
    copy = tmp_path / name
    copy.write_text(source.read_text().replace(program, sys.executable))
    result = subprocess.run(["systemd-analyze", "verify", copy], capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    assert name not in result.stderr

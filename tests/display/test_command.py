"""The command and its web server, with no browser."""

import contextlib
import http.client
import json
import signal
import socket

import pytest

from tests.display.sky import DisplayProcess
from tests.processes import PATIENCE_S, SAA, fork_saa


@pytest.fixture(scope="module")
def nobody(tmp_path_factory):
    return f"ipc://{tmp_path_factory.mktemp('ipc')}/nobody"


@pytest.fixture(scope="module")
def display(nobody):
    with DisplayProcess(nobody, "--advice", nobody) as display:
        yield display


def get(display, route, **headers):
    connection = http.client.HTTPConnection("127.0.0.1", display.port, timeout=PATIENCE_S)
    with contextlib.closing(connection):
        connection.request("GET", route, headers=headers)
        response = connection.getresponse()
        return response.status, response.read()


@pytest.mark.parametrize(
    ("route", "host", "status"),
    [
        ("/", "localhost:8080", 200),
        ("/picture", "127.0.0.1", 200),
        ("/picture", "example.test", 403),
        ("/", "localhost.example.test", 403),
        ("/", "", 403),
        ("/server.py", "localhost", 404),
    ],
)
def test_only_its_own_names_and_routes_are_served(display, route, host, status):
    assert get(display, route, Host=host)[0] == status


def test_it_listens_on_loopback_alone(display):
    psutil = pytest.importorskip("psutil")
    connections = psutil.Process(display.popen.pid).net_connections()
    assert [one.laddr.ip for one in connections if one.status == "LISTEN"] == ["127.0.0.1"]


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_stalled_browsers_hold_up_neither_the_others_nor_the_stop(nobody, number):
    with contextlib.ExitStack() as stack:
        display = stack.enter_context(DisplayProcess(nobody, "--advice", nobody, program=SAA))
        deaf, mute, rude = (
            stack.enter_context(socket.create_connection(("127.0.0.1", display.port)))
            for _ in range(3)
        )
        # Far more pages than the system's buffers hold, and none of them read.
        for connection in (deaf, rude):
            connection.sendall(b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n" * 500)
        rude.recv(1)
        rude.close()
        mute.sendall(b"GET /pic")
        picture = json.loads(get(display, "/picture")[1])
        assert picture["notices"][0]["detail"] == f"no report from {nobody} yet"
        assert display.stop(number) == 0
        assert len(display.output) == 1


def test_mistakes_give_one_line(display, nobody):
    for flags, cause in [
        (["--port", display.port], f"port {display.port}: Address already in use"),
        (["--port", 70_000], "expected a port"),
        (["--port", 0, "--advice", "nonsense"], "cannot connect to nonsense"),
    ]:
        result = fork_saa("display", "--from", nobody, *flags)
        assert (result.returncode, len(result.stderr.splitlines())) == (2, 1)
        assert cause in result.stderr

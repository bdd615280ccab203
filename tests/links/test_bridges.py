"""Real bridges between real sockets and a real service."""

import contextlib
import signal
import socket
import subprocess
import sys
import time

import msgpack
import pytest
import zmq
from pymavlink import mavutil
from pymavlink.dialects.v20 import common

from saa.client import Producer
from tests.links.sources import (
    UdpBridge,
    flightgear,
    pressure,
    sbs,
    sending,
    traffic,
    vehicle,
)
from tests.processes import PATIENCE_S, SAA, Process, fork_saa


def ends(service):
    return "--to", service.input, "--from", service.output_address


def warning(report):
    return report["status"] == "ok" and any(i["alert"] == "warning" for i in report["intruders"])


@pytest.fixture
def receiver():
    """A TCP port that refuses connections until `listen`."""
    with socket.socket() as server:
        server.bind(("127.0.0.1", 0))
        server.settimeout(PATIENCE_S)
        yield server, f"tcp:127.0.0.1:{server.getsockname()[1]}"


@contextlib.contextmanager
def sink(address):
    """Stands where the service would, and returns each message that it is sent."""
    with zmq.Context() as context, context.socket(zmq.PULL) as pull:
        pull.rcvtimeo = 1000 * PATIENCE_S
        pull.bind(address)
        yield lambda: msgpack.unpackb(pull.recv())


def test_mavlink_vertical_speeds_decide_the_conflict_and_collision_comes_back(serve):
    """The ownship climbs at 4 m/s. Of two aircraft 100 m above, the one that descends meets it."""
    service = serve()
    with UdpBridge("mavlink", *ends(service), program=SAA) as bridge:
        autopilot = mavutil.mavlink_connection(f"udpout:127.0.0.1:{bridge.port}")
        autopilot.port.bind(("127.0.0.1", 0))

        def fly(s):
            autopilot.write(vehicle(s, altitude_m=500 + 4 * s, velocity=(3000, 0, -400)))
            for icao, climb_mps in ((0xD, -5), (0xC, 5)):
                heights = {"altitude_mm": round(1000 * (600 + climb_mps * s)), "datum": 1}
                autopilot.write(traffic(s, icao=icao, climb_cmps=100 * climb_mps, **heights))

        with sending(fly):
            report = service.receive_until(lambda r: warning(r) and len(r["intruders"]) == 2)
            collision = autopilot.recv_match(type="COLLISION", blocking=True, timeout=PATIENCE_S)
        autopilot.close()
        assert bridge.stop() == 0
    descending, climbing = report["intruders"]
    assert report["ownship_velocity_mps"] == pytest.approx([0, 30, 4], abs=1)
    assert descending["relative_velocity_mps"][2] == pytest.approx(-9, abs=1.5)
    assert climbing["relative_velocity_mps"][2] == pytest.approx(1, abs=1.5)
    assert (descending["id"], report["rejected"]) == ("00000D", 0)
    assert climbing["alert"] in ("none", "advisory")  # It might level off.
    assert (collision.id, collision.get_srcSystem()) == (0xD, 1)
    assert collision.threat_level > common.MAV_COLLISION_THREAT_LEVEL_NONE


def test_mavlink_ownship_combines_with_sbs_traffic_in_another_time_zone(serve, receiver):
    service, (server, link) = serve(), receiver
    server.listen()
    with (
        UdpBridge("mavlink", *ends(service)) as own,
        Process("bridge", "sbs", "--link", link, "--to", service.input, "--ignore", "e0e0e0"),
        server.accept()[0] as feed,
    ):

        def fly(s):
            own.socket.send(pressure(s, 954.61) + vehicle(s, altitude_m=650))
            local_t = time.time() - 7 * 3600
            feed.send(sbs(local_t, 30 * s, address="E0E0E0") + sbs(local_t, 1000 - 60 * s))

        with sending(fly):
            report = service.receive_until(warning)
    [intruder] = report["intruders"]
    assert (intruder["id"], report["rejected"]) == ("3C00AB", 0)
    assert intruder["relative_position_m"][2] == pytest.approx(0, abs=3)


def test_a_lost_traffic_link_shows_in_the_status(serve, receiver):
    service, (server, link) = serve(), receiver
    server.listen()
    with (
        Process("bridge", "sbs", "--link", link, "--to", service.input, "--sensor", "adsb"),
        Producer(service.input, timeout_s=PATIENCE_S) as own,
        sending(lambda _: own.ownship(time.time(), geodetic=[50, 8])),
    ):
        with server.accept()[0] as feed:
            feed.send(b"\n")
            service.receive_until(
                lambda r: r["status"] == "ok" and "adsb" in r["health"]["sensor_ages_s"]
            )
            server.close()
        service.receive_until(lambda report: report["status"] == "stale_sensor")


def test_flightgear_head_on_and_a_pause(serve):
    service = serve()
    with UdpBridge("flightgear", "--to", service.input) as bridge:
        with sending(lambda s: bridge.socket.send(flightgear(s))):
            report = service.receive_until(warning)
        assert report["intruders"][0]["id"] == "AI1#7"
        with sending(lambda s: bridge.socket.send(flightgear(5, {"/sim/freeze/master": 1}))):
            service.receive_until(lambda report: report["status"] == "stale_ownship")
            bridge.expect(r"ownship: lost \(FlightGear is paused")
        assert bridge.stop(signal.SIGINT) == 0


def test_either_end_may_come_and_go_and_nothing_stale_follows(receiver, tmp_path):
    (server, link), address = receiver, f"ipc://{tmp_path}/in"
    with Process("bridge", "sbs", "--link", link, "--to", address, program=SAA) as bridge:
        bridge.expect("service: waiting")
        server.listen()
        for number, found in enumerate(["found", "back"]):
            with server.accept()[0] as feed:
                # The fault shows that the line before it has been dealt with.
                fault = [b"rubbish\n", b"MSG,3,cut\n"][number]
                feed.send(sbs(None, 0, address=f"OLD{number}") + fault)
                bridge.expect("left out: ")
                with sink(address) as receive:
                    bridge.expect(f"service: {found}")
                    feed.send(sbs(None, 0, address=f"NEW{number}") + b"MSG,3,1,1,TORN")
                    assert receive()["id"] == f"NEW{number}"
                bridge.expect("service: lost")
            bridge.expect("source: lost")
        assert bridge.stop() == 0
    assert "source: back" in "".join(bridge.output)
    assert "2 sent, 4 left out" in bridge.output[-1]


def test_what_queued_while_the_bridge_was_held_up_is_discarded(tmp_path):
    address = f"ipc://{tmp_path}/in"
    flags = "--to", address, "--from", f"ipc://{tmp_path}/out"
    with sink(address) as receive, UdpBridge("mavlink", *flags) as bridge:
        bridge.expect("service: found")
        bridge.popen.send_signal(signal.SIGSTOP)
        time.sleep(1.5)
        bridge.socket.send(traffic(0, icao=0x111111))
        bridge.popen.send_signal(signal.SIGCONT)
        with sending(lambda s: bridge.socket.send(traffic(s, icao=0x222222))):
            assert receive()["id"] == "222222"


def test_udpout_announces_itself_to_an_autopilot_that_listens(tmp_path):
    address = f"ipc://{tmp_path}/in"
    with socket.socket(type=socket.SOCK_DGRAM) as autopilot, sink(address) as receive:
        autopilot.bind(("127.0.0.1", 0))
        autopilot.settimeout(PATIENCE_S)
        link = f"udpout:127.0.0.1:{autopilot.getsockname()[1]}"
        flags = "--link", link, "--to", address, "--from", f"ipc://{tmp_path}/out"
        with Process("bridge", "mavlink", *flags, "--ownship", "mav-4"):
            data, peer = autopilot.recvfrom(300)
            assert common.MAVLink(None).parse_char(data).get_type() == "HEARTBEAT"
            with sending(lambda s: autopilot.sendto(vehicle(s, system=4), peer)):
                assert receive()["type"] == "ownship"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["mavlink", "--link", "/dev/ttyUSB0"], "udpin:HOST:PORT"),
        (["sbs", "--link", "tcp:127.0.0.1:99999"], "udpin:HOST:PORT"),
        (["mavlink", "--ownship", "0"], "1 to 255"),
        (["sbs", "--position", "95,8"], "degrees"),
        (["sbs", "--position", "50,8", "--ownship", "A"], "not allowed"),
        (["flightgear", "--link", "udpin:127.0.0.1:0", "--to", "nowhere"], "usable address"),
    ],
)
def test_a_mistake_is_one_line(arguments, cause):
    result = fork_saa("bridge", *arguments)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1)
    assert cause in result.stderr


def test_a_port_in_use_is_named():
    with socket.socket(type=socket.SOCK_DGRAM) as other:
        other.bind(("127.0.0.1", 0))
        port = other.getsockname()[1]
        result = fork_saa("bridge", "flightgear", "--link", f"127.0.0.1:{port}")
    assert result.returncode == 2
    assert f"{port}: Address already in use" in result.stderr


def test_a_missing_extra_is_named_and_no_link_needs_numba():
    code = (
        "import sys; sys.modules['pymavlink'] = sys.modules['numba'] = None\n"
        "import saa.cli, saa.links.flightgear_link, saa.links.sbs_link\n"
        "sys.exit(saa.cli.main(['bridge', 'mavlink', '--link', 'udpin:127.0.0.1:0',"
        " '--from', 'inproc://none']))"
    )
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (result.returncode, result.stderr.count("\n")) == (2, 1), result.stderr
    assert 'pip install ".[mavlink]"' in result.stderr


def test_the_protocol_file_is_printed():
    result = fork_saa("bridge", "flightgear", "--print-protocol")
    assert result.stdout.startswith("<?xml")
    assert "/position/latitude-deg" in result.stdout

"""GDL 90, FLARM and aircraft.json: their figures, their faults, and their real channels."""

import contextlib
import http.server
import json
import os
import pty
import socket
import threading
import time
import tty

import pytest
from hypothesis import given
from hypothesis import strategies as st

from saa.decoders.gdl90 import Gdl90Decoder
from saa.links.link_log import LinkLog
from saa.links.relay import Relay
from saa.messages import Heartbeat, Measurement, Ownship
from saa.readers import ReaderOptions, read_recording
from tests.fuzz.promises import RECEIVERS, check_file, check_link
from tests.fuzz.strategies import seeded, with_damage, with_hostile_values
from tests.links.sources import START_T, sending
from tests.processes import Process, fork_saa
from tests.programs import assert_one_line
from tests.readers import writers
from tests.readers.writers import gdl90_frame, gdl90_report, gdl90_second, nmea

OWN, OTHER = writers.sample_flights(12)


def second(kind, own, other):
    if kind == "gdl90":
        return gdl90_second(own, other)
    if kind == "flarm":
        return (writers.flarm([own], [other])[0] + nmea("PFLAU,1,1,2,1,0,,0,,")).encode()
    snapshot = json.loads(writers.aircraft_json([own], [other])[0])
    aircraft = snapshot["aircraft"][1] | {"seen_pos": 0, "nac_p": 8}
    return json.dumps({"now": own.t, "aircraft": [aircraft]}).encode()


SECONDS = {
    kind: [second(kind, *pair) for pair in zip(OWN, OTHER, strict=True)] for kind in RECEIVERS
}


def test_the_examples_of_the_gdl_90_specification():
    heartbeat = bytes.fromhex("008141dbd00802")
    assert gdl90_frame(heartbeat)[-3:-1] == b"\xb3\x8b"
    report = bytes.fromhex("1400ab45491fef15a889780f09a907b00120014e3832355620202000")
    decoder = Gdl90Decoder()
    assert list(decoder.messages(gdl90_frame(heartbeat) + gdl90_frame(report))) == [
        heartbeat,
        report,
    ]
    name, callsign, fix, _ = decoder.position(report, 0)
    assert (name, callsign, fix.nac_p, fix.category) == ("AB4549", "N825V", 9, "light")
    assert fix[1:3] == pytest.approx((44.90708, -122.99488), abs=3e-5)
    assert fix.baro_altitude_m == pytest.approx(1524)
    assert (fix.east_mps, fix.north_mps, fix.up_mps) == pytest.approx(
        (44.74, 44.74, 0.325), abs=0.01
    )


def assert_is_at(message, state):
    """Within the steps of GDL 90, which are the coarsest."""
    assert message.geodetic[:2] == pytest.approx(state[2:4], abs=2e-5)
    assert message.geodetic[2] == pytest.approx(state.altitude_m, abs=4)
    assert message.velocity_mps[:2] == pytest.approx(state.velocity_mps[:2], abs=0.8)


@pytest.mark.parametrize("kind", RECEIVERS)
def test_a_flight_comes_through(kind):
    size = 100_000 if kind == "readsb" else 7
    pieces = [
        (0 if start else 1, data[start : start + size])
        for data in SECONDS[kind]
        for start in range(0, len(data), size)
    ]
    messages = check_link(RECEIVERS[kind](), pieces)
    # One snapshot does not show that the file is still being written.
    flights = ([], OTHER[1:]) if kind == "readsb" else (OWN, OTHER)
    for role, states in zip((Ownship, Measurement), flights, strict=True):
        heard = [message for message in messages if isinstance(message, role)]
        for message, state in zip(heard, states, strict=True):
            assert message.t == pytest.approx(state.t - OWN[0].t + START_T + 1, abs=0.51)
            assert_is_at(message, state)


@pytest.mark.parametrize("kind", RECEIVERS)
@seeded(40)
@given(st.data())
def test_a_link_outlives_damage(kind, data):
    spoilt = [data.draw(with_damage(one) | with_hostile_values(one)) for one in SECONDS[kind][:3]]
    pieces = [(1, one) for one in (*spoilt, b"\n", *SECONDS[kind][3:])]
    messages = check_link(RECEIVERS[kind](), pieces)
    assert_is_at([one for one in messages if isinstance(one, Measurement)][-1], OTHER[-1])


@seeded(60)
@given(st.lists(st.tuples(st.sampled_from([0, 10, 20]), st.binary(min_size=27, max_size=27))))
def test_gdl_90_takes_any_payload_with_a_good_checksum(tmp_path_factory, messages):
    frames = [gdl90_frame(bytes([kind]) + payload) for kind, payload in messages]
    check_link(RECEIVERS["gdl90"](), [(0.3, frame) for frame in frames])
    (path := tmp_path_factory.getbasetemp() / "any.gdl90").write_bytes(
        SECONDS["gdl90"][0] + b"".join(frames)
    )
    check_file(path)


def test_a_capture_of_gdl_90_replays(tmp_path):
    (path := tmp_path / "stratux.bin").write_bytes(b"".join(SECONDS["gdl90"]))
    messages = list(read_recording(path, ReaderOptions()).messages())
    for role, states in ((Ownship, OWN), (Measurement, OTHER)):
        heard = [message for message in messages if isinstance(message, role)]
        assert [one.t - heard[0].t for one in heard] == list(range(12))
        assert_is_at(heard[-1], states[-1])


def test_what_gdl_90_repeats_or_extrapolates_is_not_newly_heard():
    reports = gdl90_report(OTHER[0]), gdl90_report(OTHER[0]), gdl90_report(OTHER[2], flags=13)
    assert len(check_link(RECEIVERS["gdl90"](), [(1, one) for one in reports])) == 1


def states(kind, seconds):
    """The heartbeat's state in each second, or None."""
    relay, said = Relay(RECEIVERS[kind](), LinkLog(), None, kind), []
    for s, data in enumerate(seconds):
        heartbeats = [
            one for one in relay.messages(data, START_T + s) if isinstance(one, Heartbeat)
        ]
        said.append(heartbeats[0].state if heartbeats else None)
    return said


@pytest.mark.parametrize(
    ("kind", "spoil", "state"),
    [
        *((kind, lambda _: b"", None) for kind in RECEIVERS),
        ("readsb", lambda _: SECONDS["readsb"][2], None),
        ("readsb", lambda _: b"<html>", None),
        ("gdl90", lambda s: gdl90_second(OWN[s], OTHER[s], status=0xC1), "degraded"),
        (
            "flarm",
            lambda _: nmea("GPRMC,120000,V,,,,,,,,,,N", "PFLAU,0,1,0,1,0,,0,,").encode(),
            "degraded",
        ),
        ("flarm", lambda s: b"".join(SECONDS["flarm"][s].splitlines(True)[:2]), "degraded"),
        (
            "flarm",
            lambda s: SECONDS["flarm"][s] + nmea("PFLAA,0,900,,20,1,3C00AC,,,,,8").encode(),
            "degraded",
        ),
    ],
)
def test_a_receiver_that_may_miss_traffic_is_not_ok(kind, spoil, state):
    said = states(kind, [*SECONDS[kind][:3], *map(spoil, range(3, 9))])
    assert (said[2], said[-1]) == ("ok", state)


@contextlib.contextmanager
def source(channel, folder):
    """A link's address, and how to send to it."""
    if channel == "serial":
        ours, theirs = pty.openpty()
        tty.setraw(theirs)
        with open(ours, "wb", buffering=0) as port, open(theirs, "rb"):
            yield f"serial:{os.ttyname(theirs)}:115200", port.write
    elif channel == "udp":
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            place = probe.getsockname()
        with socket.socket(type=socket.SOCK_DGRAM) as sender:
            yield f"udpin:127.0.0.1:{place[1]}", lambda data: sender.sendto(data, place)
    elif channel == "file":
        yield str(folder / "aircraft.json"), (folder / "aircraft.json").write_bytes
    else:

        class Handler(http.server.SimpleHTTPRequestHandler):
            def translate_path(self, path):
                return f"{folder}{path}"

        with http.server.HTTPServer(("127.0.0.1", 0), Handler) as server:
            threading.Thread(target=server.serve_forever, daemon=True).start()
            address = f"http://127.0.0.1:{server.server_port}/aircraft.json"
            yield address, (folder / "aircraft.json").write_bytes
            server.shutdown()


@pytest.mark.parametrize(
    ("kind", "channel"),
    [
        ("gdl90", "udp"),
        ("gdl90", "serial"),
        ("flarm", "serial"),
        ("readsb", "file"),
        ("readsb", "http"),
    ],
)
def test_a_real_bridge_brings_the_traffic(serve, tmp_path, kind, channel):
    service, sent = serve(), set()
    flights = list(zip(*writers.sample_flights(130), strict=True))
    flags = [] if kind == "readsb" else ["--ownship"]
    with (
        source(channel, tmp_path) as (address, send),
        Process("bridge", kind, "--link", address, "--to", service.input, *flags),
    ):

        def fly(s):
            if int(s) not in sent:
                sent.add(int(s))
                send(second(kind, *flights[int(s)]))
                if kind == "readsb":
                    own = {"type": "ownship", "t": time.time(), "geodetic": flights[int(s)][0][2:5]}
                    service.send(own)

        with sending(fly):
            report = service.receive_until(lambda r: r["status"] == "ok" and r["intruders"])
    assert report["intruders"][0]["id"] == "3C00AB"
    assert kind in report["health"]["sensor_ages_s"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["gdl90", "--link", "serial:/dev/ttyUSB0"], "serial:DEVICE:BAUD"),
        (["readsb", "--link", "tcp:127.0.0.1:30003"], "should be a file"),
        (["mavlink", "--link", "udpin:127.0.0.1:0", "--fly-switch", "7"], "without --fly"),
        (["mavlink", "--link", "udpin:127.0.0.1:0", "--signing-key", "missing.key"], "missing.key"),
    ],
)
def test_a_mistake_gets_one_line(flags, cause):
    assert_one_line(fork_saa("bridge", *flags), cause)

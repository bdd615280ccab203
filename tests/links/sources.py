"""What each kind of source sends, and sockets to stand at either end of a bridge."""

import contextlib
import socket
import threading
import time
from datetime import UTC, datetime
from xml.etree import ElementTree

from pymavlink.dialects.v20 import common

from saa.decoders.mavlink_frames import frame_end
from saa.links.flightgear_link import protocol_file
from tests.processes import Process

START_T = 1_700_000_000.0
METRES_A_DEGREE = 111_229.0  # of latitude, at 50° north
ALL_VALID = 1 | 2 | 4 | 8 | 16 | 128


def latitude(north_m):
    return 50 + north_m / METRES_A_DEGREE


def frame(kind, *fields, system=1, component=1, v1=False, signed=False):
    codec = common.MAVLink(None, system, component)
    if signed:
        codec.signing.secret_key, codec.signing.sign_outgoing = bytes(32), True
        codec.signing.timestamp = int(signed)
    return bytes(getattr(codec, f"{kind}_encode")(*fields).pack(codec, force_mavlink1=v1))


def vehicle(s, *, north_m=None, altitude_m=500, velocity=(3000, 0, 0), lon=80_000_000, **sender):
    """By default it flies north at 30 m/s. `velocity` is cm/s north, east and down."""
    lat = round(1e7 * latitude(30 * s if north_m is None else north_m)) if lon else 0
    fields = round(1000 * (100 + s)), lat, lon, round(1000 * altitude_m), 0, *velocity, 65535
    return frame("global_position_int", *fields, **sender)


def traffic(s, *, system=1, **changes):
    """By default it comes south at 60 m/s, from 1,000 m north."""
    fields = {
        **{"icao": 0x3C00AB, "lat": round(1e7 * latitude(1000 - 60 * s)), "lon": 80_000_000},
        **{"datum": 0, "altitude_mm": 500_000, "track_cdeg": 18_000, "speed_cmps": 6000},
        **{"climb_cmps": 0, "callsign": b"DEABC", "emitter": 1, "tslc": 0, "flags": ALL_VALID},
    }
    assert changes.keys() <= fields.keys()
    return frame("adsb_vehicle", *(fields | changes).values(), 7000, system=system)


def pressure(s, hpa, **sender):
    return frame("scaled_pressure", round(1000 * (100 + s)), hpa, 0, 1500, **sender)


def tlog_records(content):
    """The time and the frame of each record in an undamaged telemetry log."""
    at = 0
    while at < len(content):
        end = frame_end(content, at + 8)
        yield int.from_bytes(content[at : at + 8]) / 1e6, content[at + 8 : end]
        at = end


def sbs(t, north_m, *, address="3C00AB", callsign="", track_deg=180, altitude_ft=1640, ground=0):
    """A velocity line, at 116.6 kt or 60 m/s, and then a position line."""
    stamp = "," if t is None else f"{datetime.fromtimestamp(t, UTC):%Y/%m/%d,%H:%M:%S.%f}"[:-3]
    head = f"1,1,{address},1,{stamp},{stamp},{callsign}"
    return (
        f"MSG,4,{head},,116.6,{track_deg},,,0,,,,,0\r\n"
        f"MSG,3,{head},{altitude_ft},,,{latitude(north_m):.5f},8.00000,,,,,,{ground}\r\n"
    ).encode()


def flightgear(s, changes=None):
    """A line as FlightGear would write it from the shipped file. Unset properties are zero."""
    properties = {
        "/sim/time/elapsed-sec": 20 + s,
        "/sim/speed-up": 1,
        "/sim/fdm-initialized": 1,
        "/position/latitude-deg": latitude(30 * s),
        "/position/longitude-deg": 8,
        "/position/altitude-ft": 1000,
        "/velocities/speed-north-fps": 30 / 0.3048,
        **slot("aircraft[0]", 7, "AI1", 1000 - 60 * s),
        **(changes or {}),
    }
    output = ElementTree.fromstring(protocol_file()).find("generic/output")
    marks = {"tab": "\t", "newline": "\n"}
    cells = [
        chunk.findtext("format")
        % properties.get(chunk.findtext("node"), "" if chunk.findtext("type") == "string" else 0)
        for chunk in output.iter("chunk")
    ]
    line = marks[output.findtext("var_separator")].join(cells)
    return (line + marks[output.findtext("line_separator")]).encode()


def slot(name, number, callsign, north_m):
    values = {"valid": 1, "id": number, "callsign": callsign, "position/altitude-ft": 1000}
    values |= {"position/latitude-deg": latitude(north_m), "position/longitude-deg": 8}
    return {f"/ai/models/{name}/{key}": value for key, value in values.items()}


class UdpBridge(Process):
    """A bridge that listens on a free port, and a socket connected to it."""

    def __init__(self, kind, *flags, program=None):
        super().__init__("bridge", kind, "--link", "udpin:127.0.0.1:0", *flags, program=program)
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.port = int(self.expect(r"ready: link udpin:127.0.0.1:(\d+)")[1])
        self.socket.connect(("127.0.0.1", self.port))

    def close(self):
        self.socket.close()
        super().close()


@contextlib.contextmanager
def sending(send):
    """Call `send` with the seconds gone by, ten times a second."""
    stop, start_s = threading.Event(), time.monotonic()

    def run():
        while not stop.wait(0.1):
            send(time.monotonic() - start_s)

    thread = threading.Thread(target=run)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()

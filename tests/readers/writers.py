"""Writes made-up straight flights in every format, with units and geodesy of its own."""

import functools
import io
import json
import math
import operator
from datetime import UTC, datetime
from typing import NamedTuple

import msgpack
from mcap.writer import CompressionType, Writer
from pyproj import Geod

from tests.links.sources import frame, traffic
from tests.readers.flights import FOOT_M, KNOT_MPS, START_T, as_csv

WGS84 = Geod(ellps="WGS84")
FOOT_PER_MINUTE_MPS = FOOT_M / 60


class State(NamedTuple):
    id: str
    t: float
    latitude_deg: float
    longitude_deg: float
    altitude_m: float
    speed_mps: float
    track_deg: float
    climb_mps: float

    @property
    def velocity_mps(self):
        track_rad = math.radians(self.track_deg)
        east, north = math.sin(track_rad), math.cos(track_rad)
        return self.speed_mps * east, self.speed_mps * north, self.climb_mps

    def moved(self, bearing_deg, distance_m):
        """Return the state after going along a geodesic, whose track it keeps to."""
        longitude_deg, latitude_deg, back_deg = WGS84.fwd(
            self.longitude_deg, self.latitude_deg, bearing_deg, distance_m
        )
        return self._replace(
            latitude_deg=latitude_deg, longitude_deg=longitude_deg, track_deg=(back_deg + 180) % 360
        )

    def flown(self, seconds):
        """Return a state for each second from this one on."""
        return [
            self.moved(self.track_deg, self.speed_mps * s)._replace(
                t=self.t + s, altitude_m=self.altitude_m + self.climb_mps * s
            )
            for s in range(seconds)
        ]


def sample_flights(seconds):
    own = State("3C00AA", START_T, 50.0, 8.0, 900.0, 40.0, 10.0, 1.0)
    other = own.moved(20, 2000)._replace(id="3C00AB", track_deg=200.0, climb_mps=-2.0)
    return own.flown(seconds), other.flown(seconds)


def _in_turn(own, other):
    return [state for pair in zip(own, other, strict=True) for state in pair]


def _utc(state):
    return datetime.fromtimestamp(state.t, UTC)


def _aviation(state):
    """Altitude, speed, track and climb in ft, kt, degrees and ft/min."""
    speed_kt, climb_fpm = state.speed_mps / KNOT_MPS, state.climb_mps / FOOT_PER_MINUTE_MPS
    values = state.altitude_m / FOOT_M, speed_kt, state.track_deg, climb_fpm
    return [round(value, 2) for value in values]


def _place(state):
    return round(state.latitude_deg, 7), round(state.longitude_deg, 7)


def _rows(headers, states, cells):
    return [dict(zip(headers.split(), cells(state), strict=True)) for state in states]


def opensky(own, other):
    headers = "icao24 lat lon time baroaltitude velocity heading vertrate"
    rows = _rows(headers, _in_turn(own, other), lambda s: (s.id, *_place(s), s.t, *s[4:]))
    return [as_csv(rows)]


def opensky_rest(own, other):
    def vector(s):
        return [s.id, "", "", s.t, s.t, *_place(s)[::-1], s.altitude_m, False, *s[5:]]

    pairs = zip(own, other, strict=True)
    return [
        "\n".join(json.dumps({"time": a.t, "states": [vector(a), vector(b)]}) for a, b in pairs)
    ]


def traffic_json(own, other):
    headers = "icao24 timestamp latitude longitude altitude groundspeed track vertical_rate"
    rows = _rows(headers, own + other, lambda s: (s.id, 1000 * s.t, *_place(s), *_aviation(s)))
    return [json.dumps(rows)]


def aircraft_json(own, other):
    def snapshot(*states):
        headers = "hex seen_pos lat lon alt_baro gs track baro_rate"
        rows = _rows(headers, states, lambda s: (s.id, 2, *_place(s), *_aviation(s)))
        return json.dumps({"now": states[0].t + 2, "aircraft": rows})

    return ["\n".join(map(snapshot, own, other))]


def readsb_trace(*flights):
    def trace(states):
        points = [
            [s.t - states[0].t, *_place(s), *_aviation(s)[:3], 0, _aviation(s)[3], None, "adsb"]
            for s in states
        ]
        return json.dumps({"icao": states[0].id, "timestamp": states[0].t, "trace": points})

    return list(map(trace, flights))


def flightradar24(*flights):
    def cells(s):
        return s.t, s.id, '"{},{}"'.format(*_place(s)), *_aviation(s)[:3]

    headers = "Timestamp Callsign Position Altitude Speed Direction"
    return [as_csv(_rows(headers, states, cells)) for states in flights]


def daidalus(own, other):
    rows = [(s.id, *_place(s), *_aviation(s), s.t) for s in _in_turn(own, other)]
    head = "NAME lat lon alt trk gs vs time\n[none] [deg] [deg] [ft] [deg] [knot] [fpm] [s]\n"
    line = "{0}, {1}, {2}, {3}, {5}, {4}, {6}, {7}\n"
    return [head + "".join(line.format(*row) for row in rows)]


def spreadsheet(own, other):
    def cells(s):
        numbers = *_place(s), s.altitude_m / 1000, 3.6 * s.speed_mps, s.track_deg, s.climb_mps
        with_commas = (f"{number:.7f}".replace(".", ",") for number in numbers)
        return s.id, f"{_utc(s):%d.%m.%Y}", f"{_utc(s):%H:%M:%S}", *with_commas

    headers = "Name Date Time Lat Lon Alt(km) Speed(km/h) Course Climb(m/s)"
    return [("Flüge\n" + as_csv(_rows(headers, own + other, cells), ";")).encode("utf-16")]


def sbs(own, other):
    def lines(s):
        stamp = f"{_utc(s):%Y/%m/%d,%H:%M:%S}.000"
        head = f"1,1,{s.id},1,{stamp},{stamp},"
        altitude_ft, speed_kt, track_deg, climb_fpm = _aviation(s)
        return (
            f"MSG,4,{head},,{speed_kt},{track_deg},,,{climb_fpm:.0f},,,,,0\r\n"
            "MSG,3,{},{:.0f},,,{},{},,,,,,0\r\n".format(head, altitude_ft, *_place(s))
        )

    return ["".join(map(lines, _in_turn(own, other)))]


def _minutes(angle_deg, hemispheres, decimals):
    """The digits of degrees and minutes, with no point, and the hemisphere."""
    per_degree = 60 * 10**decimals
    degrees, minutes = divmod(round(abs(angle_deg) * per_degree), per_degree)
    width = 2 if hemispheres == "NS" else 3
    return f"{degrees:0{width}}{minutes:0{decimals + 2}}", hemispheres[angle_deg < 0]


def igc(*flights):
    def record(s):
        place = *_minutes(s.latitude_deg, "NS", 3), *_minutes(s.longitude_deg, "EW", 3)
        return f"B{_utc(s):%H%M%S}{''.join(place)}A{s.altitude_m - 70:05.0f}{s.altitude_m:05.0f}\n"

    return [f"HFDTE{_utc(one[0]):%d%m%y}\n" + "".join(map(record, one)) for one in flights]


def nmea(*bodies):
    return "".join(f"${b}*{functools.reduce(operator.xor, b.encode()):02X}\r\n" for b in bodies)


def flarm(own, other):
    def second(a, b):
        angles = _minutes(a.latitude_deg, "NS", 5), _minutes(a.longitude_deg, "EW", 5)
        place = ",".join(f"{digits[:-5]}.{digits[-5:]},{side}" for digits, side in angles)
        bearing_deg, _, range_m = WGS84.inv(*_place(a)[::-1], *_place(b)[::-1])
        east_m, north_m, _ = a._replace(speed_mps=range_m, track_deg=bearing_deg).velocity_mps
        clock, (_, speed_kt, track_deg, _) = f"{_utc(a):%H%M%S}", _aviation(a)
        return nmea(
            f"GPRMC,{clock},A,{place},{speed_kt},{track_deg},{_utc(a):%d%m%y},,,A",
            f"GPGGA,{clock},{place},1,08,1.0,{a.altitude_m:.1f},M,47.0,M,,",
            f"PFLAA,0,{north_m:.0f},{east_m:.0f},{b.altitude_m - a.altitude_m:.0f},2,{b.id},"
            f"{b.track_deg:.2f},,{b.speed_mps:.1f},{b.climb_mps:.1f},1",
        )

    return ["".join(map(second, own, other))]


def gdl90_frame(message):
    """With the checksum worked out bit by bit."""
    checksum = 0
    for bit in (byte >> place & 1 for byte in message for place in range(7, -1, -1)):
        checksum = (checksum << 1 | bit) ^ (0x11021 if checksum >> 15 else 0)
    body = (message + checksum.to_bytes(2, "little")).replace(b"\x7d", b"\x7d\x5d")
    return b"\x7e" + body.replace(b"\x7e", b"\x7d\x5e") + b"\x7e"


def gdl90_report(s, kind=20, flags=9):
    altitude_ft, speed_kt, track_deg, climb_fpm = _aviation(s)
    place = "".join(f"{round(angle_deg * 2**23 / 180) % 2**24:06x}" for angle_deg in _place(s))
    steps = round(speed_kt), round(climb_fpm / 64) % 4096, round(track_deg * 256 / 360) % 256
    motion = "{:03x}{:03x}{:02x}".format(*steps)
    digits = f"{kind:02x}00{s.id}{place}{round((altitude_ft + 1000) / 25):03x}{flags:x}a9{motion}01"
    return gdl90_frame(bytes.fromhex(digits) + b"DEABC   \0")


def gdl90_second(a, b, status=0x81):
    clock_s = round(a.t) % 86_400
    stamp = bytes([clock_s >> 16 << 7 | 1]) + (clock_s & 0xFFFF).to_bytes(2, "little")
    return (
        gdl90_frame(bytes([0, status]) + stamp + bytes(2)) + gdl90_report(b) + gdl90_report(a, 10)
    )


def mavlink_frames(a, b, boot_s):
    """The traffic `b`, and then the vehicle `a`."""
    east_cmps, north_cmps, up_cmps = (round(100 * part) for part in a.velocity_mps)
    place = (round(1e7 * angle_deg) for angle_deg in _place(a))
    motion = round(1000 * a.altitude_m), 0, north_cmps, east_cmps, -up_cmps, 65535
    adsb = {"lat": 1e7 * b.latitude_deg, "lon": 1e7 * b.longitude_deg, "icao": int(b.id, 16)}
    adsb |= {"altitude_mm": 1000 * b.altitude_m, "track_cdeg": 100 * b.track_deg}
    adsb |= {"speed_cmps": 100 * b.speed_mps, "climb_cmps": 100 * b.climb_mps}
    return (
        traffic(0, **{name: round(value) for name, value in adsb.items()}),
        frame("global_position_int", round(1000 * boot_s), *place, *motion),
    )


def tlog(own, other):
    return [
        b"".join(
            round(1e6 * a.t).to_bytes(8) + data
            for a, b in zip(own, other, strict=True)
            for data in mavlink_frames(a, b, 100 + a.t - own[0].t)
        )
    ]


def wire_maps(own, other):
    return [
        {"type": "ownship" if s.id == own[0].id else "measurement", "t": s.t, "id": s.id}
        | {"geodetic": [*_place(s), s.altitude_m], "velocity_mps": s.velocity_mps}
        for s in _in_turn(other, own)
    ]


def json_lines(own, other):
    return ["\n".join(map(json.dumps, wire_maps(own, other)))]


def mcap_of(frames, settings="{}", compression=CompressionType.NONE):
    """It has no checksums, so that damage reaches the parser."""
    writer = Writer(file := io.BytesIO(), compression=compression, enable_crcs=False)
    writer.start()
    writer.add_metadata("saa", {"format_version": "1", "clock": "stream", "settings": settings})
    channel = writer.register_channel("saa/input", "msgpack", schema_id=0)
    for data in frames:
        writer.add_message(channel, 0, data, 0)
    writer.finish()
    return file.getvalue()


def mcap(own, other):
    return [mcap_of(map(msgpack.packb, wire_maps(own, other)))]


WRITERS = {
    writer.__name__: writer
    for writer in (
        *(opensky, flightradar24, daidalus, spreadsheet),
        *(opensky_rest, traffic_json, aircraft_json, readsb_trace),
        *(sbs, igc, flarm, tlog, json_lines, mcap),
    )
}


def written(format_name, own, other):
    """Return the content of each file that the two flights take."""
    contents = WRITERS[format_name](own, other)
    return [content.encode() if isinstance(content, str) else content for content in contents]

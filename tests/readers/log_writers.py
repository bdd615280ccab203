"""Writes made-up flights as drones, loggers and receivers do, from the formats' descriptions."""

import io
import math
import struct
from datetime import UTC, datetime, timedelta

import pyarrow
import pyarrow.parquet

from tests.readers.flights import FOOT_M, KNOT_MPS, as_csv

MPH_MPS = 0.44704
FIELD_M = 420.0
_PACKED = {"L": "i", "e": "i", "N": "16s", "n": "4s", "Z": "64s"}
_SCALES = {"L": 1e7, "e": 100}
_LAYOUTS = {
    "FMT": (128, "BBnNZ", "Type,Length,Name,Format,Columns"),
    "PARM": (1, "QNf", "TimeUS,Name,Value"),
    "GPS": (2, "QBBIHLLefffB", "TimeUS,I,Status,GMS,GWk,Lat,Lng,Alt,Spd,GCrs,VZ,U"),
    "ADSB": (3, "QIiiiHHh", "TimeUS,ICAO_address,Lat,Lng,Alt,Heading,Hor_vel,Ver_vel"),
    "IMU": (4, "Qff", "TimeUS,GyrX,AccX"),
}


def _utc(state):
    return datetime.fromtimestamp(state.t, UTC)


def _packing(codes):
    return "<" + "".join(_PACKED.get(code, code) for code in codes)


def _dataflash_records(own, other):
    for name, (kind, codes, columns) in _LAYOUTS.items():
        yield "FMT", kind, 3 + struct.calcsize(_packing(codes)), name, codes, columns
    yield "PARM", 0, "SYSID_THISMAV", 1
    for a, b in zip(own, other, strict=True):
        boot_us = round(1e6 * (a.t - own[0].t + 30))
        week, second = divmod(round(a.t) - 315_964_800 + 18, 604_800)
        motion = a.speed_mps, a.track_deg, -a.climb_mps
        yield "IMU", boot_us, 0.1, 0.2
        yield "GPS", boot_us, 1, 3, 1000 * second, week, 1.0, 2.0, 0, 0, 0, 0, 0  # not in use
        yield "GPS", boot_us, 0, 3, 1000 * second, week, *a[2:5], *motion, 1
        scaled = 1e7 * b[2], 1e7 * b[3], 1000 * b[4], 100 * b[6], 100 * b[5], 100 * b[7]
        yield "ADSB", boot_us, int(b.id, 16), *map(round, scaled)


def dataflash(own, other):
    def packed(name, *values):
        kind, codes, _ = _LAYOUTS[name]
        cells = [
            one.encode()
            if isinstance(one, str)
            else round(one * _SCALES[code])
            if code in _SCALES
            else one
            for code, one in zip(codes, values, strict=True)
        ]
        return bytes([0xA3, 0x95, kind]) + struct.pack(_packing(codes), *cells)

    return [b"".join(packed(*record) for record in _dataflash_records(own, other))]


def dataflash_text(own, other):
    return ["".join(", ".join(map(str, one)) + "\r\n" for one in _dataflash_records(own, other))]


def ulog(own, other):
    def record(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    layouts = [
        "vehicle_gps_position:uint64_t timestamp;uint64_t time_utc_usec;double latitude_deg;"
        "double longitude_deg;double altitude_msl_m;float vel_e_m_s;float vel_n_m_s;"
        "float vel_d_m_s;uint8_t fix_type;",
        "transponder_report:uint64_t timestamp;double lat;double lon;float altitude;float heading;"
        "float hor_velocity;float ver_velocity;uint32_t icao_address;uint16_t flags;"
        "uint8_t altitude_type;uint8_t emitter_type;uint8_t tslc;char[9] callsign;",
    ]
    data = (
        b"ULog\x01\x12\x35\x01" + bytes(8) + b"".join(record("F", one.encode()) for one in layouts)
    )
    for number, layout in enumerate(layouts):
        data += record("A", struct.pack("<BH", 0, number) + layout.partition(":")[0].encode())
    for a, b in zip(own, other, strict=True):
        boot_us, (east, north, up) = round(1e6 * (a.t - own[0].t + 30)), a.velocity_mps
        fix = round(1e6 * a.t), *a[2:5], east, north, -up, 3
        data += record("D", struct.pack("<HQQdddfffB", 0, boot_us, *fix))
        motion = math.remainder(math.radians(b.track_deg), math.tau), b.speed_mps, b.climb_mps
        rest = int(b.id, 16), 31, 0, 1, 2, b"DEABC"
        data += record(
            "D", struct.pack("<HQddffffIHBBB9s", 1, boot_us + 2 * 10**6, *b[2:5], *motion, *rest)
        )
    return [data]


def parquet(own, other):
    names = ["icao24", "time", "lat", "lon", "baroaltitude", "velocity", "heading", "vertrate"]
    rows = [
        dict(zip(names, (s.id, _utc(s), *s[2:]), strict=True)) | {"serials": [1]}
        for s in own + other
    ]
    pyarrow.parquet.write_table(pyarrow.Table.from_pylist(rows), file := io.BytesIO())
    return [file.getvalue()]


def gpx(*flights):
    def point(s):
        inside = f"<ele>{s.altitude_m}</ele><time>{_utc(s):%Y-%m-%dT%H:%M:%SZ}</time>"
        return f'<trkpt lat="{s.latitude_deg:.7f}" lon="{s.longitude_deg:.7f}">{inside}</trkpt>\n'

    head = '<?xml version="1.0"?>\n<gpx xmlns="http://www.topografix.com/GPX/1/1"><trk><trkseg>\n'
    return [head + "".join(map(point, one)) + "</trkseg></trk></gpx>" for one in flights]


def kml(*flights, mode="absolute"):
    def track(states):
        times = "".join(f"<when>{_utc(s).isoformat()}</when>\n" for s in states)
        places = "".join(f"<gx:coord>{s[3]:.7f} {s[2]:.7f} {s[4]}</gx:coord>\n" for s in states)
        inside = f"<gx:Track><altitudeMode>{mode}</altitudeMode>{times}{places}</gx:Track>"
        return f"<kml><Document><Placemark>{inside}</Placemark></Document></kml>"

    return list(map(track, flights))


def _dji(states, *, is_litchi):
    def row(s):
        east, north, up = (round(one / MPH_MPS, 3) for one in s.velocity_mps)
        height_ft = round((s.altitude_m - FIELD_M) / FOOT_M, 1)
        cells = {"latitude": f"{s[2]:.7f}", "longitude": f"{s[3]:.7f}", "ascent(feet)": height_ft}
        cells["time(millisecond)"] = round(1000 * (s.t - states[0].t))
        cells["datetime(utc)"] = f"{_utc(s):%Y-%m-%d %H:%M:%S.%f}"[: 23 if is_litchi else 19]
        if is_litchi:
            speeds = {"velocityX(mph)": north, "velocityY(mph)": east, "velocityZ(mph)": -up}
            return cells | {"altitude(feet)": height_ft, "max_altitude(feet)": 400} | speeds
        cells["height_above_takeoff(feet)"] = height_ft
        cells["ground_elevation_at_drone_location(feet)"] = "Available with a subscription"
        cells["altitude_above_seaLevel(feet)"] = round(s.altitude_m / FOOT_M, 1)
        return cells | {" xSpeed(mph)": north, " ySpeed(mph)": east, " compass_heading(degrees)": 7}

    return as_csv(map(row, states))


def litchi(*flights):
    return [_dji(one, is_litchi=True) for one in flights]


def airdata(*flights):
    return [_dji(one, is_litchi=False) for one in flights]


def garmin(*flights):
    def line(s):
        local = _utc(s) - timedelta(hours=3.5)
        place = f"{s[2]:12.7f}, {s[3]:12.7f}, {s[4] / FOOT_M - 300:7.1f}, {s[4] / FOOT_M:7.1f}"
        motion = f"{s[5] / KNOT_MPS:6.2f}, {60 * s[7] / FOOT_M:7.1f}, 0, {(s[6] + 14) % 360:6.2f}"
        return f"{local:%Y-%m-%d, %H:%M:%S},  -03:30,       , {place}, {motion}, -14.0\n"

    head = (
        '#airframe_info, log_version="1.00", airframe_name="Made up", mode=NORMAL,\n'
        "#yyy-mm-dd, hh:mm:ss, hh:mm, , deg, deg, ft Baro, ft msl, kt, fpm, deg, deg, deg\n"
        "  Lcl Date, Lcl Time, UTCOfst, AtvWpt, Latitude, Longitude, AltB, AltMSL, GndSpd, VSpd, "
        "HDG, TRK, MagVar\n"
    )
    return [head + "".join(map(line, one)) for one in flights]


def ulog2csv(*flights):
    def row(s):
        east, north, up = s.velocity_mps
        cells = {"timestamp": 5, "time_utc_usec": round(1e6 * s.t), "lat": round(1e7 * s[2])}
        cells |= {"lon": round(1e7 * s[3]), "alt": round(1000 * s[4]), "alt_ellipsoid": 7}
        return cells | {"vel_n_m_s": north, "vel_e_m_s": east, "vel_d_m_s": -up}

    return [as_csv(map(row, one)) for one in flights]


def _squitter(address, *fields):
    """Fields are pairs of a width in bits and a value."""
    number = 0x8D << 24 | int(address, 16)
    for bits, value in fields:
        number = number << bits | value
    rest = number << 24
    for place in range(111, 23, -1):
        rest ^= (0x1FFF409 << place - 24) * (rest >> place & 1)
    return (number << 24 | rest).to_bytes(14)


def mode_s_frames(s):
    """A velocity, and a position whose parity goes by the second."""
    east_kt, north_kt = (round(one / KNOT_MPS) for one in s.velocity_mps[:2])
    climb = round(60 * s.climb_mps / FOOT_M / 64)
    signed = [(1, east_kt < 0), (10, abs(east_kt) + 1), (1, north_kt < 0), (10, abs(north_kt) + 1)]
    yield _squitter(
        s.id, (5, 19), (3, 1), (5, 2), *signed, (2, climb < 0), (9, abs(climb) + 1), (10, 0)
    )
    odd, steps = round(s.t) % 2, round((s.altitude_m / FOOT_M + 1000) / 25)
    zones = math.floor(
        math.tau / math.acos(1 - (1 - math.cos(math.pi / 30)) / math.cos(math.radians(s[2])) ** 2)
    )
    shares = s[2] * (60 - odd) / 360 % 1, s[3] * (zones - odd) / 360 % 1
    place = [(17, round(share * 2**17) % 2**17) for share in shares]
    yield _squitter(
        s.id, (5, 11), (3, 0), (7, steps >> 4), (1, 1), (4, steps & 15), (2, odd), *place
    )


def beast(states, ticks):
    bodies = (ticks(s).to_bytes(6) + b"\x1a" + frame for s in states for frame in mode_s_frames(s))
    return b"".join(b"\x1a3" + body.replace(b"\x1a", b"\x1a\x1a") for body in bodies)


def avr(states, start):
    return "".join(
        f"{start(s)}{frame.hex().upper()};\n" for s in states for frame in mode_s_frames(s)
    )

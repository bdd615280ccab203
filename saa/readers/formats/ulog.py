"""PX4's ULog, through pyulog."""

import contextlib
import heapq
import io
import math
from collections.abc import Iterator
from typing import Any

from saa.decoders import categories
from saa.decoders.fixes import Fix, east_north_mps, text_of
from saa.readers.collector import Collector
from saa.readers.formats.onboard_log import OnboardLog
from saa.readers.reader_options import ReaderOptions
from saa.readers.source import Source

# The first is the receiver in use. Some logs have only each receiver's own.
_RECEIVERS = "vehicle_gps_position", "sensor_gps"
_OTHERS = "vehicle_air_data", "vehicle_land_detected", "home_position", "transponder_report"
_3D_FIX, _MOST_STALLS = 3, 100_000
_HAS_PLACE, _HAS_ALTITUDE, _HAS_VELOCITY, _HAS_CALLSIGN = 1, 2, 4 | 8, 16

_Record = dict[str, Any]


class _Bytes(io.BytesIO):
    """At some damage, pyulog would step back and forth over the same bytes for ever."""

    _furthest = _stalls = 0

    def seek(self, offset: int, whence: int = 0, /) -> int:
        place = super().seek(offset, whence)
        self._stalls = 0 if place > self._furthest else self._stalls + 1
        self._furthest = max(self._furthest, place)
        if self._stalls > _MOST_STALLS:
            raise RuntimeError("no way past the damage")  # It would catch a ValueError.
        return place


def is_ulog(source: Source) -> bool:
    return source.head_bytes.startswith(b"ULog\x01\x12\x35")


def read_ulog(source: Source, options: ReaderOptions, collector: Collector) -> str:
    library, log, flight = source.library("pyulog", "ULog"), source.log, OnboardLog(source)
    log.counted_in = "record"
    with source.damage_named("ULog"), contextlib.redirect_stdout(io.StringIO()):
        ulog = library.ULog(_Bytes(source.content()), [*_RECEIVERS, *_OTHERS])
        topics = {
            one.name: one.data for one in sorted(ulog.data_list, key=lambda one: -one.multi_id)
        }
        receiver = next((name for name in _RECEIVERS if name in topics), "")
        flight.system = int(ulog.initial_parameters.get("MAV_SYS_ID", 1))
        flight.category = categories.from_mavlink_vehicle(ulog.initial_parameters.get("MAV_TYPE"))
        streams = [_records(name, topics[name]) for name in (*_OTHERS, receiver) if name in topics]
        home_m = math.nan
        merged = heapq.merge(*streams, key=lambda one: one[0])
        for number, (boot_s, name, record) in enumerate(merged, 1):
            if name == "vehicle_air_data":
                flight.note_pressure(boot_s, record["baro_pressure_pa"])
            elif name == "vehicle_land_detected":
                flight.on_ground = bool(record["landed"])
            elif name == "home_position":
                home_m = record["alt"]
            elif name == receiver:
                if fix := _own_fix(record):
                    flight.note_height(boot_s, fix.geo_altitude_m - home_m)
                flight.add_fix(number, boot_s, fix)
            elif record["flags"] & _HAS_PLACE:
                address = record.get("icao_address") or record.get("ICAO_address", 0)
                flight.add_traffic(number, address, _callsign(record), _traffic_fix(boot_s, record))
    if ulog.file_corruption:
        log.note("it is damaged, and some records are lost")
    flight.hand_over(collector, "PX4 logs that as transponder_report")
    return "PX4 ULog"


def _records(name: str, columns: dict[str, Any]) -> Iterator[tuple[float, str, _Record]]:
    for row in zip(*(column.tolist() for column in columns.values()), strict=True):
        record = dict(zip(columns, row, strict=True))
        yield record["timestamp"] / 1e6, name, record


def _own_fix(gps: _Record) -> Fix | None:
    if gps["fix_type"] < _3D_FIX or not gps["time_utc_usec"]:
        return None
    if "lat" in gps:
        place = gps["lat"] / 1e7, gps["lon"] / 1e7, gps["alt"] / 1000
    else:  # since version 1.15
        place = gps["latitude_deg"], gps["longitude_deg"], gps["altitude_msl_m"]
    fix = Fix(gps["time_utc_usec"] / 1e6, *place[:2], geo_altitude_m=place[2])
    if not gps.get("vel_ned_valid", True):
        return fix
    return fix._replace(
        east_mps=gps["vel_e_m_s"], north_mps=gps["vel_n_m_s"], up_mps=-gps["vel_d_m_s"]
    )


def _traffic_fix(boot_s: float, report: _Record) -> Fix:
    flags, is_geometric = report["flags"], report["altitude_type"] == 1
    altitude_m = report["altitude"] if flags & _HAS_ALTITUDE else math.nan
    speed_mps = report["hor_velocity"] if flags & _HAS_VELOCITY == _HAS_VELOCITY else math.nan
    east_mps, north_mps = east_north_mps(speed_mps, math.degrees(report["heading"]))
    return Fix(
        boot_s - report["tslc"],
        report["lat"],
        report["lon"],
        baro_altitude_m=math.nan if is_geometric else altitude_m,
        geo_altitude_m=altitude_m if is_geometric else math.nan,
        east_mps=east_mps,
        north_mps=north_mps,
        up_mps=report["ver_velocity"] or math.nan,  # Nothing says whether a zero is known.
        category=categories.from_mavlink_emitter(report["emitter_type"]),
    )


def _callsign(report: _Record) -> str:
    codes = bytes(report.get(f"callsign[{place}]", 0) & 0x7F for place in range(8))
    return text_of(codes.partition(b"\0")[0].decode()) if report["flags"] & _HAS_CALLSIGN else ""

"""ArduPilot's DataFlash logs, binary or as text. Their FMT records lay out all the others.

pymavlink knows the layouts. Its own reader needs a plain file, and prints on damage or gives up.
"""

import contextlib
import io
import math
import re
import struct
from collections.abc import Iterator
from typing import Any

from saa.decoders.file_log import TAKE_CARE
from saa.decoders.fixes import Fix, east_north_mps
from saa.readers.collector import Collector
from saa.readers.formats.onboard_log import OnboardLog
from saa.readers.reader_options import ReaderOptions
from saa.readers.source import Source

_MARK, _FMT = b"\xa3\x95", 0x80
_FMT_LAYOUT = _FMT, "FMT", 89, "BBnNZ", "Type,Length,Name,Format,Columns"
_FMT_LINE = re.compile(r"^FMT ?, ?\d+ ?, ?\d+ ?, ?\w+ ?,", re.MULTILINE)
_WANTED = {"FMT", "GPS", "POS", "BARO", "ADSB", "PARM", "MSG", "EV"}
# Satellite time began in 1980. ArduPilot and its tools take it to be 18 s ahead, as since 2017.
_GPS_EPOCH_T, _WEEK_S, _LEAP_S, _LAST_LEAP_T = 315_964_800, 604_800, 18, 1_483_228_800
_3D_FIX = 3
_ON_GROUND_BY_EVENT = {18: True, 28: False}  # Copter's LAND_COMPLETE and NOT_LANDED

_Record = dict[str, Any]


def is_binary_dataflash(source: Source) -> bool:
    return bool(re.search(rb"\xa3\x95\x80..[A-Z]", source.head_bytes[:4096], re.S))


def is_text_dataflash(source: Source) -> bool:
    return bool(_FMT_LINE.search(source.head))


def read_dataflash(source: Source, options: ReaderOptions, collector: Collector) -> str:
    log, flight = source.log, OnboardLog(source)
    records = _binary_records if is_binary_dataflash(source) else _text_records
    for number, name, record in records(source):
        try:
            _take(flight, source, number, name, record)
        except (KeyError, TypeError, ValueError, OverflowError):
            log.skip("unreadable record", number)
    flight.hand_over(collector, "ArduPilot logs that with ADSB_LOG at 2")
    return "ArduPilot DataFlash"


def _take(flight: OnboardLog, source: Source, number: int, name: str, record: _Record) -> None:
    # Before 2016, a GPS record had the time since boot as T, and that of the week as TimeMS.
    boot_s = record.get("TimeUS", 0) / 1e6 or (record.get("T") or record.get("TimeMS", 0)) / 1000
    if name == "GPS" and record.get("U", not record.get("I")):  # the receiver in use
        if "RelAlt" in record:
            flight.note_height(boot_s, float(record["RelAlt"]))
        flight.add_fix(number, boot_s, fix := _own_fix(record))
        if fix and fix.t < _LAST_LEAP_T:
            source.log.note("it is from before 2017, so its times are 1 to 3 s early; see --shift")
    elif name == "POS":
        flight.note_height(
            boot_s, float(record.get("RelHomeAlt") or record.get("RelAlt", math.nan))
        )
    elif name == "BARO" and not record.get("I"):
        flight.note_pressure(boot_s, record["Press"])
    elif name == "ADSB":
        source.log.note(
            f"{TAKE_CARE} traffic's altitude has no datum here, and is taken as barometric"
        )
        flight.add_traffic(number, int(record["ICAO_address"]), "", _traffic_fix(boot_s, record))
    elif name == "PARM" and record["Name"] in ("SYSID_THISMAV", "MAV_SYSID"):
        flight.system = int(record["Value"])
    elif name == "PARM" and record["Name"] == "H_RSC_MODE":
        flight.category = "helicopter"
    elif name == "MSG" and re.match("(?:APM:|Ardu)Copter", record["Message"]):
        flight.category = flight.category or "multirotor"
    elif name == "EV":
        flight.on_ground = _ON_GROUND_BY_EVENT.get(record["Id"], flight.on_ground)


def _own_fix(gps: _Record) -> Fix | None:
    week, milliseconds = (gps["GWk"], gps["GMS"]) if "GWk" in gps else (gps["Week"], gps["TimeMS"])
    if gps["Status"] < _3D_FIX or not week:
        return None
    east_mps, north_mps = east_north_mps(gps["Spd"], gps["GCrs"])
    return Fix(
        _GPS_EPOCH_T + week * _WEEK_S + milliseconds / 1000 - _LEAP_S,
        float(gps["Lat"]),
        float(gps["Lng"]),
        geo_altitude_m=float(gps["Alt"]),
        east_mps=east_mps,
        north_mps=north_mps,
        up_mps=-gps.get("VZ", math.nan),
    )


def _traffic_fix(boot_s: float, adsb: _Record) -> Fix:
    """The flags are not logged, so a zero may be a value that was not known."""
    east_mps, north_mps = east_north_mps(adsb["Hor_vel"] / 100 or math.nan, adsb["Heading"] / 100)
    return Fix(
        boot_s,
        adsb["Lat"] / 1e7,
        adsb["Lng"] / 1e7,
        baro_altitude_m=adsb["Alt"] / 1000 or math.nan,
        east_mps=east_mps,
        north_mps=north_mps,
        up_mps=adsb["Ver_vel"] / 100 or math.nan,
    )


def _layout(source: Source, *fields: object) -> Any:
    """None if it is damaged."""
    library = source.library("pymavlink.DFReader", "DataFlash")
    with contextlib.suppress(Exception), contextlib.redirect_stdout(io.StringIO()):
        return library.DFFormat(*fields)
    return None


def _binary_records(source: Source) -> Iterator[tuple[int, str, _Record]]:
    source.log.counted_in = "record"
    data, layouts = source.content(), {_FMT: _layout(source, *_FMT_LAYOUT)}
    lengths, number, at = {_FMT: _FMT_LAYOUT[2]}, 0, data.find(_MARK)
    while 0 <= at < len(data) - 2:
        number, kind = number + 1, data[at + 2]
        end = at + lengths.get(kind, 0)
        # A record has no checksum, so it is judged by what follows: another, or the card's padding.
        if not at < end <= len(data) or data[end : end + 2] not in (
            _MARK,
            b"",
            b"\0\0",
            b"\xff\xff",
        ):
            source.log.skip("damaged record", number)
            at = data.find(_MARK, at + 1)
            continue
        if layout := layouts.get(kind):
            values = struct.unpack_from(layout.msg_struct, data, at + 3)
            record = dict(zip(layout.columns, map(_scaled, values, layout.msg_mults), strict=False))
            if kind != _FMT:
                yield number, layout.name, record
            elif (other := record["Type"]) != _FMT and record["Length"] >= 3:
                lengths[other] = record["Length"]
                new = _layout(
                    source,
                    *(record[key] for key in ("Type", "Name", "Length", "Format", "Columns")),
                )
                is_whole = new and struct.calcsize(new.msg_struct) == record["Length"] - 3
                layouts[other] = new if is_whole and new.name in _WANTED else None
        at = data.find(_MARK, end)


def _scaled(value: Any, factor: float | None) -> Any:
    if isinstance(value, bytes):
        return value.partition(b"\0")[0].decode("ascii", "replace")
    return value * factor if factor else value


def _text_records(source: Source) -> Iterator[tuple[int, str, _Record]]:
    """Its numbers have been scaled already."""
    layouts: dict[str, list[tuple[str, str]]] = {}
    for number, line in source.lines():
        if (name := line.partition(",")[0].strip()) not in _WANTED:
            continue
        cells = [cell.strip() for cell in line.split(",")[1:]]
        if name == "FMT" and len(cells) > 4:
            layouts[cells[2]] = list(zip(cells[4:], cells[3], strict=False))
            continue
        try:
            layout = layouts[name]
            pairs = zip(layout, cells[: len(layout)] if name == "MSG" else cells, strict=True)
            record = {key: cell if kind in "nNZ" else float(cell) for (key, kind), cell in pairs}
        except (KeyError, ValueError):
            source.log.skip("unreadable record", number)
            continue
        yield number, name, record

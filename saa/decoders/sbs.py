"""SBS-1 (BaseStation) lines, from a file or a live link."""

import math
import re
from collections import OrderedDict
from dataclasses import dataclass
from math import nan

from saa.decoders import sources
from saa.decoders.file_log import BadRow, FileLog
from saa.decoders.fixes import Fix, Position, check_broadcast_fix, east_north_mps, text_of
from saa.decoders.numbers import NumberParser, split_cells
from saa.decoders.times import TimeParser
from saa.decoders.units import FOOT_M, FOOT_PER_MINUTE_MPS, KNOT_MPS

_MESSAGE = re.compile(r'"?\b(?:MSG|MLAT)"? *([,;\t]) *"?[1-8](?:[.,]0)?"? *\1', re.IGNORECASE)
_BOOKKEEPING = re.compile(r'\b(?:SEL|ID|AIR|STA|CLK)"?[,;\t]|^[\s,;]*$')
_ZONED_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ][\d:.]+(?:Z|[+-]\d\d:?\d\d)")
_THOUSANDS = re.compile(r"[+-]?[1-9]\d?[.,]\d{3}")
_KIND, _TRANSMISSION, _ID, _DATE, _TIME, _CALLSIGN, _ALTITUDE = 0, 1, 4, 6, 7, 10, 11
_SPEED, _TRACK, _LATITUDE, _LONGITUDE, _VERTICAL_RATE, _ON_GROUND = 12, 13, 14, 15, 16, 21
_SURFACE_POSITION = "2"
_GROUND_FLAGS = {"0": False, "1": True}
_MAX_VELOCITY_AGE_S = 3.0
_MAX_REMEMBERED_AIRCRAFT = 10_000


@dataclass
class _Heard:
    callsign: str = ""
    velocity_t: float = nan
    velocity_mps: tuple[float, float, float] = (nan, nan, nan)


class SbsDecoder:
    """Decodes one line at a time, in bounded memory."""

    def __init__(self, log: FileLog, utc_offset_h: float | None, date_order: str | None) -> None:
        self._log = log
        self._date_order = date_order
        self._heard: OrderedDict[str, _Heard] = OrderedDict()
        self._numbers = NumberParser(log, ".")
        self._clock = TimeParser(log, self._numbers, utc_offset_h, date_order)
        self._stamp_checked = utc_offset_h is not None

    def decode(self, line: str, arrival_t: float = nan) -> Position | None:
        """Return the line's position, or None if it has none. Raise BadRow if it is damaged.

        On a live link, `arrival_t` stands in for a time that the line leaves blank.
        """
        start = _MESSAGE.search(line)
        if start is None:
            if _BOOKKEEPING.search(line):
                return None
            raise BadRow("not an SBS-1 message")
        cells = [cell.strip() for cell in split_cells(line[start.start() :], start[1])]
        if len(cells) <= _VERTICAL_RATE:
            raise BadRow("message cut short")
        aircraft_id = text_of(cells[_ID]).upper()  # as over MAVLink, for one track an aircraft
        t = self._time_s(f"{cells[_DATE]} {cells[_TIME]}", stamp=line[: start.start()])
        t = arrival_t if math.isnan(t) else t
        # dump1090 marks GNSS altitudes and rates with an H.
        altitude_is_geometric = cells[_ALTITUDE].endswith("H")
        try:
            altitude_ft, speed_kt, track_deg, latitude_deg, longitude_deg, climb_fpm = (
                self._number(cells[place], place) for place in range(_ALTITUDE, _VERTICAL_RATE + 1)
            )
        except ValueError:
            raise BadRow("unreadable number") from None

        heard = self._remember(aircraft_id)
        heard.callsign = text_of(cells[_CALLSIGN]).strip("@_ ") or heard.callsign
        if not math.isnan(speed_kt):
            horizontal_mps = east_north_mps(speed_kt * KNOT_MPS, track_deg)
            heard.velocity_t = t
            heard.velocity_mps = (*horizontal_mps, climb_fpm * FOOT_PER_MINUTE_MPS)
        if math.isnan(latitude_deg) and math.isnan(longitude_deg):
            return None

        is_fresh = abs(t - heard.velocity_t) <= _MAX_VELOCITY_AGE_S
        east_mps, north_mps, up_mps = heard.velocity_mps if is_fresh else (nan, nan, nan)
        heard.velocity_t = nan  # a filter that saw one velocity twice would trust it too much
        ground_flag = cells[_ON_GROUND].lstrip("-")[:1] if len(cells) > _ON_GROUND else ""
        is_surface = cells[_TRANSMISSION][:1] == _SURFACE_POSITION
        fix = Fix(
            t,
            latitude_deg,
            longitude_deg,
            baro_altitude_m=nan if altitude_is_geometric else altitude_ft * FOOT_M,
            geo_altitude_m=altitude_ft * FOOT_M if altitude_is_geometric else nan,
            east_mps=east_mps,
            north_mps=north_mps,
            up_mps=up_mps,
            on_ground=is_surface or _GROUND_FLAGS.get(ground_flag),
        )
        check_broadcast_fix(aircraft_id, fix)
        noise = sources.surveillance_noise(sources.ADS_B, aircraft_id, cells[_KIND])
        return Position(aircraft_id, heard.callsign, fix, noise)

    def callsign(self, aircraft_id: str) -> str:
        """Return the last callsign heard from an aircraft, or nothing."""
        return self._heard.get(aircraft_id, _Heard()).callsign

    def _number(self, cell: str, place: int) -> float:
        if place in (_ALTITUDE, _VERTICAL_RATE):
            cell = cell.removesuffix("H")
            if _THOUSANDS.fullmatch(cell):  # the format has whole feet
                cell = cell[:-4] + cell[-3:]
        return self._numbers.parse(cell.replace(",", "."))

    def _time_s(self, local_time: str, stamp: str) -> float:
        try:
            if not self._stamp_checked:
                self._learn_zone(local_time, stamp)
            t = self._clock.parse(local_time)
        except ValueError:
            raise BadRow("unreadable time") from None
        return t

    def _learn_zone(self, local_time: str, stamp: str) -> None:
        """The receiver's clock is local. A logger's stamp in front of the line gives its zone."""
        if zoned := _ZONED_STAMP.search(stamp):
            as_utc = TimeParser(FileLog(self._log.name), self._numbers, None, self._date_order)
            ahead_h = (as_utc.parse(local_time) - as_utc.parse(zoned[0])) / 3600
            if abs(ahead_h) <= 14.1:
                self._clock.utc_offset_h = offset_h = round(4 * ahead_h) / 4
                self._log.note(f"times are UTC{offset_h:+g} h, going by the logger's stamps")
                self._stamp_checked = True

    def _remember(self, aircraft_id: str) -> _Heard:
        heard = self._heard.setdefault(aircraft_id, _Heard())
        self._heard.move_to_end(aircraft_id)
        if len(self._heard) > _MAX_REMEMBERED_AIRCRAFT:
            self._heard.popitem(last=False)
        return heard


def is_message(line: str) -> bool:
    """Tell whether a line has the start and the length of an SBS-1 message."""
    return bool((start := _MESSAGE.search(line)) and line.count(start[1]) >= _VERTICAL_RATE)

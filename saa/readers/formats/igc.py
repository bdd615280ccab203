"""IGC flight recorder files: one aircraft, with no velocity."""

import re
from math import cos, hypot, inf, isnan, nan, radians

from saa.decoders.fixes import Fix, text_of
from saa.decoders.sources import FLIGHT_RECORDER
from saa.decoders.times import midnight_s, nearest_day_s
from saa.geodesy import SEMI_MAJOR_AXIS_M
from saa.readers.collector import Collector, Origin
from saa.readers.reader_options import ReaderOptions
from saa.readers.source import Source

_FIX = re.compile(
    r"B(?P<hour>[01]\d|2[0-3])(?P<minute>[0-5]\d)(?P<second>[0-5]\d|60)"
    r"(?P<latitude>\d\d(?:[0-5]\d{4}|60000))(?P<north_south>[NS])"
    r"(?P<longitude>\d{3}(?:[0-5]\d{4}|60000))(?P<east_west>[EW])"
    r"(?P<validity>[AV])(?P<pressure_m>[-\d]\d{4})(?P<gnss_m>[-\d]\d{4})",
    re.ASCII | re.IGNORECASE,
)
_DATE = re.compile(r"H[FOP]DTE\D*(\d\d)(\d\d)(\d\d)", re.IGNORECASE)
_NAME = re.compile(r"H[FOP](?:CID|GID)[^:]*:(.*)", re.IGNORECASE)
_EXTENSION = re.compile(r"(\d\d)(\d\d)([A-Z]{3})")
_DIGITS = re.compile(r"[0-9]*")
_WALKING_MPS = 4.0
_FIELD_HEIGHT_M = 30.0
_STOPPED_S = 15.0


class _GroundFlag:
    """The format has none. A recorder starts on the ground, and is there when at rest that low."""

    def __init__(self) -> None:
        self._last: Fix | None = None
        self._field_m = nan
        self._moving_t = -inf

    def applied(self, fix: Fix) -> Fix:
        last = self._last or fix
        if not 0 < fix.t - last.t < 1:  # over a shorter step, any speed is lost in the rounding
            self._last = fix
        altitude_m = fix.geo_altitude_m if isnan(fix.baro_altitude_m) else fix.baro_altitude_m
        if isnan(self._field_m):
            self._field_m = altitude_m
        is_aloft = abs(altitude_m - self._field_m) > _FIELD_HEIGHT_M
        if is_aloft or _distance_m(last, fix) > _WALKING_MPS * max(fix.t - last.t, 1.0):
            self._moving_t = fix.t
        return fix._replace(on_ground=fix.t - self._moving_t >= _STOPPED_S)


def _distance_m(start: Fix, end: Fix) -> float:
    east_deg = (end.longitude_deg - start.longitude_deg) * cos(radians(end.latitude_deg))
    return SEMI_MAJOR_AXIS_M * radians(hypot(east_deg, end.latitude_deg - start.latitude_deg))


def is_igc(source: Source) -> bool:
    """Tell whether the head has a fix record, or the date record that comes before them."""
    return any(
        _FIX.match(line := text.strip('" \t')) or _DATE.match(line) for text in source.head_lines
    )


def read_igc(source: Source, options: ReaderOptions, collector: Collector) -> str:
    """Add the file's fixes to the collector, and return the name of the format."""
    log = source.log
    origin = Origin(log, FLIGHT_RECORDER)
    aircraft_id = collector.id_from_name(source.path)
    day_s: float | None = None
    previous_s: float | None = None
    extensions: dict[str, slice] = {}
    label = ""
    ground_flag = _GroundFlag()
    for number, text in source.lines():
        line = text.strip('" \t')
        if record := _FIX.match(line):
            more_digits = {code: line[place] for code, place in extensions.items()}
            time_of_day_s = int(record["hour"]) * 3600 + int(record["minute"]) * 60
            time_of_day_s += int(record["second"])
            clock_s = nearest_day_s(time_of_day_s, previous_s)
            fix = _fix((day_s or 0.0) + clock_s, record, more_digits)
            if record["validity"] in "Aa":
                previous_s = clock_s  # without a fix, a recorder's clock can be hours out
            elif fix.latitude_deg == fix.longitude_deg == 0:
                log.skip("no satellite fix", number)
                continue
            else:
                log.skip("no three-dimensional fix; the GNSS altitude is left out", number)
                fix = fix._replace(geo_altitude_m=nan)
            collector.add(origin, number, aircraft_id, ground_flag.applied(fix))
        elif line[:1] in ("B", "b"):
            log.skip("unreadable fix record", number)
        elif date := _DATE.match(line):
            try:
                day_s, previous_s = midnight_s(*map(int, reversed(date.groups()))), None
            except ValueError:
                log.skip("unreadable date", number)
        elif name := _NAME.match(line):
            label = label or text_of(name[1])
        elif line.startswith("I"):
            extensions = {
                code: slice(int(first) - 1, int(last))
                for first, last, code in _EXTENSION.findall(line[3:])
                if code in ("LAD", "LOD", "TDS")
            }
    if day_s is None:
        log.note("no date record (HFDTE), so times count from midnight")
    if log in collector.ids_by_file:
        collector.track(log, aircraft_id).label = label
    return "IGC"


def _fix(whole_t: float, record: re.Match[str], more_digits: dict[str, str]) -> Fix:
    def fraction(code: str) -> float:
        digits = more_digits.get(code)
        return float("0." + digits) if digits and _DIGITS.fullmatch(digits) else 0.0

    def degrees(digits: str, code: str, hemisphere: str) -> float:
        size_deg = int(digits[:-5]) + (int(digits[-5:]) + fraction(code)) / 60_000
        return -size_deg if hemisphere in "SWsw" else size_deg

    return Fix(
        whole_t + fraction("TDS"),
        degrees(record["latitude"], "LAD", record["north_south"]),
        degrees(record["longitude"], "LOD", record["east_west"]),
        # A recorder writes zeros for an altitude that it does not have.
        baro_altitude_m=int(record["pressure_m"]) or nan,
        geo_altitude_m=int(record["gnss_m"]) or nan,
        category="glider",
    )

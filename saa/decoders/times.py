"""Times as numbers, dates and clock readings, turned into seconds."""

import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import UTC, date, datetime

from saa.decoders.file_log import FileLog, quoted
from saa.decoders.numbers import NumberParser
from saa.decoders.units import DAY_S

_UNIX_EPOCH = date(1970, 1, 1)
_SPREADSHEET_EPOCH_S = (date(1899, 12, 30) - _UNIX_EPOCH).days * DAY_S
_EARLIEST_DATED_S = 1e8  # anything smaller counts from the start of a run or of a day
_UNITS_BY_SIZE = (
    (1e17, 1e9, "nanoseconds"),
    (1e14, 1e6, "microseconds"),
    (1e11, 1e3, "milliseconds"),
)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_CLOCK = re.compile(
    r"(?P<hour>\d{1,2}):(?P<minute>[0-5]?\d)(?::(?P<second>[0-5]?\d|60)(?P<fraction>[.,]\d+)?)?"
    r"\s*(?:(?P<half>[AP])\.?M\.?)?\s*(?P<utc>Z|UTC|GMT)?(?P<late_fraction>(?<=Z)\.\d+)?"
    r"\s*(?:(?P<sign>[+-])(?P<zone_hour>[01]?\d)(?::?(?P<zone_minute>[0-5]\d))?)?(?: UTC)?$"
)
_YEAR_LAST = re.compile(r"\s*(\d{1,2})([/.-])(\d{1,2})\2(\d{4}|\d\d)(?!\d)")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[/.-](\d\d?)[/.-](\d\d?)|(\d\d)(\d\d))")
_COMPACT = re.compile(r"(\d{8})T(\d\d)(\d\d)(\d\d)")


def format_time(t: float) -> str:
    """Word a time for a message."""
    if t < _EARLIEST_DATED_S:
        return f"{t:g} s"
    return f"{datetime.fromtimestamp(t, UTC):%Y-%m-%d %H:%M:%S} UTC"


def midnight_s(year: int, month: int, day: int) -> float:
    """Return the Unix time at which a day starts. The year may have two digits."""
    if year < 100:
        year += 1900 if year >= 80 else 2000
    return (date(year, month, day) - _UNIX_EPOCH).days * DAY_S


def nearest_day_s(time_of_day_s: float, previous_s: float | None) -> float:
    """Put a clock reading on the day that brings it nearest the one before, to pass midnight."""
    if previous_s is None:
        return time_of_day_s
    return time_of_day_s + DAY_S * round((previous_s - time_of_day_s) / DAY_S)


def evident_date_order(cells: Iterable[object]) -> str | None:
    """Return the order of day and month, if a day past the 12th shows it."""
    for cell in cells:
        if isinstance(cell, str) and (match := _YEAR_LAST.match(cell)):
            first, second = int(match[1]), int(match[3])
            if max(first, second) > 12:
                return "dmy" if first > 12 else "mdy"
    return None


class TimeParser:
    """Reads one column of times."""

    def __init__(
        self,
        log: FileLog,
        numbers: NumberParser,
        utc_offset_h: float | None,
        date_order: str | None,
        unit_s: float | None = None,
    ) -> None:
        self._log = log
        self._numbers = numbers
        self._unit_s = unit_s
        self._date_order = date_order
        self.utc_offset_h = utc_offset_h
        self._previous_clock_s: float | None = None
        self._last_date = ("", 0.0)

    def parse(self, cell: object) -> float:
        """Return seconds, or NaN for a blank. Raise ValueError for anything else."""
        if isinstance(cell, str):
            if "T" in cell:
                cell = _COMPACT.sub(r"\1T\2:\3:\4", cell)
            if ":" in cell:
                return self._parse_clock(cell)
        number = self._numbers.parse(cell)
        if self._unit_s == DAY_S:
            return number * DAY_S + _SPREADSHEET_EPOCH_S
        if self._unit_s is not None:
            return number * self._unit_s if self._unit_s >= 1 else number / round(1 / self._unit_s)
        for smallest, per_second, name in _UNITS_BY_SIZE:
            if number >= smallest:
                self._log.note(f"times are read as Unix {name}, from their size")
                return number / per_second
        return number

    def _parse_clock(self, cell: str) -> float:
        # Single blanks, or the pattern would try every way to share out a long run of them.
        text = " ".join(unicodedata.normalize("NFKC", cell).upper().split())
        clock = _CLOCK.match(text, _hour_start(text))
        if clock is None:
            raise ValueError(cell)
        hour = int(clock["hour"])
        if clock["half"]:
            hour = hour % 12 + 12 * (clock["half"] == "P")
        fraction_s = float((clock["fraction"] or clock["late_fraction"] or "0").replace(",", "."))
        time_of_day_s = hour * 3600.0 + int(clock["minute"]) * 60 + int(clock["second"] or 0)
        date_text = text[: clock.start()].rstrip("T_, ")
        if date_text:
            if hour > 24:
                raise ValueError(cell)
            whole_t = self._midnight_s(date_text) + time_of_day_s - self._zone_s(clock)
            self._previous_clock_s = whole_t + fraction_s
            return self._previous_clock_s
        if clock["second"] is None:  # hours and minutes, or minutes and seconds
            raise ValueError(cell)
        if self._last_date[0]:
            self._log.note("a clock time with no date takes that of the row before")
        else:
            self._log.note("clock times have no date, so they count from midnight")
        time_of_day_s += fraction_s - self._zone_s(clock)
        self._previous_clock_s = nearest_day_s(time_of_day_s, self._previous_clock_s)
        return self._previous_clock_s

    def _zone_s(self, clock: re.Match[str]) -> float:
        if clock["sign"]:
            offset_s = int(clock["zone_hour"]) * 3600 + int(clock["zone_minute"] or 0) * 60
            return math.copysign(offset_s, int(clock["sign"] + "1"))
        if clock["utc"]:
            return 0.0
        if self.utc_offset_h is None:
            self._log.note("times name no zone and are read as UTC; see --utc-offset")
        return 3600 * (self.utc_offset_h or 0.0)

    def _midnight_s(self, text: str) -> float:
        if text != self._last_date[0]:
            self._last_date = text, midnight_s(*self._year_month_day(text))
        return self._last_date[1]

    def _year_month_day(self, text: str) -> tuple[int, int, int]:
        if match := _YEAR_FIRST.fullmatch(text):
            year, month, day = map(int, filter(None, match.groups()))
            return year, month, day
        if match := _YEAR_LAST.fullmatch(text):
            first, second = int(match[1]), int(match[3])
            order = self._date_order or evident_date_order([text])
            # Nobody puts the month first in a date with points.
            if order is None and first != second and match[2] != ".":
                raise self._log.error(
                    f"the date {quoted(text)} can be read two ways; "
                    "give --date-order dmy or --date-order mdy"
                )
            day, month = (second, first) if order == "mdy" else (first, second)
            return int(match[4]), month, day
        months = [number for number, name in enumerate(_MONTHS, 1) if name in text.lower()]
        numbers = re.findall(r"\d{1,4}", text)
        if len(months) != 1 or len(numbers) != 2:
            raise ValueError(text)
        year, day = map(int, numbers if len(numbers[0]) == 4 else reversed(numbers))
        return year, months[0], day


def _hour_start(text: str) -> int:
    colon = text.find(":")
    return colon - 2 if colon >= 2 and text[colon - 2].isdigit() else max(colon - 1, 0)

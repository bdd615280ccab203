"""The time of a table's row, which may be spread over several columns."""

import contextlib
import math
import re
from collections.abc import Sequence

from saa.decoders.file_log import BadRow, FileLog
from saa.decoders.numbers import NumberParser, is_blank
from saa.decoders.times import TimeParser, evident_date_order
from saa.decoders.units import DAY_S
from saa.readers.reader_options import ReaderOptions
from saa.readers.tables._layout import Layout, sample_cells
from saa.readers.vocabulary import words

_UTC_WORDS = {"utc", "gmt", "zulu", "z"}
_OFFSET = re.compile(r"\s*([+-]?)(\d\d?):([0-5]\d)(?::00)?\s*")
# A coarse time is cut short by up to a minute, if a spreadsheet has saved it.
_EARLIEST_S, _LATEST_S = -1.5, 61.0

Cells = Sequence[object]


class RowClock:
    def __init__(
        self,
        layout: Layout,
        sample: Sequence[Cells],
        options: ReaderOptions,
        numbers: NumberParser,
        log: FileLog,
    ) -> None:
        self._factors, self._numbers = layout.factors, numbers
        self._places = {quantity: column.place for quantity, column in layout.columns.items()}
        date_order = options.date_order or evident_date_order(
            cell for name in ("date", "time") for cell in sample_cells(layout, sample, name)
        )
        self._parsers = {}
        for name in ("position_time", "time"):
            if name in layout.columns:
                offset_h = 0.0 if _says_utc(layout, name) else options.utc_offset_h
                factor = layout.factors.get(name)
                self._parsers[name] = TimeParser(log, numbers, offset_h, date_order, factor)
        # A coarse time is never late, so the latest start that the rows imply is the true one.
        self._start_t = -math.inf
        for cells in sample if "time_since_start" in self._places else ():
            with contextlib.suppress(ValueError, IndexError):
                start_t = self._stated_s(cells) - self._seconds(cells, "time_since_start")
                if self._start_t == -math.inf or start_t - self._start_t < _LATEST_S:
                    self._start_t = max(self._start_t, start_t)

    def time_s(self, cells: Cells) -> float:
        """Return the time of the position, which may be earlier than that of the row."""
        try:
            t = self._stated_s(cells)
            since_s = self._seconds(cells, "time_since_start")
        except ValueError:
            raise BadRow("unreadable time") from None
        if math.isnan(t):
            raise BadRow("no time")
        if math.isnan(since_s):
            return t
        if t < DAY_S and ":" not in str(cells[self._places["time"]]):
            raise BadRow("a spreadsheet's day number as the time; see --unit time=day")
        if not _EARLIEST_S <= self._start_t + since_s - t <= _LATEST_S:  # another flight
            self._start_t = t - since_s
        return self._start_t + since_s

    def _stated_s(self, cells: Cells) -> float:
        places = self._places
        for name, parser in self._parsers.items():
            cell = cells[places[name]]
            if "date" in places and isinstance(cell, str) and 0 < cell.strip().find(":") <= 2:
                date = cells[places["date"]]
                cell = cell if is_blank(date) else f"{date} {cell}"
            if "utc_offset" in places and not is_blank(cell):
                parser.utc_offset_h = self._offset_h(cells[places["utc_offset"]])
            if not math.isnan(t := parser.parse(cell)):
                age_s = self._seconds(cells, "position_age") if name == "time" else 0.0
                return t - age_s if age_s > 0 else t
        return math.nan

    def _seconds(self, cells: Cells, name: str) -> float:
        if name not in self._places:
            return math.nan
        return self._numbers.parse(cells[self._places[name]]) * self._factors.get(name, 1.0)

    def _offset_h(self, cell: object) -> float:
        if match := _OFFSET.fullmatch(str(cell)):
            return math.copysign(int(match[2]) + int(match[3]) / 60, int(match[1] + "1"))
        if not abs(offset_h := self._numbers.parse(cell)) <= 14:
            raise ValueError(cell)
        return offset_h


def _says_utc(layout: Layout, name: str) -> bool:
    """But `Time (UTC+2)` does not."""
    header = layout.columns[name].header
    return bool(_UTC_WORDS.intersection(words(header))) and not re.search(r"[+-]\s*\d", header)

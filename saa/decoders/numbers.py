"""Numbers as programs, spreadsheets and people write them."""

import contextlib
import csv
import math
import re
import unicodedata
from collections.abc import Iterable

from saa.decoders.file_log import FileLog, quoted

_BLANKS = frozenset(
    {"", "-", "--", "nan", "na", "n/a", "#n/a", "<na>", "nat", "null", "none", "nil", "\\n"}
)
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:{re.escape(mark)}\d{{3}})+") for mark in ".,"}
_SPACE_BETWEEN_THOUSANDS = re.compile(r"(?<=\d)[ '’](?=\d{3}(?!\d))")
_PLAIN = re.compile(r"[+-]?[\d.,]+(?:[eE][+-]?\d+)?")
_DEGREES = re.compile(
    r"(?P<before>[NSEW+-]?)\s*(?P<degrees>\d+(?:\.\d+)?)"
    r"(?:[°\s:]+(?P<minutes>[0-5]?\d(?:\.\d+)?)(?:['′\s:]+(?P<seconds>[0-5]?\d(?:\.\d+)?))?)?"
    r"[°'′\"″\s]*(?P<after>[NSEW]?)"
)


def is_blank(cell: object) -> bool:
    """Tell whether a cell says that there is no value."""
    if isinstance(cell, str):
        return cell.strip().lower() in _BLANKS
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def decimal_mark(cells: Iterable[object], can_be_thousands: bool = True) -> str | None:
    """Return the decimal mark that most of the cells show, or None if none shows one."""
    marks = [
        _evident_mark(text, can_be_thousands)
        for cell in cells
        if isinstance(cell, str) and _PLAIN.fullmatch(text := _tidy(cell))
    ]
    points, commas = marks.count("."), marks.count(",")
    return None if points == commas == 0 else "." if points >= commas else ","


class NumberParser:
    """Reads the numbers of one file. `mark` settles those, like 1,234, that read both ways."""

    def __init__(self, log: FileLog, mark: str | None, usual_mark: str | None = ".") -> None:
        self._log = log
        self._mark = mark
        self._point_is_decimal = (mark or usual_mark) == "."

    def parse(self, cell: object) -> float:
        """Return a finite number, or NaN for a blank. Raise ValueError for anything else."""
        if isinstance(cell, str):
            if not cell:
                return math.nan
            try:
                plain = "_" not in cell and (self._point_is_decimal or "." not in cell)
                number = float(cell) if plain else self._parse_styled(cell)
            except ValueError:
                number = self._parse_styled(cell)
        elif isinstance(cell, float):
            number = cell
        elif cell is None:
            return math.nan
        elif type(cell) is int and abs(cell) < 1e300:
            return float(cell)
        else:
            raise ValueError(cell)
        if math.isinf(number):
            raise ValueError(cell)
        return number

    def parse_degrees(self, cell: object) -> float:
        """Like `parse`, but also take a hemisphere, minutes and seconds."""
        try:
            return self.parse(cell)
        except ValueError:
            match = _DEGREES.fullmatch(str(cell).strip().upper().replace(",", "."))
            if match is None:
                raise
        degrees, minutes, seconds = (
            float(match[part] or 0) for part in ("degrees", "minutes", "seconds")
        )
        sign = -1 if {match["before"], match["after"]} & {"S", "W", "-"} else 1
        return sign * (degrees + minutes / 60 + seconds / 3600)

    def _parse_styled(self, cell: str) -> float:
        if is_blank(cell):
            return math.nan
        text = _tidy(cell)
        if not _PLAIN.fullmatch(text):
            raise ValueError(cell)
        if "." not in text and "," not in text:
            return float(text)
        mark = _evident_mark(text, can_be_thousands=True) or self._mark
        if mark is None and "." in text and self._point_is_decimal:
            mark = "."
        if mark is None:
            raise self._log.error(
                f"{quoted(cell)} may have a decimal mark or a thousands mark; "
                "give --decimal point or --decimal comma"
            )
        thousands = "," if mark == "." else "."
        whole, _, fraction = text.partition(mark)
        if thousands in whole and not _GROUPED[thousands].fullmatch(whole):
            raise ValueError(cell)
        return float(whole.replace(thousands, "") + ("." + fraction if fraction else ""))


def _tidy(cell: str) -> str:
    text = unicodedata.normalize("NFKC", cell).replace("−", "-").replace("–", "-").strip()
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return _SPACE_BETWEEN_THOUSANDS.sub("", text)


def _evident_mark(text: str, can_be_thousands: bool) -> str | None:
    last = max(text.rfind("."), text.rfind(","))
    if last < 0:
        return None
    mark = text[last]
    if text.count(mark) > 1:
        return "," if mark == "." else "."
    return None if can_be_thousands and _GROUPED[mark].fullmatch(text) else mark


def split_cells(line: str, separator: str) -> list[str]:
    """Split one row, honouring quotes."""
    if '"' in line:
        with contextlib.suppress(csv.Error):
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)

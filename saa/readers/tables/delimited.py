"""Finds the header of a text table and splits its rows, however they are separated."""

import re
from collections import deque
from collections.abc import Iterator, Mapping
from itertools import islice

from saa.decoders.file_log import FileLog
from saa.decoders.numbers import split_cells
from saa.readers.source import Source
from saa.readers.tables._headers import find_columns, missing_quantities, unit_in
from saa.readers.tables.rows import DITTO, SAMPLE_ROWS, Row, Table
from saa.readers.vocabulary import is_unit, squeeze

_BLANKS = " "
_ANY = "any"  # DAIDALUS lets blanks, commas and semicolons stand for each other
_SEPARATORS = (",", ";", "\t", "|", _BLANKS, _ANY)
_WORD = {
    _BLANKS: re.compile(r'"([^"]*)"|(\S+)'),
    _ANY: re.compile(r'()([^\s,;"]+)'),
}
_MAX_LINES_ABOVE_HEADER = 500
_MAX_HEADER_CHARACTERS = 10_000
_MAX_LINES_IN_ROW = 5
_COMMENT = re.compile(r'[\s"]*(?:#(?!N/A|[A-Z/0]+[!?]|##+[,;\t])|```)')
_COMMENT_AFTER_NUMBER = re.compile(r"(?<=[\d.])\s*#(?!N/A)")
_EMPTY_ROW = re.compile(r'[\s,;|"\x00\x1a]*')
_BRACKETED_UNIT = re.compile(r"\[[^\W\d][^\[\]]{0,20}\]")
_NUMBER = re.compile(r"\s*[+-]?\.?\d[\d.,]*\s*")
_NUMBER_OR_CLOCK = re.compile(r"\s*[+-]?\.?\d[\d.,:eE+-]*\s*")
_LONE_QUOTE = re.compile(r'(?<![^\s,;])"(?=[\s,;]+\S)')
_NUMBER_START = re.compile(r"\b\d")

_Line = tuple[int, str]


def _cells(line: str, separator: str) -> list[str]:
    if separator in _WORD:
        return [inside or bare for inside, bare in _WORD[separator].findall(line)]
    return split_cells(line, separator)


def _with_ditto(line: str) -> str:
    """In DAIDALUS files, a quote with no partner is a cell that stands for the one above."""
    return _LONE_QUOTE.sub(DITTO, line) if line.count('"') == 1 else line


def open_delimited(source: Source, chosen_columns: Mapping[str, str]) -> Table | None:
    """Return the table in a text file, or None if no line could be its header."""
    head = [
        (number, line)
        for number, line in enumerate(source.head_lines, 1)
        if not _EMPTY_ROW.fullmatch(line)
    ]
    found = _find_header(head, chosen_columns)
    if found is None:
        return None
    place, headers, separator = found
    last_header_line = head[place][0]
    above = [number for number, line in head[:place] if not _COMMENT.match(line)]
    if above:
        source.log.note(f"the header is on line {last_header_line}; the text above it is not used")

    below = [(number, line) for number, line in head[place + 1 :] if not _COMMENT.match(line)]
    units = _units_row(below[0], separator, headers, source.log) if below else None
    if units:
        last_header_line = below.pop(0)[0]
    separator = _row_separator(
        [_with_ditto(line) for _, line in below[:50]], separator, len(headers)
    )
    splitter = _RowSplitter(separator, len(headers))
    body = _without_comments((one for one in source.lines() if one[0] > last_header_line), source)
    body = _without_headings(body, separator, [headers, units or []], chosen_columns, source.log)
    return Table(
        headers=headers,
        units=units,
        sample=[cells for _, cells in islice(splitter.rows(iter(below)), SAMPLE_ROWS)],
        rows=splitter.rows(body),
        # These separators are what a spreadsheet uses where the comma is the decimal mark.
        usual_decimal_mark=None if separator in ";\t" else ".",
        cells_can_be_empty=separator not in _WORD,
    )


def _find_header(
    head: list[_Line], chosen_columns: Mapping[str, str]
) -> tuple[int, list[str], str] | None:
    """Return the place, cells and separator of the line that names the most quantities."""
    best, best_score = None, (False, False, 0, 0)
    for place, (_, line) in enumerate(head[:_MAX_LINES_ABOVE_HEADER]):
        if len(line) > _MAX_HEADER_CHARACTERS:
            continue
        for separator in _SEPARATORS:
            headers = _header_cells(line, separator)
            numbers = sum(bool(_NUMBER.fullmatch(header)) for header in headers)
            if len(headers) < 3 or 2 * numbers >= len(headers):
                continue
            columns = find_columns(headers, chosen_columns)
            complete = not missing_quantities(columns)
            is_comment = bool(_COMMENT.match(line))
            if separator in _WORD and len(columns) < max(2, len(headers) / 4):
                continue  # a sentence
            if len(columns) < 2 and not line.replace("\t", "").isprintable():
                continue  # not text at all
            width = 0 if separator in _WORD else sum(bool(cell.strip()) for cell in headers)
            # Cutting `Speed km/h` at its blank finds the same column, but not the same table.
            known = len(columns) + (2 if width >= 3 and complete else 0)
            score = (complete, complete and not is_comment, known, 0 if known else min(width, 3))
            if score > best_score:
                best, best_score = (place, headers, separator), score
        if best and best_score[1] and place > best[0] + 5:
            break
    return best


def _header_cells(line: str, separator: str) -> list[str]:
    cells = _cells(line.lstrip("#% "), separator)
    if separator not in _WORD:
        return cells
    headers: list[str] = []
    for cell in cells:
        if headers and cell.startswith(("[", "(")):
            headers[-1] += " " + cell
        else:
            headers.append(cell)
    return headers


def _units_row(
    numbered: _Line, separator: str, headers: list[str], log: FileLog
) -> list[str] | None:
    """Return the cells of the line below the header, if they are units."""
    number, line = numbered
    width = len(headers)
    while width and not headers[width - 1].strip():
        width -= 1
    has_empty_cells = separator not in _WORD
    is_bracketed = len(_BRACKETED_UNIT.findall(line)) >= 3
    for candidate in (separator, *_SEPARATORS):
        cells = _cells(line, candidate)
        if len(cells) == width or (candidate == separator and has_empty_cells and len(cells) > 2):
            has_numbers = any(_NUMBER.fullmatch(cell) and cell.strip() != "1" for cell in cells)
            if is_bracketed or (any(map(is_unit, cells)) and not has_numbers):
                return cells
    if is_bracketed:  # to go on with default units would be to misread every number
        raise log.error(f"the units on line {number} do not line up with the {width} headers")
    return None


def _row_separator(lines: list[str], header_separator: str, width: int) -> str:
    """Return what separates the cells, which in DAIDALUS files need not be as in the header."""

    def rows_that_fit(separator: str) -> int:
        return sum(_fits(_cells(line, separator), width) for line in lines)

    if header_separator in _WORD:
        return max(_SEPARATORS, key=rows_that_fit)
    if 2 * sum(header_separator in line for line in lines) >= len(lines):
        return header_separator
    return max((header_separator, *_SEPARATORS), key=rows_that_fit)


def _fits(cells: list[str], width: int) -> bool:
    if any(cell.endswith((",", ";")) for cell in cells):  # cut at the wrong character
        return False
    return len(cells) >= width and not "".join(cells[width:]).strip()


def _without_comments(lines: Iterator[_Line], source: Source) -> Iterator[_Line]:
    for number, line in lines:
        if _COMMENT.match(line):
            source.log.skip("comment", number)
        elif not _EMPTY_ROW.fullmatch(line):
            yield number, line


def _without_headings(
    lines: Iterator[_Line],
    separator: str,
    headings: list[list[str]],
    chosen_columns: Mapping[str, str],
    log: FileLog,
) -> Iterator[_Line]:
    """Files joined end to end repeat their header and units. Other ones would be misread."""
    known = {squeeze(" ".join(cells)) for cells in headings} - {""}
    for number, line in lines:
        if len(line) <= _MAX_HEADER_CHARACTERS and not _NUMBER_START.search(line):
            if squeeze(line) in known:
                log.skip("repeated header", number)
                continue
            if any(_is_heading(_cells(line, s), chosen_columns) for s in (separator, _ANY)):
                raise log.error(
                    f"line {number} starts a table with other columns or units; "
                    "give each table a file of its own"
                )
        yield number, line


def _is_heading(cells: list[str], chosen_columns: Mapping[str, str]) -> bool:
    units = [unit for cell in cells if (unit := unit_in(cell))]
    is_units_row = len(units) >= 3 and all(map(is_unit, units))
    return is_units_row or not missing_quantities(find_columns(cells, chosen_columns))


class _RowSplitter:
    def __init__(self, separator: str, width: int) -> None:
        self._separator = separator
        self._width = width

    def rows(self, lines: Iterator[_Line]) -> Iterator[Row]:
        ahead: deque[_Line] = deque()
        while current := (ahead.popleft() if ahead else next(lines, None)):
            number, line = current
            if line.count('"') % 2:
                cells = self._cells(_with_ditto(line))
                if len(cells) == self._width and DITTO in map(str.strip, cells):
                    yield number, cells
                    continue
                ahead.extend(islice(lines, _MAX_LINES_IN_ROW - 1 - len(ahead)))
                line = self._close_quote(line, ahead)
            yield number, self._cells(line)

    def _close_quote(self, line: str, ahead: deque[_Line]) -> str:
        """Join the lines of a quoted cell. A stray quote must not swallow the rows after it."""
        joined = line
        for count, (_, following) in enumerate(ahead, 1):
            if following.count(self._separator) >= self._width - 1 and (
                joined.count(self._separator) or '"' not in following
            ):
                break
            joined += "\n" + following
            if joined.count('"') % 2 == 0:
                for _ in range(count):
                    ahead.popleft()
                return joined
        return line

    def _cells(self, line: str) -> list[str]:
        if "#" in line and (comment := _COMMENT_AFTER_NUMBER.search(line)):
            cells = self._cells(line[: comment.start()])
            if len(cells) == self._width and _NUMBER_OR_CLOCK.fullmatch(cells[-1]):
                return cells
        cells = _cells(line, self._separator)
        if len(cells) < self._width or (self._separator == _BLANKS and len(cells) > self._width):
            loose = _cells(line, _ANY)
            names = sum(not _NUMBER_OR_CLOCK.fullmatch(cell) for cell in loose)
            if len(loose) == self._width and names <= 1:
                return loose
        return cells

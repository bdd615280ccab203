"""Streams the objects of a JSON array or of JSON Lines, and steps over those that are broken."""

import json
import re
from collections.abc import Iterator
from typing import Any

from saa.readers._log import FileLog
from saa.readers._source import Source

MAX_OBJECT_CHARACTERS = 32 << 20
_LOOKAHEAD_CHARACTERS = 1 << 12

_BETWEEN_OBJECTS = re.compile(
    r"(?:[\s,\[\]\x00\x1a\x1e]+|(?://|#|```)[^\n]*\n|/\*.*?\*/|```)*+", re.S
)
_NEXT_OBJECT = re.compile(r"\n(?=[\s,\[]{0,80}\{)|\}\s{0,80},?\s{0,80}(?=\{)|\n(?=[^\s\]}\"])")
_STRING_OR_SLIP = re.compile(r'("(?:[^"\\\n]|\\.)*+"?)|,(?=\s*+[}\]])|//[^\n]*')
_OBJECT_AT_LINE_START = re.compile(r'^[ \t\[\x1e]*\{\s*(?:"|//)', re.MULTILINE)
_DECODER = json.JSONDecoder()

Record = dict[str, Any]


def is_json(source: Source) -> bool:
    """Tell whether an object opens within the first lines, outside any table."""
    start = _OBJECT_AT_LINE_START.search(source.head)
    if start is None:
        return False
    before = source.head[: start.start()]
    rows_before = [
        line for line in before.split("\n") if not _BETWEEN_OBJECTS.fullmatch(line + "\n")
    ]
    return len(rows_before) <= 3 or bool(_OBJECT_AT_LINE_START.search(source.head, start.end()))


def head_objects(source: Source) -> Iterator[Record]:
    """Yield the objects in the head of the file, leaving no trace in its log."""
    scanner = _Scanner(iter([source.head]), FileLog(source.log.name))
    return (record for _, record in scanner.objects())


def objects(source: Source) -> Iterator[tuple[int, Record]]:
    """Yield each outermost object with its line, or with its number in an array on one line."""
    head = source.head.strip()
    on_one_line = head.startswith("[") and "\n" not in head
    if on_one_line:
        source.log.counted_in = "record"
    return _Scanner(source.text_chunks(), source.log, count_records=on_one_line).objects()


class _Scanner:
    def __init__(self, chunks: Iterator[str], log: FileLog, count_records: bool = False) -> None:
        self._chunks = chunks
        self._log = log
        self._count_records = count_records
        self._text = ""
        self._at = 0
        self._line = 1
        self._exhausted = False

    def objects(self) -> Iterator[tuple[int, Record]]:
        count = 0
        while self._reach_next_value():
            count += 1
            place = count if self._count_records else self._line
            record = self._decode() if self._text[self._at] == "{" else None
            if record is None:
                self._log.skip("not a whole JSON object", place)
                self._skip_broken_value()
            else:
                yield place, record

    def _reach_next_value(self) -> bool:
        while True:
            gap = _BETWEEN_OBJECTS.match(self._text, self._at)
            self._advance(gap.end() if gap else self._at)
            if len(self._text) - self._at >= _LOOKAHEAD_CHARACTERS or not self._read_more():
                return self._at < len(self._text)

    def _decode(self) -> Record | None:
        while True:
            try:
                decoded: tuple[Record, int] = _DECODER.raw_decode(self._text, self._at)
            except json.JSONDecodeError as error:
                unfinished = error.pos > len(self._text) - 16 or error.msg.startswith(
                    "Unterminated"
                )
                if not ((unfinished and self._read_more()) or self._mend(error.pos)):
                    return None
            except (RecursionError, ValueError):  # nested too deep, or a number too long
                return None
            else:
                self._advance(decoded[1])
                return decoded[0]

    def _mend(self, position: int) -> bool:
        """Remove the trailing commas and comments that editing by hand leaves."""
        nearby = self._text[max(self._at, position - 200) : position + 200]
        if not (self._text.startswith("//", position) or re.search(r",\s*[}\]]", nearby)):
            return False
        rest = self._text[self._at :]
        self._text, self._at = _STRING_OR_SLIP.sub(r"\1", rest), 0
        return len(self._text) < len(rest)

    def _skip_broken_value(self) -> None:
        while True:
            if following := _NEXT_OBJECT.search(self._text, self._at):
                self._advance(following.end())
                return
            if not self._read_more():
                self._advance(len(self._text))
                return

    def _advance(self, position: int) -> None:
        self._line += self._text.count("\n", self._at, position)
        self._at = position

    def _read_more(self) -> bool:
        """At least double what is held, so that a long object still takes linear time."""
        held = len(self._text) - self._at
        if self._exhausted:
            return False
        if held > MAX_OBJECT_CHARACTERS:
            raise self._log.error(
                f"the JSON object on line {self._line} is over the limit of "
                f"{MAX_OBJECT_CHARACTERS >> 20} MiB; save the rows as an array or as JSON Lines"
            )
        parts, added = [self._text[self._at :]], 0
        while added <= min(held, MAX_OBJECT_CHARACTERS - held):
            chunk = next(self._chunks, None)
            if chunk is None:
                self._exhausted = True
                break
            parts.append(chunk)
            added += len(chunk)
        self._text, self._at = "".join(parts), 0
        return added > 0

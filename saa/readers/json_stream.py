"""Streams the objects of a JSON array or of JSON Lines, and steps over those that are broken."""

import json
import re
from collections.abc import Iterator
from typing import Any

from saa.decoders.file_log import FileLog
from saa.readers.source import Source

MAX_OBJECT_CHARACTERS = 32 << 20
_LOOKAHEAD_CHARACTERS = 1 << 12
_FIRST_TRY_CHARACTERS = 1 << 10

_BETWEEN_OBJECTS = re.compile(
    r"(?:[\s,\[\]\x00\x1a\x1e]+|(?://|#|```)[^\n]*\n|/\*(?:(?!/\*).)*?\*/|```)*+", re.S
)
_NEXT_OBJECT = re.compile(r"\n(?=[\s,\[]{0,80}\{)|\}\s{0,80}+,?\s{0,80}+(?=\{)|\n(?=[^\s\]}\"])")
_STRING_OR_SLIP = re.compile(r'("(?:[^"\\\n]|\\.)*+"?)|,(?=(?:\s|//.*)*+[}\]])|//.*')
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


def _mended(text: str) -> str:
    """Blank out the trailing commas and comments that editing by hand leaves."""
    return _STRING_OR_SLIP.sub(lambda match: match[1] or " " * len(match[0]), text)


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
        """Try ever longer stretches, so that a broken object costs about its own length."""
        size, is_mended = _FIRST_TRY_CHARACTERS, False
        while True:
            text = self._text[self._at : self._at + size]
            try:
                decoded: tuple[Record, int] = _DECODER.raw_decode(
                    _mended(text) if is_mended else text
                )
            except json.JSONDecodeError as error:
                unfinished = error.pos > len(text) - 16 or error.msg.startswith("Unterminated")
                if unfinished and (self._at + size < len(self._text) or self._read_more()):
                    size = max(size, 4 * len(text))
                elif not is_mended and text[error.pos : error.pos + 1] in ",]}/":
                    is_mended = True
                else:
                    return None
            except (RecursionError, ValueError):  # nested too deep, or a number too long
                return None
            else:
                self._advance(self._at + decoded[1])
                return decoded[0]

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

"""One file as bytes, text or lines: the only place that unzips, decodes and limits size."""

import codecs
import contextlib
import gzip
import importlib
import io
import stat
import zlib
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path
from typing import Any

from saa.decoders.file_log import FileLog
from saa.errors import UserError
from saa.readers._foreign import foreign_format

MAX_FILE_BYTES = 512 << 20
MAX_LINES = 20_000_000
MAX_LINE_CHARACTERS = 100_000
_CHUNK_BYTES = 1 << 16
_HEAD_CHARACTERS = 1 << 18

MCAP_MAGIC = b"\x89MCAP0\r\n"
_GZIP_MAGIC = b"\x1f\x8b"
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",  # before UTF-16, whose mark it begins with
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
# The extra that installs each library.
_EXTRAS = {"pymavlink": "mavlink", "pyulog": "ulog", "pyarrow": "parquet", "pyModeS": "beast"}


def file_size_bytes(path: Path, log: FileLog) -> int:
    """Return the size on disk of a regular file, or raise UserError."""
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        raise log.error(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if stat.S_ISDIR(status.st_mode):
        raise log.error("is a folder; name the files in it")
    if not stat.S_ISREG(status.st_mode):
        raise log.error("is not a regular file; save the stream to a file first")
    if status.st_size > MAX_FILE_BYTES and not _is_plain_mcap(path):
        raise log.error(f"is over the limit of {MAX_FILE_BYTES >> 20} MiB; cut it into parts")
    return status.st_size


def _is_plain_mcap(path: Path) -> bool:
    """Such a file is mostly reports, which are not kept, so its reader limits only the input."""
    try:
        with path.open("rb") as file:
            return file.read(len(MCAP_MAGIC)) == MCAP_MAGIC
    except OSError:
        return False


class Source:
    """A file that can be read from its start any number of times."""

    def __init__(
        self, path: Path, log: FileLog, encoding: str | None, on_progress: Callable[[int], None]
    ) -> None:
        self.path = path
        self.log = log
        self._chosen_encoding = encoding
        self._on_progress = on_progress
        self._is_cut_off = False

    @cached_property
    def head_bytes(self) -> bytes:
        """The start of the unzipped content, for a binary format's magic bytes."""
        return next(self.byte_chunks(report_progress=False), b"")

    @cached_property
    def head(self) -> str:
        """The start of the text, from which the format and its conventions are told."""
        head = ""
        for chunk in self.text_chunks(report_progress=False):
            head += chunk
            if len(head) >= _HEAD_CHARACTERS:
                break
        return head

    @cached_property
    def head_lines(self) -> list[str]:
        """The whole lines of `head`."""
        lines = self.head.split("\n")
        if len(self.head) >= _HEAD_CHARACTERS and len(lines[-1]) <= MAX_LINE_CHARACTERS:
            lines.pop()
        self._check_lengths(lines, 1)
        return lines

    def byte_chunks(self, report_progress: bool = True) -> Iterator[bytes]:
        """Yield the unzipped content. A gzip file that is cut off yields what it has."""
        size_bytes, is_limited = 0, not _is_plain_mcap(self.path)
        try:
            with self.path.open("rb") as file:
                stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == _GZIP_MAGIC else file
                while chunk := stream.read1(_CHUNK_BYTES):
                    size_bytes += len(chunk)
                    if size_bytes > MAX_FILE_BYTES and is_limited:
                        raise self.log.error(
                            f"unpacks to over the limit of {MAX_FILE_BYTES >> 20} MiB; "
                            "cut it into parts"
                        )
                    if report_progress:
                        self._on_progress(file.tell())
                    yield chunk
        except EOFError:
            self._is_cut_off = True
            self.log.note("the gzip data is cut off; it is read up to the cut")
        except (gzip.BadGzipFile, zlib.error) as error:
            raise self.log.error(f"the gzip data is damaged: {error}") from None
        except OSError as error:
            raise self.log.error(f"cannot be read: {error.strerror}") from None

    def content(self) -> bytes:
        return b"".join(self.byte_chunks())

    def library(self, module: str, format_name: str) -> Any:
        """Import what a format needs, or raise UserError."""
        try:
            return importlib.import_module(module)
        except ImportError:
            extra = _EXTRAS[module.partition(".")[0]]
            raise self.log.error(
                f'is {format_name}, which needs: pip install ".[{extra}]"'
            ) from None

    @contextlib.contextmanager
    def damage_named(self, format_name: str) -> Iterator[None]:
        """Around a library that may raise anything at a damaged file."""
        try:
            yield
        except UserError:
            raise
        except Exception as error:
            cause = f"{type(error).__name__}: {str(error)[:100]}"
            raise self.log.error(f"is {format_name}, but cannot be read ({cause})") from None

    def text_chunks(self, report_progress: bool = True) -> Iterator[str]:
        """Yield the text, with every kind of line end as a newline."""
        decoder = io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(self._encoding)("replace"), translate=True
        )
        try:
            for chunk in self.byte_chunks(report_progress):
                # Files that were joined end to end have byte-order marks in the middle.
                yield decoder.decode(chunk).replace("\ufeff", "")
            yield decoder.decode(b"", final=True)
        except UnicodeError:
            raise self.log.error(f"is not {self._encoding} text; check --encoding") from None

    def lines(self) -> Iterator[tuple[int, str]]:
        """Yield each line that is not blank, with its number."""
        number, unfinished = 1, ""
        for chunk in self.text_chunks():
            lines = (unfinished + chunk).split("\n")
            self._check_lengths(lines, number)
            unfinished = lines.pop()
            for line in lines:
                if line and not line.isspace():
                    yield number, line
                number += 1
        if unfinished.strip() and self._is_cut_off:  # half a number would pass for a whole one
            self.log.skip("cut off", number)
        elif unfinished.strip():
            yield number, unfinished

    def release(self) -> None:
        """Forget the head, which would add up over many files."""
        for name in ("head_bytes", "head", "head_lines"):
            vars(self).pop(name, None)

    def _check_lengths(self, lines: list[str], first_number: int) -> None:
        longest = max(lines, key=len)
        if len(longest) > MAX_LINE_CHARACTERS:
            raise self.log.error(
                f"line {first_number + lines.index(longest)} is over the limit of "
                f"{MAX_LINE_CHARACTERS:,} characters"
            )

    @cached_property
    def _encoding(self) -> str:
        head = self.head_bytes
        if description := foreign_format(head):
            raise self.log.error(f"is {description}")
        self._check_size()
        for mark, encoding in _BYTE_ORDER_MARKS.items():
            if head.startswith(mark):
                return encoding
        if self._chosen_encoding and not head.startswith(codecs.BOM_UTF8):
            return self._chosen_encoding
        even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
        if abs(even_zeros - odd_zeros) > len(head) / 4:
            return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
        return self._utf8_or_code_page()

    def _check_size(self) -> None:
        """Run through the bytes once, so that a file over a limit is refused before any parsing."""
        line_count = 0
        for chunk in self.byte_chunks(report_progress=False):
            line_count += chunk.count(b"\n" if b"\n" in chunk else b"\r")
            if line_count > MAX_LINES:
                raise self.log.error(f"is over the limit of {MAX_LINES:,} lines; cut it into parts")

    def _utf8_or_code_page(self) -> str:
        decoder = codecs.getincrementaldecoder("utf-8")("replace")
        invalid = beyond_ascii = 0
        for chunk in self.byte_chunks(report_progress=False):
            text = decoder.decode(chunk)
            if not text.isascii():
                invalid += text.count("\ufffd")
                beyond_ascii += len(text) - len(text.encode("ascii", "ignore"))
        if not invalid:
            return "utf-8"
        if 2 * invalid <= beyond_ascii or self.head_bytes.startswith(codecs.BOM_UTF8):
            self.log.note("some bytes are not UTF-8 and are replaced; see --encoding")
            return "utf-8"
        # Every code page writes numbers alike, so a wrong choice can only misspell names.
        self.log.note("not UTF-8, so read as cp1252; if names look wrong, give --encoding")
        return "cp1252"

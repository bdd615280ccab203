"""The account of what was left out and what was assumed while reading."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from saa.errors import UserError
from saa.text import printable

# Starts a note on traffic whose risk the reports cannot show. A summary gives it pride of place.
BLIND_SPOT = "BLIND SPOT:"
# Starts a note on an altitude or a time that is not known as well as it would seem. Likewise.
TAKE_CARE = "TAKE CARE:"
_LINES_KEPT = 5
_MAX_QUOTED_CHARACTERS = 40


class BadRow(ValueError):
    """A row that cannot be used. The text is the reason, worded alike for all such rows."""


@dataclass
class Skip:
    """The rows of one file that were left out, wholly or in part, for one reason."""

    file: str
    reason: str
    count: int = 0
    lines: list[int] = field(default_factory=list)
    counted_in: str = "line"  # "record" where line numbers would not locate the row

    def __str__(self) -> str:
        places = ", ".join(map(str, self.lines)) + (", ..." if self.count > len(self.lines) else "")
        plural = "s" * (self.count > 1)
        return printable(
            f"{self.file}: {self.count} row{plural}: {self.reason} "
            f"({self.counted_in}{plural} {places})"
        )


class Skipped:
    """Every `Skip` of a recording. It is false when nothing was left out."""

    def __init__(self, skips: Iterable[Skip]) -> None:
        self._skips = list(skips)

    def __iter__(self) -> Iterator[Skip]:
        return iter(self._skips)

    def __len__(self) -> int:
        return len(self._skips)

    def lines(self) -> list[str]:
        """Return one printable line for each file and reason."""
        return [str(skip) for skip in self._skips]


class FileLog:
    """Collects the skips and notes of one file, and words its errors."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.counted_in = "line"
        self.skips: dict[str, Skip] = {}
        self.notes: dict[str, None] = {}  # an ordered set

    def skip(self, reason: str, line: int) -> None:
        skip = self.skips.get(reason)
        if skip is None:
            skip = self.skips[reason] = Skip(self.name, reason, counted_in=self.counted_in)
        skip.count += 1
        if len(skip.lines) < _LINES_KEPT or line < skip.lines[-1]:
            skip.lines = sorted([*skip.lines, line])[:_LINES_KEPT]

    def note(self, text: str) -> None:
        self.notes[text] = None

    def error(self, text: str) -> UserError:
        return UserError(printable(f"{self.name}: {text}"))

    def nothing_usable(self) -> UserError:
        """Explain an empty result by the commonest reason for a skip."""
        if not self.skips:
            return self.error("holds no positions")
        skip = max(self.skips.values(), key=lambda skip: skip.count)
        return self.error(
            f"holds no usable position: {skip.reason} "
            f"({skip.count} of its rows, from {self.counted_in} {skip.lines[0]})"
        )


def quoted(value: object) -> str:
    """Quote a value from a file, cut to a length that suits a one-line message."""
    text = str(value).strip()
    return repr(text[:_MAX_QUOTED_CHARACTERS] + "..." * (len(text) > _MAX_QUOTED_CHARACTERS))


def listed(names: Iterable[str], most: int = 12) -> str:
    """Join names for a message, and count those that do not fit."""
    every = list(names)
    rest = f" and {len(every) - most} more" if len(every) > most else ""
    return printable(", ".join(every[:most]) + rest)

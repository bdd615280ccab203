"""What a user can tell the readers, as a record and as command-line flags."""

import argparse
import functools
import io
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from saa.errors import UserError
from saa.readers.vocabulary import QUANTITIES, unit_factor, unit_hint
from saa.text import printable

_DATE_ORDERS = ("dmy", "mdy")
_DECIMAL_MARKS = ("point", "comma")
_MAX_SIGMA_M, _MAX_SHIFT_S = 1e5, 1e10
_LOWEST_M, _HIGHEST_M = -500, 9000
_FOR_A_FILE = (
    *("encoding", "decimal", "date_order", "utc_offset_h"),
    *("elevation_m", "begins_t", "shift_s"),
)


@dataclass(frozen=True, kw_only=True)
class ReaderOptions:
    """Settles what a file leaves open. `columns` and `units` are keyed by quantity."""

    ownship: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    utc_offset_h: float | None = None
    sigma_m: tuple[float, float] | None = None  # horizontal, vertical
    elevation_m: float | None = None
    begins_t: float | None = None
    shift_s: float | None = None
    alone: bool = False
    by_file: "Mapping[str | os.PathLike[str], ReaderOptions]" = field(default_factory=dict)
    # So that its units overrule the file's own.
    is_for_one_file: bool = field(default=False, repr=False)

    def __post_init__(self) -> None:
        for flag, quantities in (("--column", self.columns), ("--unit", self.units)):
            if unknown := sorted(quantities.keys() - QUANTITIES.keys()):
                raise UserError(
                    f"{flag}: {unknown[0]!r} is not a quantity; choose from {', '.join(QUANTITIES)}"
                )
        for quantity, unit in self.units.items():
            if unit_factor(quantity, unit) is None:
                raise UserError(
                    f"--unit: {unit!r} is not a unit of {quantity}, which takes "
                    f"{unit_hint(quantity) or 'none'}"
                )
        if self.encoding is not None:
            try:
                io.TextIOWrapper(io.BytesIO(), self.encoding)
            except (LookupError, ValueError):
                raise UserError(
                    f"--encoding: {self.encoding!r} is not a text encoding, such as cp1251"
                ) from None
        if self.decimal not in (None, *_DECIMAL_MARKS):
            raise UserError(f"--decimal must be {' or '.join(_DECIMAL_MARKS)}")
        if self.date_order not in (None, *_DATE_ORDERS):
            raise UserError(f"--date-order must be {' or '.join(_DATE_ORDERS)}")
        if self.utc_offset_h is not None and not -14 <= self.utc_offset_h <= 14:
            raise UserError("--utc-offset must be from -14 to 14 hours")
        if self.sigma_m and not all(0 < sigma_m <= _MAX_SIGMA_M for sigma_m in self.sigma_m):
            raise UserError(f"--sigma must be above 0 and at most {_MAX_SIGMA_M:g} m")
        if not _LOWEST_M <= (self.elevation_m or 0) <= _HIGHEST_M:
            raise UserError(f"--elevation must be from {_LOWEST_M} to {_HIGHEST_M} m")
        if not abs(self.begins_t or 0) + abs(self.shift_s or 0) <= _MAX_SHIFT_S:
            raise UserError(f"--begins and --shift must be within {_MAX_SHIFT_S:g} s")
        if any(one.ownship or one.sigma_m or one.by_file for one in self.by_file.values()):
            raise UserError("the ownship and the sigmas are not chosen for one file")

    def for_files(self, paths: Sequence[Path]) -> "list[ReaderOptions]":
        """Each file's own options, on top of these."""
        if len(paths) > 1 and (self.begins_t, self.shift_s) != (None, None):
            raise UserError("with several files, --begins and --shift come after --for FILE")
        chosen = [replace(self, by_file={}, is_for_one_file=len(paths) == 1) for _ in paths]
        for name, own in self.by_file.items():
            places = [n for n, path in enumerate(paths) if path.resolve() == Path(name).resolve()]
            places = places or [n for n, path in enumerate(paths) if path.name == str(name)]
            if len(places) != 1:
                raise UserError(printable(f"--for {name}: name one of the files, as it is given"))
            base, given = chosen[places[0]], {key: getattr(own, key) for key in _FOR_A_FILE}
            changes: dict[str, Any] = {key: one for key, one in given.items() if one is not None}
            changes["columns"] = {**base.columns, **own.columns}
            changes["units"] = own.units or base.units
            changes["is_for_one_file"] = base.is_for_one_file or bool(own.units)
            chosen[places[0]] = replace(base, **changes)
        return chosen


class _ForFile(argparse.Action):
    """Keeps a flag's value under the last `--for`, or under None before the first."""

    def __call__(
        self, _: object, args: argparse.Namespace, value: Any, flag: object = None
    ) -> None:
        scopes = args.reader_scopes = dict(args.reader_scopes or {None: {}})
        if self.dest == "for_file":
            scopes[value] = scopes.pop(value, {})
        else:
            scopes[list(scopes)[-1]].setdefault(self.dest, []).append(value)


def add_reader_arguments(parser: argparse.ArgumentParser, *, shows_ownship: bool = True) -> None:
    """Add the flags that `reader_options` reads."""
    add = parser.add_argument_group("reading files").add_argument
    meaning = "id or callsign of the aircraft whose view to take"
    add("--ownship", metavar="ID", help=meaning if shows_ownship else argparse.SUPPRESS)
    meaning = "replay a lone aircraft, to see how its log is read"
    add("--alone", action="store_true", help=meaning if shows_ownship else argparse.SUPPRESS)
    add(
        "--sigma",
        metavar="H[,V]",
        help="position noise in metres, horizontal and vertical, in place of the source's own",
    )
    parser.set_defaults(reader_scopes=None)
    group = parser.add_argument_group("reading all files, or after --for one of them")
    add = functools.partial(group.add_argument, action=_ForFile)
    add(
        "--for", dest="for_file", metavar="FILE", help="the flags of this group that follow are its"
    )
    add(
        "--column",
        metavar="QUANTITY=HEADER",
        help="a table's column for a quantity, as in altitude=Hoehe; an empty HEADER leaves the "
        f"quantity out. Quantities: {', '.join(QUANTITIES)}",
    )
    add(
        "--unit",
        metavar="QUANTITY=UNIT",
        help="the unit of a table's column, as in altitude=ft or speed=km/h",
    )
    add("--encoding", metavar="NAME", help="code page of a file that is not Unicode, as in cp1251")
    add("--decimal", choices=_DECIMAL_MARKS, help="the decimal mark, for numbers such as 1,234")
    add("--date-order", choices=_DATE_ORDERS, help="the order in dates such as 01/02/2024")
    add(
        "--utc-offset",
        type=float,
        metavar="HOURS",
        help="how far clock times that name no zone are ahead of UTC (default: 0)",
    )
    add(
        "--elevation",
        type=float,
        metavar="METRES",
        help="the take-off point's height above the sea, for a log of heights above that",
    )
    add(
        "--begins",
        type=_moment_t,
        metavar="TIME",
        help="when the file's first position was, as in 2024-05-04T15:00:00Z",
    )
    add("--shift", type=float, metavar="SECONDS", help="add this to the file's times")


def reader_options(args: argparse.Namespace) -> ReaderOptions:
    """Check the parsed flags, or raise UserError."""
    scopes = {name: _scoped(flags) for name, flags in (args.reader_scopes or {None: {}}).items()}
    sigma_m = None if args.sigma is None else _sigma_m(args.sigma)
    common = scopes.pop(None)
    return replace(common, ownship=args.ownship, sigma_m=sigma_m, alone=args.alone, by_file=scopes)


def _scoped(flags: dict[str, list[Any]]) -> ReaderOptions:
    last = {name: values[-1] for name, values in flags.items()}.get
    return ReaderOptions(
        columns=_assignments("--column", flags.get("column"), example="altitude=Hoehe"),
        units=_assignments("--unit", flags.get("unit"), example="altitude=ft"),
        encoding=last("encoding"),
        decimal=last("decimal"),
        date_order=last("date_order"),
        utc_offset_h=last("utc_offset"),
        elevation_m=last("elevation"),
        begins_t=last("begins"),
        shift_s=last("shift"),
    )


def _moment_t(text: str) -> float:
    try:
        if (moment := datetime.fromisoformat(text.strip().upper())).tzinfo:
            return moment.timestamp()
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(
        f"expected a time with its zone, as 2024-05-04T15:00:00Z, not {text!r}"
    )


def _assignments(flag: str, texts: list[str] | None, example: str) -> dict[str, str]:
    assignments = {}
    for text in texts or ():
        quantity, equals, value = text.partition("=")
        if not equals:
            raise UserError(f"{flag} {text!r} has no '='; write it as in {flag} {example}")
        assignments[quantity.strip().lower().replace("-", "_")] = value.strip()
    return assignments


def _sigma_m(text: str) -> tuple[float, float]:
    horizontal, _, vertical = text.partition(",")
    try:
        return float(horizontal), float(vertical or horizontal)
    except ValueError:
        raise UserError(f"--sigma takes one or two numbers, as in 10,5, not {text!r}") from None

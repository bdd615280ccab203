"""What a user can tell the readers, as a record and as command-line flags."""

import argparse
import io
from collections.abc import Mapping
from dataclasses import dataclass, field

from saa.errors import UserError
from saa.readers.vocabulary import QUANTITIES, unit_factor, unit_hint

_DATE_ORDERS = ("dmy", "mdy")
_DECIMAL_MARKS = ("point", "comma")
_MAX_SIGMA_M = 1e5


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


def add_reader_arguments(parser: argparse.ArgumentParser, *, shows_ownship: bool = True) -> None:
    """Add the flags that `reader_options` reads."""
    add = parser.add_argument_group("reading files").add_argument
    meaning = "id or callsign of the aircraft whose view to take"
    add("--ownship", metavar="ID", help=meaning if shows_ownship else argparse.SUPPRESS)
    add(
        "--column",
        action="append",
        metavar="QUANTITY=HEADER",
        help="a table's column for a quantity, as in altitude=Hoehe; an empty HEADER leaves the "
        f"quantity out. Quantities: {', '.join(QUANTITIES)}",
    )
    add(
        "--unit",
        action="append",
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
        "--sigma",
        metavar="H[,V]",
        help="position noise in metres, horizontal and vertical, in place of the source's own",
    )


def reader_options(args: argparse.Namespace) -> ReaderOptions:
    """Check the parsed flags, or raise UserError."""
    return ReaderOptions(
        ownship=args.ownship,
        columns=_assignments("--column", args.column, example="altitude=Hoehe"),
        units=_assignments("--unit", args.unit, example="altitude=ft"),
        encoding=args.encoding,
        decimal=args.decimal,
        date_order=args.date_order,
        utc_offset_h=args.utc_offset,
        sigma_m=None if args.sigma is None else _sigma_m(args.sigma),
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

"""Settles how one table is read: its columns, their units and its number style."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from saa.decoders.file_log import listed, quoted
from saa.decoders.numbers import decimal_mark, is_blank
from saa.readers.reader_options import ReaderOptions
from saa.readers.source import Source
from saa.readers.tables._dialects import PLAIN, Dialect, find_dialect
from saa.readers.tables._headers import (
    ALTITUDES,
    HEIGHT,
    Column,
    find_columns,
    missing_quantities,
    unit_in,
)
from saa.readers.vocabulary import QUANTITIES, unit_factor, unit_hint

_VELOCITY_PARTNERS = {
    "speed": "track",
    "track": "speed",
    "east_speed": "north_speed",
    "north_speed": "east_speed",
}
_LATITUDE_FIRST = re.compile(r"(?:lat\w* (?:lon|lng)\w*)? ?(?:deg\w*|dd)?")


@dataclass(frozen=True)
class Layout:
    """The columns by quantity, and the factor to SI of each that has a known unit."""

    dialect: Dialect
    columns: dict[str, Column]
    factors: dict[str, float]
    description: str


def find_layout(
    source: Source,
    headers: Sequence[str],
    units_row: Sequence[str] | None,
    options: ReaderOptions,
    dialect: Dialect | None = None,
) -> Layout:
    """Match the columns and their units, or raise a UserError that names the flags needed."""
    columns = find_columns(headers, options.columns)
    if missing := missing_quantities(columns):
        raise source.log.error(
            f"no column for {' or '.join(missing)} among "
            f"{listed((quoted(header) for header in headers if header.strip()), 20)}; give "
            + " ".join(f"--column {quantity}=HEADER" for quantity in missing)
        )
    if "position" in columns and not _LATITUDE_FIRST.fullmatch(columns["position"].unit):
        raise source.log.error(
            f"column {quoted(columns['position'].header)} is not a latitude and then a longitude; "
            "split it into two columns"
        )
    dialect = dialect or find_dialect(headers, columns, units_row is not None, source.path.suffixes)
    _drop_half_velocity(source, columns)

    factors, descriptions, unsettled = {}, [], []
    for quantity, column in sorted(columns.items(), key=lambda item: item[1].place):
        if quantity == "category":  # only its cells can show that it is one
            continue
        description = f"{quantity}={column.header}"
        if QUANTITIES[quantity].dimension:
            if units_row and column.place < len(units_row):
                column = column._replace(unit=unit_in(units_row[column.place]) or column.unit)
            unit, basis = _unit(quantity, column, dialect, options)
            if (factor := unit_factor(quantity, unit)) is not None:
                factors[quantity] = factor
                description += f" ({unit}{basis})"
            elif quantity == HEIGHT and HEIGHT not in options.columns:
                del columns[HEIGHT]
                source.log.note(f"column {quoted(column.header)} is not used; see --unit {HEIGHT}=")
                continue
            elif unit or QUANTITIES[quantity].dimension != "time":
                unsettled.append((quantity, column))
        descriptions.append(description)
    if unsettled:
        causes = ", ".join(
            f"column {quoted(column.header)} has "
            + (f"the unknown unit {quoted(column.unit)}" if column.unit else "no unit")
            for _, column in unsettled
        )
        flags = " ".join(f"--unit {quantity}={unit_hint(quantity)}" for quantity, _ in unsettled)
        raise source.log.error(f"{causes}; choose with {flags}")
    return Layout(dialect, columns, factors, f"{dialect.name} columns: {', '.join(descriptions)}")


def table_decimal_mark(
    layout: Layout, sample: Sequence[Sequence[object]], options: ReaderOptions
) -> str | None:
    """Return the decimal mark that the user gave or that the first rows show."""
    if options.decimal:
        return "," if options.decimal == "comma" else "."

    def cells(quantities: set[str]) -> list[object]:
        return [cell for quantity in quantities for cell in sample_cells(layout, sample, quantity)]

    numeric = {quantity for quantity in layout.columns if QUANTITIES[quantity].dimension}
    angles = {quantity for quantity in numeric if QUANTITIES[quantity].dimension == "angle"}
    return decimal_mark(cells(numeric)) or decimal_mark(cells(angles), can_be_thousands=False)


def sample_cells(layout: Layout, sample: Sequence[Sequence[object]], quantity: str) -> list[object]:
    """Return the cells of one quantity in the first rows, without blanks."""
    if quantity not in layout.columns:
        return []
    place = layout.columns[quantity].place
    return [row[place] for row in sample if place < len(row) and not is_blank(row[place])]


def _drop_half_velocity(source: Source, columns: dict[str, Column]) -> None:
    for quantity, partner in _VELOCITY_PARTNERS.items():
        if quantity in columns and partner not in columns:
            source.log.note(
                f"column {quoted(columns.pop(quantity).header)} is not used without a {partner} "
                f"column; see --column {partner}="
            )
    for rate in ("vertical_rate", "geo_vertical_rate"):
        if not columns.keys() & _VELOCITY_PARTNERS.keys() and rate in columns:
            source.log.note(
                f"column {quoted(columns.pop(rate).header)} is not used without a horizontal "
                "velocity"
            )


def _unit(
    quantity: str, column: Column, dialect: Dialect, options: ReaderOptions
) -> tuple[str, str]:
    """Return a column's unit, and on whose word."""
    dimension = QUANTITIES[quantity].dimension
    given = options.units.get(quantity) or options.units.get(_general_quantity(quantity))
    documented = dialect.unit(quantity) if dimension in ("length", "speed") else ""
    is_settled = unit_factor(quantity, column.unit or documented) is not None
    if dimension in ("angle", "time") and not column.unit:
        is_settled = dialect is not PLAIN
    # Among several files, a flag meant for one must not change the known units of another.
    if given and (options.is_for_one_file or not is_settled):
        return given, ", from --unit"
    if column.unit:
        return column.unit, ""
    if dimension == "angle":
        return "deg", ""
    return documented, " by that format"


def _general_quantity(quantity: str) -> str:
    """Return the quantity whose --unit also serves this one."""
    if quantity in (*ALTITUDES, HEIGHT):
        return "altitude"
    if quantity == "geo_vertical_rate":
        return "vertical_rate"
    return {"east_speed": "speed", "north_speed": "speed", "north": "east", "east": "north"}.get(
        quantity, quantity
    )

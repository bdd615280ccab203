"""Finds which column of a table holds which quantity."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from saa.readers.tables._exports import find_export
from saa.readers.vocabulary import QUANTITIES, squeeze, unit_factor, words

ALTITUDES = ("altitude", "baro_altitude", "geo_altitude")
HEIGHT = "height_above_takeoff"
_POSITION_PAIRS = (("latitude", "longitude"), ("position",), ("east", "north"))
_VELOCITY_PAIRS = (("east_speed", "north_speed"), ("speed", "track"))

_QUANTITY_AND_RANK = {
    header: (name, rank)
    for name, quantity in QUANTITIES.items()
    for rank, header in enumerate([*quantity.headers.split(), squeeze(name)])
    if quantity.headers and header != "source"
}
# Words beside a name or a unit that change nothing about how the column is read.
_ASIDES = frozenset(
    {"in", "msl", "amsl", "asl", "wgs84", "utc", "gmt", "z", "local", "true", "decimal", "unix"}
    | {"epoch", "iso", "8601", "none", "unitless", "unspecified"}
)
_ABOVE_THE_GROUND = re.compile(
    r"\b(?:agl|ato|(?:above|over|relative to) (?:the )?(?:take ?off|home|launch|start|ground)"
    r"(?: level| point)?|rel|relative)\b"
)
_BRACKETED = re.compile(r"([^(\[]*)[(\[](.*)[)\]]\s*")
_CLOCK_PATTERN = re.compile(r"h:mm?:ss?|yyyy", re.IGNORECASE)


class Column(NamedTuple):
    """A column, with the unit that its header or the units row states."""

    place: int
    header: str
    name: str  # the header without unit, punctuation or case
    unit: str


def unit_in(text: str) -> str:
    """Return the unit in a remark such as `[ft MSL]`, or nothing if it states none."""
    if _CLOCK_PATTERN.search(text):
        return ""
    return " ".join(word for word in words(text) if word not in _ASIDES)


def find_columns(headers: Sequence[str], chosen: Mapping[str, str]) -> dict[str, Column]:
    """Match headers to quantities. `chosen` holds the user's own matches, which come first."""
    columns: dict[str, Column] = {}
    for quantity, wanted in chosen.items():
        if wanted and (column := _chosen_column(quantity, wanted, headers)):
            columns[quantity] = column
    taken = {column.place for column in columns.values()}
    closed = {*columns, *(quantity for quantity, wanted in chosen.items() if not wanted)}
    if "altitude" in closed or columns.keys() & ALTITUDES:
        closed.update(ALTITUDES)
    if "vertical_rate" in closed:
        closed.add("geo_vertical_rate")
    user_quantities = set(columns)

    for quantity, column in _candidates(headers):
        if quantity not in closed and column.place not in taken:
            columns.setdefault(quantity, column)
    if "time" not in columns:
        for stand_in in ("position_time", "date"):
            if stand_in in columns:
                columns["time"] = columns.pop(stand_in)
                break
    _keep_one_group(columns, _POSITION_PAIRS, user_quantities)
    _keep_one_group(columns, _VELOCITY_PAIRS, user_quantities)
    return columns


def _candidates(headers: Sequence[str]) -> Iterator[tuple[str, Column]]:
    """Yield each column that may hold a quantity, the best first."""
    if export := find_export(headers):
        for quantity, text in export.columns.items():
            wanted, _, unit = text.partition(" ")
            if column := _chosen_column(quantity, wanted, headers):
                yield quantity, column._replace(unit=column.unit or unit)
        return
    found = [(one, place) for place, header in enumerate(headers) if (one := _recognise(header))]
    for (quantity, _, name, unit), place in sorted(found, key=lambda pair: pair[0][1]):
        yield quantity, Column(place, headers[place].strip(), name, unit)


def has_position(columns: Mapping[str, Column]) -> bool:
    """Tell whether the columns place an aircraft horizontally."""
    return any(columns.keys() >= set(group) for group in _POSITION_PAIRS)


def missing_quantities(columns: Mapping[str, Column]) -> list[str]:
    """List what a table still needs in order to give positions in time."""
    missing = [] if "time" in columns else ["time"]
    if not has_position(columns):
        local = columns.keys() & {"east", "north"}
        pair = ("east", "north") if local else ("latitude", "longitude")
        missing += [quantity for quantity in pair if quantity not in columns]
    return missing


def _keep_one_group(
    columns: dict[str, Column], groups: Sequence[tuple[str, ...]], preferred: set[str]
) -> None:
    complete = [group for group in groups if columns.keys() >= set(group)]
    if complete:
        kept = max(complete, key=lambda group: bool(preferred.intersection(group)))
        for quantity in {quantity for group in groups for quantity in group} - set(kept):
            columns.pop(quantity, None)


def _chosen_column(quantity: str, wanted: str, headers: Sequence[str]) -> Column | None:
    wanted_name = squeeze(wanted)
    matches = []
    for place, header in enumerate(headers):
        readings = _readings(header)
        if header.strip() == wanted or any(name == wanted_name != "" for name, _ in readings):
            stated = [unit for _, unit in readings if unit_factor(quantity, unit) is not None]
            column = Column(place, header.strip(), squeeze(header), stated[-1] if stated else "")
            matches.append((header.strip() != wanted, column.name != wanted_name, column))
    return min(matches)[2] if matches else None


@lru_cache(maxsize=4096)
def _recognise(header: str) -> tuple[str, int, str, str] | None:
    """Return the quantity, how good a name for it this is, the name and the unit."""
    rest, is_height = _ABOVE_THE_GROUND.subn(" ", " ".join(words(header[:200])))
    if is_height:
        for found in map(_recognise, (rest, f"height {rest}")):
            if found and found[0] in ALTITUDES:
                return HEIGHT, *found[1:]
    bracketed = _BRACKETED.fullmatch(header)
    for name, unit in _readings(header):
        if name not in _QUANTITY_AND_RANK:
            continue
        quantity, rank = _QUANTITY_AND_RANK[name]
        # What stands in brackets is meant as a unit even if unknown; `alt_hold` is another thing.
        if not unit or unit_factor(quantity, unit) is not None:
            return quantity, rank, name, unit
        if bracketed and name == squeeze(bracketed[1]):
            return quantity, rank, name, unit
    return None


@lru_cache(maxsize=4096)
def _readings(header: str) -> list[tuple[str, str]]:
    """List the ways to cut a header into a name and a unit, longest name first."""
    parts = words(header[:200])
    return [
        (
            "".join(parts[:cut]),
            "" if _CLOCK_PATTERN.search(header) else unit_in(" ".join(parts[cut:])),
        )
        for cut in range(len(parts), 0, -1)
    ]

"""Presents JSON records, whose keys may vary, as the rows of a table."""

from collections.abc import Iterator, Mapping
from functools import lru_cache, partial
from itertools import chain, islice

from saa.decoders.aircraft_json import position_source
from saa.readers.json_stream import Record, objects
from saa.readers.source import Source
from saa.readers.tables._headers import find_columns, has_position
from saa.readers.tables.rows import SAMPLE_ROWS, Table

_MAX_KEYS = 500
_INHERITED = ("id", "callsign", "time", "date")
# The order of a state vector in OpenSky's REST interface.
_OPENSKY_STATE = (
    *("icao24", "callsign", "origin_country", "time_position", "last_contact", "longitude"),
    *("latitude", "baro_altitude", "on_ground", "velocity", "true_track", "vertical_rate"),
    *("sensors", "geo_altitude", "squawk", "spi", "position_source", "category"),
)


def open_json_table(source: Source, chosen_columns: Mapping[str, str]) -> Table:
    """Return the table. Its headers grow as later records bring new keys."""
    unwrapper = _Unwrapper(chosen_columns)
    headers: list[str] = []

    def records() -> Iterator[tuple[int, Record]]:
        known: set[str] = set()
        for place, outer in objects(source):
            for record in map(_with_source, unwrapper.rows(outer)):
                if not known.issuperset(record):
                    headers.extend(key for key in record if key not in known)
                    known.update(record)
                if len(headers) > _MAX_KEYS:
                    raise source.log.error(f"its records have over {_MAX_KEYS} different keys")
                yield place, record

    def cells(record: Record) -> list[object]:
        return list(map(record.get, headers))

    rest = records()
    first = list(islice(rest, SAMPLE_ROWS))
    if not first:
        raise source.log.nothing_usable()
    rows = ((place, cells(record)) for place, record in chain(first, rest))
    return Table(headers=headers, units=None, sample=[cells(one) for _, one in first], rows=rows)


def _with_source(record: Record) -> Record:
    source = position_source(record)
    return record if source == record.get("type") else record | {"type": source}


class _Unwrapper:
    """Finds the rows in an object: itself, those that it wraps, or those of its columns."""

    def __init__(self, chosen_columns: Mapping[str, str]) -> None:
        self._columns = lru_cache(maxsize=256)(partial(find_columns, chosen=chosen_columns))

    def rows(self, outer: Record) -> Iterator[Record]:
        nested = {key: value for key, value in outer.items() if type(value) in (list, dict)}
        if not nested:
            yield outer
            return
        shared = {key: value for key, value in outer.items() if key not in nested}
        lists = {
            key: [row if isinstance(row, dict) else {} for row in value]
            for key, value in nested.items()
            if isinstance(value, list) and any(isinstance(row, dict) for row in value)
        }
        if placed := {key: rows for key, rows in lists.items() if any(map(self._is_placed, rows))}:
            yield from self._wrapped(shared, placed)
        elif isinstance(states := nested.get("states"), list) and not lists:
            for state in states:
                cells = state if isinstance(state, list) else []
                yield shared | dict(zip(_OPENSKY_STATE, cells, strict=False))
        elif lists and not self._is_placed(outer):  # an error can then list their keys
            yield from (shared | one for one in max(lists.values(), key=len))
        elif not shared and len(nested) > 2 and len(set(map(len, nested.values()))) == 1:
            columns = [one.values() if isinstance(one, dict) else one for one in nested.values()]
            for row in zip(*columns, strict=True):
                yield dict(zip(nested, row, strict=True))
        else:
            yield outer

    def _wrapped(self, shared: Record, lists: dict[str, list[Record]]) -> Iterator[Record]:
        if self._is_placed(shared):
            # An aircraft or a receiver of its own, whose height and speed are not the rows'.
            if self._is_named(shared):
                yield shared
            keys, columns = list(shared), self._columns(tuple(shared))
            inherited = (keys[columns[name].place] for name in _INHERITED if name in columns)
            shared = {key: shared[key] for key in inherited}
        need_names = len(lists) > 1 and not self._is_named(shared)
        for key, rows in lists.items():
            is_named_by_key = need_names and not any(map(self._is_named, rows))
            context = shared | {"id": key} if is_named_by_key else shared
            yield from (context | row for row in rows)

    def _is_placed(self, record: Record) -> bool:
        return has_position(self._columns(tuple(record)))

    def _is_named(self, record: Record) -> bool:
        return bool(self._columns(tuple(record)).keys() & {"id", "callsign"})

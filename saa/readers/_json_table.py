"""Presents JSON records, whose keys may vary, as the rows of a table."""

from collections.abc import Iterator
from itertools import chain, islice

from saa.readers._json import Record, objects
from saa.readers._source import Source
from saa.readers._table import SAMPLE_ROWS, Row, Table

_MAX_KEYS = 500
# The order of a state vector in OpenSky's REST interface.
_OPENSKY_STATE = (
    *("icao24", "callsign", "origin_country", "time_position", "last_contact", "longitude"),
    *("latitude", "baro_altitude", "on_ground", "velocity", "true_track", "vertical_rate"),
    *("sensors", "geo_altitude"),
)


def open_json_table(source: Source) -> Table:
    """Return the table. Its headers grow as later records bring new keys."""
    records = ((place, record) for place, outer in objects(source) for record in _records_in(outer))
    first_records = list(islice(records, SAMPLE_ROWS))
    if not first_records:
        raise source.log.nothing_usable()
    headers: list[str] = []
    known: set[str] = set()

    def learn_keys(record: Record) -> None:
        headers.extend(key for key in record if key not in known)
        known.update(record)
        if len(headers) > _MAX_KEYS:
            raise source.log.error(f"its records have over {_MAX_KEYS} different keys")

    def rows() -> Iterator[Row]:
        for place, record in chain(first_records, records):
            if not known.issuperset(record):
                learn_keys(record)
            yield place, list(map(record.get, headers))

    for _, record in first_records:
        learn_keys(record)
    sample = [list(map(record.get, headers)) for _, record in first_records]
    return Table(headers=headers, units=None, sample=sample, rows=rows())


def _records_in(outer: Record) -> Iterator[Record]:
    """Yield the rows in an object: itself, those that it wraps, or those of its columns."""
    nested = {key: value for key, value in outer.items() if type(value) in (list, dict)}
    if not nested:
        yield outer
        return
    shared = {key: value for key, value in outer.items() if key not in nested}
    wrapped = [
        value
        for value in nested.values()
        if isinstance(value, list) and value and all(isinstance(row, dict) for row in value)
    ]
    if isinstance(states := nested.get("states"), list) and not wrapped:
        for state in states:
            cells = state if isinstance(state, list) else []
            yield shared | dict(zip(_OPENSKY_STATE, cells, strict=False))
    elif wrapped:
        for row in max(wrapped, key=len):
            yield shared | row
    elif not shared and len(nested) > 2 and len({len(cells) for cells in nested.values()}) == 1:
        columns = [
            cells.values() if isinstance(cells, dict) else cells for cells in nested.values()
        ]
        for row in zip(*columns, strict=True):
            yield dict(zip(nested, row, strict=True))
    else:
        yield outer

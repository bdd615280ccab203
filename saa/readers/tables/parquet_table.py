"""Presents a Parquet file as a table."""

from collections.abc import Iterator
from itertools import chain, islice
from typing import Any

from saa.readers.source import MAX_FILE_BYTES, MAX_LINES, Source
from saa.readers.tables.rows import SAMPLE_ROWS, Row, Table

_BATCH_ROWS, _MAX_COLUMNS = 2048, 500


def is_parquet(source: Source) -> bool:
    return source.head_bytes.startswith(b"PAR1")


def open_parquet(source: Source) -> Table:
    arrow, parquet = (source.library(name, "Parquet") for name in ("pyarrow", "pyarrow.parquet"))
    log = source.log
    log.counted_in = "record"
    with source.damage_named("Parquet"):
        file = parquet.ParquetFile(arrow.BufferReader(source.content()))
        groups = map(file.metadata.row_group, range(file.num_row_groups))
        size_bytes = sum(group.total_byte_size for group in groups)
        headers = [one.name for one in file.schema_arrow if not arrow.types.is_nested(one.type)]
    if size_bytes > MAX_FILE_BYTES or file.metadata.num_rows > MAX_LINES:
        limits = f"{MAX_FILE_BYTES >> 20} MiB or {MAX_LINES:,} rows"
        raise log.error(f"unpacks to over the limit of {limits}; cut it into parts")
    if len(headers) > _MAX_COLUMNS:
        raise log.error(f"has over {_MAX_COLUMNS} columns")

    def cells(column: Any) -> list[object]:
        kinds = arrow.types
        if kinds.is_duration(column.type):
            column = column.cast(arrow.duration("ns")).cast(arrow.int64())
            return [None if one is None else one / 1e9 for one in column.to_pylist()]
        # As text, a time keeps its zone or its lack of one, and is read as in any other table.
        is_text = kinds.is_temporal(column.type) or kinds.is_decimal(column.type)
        return list((column.cast(arrow.string()) if is_text else column).to_pylist())

    def rows() -> Iterator[Row]:
        with source.damage_named("Parquet"):
            batches = file.iter_batches(_BATCH_ROWS, columns=headers)
            by_batch = (zip(*map(cells, batch.columns), strict=True) for batch in batches)
            yield from enumerate(chain.from_iterable(by_batch), 1)

    rest = rows()
    first = list(islice(rest, SAMPLE_ROWS))
    sample = [row for _, row in first]
    return Table(headers=headers, units=None, sample=sample, rows=chain(first, rest))

"""Parquet files."""

import struct
from collections.abc import Iterator
from decimal import Decimal
from typing import IO, Any

from flagtag.formats.tables.sources import native_faults
from flagtag.formats.tables.table import Row, Table
from flagtag.market.errors import InputError, TooLargeError

MAX_PARQUET_BYTES = 256 << 20
MAX_PARQUET_ROWS = 10_000_000
MAGIC = b"PAR1"


def _shortest(number: float, is_single: bool) -> Decimal:
    """The fewest digits that give the same float, as its writer would print it."""
    if is_single:
        for digits in range(1, 10):
            if struct.pack("f", float(text := f"{number:.{digits}g}")) == struct.pack("f", number):
                return Decimal(text)
    return Decimal(repr(number))


def parquet_table(stream: IO[bytes]) -> Table:
    from arro3.core import DataType
    from arro3.io import read_parquet

    stream.seek(0)
    if len(data := stream.read(MAX_PARQUET_BYTES + 1)) > MAX_PARQUET_BYTES:
        raise TooLargeError(f"a Parquet file may be at most {MAX_PARQUET_BYTES >> 20} MiB")
    if not data.endswith(MAGIC):
        raise InputError("is a Parquet file that is cut short")
    with native_faults("is a Parquet file that cannot be read", Exception):
        headings = read_parquet(data).schema.names

    def values(column: Any) -> list[Any]:
        is_single = DataType.is_float32(column.type)
        return [_shortest(cell, is_single) if isinstance(cell, float) else cell for cell in column.to_pylist()]

    def rows() -> Iterator[Row]:
        number, batches = 0, iter(read_parquet(data))
        while True:
            with native_faults("is a Parquet file that cannot be read", Exception):
                if (batch := next(batches, None)) is None:
                    return
                columns = [values(column) for column in batch.columns]
            for cells in zip(*columns, strict=True):
                if (number := number + 1) > MAX_PARQUET_ROWS:
                    raise TooLargeError(f"a Parquet file may hold at most {MAX_PARQUET_ROWS} rows")
                yield f"row {number}", dict(zip(headings, cells, strict=True))

    return Table(rows, headings)

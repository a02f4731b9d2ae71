"""Parquet files."""

import json
import re
import struct
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import IO, Any

from flagtag.formats.tables.cells import Unreadable
from flagtag.formats.tables.indexes import headings_with_index
from flagtag.formats.tables.parquet_footer import Footer, read_footer
from flagtag.formats.tables.sources import MAX_ARCHIVE_BYTES, native_faults
from flagtag.formats.tables.table import Row, Table
from flagtag.market.errors import InputError, TooLargeError, quoted

MAX_PARQUET_BYTES = 256 << 20
MAX_PARQUET_ROWS = 10_000_000
MAGIC = b"PAR1"
_UNREADABLE = "is a Parquet file that cannot be read"
_PERIOD_SECONDS = {"s": 1, "S": 1, "min": 60, "T": 60, "h": 3600, "H": 3600, "D": 86400}


def _shortest(number: float, is_single: bool) -> Decimal:
    """Return the decimal with the fewest digits that gives the same float, as the file's writer would print it."""
    if is_single:
        for digits in range(1, 10):
            if struct.pack("f", float(text := f"{number:.{digits}g}")) == struct.pack("f", number):
                return Decimal(text)
    return Decimal(repr(number))


def _cell(value: Any, is_single: bool) -> Any:
    if isinstance(value, float):
        return _shortest(value, is_single)
    if isinstance(value, list):
        items = [_cell(each, is_single) for each in value]
        return next((each for each in items if isinstance(each, Unreadable)), items)
    try:
        # Impala and older writers do not mark text as such.
        return value.decode() if isinstance(value, bytes) else value
    except UnicodeDecodeError:
        return Unreadable("holds bytes that are not UTF-8 text")


def _period_start(count: int, frequency: str) -> datetime | Unreadable:
    """Return the start of a pandas Period, which is stored as a count of its frequency's unit since 1970, zoneless."""
    if (seconds := _PERIOD_SECONDS.get(re.sub("^[0-9]+", "", frequency))) is None:
        return Unreadable(f"holds pandas periods of {quoted(frequency)}; save their starts instead")
    return datetime(1970, 1, 1) + timedelta(seconds=count * seconds)  # noqa: DTZ001


def _cells(field: Any, column: Any, footer: Footer) -> list[Any]:
    from arro3.core import DataType

    values = column.to_pylist()
    if field.name in footer.int96_columns:
        return [each and (each if each.tzinfo else each.replace(tzinfo=UTC)) for each in values]
    if field.metadata.get(b"ARROW:extension:name") == b"pandas.period":
        frequency = json.loads(field.metadata[b"ARROW:extension:metadata"])["freq"]
        return [None if each is None else _period_start(each, frequency) for each in values]
    is_single = DataType.is_float32(column.type)
    return [_cell(each, is_single) for each in values]


def _counted_indexes(schema: Any) -> dict[str, range]:
    """Return each named index of evenly spaced whole numbers. pandas stores no column for one, only its range."""
    indexes = json.loads(schema.metadata.get(b"pandas", b"{}")).get("index_columns", ())
    return {
        str(each["name"]): range(each["start"], each["stop"], each["step"])
        for each in indexes
        if isinstance(each, dict) and each.get("name") not in (None, *schema.names)
    }


def _within_limits(stream: IO[bytes]) -> tuple[bytes, Footer]:
    stream.seek(0)
    if len(data := stream.read(MAX_PARQUET_BYTES + 1)) > MAX_PARQUET_BYTES:
        raise TooLargeError(f"a Parquet file may be at most {MAX_PARQUET_BYTES >> 20} MiB")
    if not data.endswith(MAGIC):
        raise InputError("is a Parquet file that is cut short")
    with native_faults(_UNREADABLE, Exception):
        footer = read_footer(data)
    if footer.rows > MAX_PARQUET_ROWS:
        raise TooLargeError(f"a Parquet file may hold at most {MAX_PARQUET_ROWS} rows, and this has {footer.rows}")
    if footer.unpacked_bytes > MAX_ARCHIVE_BYTES:
        raise TooLargeError(f"a Parquet file may unpack to at most {MAX_ARCHIVE_BYTES >> 20} MiB")
    return data, footer


def parquet_table(stream: IO[bytes]) -> Table:
    from arro3.io import read_parquet

    data, footer = _within_limits(stream)
    with native_faults(_UNREADABLE, Exception):
        schema = read_parquet(data).schema
        # Each part of a partitioned frame carries the whole frame's description, which then fits none of them.
        counted = {name: labels for name, labels in _counted_indexes(schema).items() if len(labels) == footer.rows}
    if twice := [name for name in schema.names if schema.names.count(name) > 1]:
        raise InputError(f"has two columns named {quoted(twice[0])}")

    def batches() -> Iterator[dict[str, list[Any]]]:
        with native_faults(_UNREADABLE, Exception):
            for batch in read_parquet(data):
                yield {name: _cells(schema.field(name), batch.column(name), footer) for name in schema.names}

    try:
        headings = headings_with_index(next(batches(), {name: [] for name in schema.names}))
    except InputError:  # If this is a table that we use, the fault is reported later, when its rows are read.
        headings = schema.names

    def rows() -> Iterator[Row]:
        records = (cells for columns in batches() for cells in zip(*columns.values(), strict=True))
        for number, cells in enumerate(records, 1):
            if number > footer.rows:
                raise InputError(f"{_UNREADABLE}: it has more rows than its footer says")
            labels = {name: each[number - 1] for name, each in counted.items()}
            yield f"row {number}", dict(zip(headings, cells, strict=True)) | labels

    table = Table(rows, [*headings, *counted])
    if footer.int96_columns:
        table.note("its INT96 times were read as UTC, as Spark and Hive write them")
    return table

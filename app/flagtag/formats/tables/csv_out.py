"""Writes CSV in which a spreadsheet cannot take users' text for a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from decimal import Decimal

from flagtag.market.calendar import iso
from flagtag.market.exact_json import dumps

# Text with apostrophes before a formula is guarded too, so that `unguarded` can always take exactly one off again.
_FORMULA_START = r"'*\s*[=+\-@＝＋－＠]"  # noqa: RUF001
_FORMULA = re.compile(rf"{_FORMULA_START}|[\t\r\n]")
_GUARDED = re.compile(f"'{_FORMULA_START}")
_CHUNK = 1 << 16


def cell(value: object) -> str:
    """Return the value as a cell's text. Text that a spreadsheet would run gets an apostrophe; a number never does."""
    match value:
        case None:
            return ""
        case bool():
            return "true" if value else "false"
        case int():
            return str(value)
        case Decimal():
            return f"{value:f}"
        case datetime():
            return iso(value)
        case list() if all(isinstance(each, str | datetime) for each in value):
            return "|".join(map(cell, value))
        case list() | dict():
            return dumps(value).decode()
    text = str(value)
    return f"'{text}" if _FORMULA.match(text) else text


def unguarded(text: str) -> str:
    """Return the text without the apostrophe that `cell` puts before a would-be formula."""
    return text[1:] if _GUARDED.match(text) else text


def csv_chunks(header: Sequence[str], rows: Iterable[Iterable[object]]) -> Iterator[str]:
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(map(cell, header))
    for row in rows:
        writer.writerow(map(cell, row))
        if buffer.tell() > _CHUNK:
            yield buffer.getvalue()
            buffer.seek(0)
            buffer.truncate()
    yield buffer.getvalue()


def records_csv(columns: Sequence[str], records: Iterable[object]) -> Iterator[str]:
    return csv_chunks(columns, ([getattr(record, name) for name in columns] for record in records))

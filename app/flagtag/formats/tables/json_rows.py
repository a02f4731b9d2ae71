"""Tables in JSON: rows inside an envelope, and whatever pandas and R write."""

import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any

from flagtag.formats.tables.table import Row, Table
from flagtag.market.errors import InputError, Problem

Values = Callable[[], Iterator[tuple[str, Any]]]
"""A function that yields each (place, value) of the file, from the top again on each call."""

_WRAPPERS = ("rows", "items", "data")
# An index of times becomes a `timestamp` column, which is the start if no other gives it. Row numbers are dropped.
_INDEX_OF_TIMES = re.compile(r"[0-9]{10,}|[0-9]{4}-.*")


def _with_index(label: object, row: dict[str, Any]) -> dict[str, Any]:
    return {"timestamp": str(label)} | row if _INDEX_OF_TIMES.fullmatch(str(label)) else row


def _wrapped(value: dict[str, Any]) -> list[Any] | None:
    return next((inner for name in _WRAPPERS if isinstance(inner := value.get(name), list)), None)


def _records(value: Any) -> list[Any]:
    """Return the rows in one JSON value. The comments give pandas's name for each shape."""
    if not isinstance(value, dict):
        return [value]
    inner, kinds = _wrapped(value), set(map(type, value.values()))
    if inner is not None and isinstance(names := value.get("columns"), list):  # split
        labels = value["index"] if isinstance(value.get("index"), list) else [""] * len(inner)
        if len(labels) != len(inner) or any(not isinstance(row, list) or len(row) != len(names) for row in inner):
            raise InputError("its rows do not all match its columns and its index")
        rows = (dict(zip(map(str, names), row, strict=True)) for row in inner)
        return list(map(_with_index, labels, rows))
    if inner is not None:  # table, and any other envelope
        return inner
    if kinds == {list}:  # a list for each column
        if len(set(map(len, value.values()))) > 1:
            raise InputError("its columns are of different lengths")
        return [dict(zip(value, row, strict=True)) for row in zip(*value.values(), strict=True)]
    if kinds != {dict}:  # records
        return [value]
    if all(name[:1].isdigit() for name in value):  # index
        return [_with_index(label, row) for label, row in value.items()]
    labels = list(dict.fromkeys(label for column in value.values() for label in column))  # columns
    return [_with_index(label, {name: column.get(label) for name, column in value.items()}) for label in labels]


def json_table(values: Values) -> Table:
    opening = [value for _, value in islice(values(), 2)]
    first = opening[0] if opening else {"rows": []}
    if isinstance(first, list):
        raise InputError("is JSON rows with no column names; from pandas, use any orient but 'values'")
    if not isinstance(first, dict):
        raise InputError("is JSON, but no period document or known report")

    def rows() -> Iterator[Row]:
        number = 0
        for value in opening if len(opening) < 2 else (value for _, value in values()):
            if value is not first and isinstance(value, dict) and table.name_in(_envelope(value)) != table.report:
                raise InputError(Problem("is of another report than those before it", place=f"row {number + 1}"))
            for row in _records(value):
                number += 1
                if not isinstance(row, dict):
                    raise InputError(Problem("must be an object", place=f"row {number}"))
                yield f"row {number}", row

    envelope = _envelope(first)
    title = " ".join(value for value in envelope.values() if isinstance(value, str))
    table = Table(rows, title=title, envelope=envelope, first_record={} if envelope else first)
    return table


def _envelope(value: dict[str, Any]) -> dict[str, Any]:
    return {} if _wrapped(value) is None else value

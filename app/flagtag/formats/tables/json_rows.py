"""Tables in JSON: the report service's replies, and whatever pandas and R write."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

from flagtag.formats.tables.table import Row, Table
from flagtag.formats.tables.time_cells import read_utc
from flagtag.market.errors import InputError, Problem

Values = Callable[[], Iterator[tuple[str, Any]]]
"""Each (place, value) of the file, afresh on each call."""

_WRAPPERS = ("rows", "items", "data")
# An index of times is the start, for want of any other. Row numbers are nothing.
_INDEX_OF_TIMES = re.compile(r"[0-9]{10,}|[0-9]{4}-.*")


def _with_index(label: object, row: dict[str, Any]) -> dict[str, Any]:
    return {"timestamp": str(label)} | row if _INDEX_OF_TIMES.fullmatch(str(label)) else row


def _wrapped(value: dict[str, Any]) -> list[Any] | None:
    return next((inner for name in _WRAPPERS if isinstance(inner := value.get(name), list)), None)


def _records(value: Any) -> list[Any]:
    """One JSON value as rows. The comments give pandas's name for each shape."""
    if not isinstance(value, dict):
        return [value]
    inner, kinds = _wrapped(value), set(map(type, value.values()))
    if inner is not None and isinstance(names := value.get("columns"), list):  # split
        labels = value["index"] if isinstance(value.get("index"), list) else [""] * len(inner)
        if len(labels) != len(inner) or any(not isinstance(row, list) or len(row) != len(names) for row in inner):
            raise InputError("its rows do not all match its columns and its index")
        rows = (dict(zip(map(str, names), row, strict=True)) for row in inner)
        return list(map(_with_index, labels, rows))
    if inner is not None:  # table, and the report service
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
    if "errorMessage" in first:
        raise InputError("is the report service's reply for a file that it does not have")

    def rows() -> Iterator[Row]:
        number = 0
        for value in opening if len(opening) < 2 else (value for _, value in values()):
            if value is not first and isinstance(value, dict) and _name(value) != _name(first):
                raise InputError(Problem("is of another report than those before it", place=f"row {number + 1}"))
            for row in _records(value):
                number += 1
                if not isinstance(row, dict):
                    raise InputError(Problem("must be an object", place=f"row {number}"))
                yield f"row {number}", row

    table = Table(rows, report=_name(first))
    if _wrapped(first) is not None:
        table.title = " ".join(value for value in first.values() if isinstance(value, str))
        with suppress(ValueError):
            table.published_at = read_utc(first.get("PublishTime")) if table.report else None
        pages = first.get("pagination")
        if isinstance(pages, dict) and isinstance(total := pages.get("totalPages"), int) and total > 1:
            table.note(f"it is page {pages.get('currentPage')} of {total} of the service's reply; give the others too")
    return table


def _name(value: dict[str, Any]) -> str | None:
    names = (value.get(key) for key in ("DatasetName", "ResourceName", "DPuG_ID"))
    return next((name for name in names if isinstance(name, str)), None) if _wrapped(value) is not None else None

"""Gives headings to the unnamed index of a pandas DataFrame, in memory or in Parquet."""

import re
from collections.abc import Mapping
from datetime import date
from typing import Any

from flagtag.formats.tables.layout import Layout, period_columns

_UNNAMED = re.compile(r"__index_level_[0-9]+__|index|level_[0-9]+")
_BEGINS_WITH_A_DATE = re.compile(r"[0-9]{1,4}([-/.])\w{1,3}\1[0-9]{2}")
_TIMES = Layout("times", (), period_columns())


def _gives_the_start(heading: str) -> bool:
    match = _TIMES.match(heading)
    return match is not None and match.column.field in ("start", "_time")


def _is_time(label: object) -> bool:
    return isinstance(label, date) or (isinstance(label, str) and _BEGINS_WITH_A_DATE.match(label) is not None)


def headings_with_index(columns: Mapping[str, list[Any]]) -> list[str]:
    """Return the columns' headings, with each unnamed index renamed.

    A lone index of times becomes `timestamp`, if no column gives the start. Any other becomes `Unnamed: N`, which is
    ignored without a note.
    """
    of_times = [name for name, cells in columns.items() if _UNNAMED.fullmatch(name) and any(map(_is_time, cells))]
    renamed = {name: f"Unnamed: {number}" for number, name in enumerate(columns) if _UNNAMED.fullmatch(name)}
    if len(of_times) == 1 and not any(map(_gives_the_start, columns)):
        renamed[of_times[0]] = "timestamp"
    return [renamed.get(name, name) for name in columns]

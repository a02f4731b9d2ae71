"""Rows in any container, and the options for reading them."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime, tzinfo
from typing import Any, ClassVar

from flagtag.formats.tables.number_cells import DecimalMark
from flagtag.formats.tables.zones import read_zone
from flagtag.market.errors import InputError, Problem, quoted

Row = tuple[str, Mapping[str, Any]]
"""A row's place, and its cells by heading."""


@dataclass(frozen=True, slots=True)
class ReadOptions:
    timezone: tzinfo | None = None
    """The zone of times with no offset in users' tables."""
    decimal_mark: DecimalMark | None = None
    semo_timezone: tzinfo | None = None
    """The zone of times with no offset in SEMO's layouts, if they were saved again in local time. Otherwise UTC."""
    sheets: tuple[str, ...] = ()
    """The only sheets of workbooks to read. A hidden one can be named."""

    NAMES: ClassVar = ("timezone", "decimal_mark", "semo_timezone", "sheets")

    @classmethod
    def read(
        cls,
        timezone: str | None = None,
        decimal_mark: DecimalMark | None = None,
        semo_timezone: str | None = None,
        sheets: str | Sequence[str] | None = None,
    ) -> "ReadOptions":
        if decimal_mark not in (None, ".", ","):
            raise InputError(Problem(f"must be '.' or ',', and is {quoted(decimal_mark)}", "decimal_mark"))
        chosen = (sheets,) if isinstance(sheets, str) else tuple(sheets or ())
        return cls(read_zone(timezone), decimal_mark, read_zone(semo_timezone, "semo_timezone"), chosen)


@dataclass(slots=True)
class Table:
    """A table from any kind of file, with its cells not yet read. Each call of `rows` starts from the first row."""

    rows: Callable[[], Iterator[Row]]
    headings: Sequence[str] | None = None
    """None in XML and JSON records, where each row names its own cells."""
    usual_mark: DecimalMark | None = None
    """The decimal mark to expect of text in its cells. None where a point is certain."""
    title: str = ""
    """Whatever stands above or around the rows."""
    envelope: Mapping[str, Any] = field(default_factory=dict)
    """The attributes of the XML's root, or the JSON object that holds the rows."""
    row_tag: str = ""
    first_record: Mapping[str, Any] = field(default_factory=dict)
    """The file's first JSON value, if that is not an envelope."""

    # A publisher fills in these four.
    report: str | None = None
    """The name of the report, as the file itself gives it."""
    name_in: Callable[[Mapping[str, Any]], str | None] = lambda _: None
    """Returns the name of the report in any later envelope of the file."""
    published_at: datetime | None = None
    whole_day: date | None = None
    """The trading day that a daily report covers."""

    notes: list[str] = field(default_factory=list)
    unknown_columns: set[str] = field(default_factory=set)
    """The columns of a publisher's report that were not read, and are not known to be harmless."""
    options_used: set[str] = field(default_factory=set)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

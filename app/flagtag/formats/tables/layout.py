"""A kind of table: its columns, and which of them a heading means."""

import re
from dataclasses import dataclass, replace
from datetime import timedelta, tzinfo
from functools import cached_property, lru_cache
from typing import NamedTuple

from flagtag.formats.tables.headings import (
    NO_MEASURE,
    Measure,
    folded,
    measure_named,
    measure_of,
    stem,
    without_brackets,
)
from flagtag.formats.tables.publisher import Publisher
from flagtag.formats.tables.zones import zone_named
from flagtag.market.errors import quoted

TIME_KINDS = ("time", "period", "day", "day_or_time")
_DATE_FORMAT = re.compile(r"(ddmmyy(yy)?|yyyymmdd)?(t?hhmm(ss)?)?|iso(8601)?")


@dataclass(frozen=True, slots=True)
class Column:
    heading: str
    field: str
    """The key of the column's value in a row that has been read. `curves.POR` is the entry POR of `curves`.

    A field that begins with an underscore only helps to read other columns.
    """
    kind: str
    """The method of `Cells` that reads it; or `time`, `day_or_time`, or `period` for part of a row's start or end."""
    required: bool = False
    aliases: tuple[str, ...] = ()
    may_be_blank: bool = False
    """The table must have this column, but a row may leave it blank."""
    may_be_sterling: bool = False
    """The column may be in euro or sterling, which becomes the row's `currency`. Other money must be euro."""
    own_measure: Measure | None = None
    """The currency and unit, if the field's name does not imply them. For pairs, those of the second number."""
    first_measure: Measure | None = None
    """For a list of pairs, the unit of each pair's first number."""
    blank_is_zero: bool = False

    @property
    def measure(self) -> Measure:
        return self.own_measure or (measure_of(self.field) if self.kind in ("number", "by_name") else NO_MEASURE)

    @property
    def currencies(self) -> tuple[str | None, ...]:
        """Return the currencies that this column may be in. None stands for a cell or heading that names none."""
        return None, self.measure.currency, *(["GBP"] if self.may_be_sterling else [])


def period_columns(start: str = "start", end: str = "end", *start_aliases: str) -> tuple[Column, ...]:
    """Return the columns for all the ways of giving a row's start and end."""
    return (
        Column(
            start, "start", "period", True, ("start", "start_time", "period_start", "start_date_time", *start_aliases)
        ),
        Column(end, "end", "period", aliases=("end", "end_time", "period_end", "end_date_time")),
        Column("time", "_time", "period", aliases=("timestamp", "datetime")),
        Column("period", "_period", "period", aliases=("period_number", "settlement_period", "trading_period")),
        Column("date", "_date", "period", aliases=("start_date", "delivery_date", "day")),
        Column("end_date", "_end_date", "period"),
        Column("trading_day", "_trading_date", "period", aliases=("trading_date", "trade_date")),
        Column("timezone", "_zone", "period", aliases=("tz",)),
    )


@dataclass(frozen=True, slots=True)
class Match:
    """A heading, the column that it means, and any currency or time zone that it states."""

    heading: str
    column: Column
    is_plain: bool = True
    currency: str | None = None
    zone: tzinfo | None = None
    fault: str | None = None


def measure_fault(column: Column, said: str) -> str | None:
    """Return why the unit or currency in a heading or a cell's format does not suit the column, or None if it does."""
    own, shown = column.measure, measure_named(said)
    if shown is None:
        return f"says {quoted(said)}, which cannot be applied; if it changes nothing, take it out"
    if shown == column.first_measure or (shown.unit in (None, own.unit) and shown.currency in column.currencies):
        return None
    its_own = f"is in {own}" if own != NO_MEASURE else "has no unit"
    return f"says {quoted(said)}, and {column.heading} {its_own}; convert it, and take that out"


def _qualified(match: Match, said: str) -> Match:
    """Return the match with one more item of its heading applied, such as a unit or a zone, or else with a fault."""
    column, match = match.column, replace(match, is_plain=False)
    if column.kind in TIME_KINDS and (zone := zone_named(said)) and match.zone is None:
        return replace(match, zone=zone)
    if column.kind in TIME_KINDS and _DATE_FORMAT.fullmatch(folded(said)):
        return match
    if column.kind == "yes_no" and folded(said) in ("yn", "yesno"):
        return match
    first, _, second = said.replace("=", ":").partition(":")
    if second and column.first_measure and measure_named(first) == column.first_measure:
        said = second
    if fault := measure_fault(column, said):
        return replace(match, fault=fault)
    return replace(match, currency=(measure_named(said) or NO_MEASURE).currency or match.currency)


class Harmless(NamedTuple):
    """A column that a report is known to have, and that bears on none of our numbers."""

    heading: str
    reason: str
    while_it_is: str | None = None
    """If set, the column is harmless only with this value or a blank. Any other is warned of like an unknown column."""


DESCRIPTION = Harmless("description", "flagtag writes it beside an id, for people to read")


@dataclass(frozen=True, eq=False)
class Layout:
    """A report or a user's table. Any of the `signature` headings tells it from the others."""

    title: str
    signature: tuple[str, ...]
    columns: tuple[Column, ...] = ()
    """Empty for a report that is recognised only to be skipped by name."""
    publisher: Publisher | None = None
    """None for a user's table."""
    dataset: str | None = None
    """The name that the report's files give themselves, if it is known."""
    code: str | None = None
    step: timedelta | None = None
    """The time that each row covers. If it is set, a row's `end` is checked against it, and is not passed on."""
    shared_signature: tuple[str, ...] = ()
    """Headings that other tables have too. They count only if the times fit `step`."""
    harmless: tuple[Harmless, ...] = ()
    never_has: tuple[str, ...] = ()
    """A table with any of these headings is not of this layout."""
    has_other_names: bool = False
    """The report is recognised by its columns even if its file gives itself an unknown name."""
    bears_on_numbers: bool = True
    """False for a table that changes no figure. Its unknown columns are ignored, and a damaged copy is skipped."""
    off_grid: bool = False
    """Rows may start at any time, and not only at the start of a five-minute period."""
    blanks_clear: bool = False
    """A blank cell takes away the figure that an earlier publication gave."""
    how_rows_end: str = "First delete any row that does not hold"
    """The advice for a table with a column that says when or whether a row holds."""

    @cached_property
    def _by_name(self) -> dict[str, Column]:
        return {folded(name): column for column in self.columns for name in (column.heading, *column.aliases)}

    @cached_property
    def _by_stem(self) -> dict[str, Column]:
        stems = {folded(stem(name)): column for column in self.columns for name in (column.heading, *column.aliases)}
        return stems | self._by_name

    @lru_cache(maxsize=8192)  # noqa: B019 - layouts last as long as the process
    def match(self, heading: str) -> Match | None:
        if column := self._by_name.get(folded(heading)):
            return Match(heading, column)
        text, said = without_brackets(heading)
        if (column := self._by_stem.get(name := folded(text))) is None:
            column, beside = self._column_and_qualifier(name, text)
            said = [beside, *said]
        if column is None or not (name in self._by_name or any(map(measure_named, said)) or column.kind in TIME_KINDS):
            return None
        match = Match(heading, column)
        for each in said:
            match = match if match.fault else _qualified(match, each)
        return match

    def _column_and_qualifier(self, name: str, text: str) -> tuple[Column | None, str]:
        """Split a heading such as `price_gbp`, `Local Start Time` or `start UTC+1` into its column and the rest."""
        offset = re.search(r"(?i)(utc|gmt) *[+-][0-9:]+\s*$", text)
        for known in sorted(self._by_stem, key=len, reverse=True):
            column = self._by_stem[known]
            if offset and folded(text[: offset.start()]) == known:
                return column, offset[0]
            for rest in dict.fromkeys((name.removeprefix(known), name.removesuffix(known))):
                if rest != name and (zone_named if column.kind in TIME_KINDS else measure_named)(rest):
                    return column, rest
        return None, ""

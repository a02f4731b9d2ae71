"""SEMO's figures among some files. Of two publications the later counts, and any other conflict is refused."""

from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from operator import itemgetter
from typing import Any

from flagtag.formats.reading import Reading, ReadRow
from flagtag.formats.semo.merging import Disagreement, Merger, latest_published, merged
from flagtag.formats.semo.reports import Entry
from flagtag.formats.spool import Spool
from flagtag.market.calendar import day_start, iso, trading_day
from flagtag.market.errors import InputError, Problem
from flagtag.market.published import ExchangeRate, Published

REPUBLISHED = "where SEMO published something more than once, the latest is used"


class PublishedFiles:
    """Gathers the reports that have a figure for each period, half hour or day."""

    def __init__(self, reading: Reading, spool: Spool) -> None:
        self._reading, self._spool = reading, spool
        self._rates: dict[date, ExchangeRate | None] = {}
        self.first_ranked_sets: dict[datetime, int] = {}
        """For each period, the position of its first ranked set in the order of reading."""

    def add_row(self, read: Callable[[dict[str, Any]], Entry | str], row: ReadRow) -> str | None:
        """Keep the row's figures and return None, or return the reason that the row is skipped."""
        if isinstance(entry := read(row.values), str):
            return entry
        start, kind, figures = entry
        figures.published_at = row.published_at
        self._spool.add(start, (kind, row.place, figures))
        if kind == "ranked_set":
            self.first_ranked_sets.setdefault(start, row.position)
        return None

    def starts(self) -> list[datetime]:
        return self._spool.starts()

    def at(self, start: datetime) -> Published:
        accounts: dict[str, list[tuple[str, Any]]] = {}
        for kind, place, item in self._spool.items(start):
            accounts.setdefault(kind, []).append((place, item))
        return Published(**{kind: self._agreed(start, rows) for kind, rows in accounts.items()})

    def exchange_rate(self, start: datetime) -> ExchangeRate | None:
        if (day := trading_day(start)) not in self._rates:
            self._rates[day] = self.at(day_start(day)).exchange_rate
        return self._rates[day]

    def _agreed(self, start: datetime, every_row: list[tuple[str, Any]]) -> Any:
        if len(every_row) == 1:
            return every_row[0][1]
        if len(rows := latest_published(every_row, lambda row: row[1].published_at)) < len(every_row):
            self._reading.note(REPUBLISHED)
        merger = Merger[Any]()
        for place, figures in rows:
            try:
                merger.add(figures)
            except Disagreement as error:
                rival = next((p for p, other in rows if _disagree(other, figures)), rows[0][0])
                raise InputError(Problem(f"disagrees with {rival}: {error}", None, iso(start), place)) from None
        return merger.result()


def _disagree(first: object, second: object) -> bool:
    try:
        merged(first, second)
    except Disagreement:
        return True
    return False


class UnitFigures:
    """Gathers one report that has a figure for each unit and half hour."""

    def __init__(self, reading: Reading, spool: Spool) -> None:
        self._reading, self._spool = reading, spool

    def add_row(self, row: ReadRow) -> None:
        self._spool.add(row.values["start"], (row.values["unit"], row.published_at, row.values["figure"], row.place))

    def half_hours(self) -> list[datetime]:
        return self._spool.starts()

    def at(self, half_hour: datetime) -> dict[str, Decimal]:
        accounts: dict[str, list[tuple[datetime | None, Decimal, str]]] = {}
        for unit, published_at, figure, place in self._spool.items(half_hour):
            accounts.setdefault(unit, []).append((published_at, figure, place))
        found: dict[str, Decimal] = {}
        for unit in sorted(accounts):
            if len(latest := latest_published(accounts[unit], itemgetter(0))) < len(accounts[unit]):
                self._reading.note(REPUBLISHED)
            for _, figure, place in latest:
                if found.setdefault(unit, figure) != figure:
                    cause = f"gives {unit} both {found[unit]} and {figure}"
                    raise InputError(Problem(cause, None, iso(half_hour), place))
        return found

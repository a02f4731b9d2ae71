"""Price series, and the list of held records."""

from collections.abc import Container
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated

from flagtag.market.calendar import HALF_HOUR, PERIOD
from flagtag.market.document import Part
from flagtag.market.numbers import about
from flagtag.market.record import fields_of
from flagtag.pricing.half_hours import SettlementPrice, settlement_prices
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import Listing, Page, Position, page
from flagtag.services.history.ranges import Span
from flagtag.store import closures, holds, ledger, prices
from flagtag.store.holds import HeldRecord
from flagtag.store.records import PriceRow


class SeriesQuery(Listing, Span):
    pass


Closed = Annotated[
    bool, about("Whether the half hour's trading day is closed, so that only a published replay can move its price.")
]


@dataclass(slots=True)
class StoredHalfHour(SettlementPrice):
    """One half hour, and whether its price will stay."""

    closed: Closed


def with_closing(half_hour: SettlementPrice, closed_days: Container[date]) -> StoredHalfHour:
    return StoredHalfHour(**fields_of(half_hour), closed=half_hour.trading_day in closed_days)


def five_minute(runtime: Runtime, query: SeriesQuery) -> Page[PriceRow]:
    def rows(snapshot: ledger.Snapshot, after: datetime | None) -> list[tuple[datetime, PriceRow]]:
        start, end = query.periods()
        found = prices.prices(snapshot, max(start, after + PERIOD) if after else start, end, query.limit + 1)
        return [(row.start, row) for row in found]

    return page(runtime, "prices", query, datetime, rows)


def half_hours(runtime: Runtime, query: SeriesQuery) -> Page[StoredHalfHour]:
    """The half hours that overlap the range and have any stored period."""

    def rows(snapshot: ledger.Snapshot, after: datetime | None) -> list[tuple[datetime, StoredHalfHour]]:
        start, end = query.half_hours()
        start = max(start, after + HALF_HOUR) if after else start
        # Enough periods for one half hour past the page, so that no half hour on it is cut short.
        found = prices.period_prices(snapshot, start, end, 6 * (query.limit + 1))
        closed = closures.between(snapshot, start, end)
        return [(row.start, with_closing(row, closed)) for row in settlement_prices(found)]

    return page(runtime, "half hours", query, datetime, rows)


def held_records(runtime: Runtime, query: SeriesQuery) -> Page[HeldRecord]:
    def rows(snapshot: ledger.Snapshot, after: holds.Place | None) -> list[tuple[holds.Place, HeldRecord]]:
        return holds.records(snapshot, *query.periods(), after, query.limit + 1)

    return page(runtime, "held records", query, tuple[datetime, Part, Position], rows)

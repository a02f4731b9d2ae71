"""Price series and trading days."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Literal

from flagtag.market.calendar import HALF_HOUR, PERIOD, day_bounds, half_hour_ceiling, period_starts, starts
from flagtag.market.numbers import about
from flagtag.market.result import Day, End, Start
from flagtag.pricing.half_hours import SettlementPrice, settle_half_hour, settlement_prices
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import Listing, Page, page
from flagtag.services.history.ranges import Span
from flagtag.store import ledger, prices
from flagtag.store.records import PriceRow


class SeriesQuery(Listing, Span):
    pass


@dataclass(slots=True)
class DayListing:
    """A trading day that has stored periods."""

    trading_day: Day
    periods: Annotated[int, about("288, or 276 or 300 when the clocks change.")]
    stored: int


@dataclass(slots=True)
class TradingDayReport:
    """A trading day's prices, and what it lacks."""

    trading_day: Day
    start: Start
    end: End
    status: Annotated[Literal["complete", "incomplete"], about("`complete` when every period has a price.")]
    periods: Annotated[int, about("288, or 276 or 300 when the clocks change.")]
    priced: Annotated[int, about("Periods with a price, the defaulted ones included.")]
    missing: Annotated[list[datetime], about("Periods with no price: never sent, or incomplete.")]
    invented: Annotated[bool, about("Some of its inputs are made up, as in the demo.")]
    prices: Annotated[list[PriceRow], about("The stored periods.")]
    settlement_prices: Annotated[list[SettlementPrice], about("Every half hour of the day.")]
    as_of: Annotated[datetime, about("Pass as `as_of` to get exactly this answer again.")]


def five_minute(runtime: Runtime, query: SeriesQuery) -> Page[PriceRow]:
    def rows(snapshot: ledger.Snapshot, after: datetime | None) -> list[tuple[datetime, PriceRow]]:
        start, end = query.bounds(snapshot)
        found = prices.prices(snapshot, max(start, after + PERIOD) if after else start, end, query.limit + 1)
        return [(row.start, row) for row in found]

    return page(runtime, query, datetime, rows)


def half_hours(runtime: Runtime, query: SeriesQuery) -> Page[SettlementPrice]:
    """The half hours that start in the range and have any stored period."""

    def rows(snapshot: ledger.Snapshot, after: datetime | None) -> list[tuple[datetime, SettlementPrice]]:
        start, end = map(half_hour_ceiling, query.bounds(snapshot))
        start = max(start, after + HALF_HOUR) if after else start
        # Enough periods for one half hour past the page, so that no half hour on it is cut short.
        found = prices.period_prices(snapshot, start, end, 6 * (query.limit + 1))
        return [(row.start, row) for row in settlement_prices(found)]

    return page(runtime, query, datetime, rows)


def trading_days(runtime: Runtime, query: SeriesQuery) -> Page[DayListing]:
    def rows(snapshot: ledger.Snapshot, after: date | None) -> list[tuple[date, DayListing]]:
        counts = prices.periods_by_day(snapshot, *query.bounds(snapshot))
        return [
            (day, DayListing(day, len(period_starts(day)), n)) for day, n in counts.items() if not after or day > after
        ]

    return page(runtime, query, date, rows)


def trading_day(runtime: Runtime, day: date, as_of: datetime | None) -> TradingDayReport:
    start, end = day_bounds(day)
    expected = period_starts(day)
    with ledger.read(runtime.database, as_of) as snapshot:
        rows = prices.prices(snapshot, start, end, len(expected))
        settled = {row.start: row for row in settlement_prices(prices.period_prices(snapshot, start, end))}
    priced = {row.start for row in rows if row.price is not None}
    return TradingDayReport(
        trading_day=day,
        start=start,
        end=end,
        status="complete" if len(priced) == len(expected) else "incomplete",
        periods=len(expected),
        priced=len(priced),
        missing=[each for each in expected if each not in priced],
        invented=any(row.invented for row in rows),
        prices=rows,
        settlement_prices=[settled.get(each) or settle_half_hour(each, []) for each in starts(start, end, HALF_HOUR)],
        as_of=snapshot.as_of or ledger.BEFORE_ALL,
    )

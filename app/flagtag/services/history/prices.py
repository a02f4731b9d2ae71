"""Price series and trading days."""

from collections.abc import Container
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Any, Literal

from flagtag.market.calendar import HALF_HOUR, PERIOD, day_bounds, period_starts, starts
from flagtag.market.document import Part
from flagtag.market.numbers import about
from flagtag.market.result import Day, End, Start
from flagtag.pricing.half_hours import SettlementPrice, settle_half_hour, settlement_prices
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import Listing, Page, Position, page
from flagtag.services.history.ranges import Span
from flagtag.store import closures, holds, ledger, prices, standing_data
from flagtag.store.holds import HeldRecord
from flagtag.store.records import PriceRow


class SeriesQuery(Listing, Span):
    pass


Closed = Annotated[
    bool, about("Whether the half hour's trading day is closed, so that only a published replay can move its price.")
]
ClosedAt = Annotated[datetime | None, about("When the trading day was closed. Null while it is open.")]
HeldCount = Annotated[int, about("The number of records that came after the closing, and wait for a published replay.")]


@dataclass(slots=True)
class StoredHalfHour(SettlementPrice):
    """One half hour, and whether its price will stay."""

    closed: Closed


@dataclass(slots=True)
class DayListing:
    """A trading day that has stored periods."""

    trading_day: Day
    periods: Annotated[int, about("The number of periods in the day: 288, or 276 or 300 when the clocks change.")]
    stored: int
    closed_at: ClosedAt
    held: HeldCount


@dataclass(slots=True)
class TradingDayReport:
    """A trading day's prices, and what it lacks."""

    trading_day: Day
    start: Start
    end: End
    status: Annotated[Literal["complete", "incomplete"], about("`complete` when every period has a price.")]
    periods: Annotated[int, about("The number of periods in the day: 288, or 276 or 300 when the clocks change.")]
    priced: Annotated[int, about("The number of periods with a price, the defaulted ones included.")]
    missing: Annotated[list[datetime], about("Periods with no price: never sent, or incomplete.")]
    invented: Annotated[bool, about("Whether some of the day's inputs are made up, as in the demo.")]
    prices: Annotated[list[PriceRow], about("The five-minute prices of the day's stored periods.")]
    settlement_prices: Annotated[list[StoredHalfHour], about("Every half hour of the day.")]
    as_of: Annotated[
        datetime, about("The time that this answer is as of. Pass it as `as_of` to get exactly this answer again.")
    ]
    closed_at: ClosedAt
    closed_by: Annotated[str | None, about("Who closed the day: the API key's name, or who ran the command.")]
    closing_reason: str | None
    held: HeldCount
    periods_on_older_standing_data: Annotated[
        int, about("The number of periods that keep an older version of the standing data until a replay is published.")
    ]


def figures_of(half_hour: SettlementPrice) -> dict[str, Any]:
    return {name: getattr(half_hour, name) for name in SettlementPrice.__slots__}


def _stored(half_hour: SettlementPrice, closed_days: Container[date]) -> StoredHalfHour:
    return StoredHalfHour(**figures_of(half_hour), closed=half_hour.trading_day in closed_days)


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
        return [(row.start, _stored(row, closed)) for row in settlement_prices(found)]

    return page(runtime, "half hours", query, datetime, rows)


def trading_days(runtime: Runtime, query: SeriesQuery) -> Page[DayListing]:
    def rows(snapshot: ledger.Snapshot, after: date | None) -> list[tuple[date, DayListing]]:
        span = query.days()
        closed_at = {day: each.recorded_at for day, each in closures.between(snapshot, *span).items()}
        held = holds.count_by_day(snapshot, *span)
        return [
            (day, DayListing(day, len(period_starts(day)), stored, closed_at.get(day), held.get(day, 0)))
            for day, stored in prices.periods_by_day(snapshot, *span).items()
            if not after or day > after
        ]

    return page(runtime, "trading days", query, date, rows)


def trading_day(runtime: Runtime, day: date, as_of: datetime | None) -> TradingDayReport:
    start, end = day_bounds(day)
    expected = period_starts(day)
    with ledger.read(runtime.database, as_of) as snapshot:
        rows = prices.prices(snapshot, start, end, len(expected))
        settled = {row.start: row for row in settlement_prices(prices.period_prices(snapshot, start, end))}
        closed, held = closures.between(snapshot, start, end), holds.count_by_day(snapshot, start, end)
        on_older_version = standing_data.count_on_older_versions(snapshot, start, end)
    half_hours = (settled.get(each) or settle_half_hour(each, []) for each in starts(start, end, HALF_HOUR))
    closure = closed.get(day)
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
        settlement_prices=[_stored(each, closed) for each in half_hours],
        as_of=snapshot.as_of or ledger.BEFORE_ALL,
        closed_at=closure.recorded_at if closure else None,
        closed_by=closure.sender if closure else None,
        closing_reason=closure.reason if closure else None,
        held=held.get(day, 0),
        periods_on_older_standing_data=on_older_version,
    )


def held_records(runtime: Runtime, query: SeriesQuery) -> Page[HeldRecord]:
    def rows(snapshot: ledger.Snapshot, after: holds.Place | None) -> list[tuple[holds.Place, HeldRecord]]:
        return holds.records(snapshot, *query.periods(), after, query.limit + 1)

    return page(runtime, "held records", query, tuple[datetime, Part, Position], rows)

"""Trading days: their list, their digests, and one day in full."""

from dataclasses import dataclass, replace
from datetime import date, datetime
from hashlib import blake2b
from typing import Annotated, Literal

import msgspec
from pydantic import Field

from flagtag.market.calendar import day_bounds, day_start, period_starts
from flagtag.market.exact_json import dumps
from flagtag.market.numbers import about
from flagtag.market.record import fields_of
from flagtag.market.result import Day, End, Start
from flagtag.pricing.half_hours import digest, every_half_hour
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import AnswerAsOf, Page, page
from flagtag.services.history.prices import SeriesQuery, StoredHalfHour, with_closing
from flagtag.store import closures, holds, ledger, prices, standing_data
from flagtag.store.day_summaries import Summary
from flagtag.store.records import PriceRow

ClosedAt = Annotated[datetime | None, about("When the trading day was closed. Null while it is open.")]
HeldCount = Annotated[int, about("The number of records that came after the closing, and wait for a published replay.")]
PeriodCount = Annotated[int, about("The number of periods in the day: 288, or 276 or 300 when the clocks change.")]
PricedCount = Annotated[int, about("The number of periods with a price, the defaulted ones included.")]
RepricedCount = Annotated[int, about("The number of periods for which an earlier revision had another price.")]
Digest = Annotated[
    str,
    about(
        "The SHA-256, in hex, of a line for each of the day's half hours, in order: the start, a comma, the price to "
        "two places or nothing, and a newline."
    ),
]


class DaysQuery(SeriesQuery):
    newest_first: bool = Field(False, description="List the latest day first.")


@dataclass(slots=True)
class DayListing:
    """A trading day that has stored periods, or is closed."""

    trading_day: Day
    periods: PeriodCount
    stored: int
    closed_at: ClosedAt
    held: HeldCount
    priced: PricedCount
    repriced: RepricedCount
    digest: Digest


@dataclass(slots=True)
class TradingDayReport:
    """A trading day's prices, and what it lacks."""

    trading_day: Day
    start: Start
    end: End
    status: Annotated[Literal["complete", "incomplete"], about("`complete` when every period has a price.")]
    periods: PeriodCount
    priced: PricedCount
    missing: Annotated[list[datetime], about("Periods with no price: never sent, or incomplete.")]
    invented: Annotated[bool, about("Whether some of the day's inputs are made up, as in the demo.")]
    prices: Annotated[list[PriceRow], about("The five-minute prices of the day's stored periods.")]
    settlement_prices: Annotated[list[StoredHalfHour], about("Every half hour of the day.")]
    as_of: AnswerAsOf
    closed_at: ClosedAt
    closed_by: Annotated[str | None, about("Who closed the day: the API key's name, or who ran the command.")]
    closing_reason: str | None
    held: HeldCount
    last_held_at: Annotated[datetime | None, about("When the newest of the held records was stored.")]
    periods_on_older_standing_data: Annotated[
        int, about("The number of periods that keep an older version of the standing data until a replay is published.")
    ]
    repriced: RepricedCount
    digest: Digest

    def etag(self) -> str:
        """Return the day's ETag. It leaves out `as_of`, which a write to any other day moves."""
        return blake2b(dumps(replace(self, as_of=ledger.BEFORE_ALL)), digest_size=16).hexdigest()


@dataclass(slots=True)
class _DayFigures:
    priced: int
    repriced: int
    digest: str


def _figures(snapshot: ledger.Snapshot, start: datetime, end: datetime) -> _DayFigures:
    found = prices.prices_and_repricings(snapshot, start, end)
    periods, repriced = [period for period, _ in found], sum(is_repriced for _, is_repriced in found)
    priced = sum(each.price is not None for each in periods)
    return _DayFigures(priced, repriced, digest(every_half_hour(start, end, periods)))


DAYS = Summary("digest", msgspec.json.Decoder(_DayFigures), _figures)


def listing(runtime: Runtime, query: DaysQuery) -> Page[DayListing]:
    def rows(snapshot: ledger.Snapshot, after: date | None) -> list[tuple[date, DayListing]]:
        start, end = query.days()
        if after:
            start, end = (start, day_start(after)) if query.newest_first else (day_bounds(after)[1], end)
        stored = prices.periods_by_day(snapshot, start, end)
        closed_at = {day: each.recorded_at for day, each in closures.between(snapshot, start, end).items()}
        if not (days := sorted({*stored, *closed_at}, reverse=query.newest_first)[: query.limit + 1]):
            return []
        span = day_start(min(days)), day_bounds(max(days))[1]
        figures, held = dict(DAYS.over(snapshot, *span)), holds.count_by_day(snapshot, *span)

        def row(day: date) -> DayListing:
            counts = len(period_starts(day)), stored.get(day, 0)
            return DayListing(day, *counts, closed_at.get(day), held.get(day, 0), **fields_of(figures[day]))

        return [(day, row(day)) for day in days]

    return page(runtime, "trading days", query, date, rows)


def report_in(snapshot: ledger.Snapshot, day: date) -> TradingDayReport:
    (start, end), expected = day_bounds(day), period_starts(day)
    rows = prices.prices(snapshot, start, end, len(expected))
    half_hours = every_half_hour(start, end, prices.period_prices(snapshot, start, end))
    closed, held = closures.between(snapshot, start, end), holds.records(snapshot, start, end)
    closure, priced = closed.get(day), {row.start for row in rows if row.price is not None}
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
        settlement_prices=[with_closing(each, closed) for each in half_hours],
        as_of=snapshot.as_of or ledger.BEFORE_ALL,
        closed_at=closure.recorded_at if closure else None,
        closed_by=closure.sender if closure else None,
        closing_reason=closure.reason if closure else None,
        held=len(held),
        last_held_at=max((record.recorded_at for _, record in held), default=None),
        periods_on_older_standing_data=standing_data.count_on_older_versions(snapshot, start, end),
        repriced=sum(row.repriced for row in rows),
        digest=digest(half_hours),
    )


def report(runtime: Runtime, day: date, as_of: datetime | None = None) -> TradingDayReport:
    with ledger.read(runtime.database, as_of) as snapshot:
        return report_in(snapshot, day)

"""Up to a year of prices at a glance: ours, or SEMO's, and never a mix."""

from bisect import bisect_left
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from decimal import Decimal
from heapq import nlargest, nsmallest
from typing import Annotated, Literal

import msgspec
from pydantic import Field

from flagtag.market.calendar import (
    DAY,
    HALF_HOUR,
    PERIOD,
    Bounds,
    day_bounds,
    iso,
    starts,
    trading_day,
    whole_days,
    whole_half_hours,
)
from flagtag.market.errors import InputError, Problem
from flagtag.market.numbers import ZERO, Figure, Number, about, rounded
from flagtag.market.result import Day, End, Start
from flagtag.pricing.half_hours import PeriodPrice, settlement_prices
from flagtag.runtime.opening import Runtime
from flagtag.services.history.coverage import OUR_PRICES, SEMOS_PRICES, Coverage, coverage
from flagtag.services.history.paging import AsOf
from flagtag.services.history.ranges import Span
from flagtag.store import ledger, period_states, prices, published
from flagtag.store.day_summaries import Summary
from flagtag.store.errors import UNAVAILABLE

Publisher = Literal["flagtag", "SEMO"]
MAX_DAYS, EXTREMES = 366, 10
_STRIKES_LISTED = 2000
_EDGES = tuple(map(Decimal, (-100, -50, *range(0, 300, 25), 300, 400, 500, 1000)))


class OverviewQuery(AsOf, Span):
    strike_price: Number | None = Field(None, description="Lists the half hours priced above this.")
    format: Literal["json", "csv"] = Field("json", description="`csv` gives the half hours above the strike price.")


@dataclass(slots=True)
class PriceAt:
    start: Start
    price: Figure


@dataclass(slots=True)
class DayPrices:
    trading_day: Day
    start: Start
    half_hours: Annotated[
        list[Figure | None], about("Each half hour's price, from the day's start. Null outside the range.")
    ]


@dataclass(slots=True)
class Band:
    """Half hours priced from `low` up to, and not at, `high`."""

    low: Figure | None
    high: Figure | None
    half_hours: int


@dataclass(slots=True)
class Overview:
    """A summary of the five-minute periods, and of the half hours, that overlap a range."""

    source: Annotated[Publisher, about("Whose prices these are.")]
    coverage: Coverage
    start: Start
    end: End
    periods: Annotated[int, about("The number of five-minute periods with a price.")]
    short_periods: Annotated[int | None, about("Null if no period has a net imbalance volume.")]
    long_periods: int | None
    half_hours: Annotated[int, about("The number of half hours with a price.")]
    averaged_half_hours: Annotated[
        int,
        about(
            "The number of SEMO's half hours that have no half-hour price (BM-026), and are averaged here "
            "from its six five-minute prices."
        ),
    ]
    mean_price: Annotated[Figure | None, about("The mean of the half-hour prices.")]
    median_price: Figure | None
    distribution: list[Band]
    highest: Annotated[list[PriceAt], about("The ten highest five-minute prices.")]
    lowest: list[PriceAt]
    highest_half_hours: list[PriceAt]
    lowest_half_hours: list[PriceAt]
    above_strike_count: Annotated[int | None, about("Null with no `strike_price`, or with no half-hour price.")]
    above_strike: Annotated[
        list[PriceAt],
        about("The half hours priced above `strike_price`, in time order. JSON gives the first 2,000, and CSV all."),
    ]
    days: Annotated[list[DayPrices], about("The trading days that have any price.")]
    invented: bool
    as_of: datetime


@dataclass(slots=True)
class _Day:
    half_hours: list[Decimal | None]
    periods: int
    with_volume: int
    short: int
    long: int
    highest: list[tuple[Decimal, int]]
    """Prices, each with its period's place in the day."""
    lowest: list[tuple[Decimal, int]]
    averaged: int = 0


def _settled(periods: Iterable[PeriodPrice]) -> dict[datetime, Decimal]:
    return {each.start: each.price for each in settlement_prices(periods) if each.price is not None}


def _summarise_day(
    start: datetime, end: datetime, periods: list[PeriodPrice], half_hours: dict[datetime, Decimal]
) -> _Day:
    """Summarise a day or part of one. `periods` and `half_hours` are those of the half hours that it overlaps."""
    day, periods = whole_days(start, end), [each for each in periods if start <= each.start < end]
    priced = [(each.price, (each.start - day[0]) // PERIOD) for each in periods if each.price is not None]
    volumes = [each.net_imbalance_volume_mwh for each in periods if each.net_imbalance_volume_mwh is not None]
    return _Day(
        half_hours=list(map(half_hours.get, starts(*day, HALF_HOUR))),
        periods=len(priced),
        with_volume=len(volumes),
        short=sum(volume > ZERO for volume in volumes),
        long=sum(volume < ZERO for volume in volumes),
        highest=nlargest(EXTREMES, priced, key=_price),
        lowest=nsmallest(EXTREMES, priced, key=_price),
    )


def _price(entry: tuple[Decimal, *tuple[object, ...]]) -> Decimal:
    return entry[0]


def _our_day(snapshot: ledger.Snapshot, start: datetime, end: datetime) -> _Day:
    periods = prices.period_prices(snapshot, *whole_half_hours(start, end))
    return _summarise_day(start, end, periods, _settled(periods))


def _semo_day(snapshot: ledger.Snapshot, start: datetime, end: datetime) -> _Day:
    figures = published.between(snapshot, *whole_half_hours(start, end), "five_minute", "half_hour")
    periods = [
        PeriodPrice(
            at, "defaulted" if row.defaulted else "priced", row.effective_price, row.net_imbalance_volume_mwh, True
        )
        for at, each in figures.items()
        if (row := each.five_minute)
    ]
    given = {at: each.half_hour.price for at, each in figures.items() if each.half_hour}
    # How a defaulted period counts depends on the rules of the day, so no half hour is made from one.
    made = _settled(each for each in periods if each.status == "priced")
    return replace(_summarise_day(start, end, periods, made | given), averaged=len(made.keys() - given.keys()))


_DECODER = msgspec.json.Decoder(_Day)
SUMMARIES = {"flagtag": Summary("prices", _DECODER, _our_day), "SEMO": Summary("published", _DECODER, _semo_day)}


def _prices_at(entries: Iterable[tuple[Decimal, datetime, int]], step: timedelta) -> list[PriceAt]:
    return [PriceAt(start + index * step, price) for price, start, index in entries]


def summarise_ahead(runtime: Runtime, start: datetime, end: datetime) -> None:
    """Make the day summaries of SEMO's prices after an import, so that the first look at a year does not wait.

    Nothing is lost if this fails.
    """
    with suppress(*UNAVAILABLE), ledger.read(runtime.database) as snapshot:
        deque(SUMMARIES["SEMO"].over(snapshot, *whole_days(start, end)), maxlen=0)
        deque(period_states.DAYS.over(snapshot, *whole_days(start, end)), maxlen=0)


def _within_a_year(query: OverviewQuery, start: datetime, end: datetime) -> Bounds:
    """Cut a range down to MAX_DAYS, at an end that the query left open."""
    first, last, year = trading_day(start), trading_day(end - PERIOD), (MAX_DAYS - 1) * DAY
    if last - first <= year:
        return start, end
    if query.start and query.end:
        raise InputError(Problem(f"a summary of prices covers at most {MAX_DAYS} trading days", "to"))
    return (start, day_bounds(first + year)[1]) if query.start else (day_bounds(last - year)[0], end)


def overview(runtime: Runtime, query: OverviewQuery, source: Publisher) -> Overview:
    """Summarise up to a year of prices. An end that the query leaves out is that of the days with a price."""
    with ledger.read(runtime.database, query.as_of) as snapshot:
        priced = (published if source == "SEMO" else prices).priced_span(snapshot, *query.half_hours())
        start, end = _within_a_year(query, *(asked := query.closed_by(priced)))
        span = Span.model_construct(trading_day=None, start=start, end=end) if priced else query
        covered = coverage(snapshot, span, SEMOS_PRICES if source == "SEMO" else OUR_PRICES)
        if (start, end) != asked:
            beyond = f"from {iso(end)} on" if query.start else f"before {iso(start)}"
            covered.explanation.append(f"A summary covers at most {MAX_DAYS} days, so prices {beyond} are left out.")
        found = [
            (day, day_bounds(day)[0], each)
            for day, each in SUMMARIES[source].over(snapshot, start, end)
            if each.periods or any(price is not None for price in each.half_hours)
        ]
    days = [each for *_, each in found]
    halves = [(price, at, n) for _, at, each in found for n, price in enumerate(each.half_hours) if price is not None]
    rising, count = sorted(map(_price, halves)), len(halves)
    cuts = [0, *(bisect_left(rising, edge) for edge in _EDGES), count]
    bounds = [None, *_EDGES, None]
    strike, has_volumes = query.strike_price, any(each.with_volume for each in days)
    above = [] if strike is None else [each for each in halves if each[0] > strike]
    return Overview(
        source=source,
        coverage=covered,
        start=start,
        end=end,
        periods=sum(each.periods for each in days),
        short_periods=sum(each.short for each in days) if has_volumes else None,
        long_periods=sum(each.long for each in days) if has_volumes else None,
        half_hours=count,
        averaged_half_hours=sum(each.averaged for each in days),
        mean_price=rounded(sum(rising, ZERO) / count) if count else None,
        median_price=rounded((rising[count // 2] + rising[(count - 1) // 2]) / 2) if count else None,
        distribution=[Band(bounds[n], bounds[n + 1], cuts[n + 1] - cuts[n]) for n in range(len(cuts) - 1)],
        highest=_prices_at(
            nlargest(EXTREMES, ((p, at, n) for _, at, d in found for p, n in d.highest), _price), PERIOD
        ),
        lowest=_prices_at(nsmallest(EXTREMES, ((p, at, n) for _, at, d in found for p, n in d.lowest), _price), PERIOD),
        highest_half_hours=_prices_at(nlargest(EXTREMES, halves, _price), HALF_HOUR),
        lowest_half_hours=_prices_at(nsmallest(EXTREMES, halves, _price), HALF_HOUR),
        above_strike_count=None if strike is None or not count else len(above),
        above_strike=_prices_at(above if query.format == "csv" else above[:_STRIKES_LISTED], HALF_HOUR),
        days=[DayPrices(day, at, each.half_hours) for day, at, each in found],
        invented=source == "flagtag" and covered.invented,
        as_of=snapshot.as_of or ledger.BEFORE_ALL,
    )

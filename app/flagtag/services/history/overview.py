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

from flagtag.market.calendar import DAY, HALF_HOUR, PERIOD, day_bounds, starts, trading_day
from flagtag.market.errors import InputError, Problem
from flagtag.market.numbers import ZERO, Figure, Number, about, rounded
from flagtag.market.result import Day, End, Start
from flagtag.pricing.half_hours import PeriodPrice, settlement_prices
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import AsOf
from flagtag.services.history.ranges import Span
from flagtag.store import ledger, prices, published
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
    half_hours: Annotated[list[Figure | None], about("Each half hour's price, from the day's start.")]


@dataclass(slots=True)
class Band:
    """Half hours priced from `low` up to, and not at, `high`."""

    low: Figure | None
    high: Figure | None
    half_hours: int


@dataclass(slots=True)
class Overview:
    """A summary of prices over whole trading days."""

    source: Annotated[Publisher, about("Whose prices these are.")]
    start: Start
    end: End
    periods: Annotated[int, about("The number of five-minute periods with a price.")]
    short_periods: int
    long_periods: int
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
    above_strike_count: int | None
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
    short: int
    long: int
    highest: list[tuple[Decimal, int]]
    """Prices, each with its period's place in the day."""
    lowest: list[tuple[Decimal, int]]
    averaged: int = 0
    invented: bool = False


def _settled(periods: Iterable[PeriodPrice]) -> dict[datetime, Decimal]:
    return {each.start: each.price for each in settlement_prices(periods) if each.price is not None}


def _summarise_day(
    start: datetime, end: datetime, periods: list[PeriodPrice], half_hours: dict[datetime, Decimal]
) -> _Day:
    priced = [(each.price, (each.start - start) // PERIOD) for each in periods if each.price is not None]
    volumes = [each.net_imbalance_volume_mwh for each in periods if each.net_imbalance_volume_mwh]
    return _Day(
        half_hours=list(map(half_hours.get, starts(start, end, HALF_HOUR))),
        periods=len(priced),
        short=sum(volume > ZERO for volume in volumes),
        long=sum(volume < ZERO for volume in volumes),
        highest=nlargest(EXTREMES, priced, key=_price),
        lowest=nsmallest(EXTREMES, priced, key=_price),
    )


def _price(entry: tuple[Decimal, *tuple[object, ...]]) -> Decimal:
    return entry[0]


def _our_day(snapshot: ledger.Snapshot, start: datetime, end: datetime) -> _Day:
    periods = prices.period_prices(snapshot, start, end)
    return replace(
        _summarise_day(start, end, periods, _settled(periods)), invented=prices.any_invented(snapshot, start, end)
    )


def _semo_day(snapshot: ledger.Snapshot, start: datetime, end: datetime) -> _Day:
    figures = published.between(snapshot, start, end, "five_minute", "half_hour")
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
    whole_days = day_bounds(trading_day(start))[0], day_bounds(trading_day(end - PERIOD))[1]
    with suppress(*UNAVAILABLE), ledger.read(runtime.database) as snapshot:
        deque(SUMMARIES["SEMO"].over(snapshot, *whole_days), maxlen=0)


def overview(runtime: Runtime, query: OverviewQuery, source: Publisher) -> Overview:
    """Summarise up to a year of prices. With no `from`, the year ends at `to`, or else at the last stored day."""
    with ledger.read(runtime.database, query.as_of) as snapshot:
        start, end = query.bounds(snapshot, published.span(snapshot) if source == "SEMO" else None)
        first, last = trading_day(start), trading_day(max(start, end - PERIOD))
        if (last - first).days >= MAX_DAYS:
            if query.start and query.end:
                raise InputError(Problem(f"a summary of prices covers at most {MAX_DAYS} trading days", "to"))
            year = (MAX_DAYS - 1) * DAY
            first, last = (first, first + year) if query.start else (last - year, last)
        start, end = day_bounds(first)[0], day_bounds(last)[1]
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
    strike = query.strike_price
    above = [] if strike is None else [each for each in halves if each[0] > strike]
    return Overview(
        source=source,
        start=start,
        end=end,
        periods=sum(each.periods for each in days),
        short_periods=sum(each.short for each in days),
        long_periods=sum(each.long for each in days),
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
        above_strike_count=None if strike is None else len(above),
        above_strike=_prices_at(above if query.format == "csv" else above[:_STRIKES_LISTED], HALF_HOUR),
        days=[DayPrices(day, at, each.half_hours) for day, at, each in found],
        invented=any(each.invented for each in days),
        as_of=snapshot.as_of or ledger.BEFORE_ALL,
    )

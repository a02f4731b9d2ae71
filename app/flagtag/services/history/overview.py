"""Up to a year of prices at a glance: ours, or SEMO's, and never a mix."""

from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from heapq import nlargest, nsmallest
from operator import attrgetter
from typing import Annotated, Any, Literal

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
from flagtag.services.history.price_patterns import (
    Band,
    MeanPrice,
    PriceAndVolume,
    PriceAt,
    TimeOfDayPrice,
    VolumeBand,
    by_time_of_day,
    by_volume,
    distribution,
    mean_of,
)
from flagtag.services.history.ranges import Span
from flagtag.store import ledger, period_states, prices, published
from flagtag.store.day_summaries import Summary
from flagtag.store.errors import UNAVAILABLE

Publisher = Literal["flagtag", "SEMO"]
MAX_DAYS, EXTREMES = 366, 10
_STRIKES_LISTED = 2000


class OverviewQuery(AsOf, Span):
    strike_price: Number | None = Field(None, description="Lists the half hours priced above this.")
    format: Literal["json", "csv"] = Field("json", description="`csv` gives the rows that `table` names.")
    table: Literal["above_strike", "half_hours", "by_time_of_day", "by_volume"] = Field(
        "above_strike", description="Which rows a CSV has. `half_hours` is every half hour that has a price."
    )


@dataclass(slots=True)
class ExtremePeriod(PriceAndVolume):
    marginal_energy_action_price: Figure | None


@dataclass(slots=True)
class DayPrices:
    trading_day: Day
    start: Start
    half_hours: Annotated[
        list[Figure | None], about("Each half hour's price, from the day's start. Null outside the range.")
    ]
    volumes: Annotated[list[Figure | None], about("Each half hour's net imbalance volume, MWh.")]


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
            "The number of SEMO's half hours that have no half-hour price (BM-026 or BM-095), and are averaged here "
            "from its six five-minute prices."
        ),
    ]
    mean_price: Annotated[Figure | None, about("The mean of the half-hour prices.")]
    median_price: Figure | None
    when_short: Annotated[MeanPrice, about("Of the half hours whose net imbalance volume is above 0.")]
    when_long: Annotated[MeanPrice, about("Of the half hours whose net imbalance volume is below 0.")]
    distribution: list[Band]
    by_time_of_day: Annotated[list[TimeOfDayPrice], about("For each half hour of the Irish clock that has a price.")]
    by_volume: Annotated[list[VolumeBand], about("For each band of volume that has a half hour with a price.")]
    highest: Annotated[list[ExtremePeriod], about("The ten highest five-minute prices.")]
    lowest: list[ExtremePeriod]
    highest_half_hours: list[PriceAndVolume]
    lowest_half_hours: list[PriceAndVolume]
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
    volumes: list[Decimal | None]
    periods: int
    with_volume: int
    short: int
    long: int
    highest: list[tuple[Decimal, int]]
    """Prices, each with its period's place in the day."""
    lowest: list[tuple[Decimal, int]]
    averaged: int = 0


_HalfHours = dict[datetime, tuple[Decimal, Decimal | None]]
"""The price and the volume of each half hour that has a price."""


def _settled(periods: Iterable[PeriodPrice]) -> _HalfHours:
    half_hours = settlement_prices(periods)
    return {each.start: (each.price, each.net_imbalance_volume_mwh) for each in half_hours if each.price is not None}


def _summarise_day(start: datetime, end: datetime, periods: list[PeriodPrice], half_hours: _HalfHours) -> _Day:
    """Summarise a day or part of one. `periods` and `half_hours` are those of the half hours that it overlaps."""
    day, periods = whole_days(start, end), [each for each in periods if start <= each.start < end]
    priced = [(each.price, (each.start - day[0]) // PERIOD) for each in periods if each.price is not None]
    volumes = [each.net_imbalance_volume_mwh for each in periods if each.net_imbalance_volume_mwh is not None]
    in_order = [half_hours.get(each, (None, None)) for each in starts(*day, HALF_HOUR)]
    return _Day(
        half_hours=[price for price, _ in in_order],
        volumes=[volume for _, volume in in_order],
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
    given = {
        at: (half.price, half.net_imbalance_volume_mwh) for at, each in figures.items() if (half := each.half_hour)
    }
    # How a defaulted period counts depends on the rules of the day, so no half hour is made from one.
    made = _settled(each for each in periods if each.status == "priced")
    return replace(_summarise_day(start, end, periods, made | given), averaged=len(made.keys() - given.keys()))


_DECODER = msgspec.json.Decoder(_Day)
SUMMARIES = {"flagtag": Summary("prices", _DECODER, _our_day), "SEMO": Summary("published", _DECODER, _semo_day)}


def _extremes(
    snapshot: ledger.Snapshot, source: Publisher, entries: list[tuple[Decimal, datetime, int]]
) -> list[ExtremePeriod]:
    """Look up the volume and the marginal price of periods, each given as a price, a day's start and a place in it."""
    chosen = {day_start + index * PERIOD: price for price, day_start, index in entries}
    rows: dict[datetime, Any]
    if source == "SEMO":
        rows = {at: each.five_minute for at, each in published.inputs_at(snapshot, chosen).items()}
    else:
        rows = {row.start: row for row in prices.at(snapshot, chosen)}
    return [
        ExtremePeriod(at, price, rows[at].net_imbalance_volume_mwh, rows[at].marginal_energy_action_price)
        for at, price in chosen.items()
    ]


def priced_half_hours(days: Iterable[DayPrices]) -> list[PriceAndVolume]:
    return [
        PriceAndVolume(day.start + index * HALF_HOUR, price, volume)
        for day in days
        for index, (price, volume) in enumerate(zip(day.half_hours, day.volumes, strict=True))
        if price is not None
    ]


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
        highest = nlargest(EXTREMES, ((price, at, n) for _, at, each in found for price, n in each.highest), _price)
        lowest = nsmallest(EXTREMES, ((price, at, n) for _, at, each in found for price, n in each.lowest), _price)
        highest_periods, lowest_periods = (_extremes(snapshot, source, each) for each in (highest, lowest))
    days, by_day = [each for *_, each in found], [DayPrices(day, at, d.half_hours, d.volumes) for day, at, d in found]
    halves = priced_half_hours(by_day)
    rising, count = sorted(each.price for each in halves), len(halves)
    strike, has_volumes = query.strike_price, any(each.with_volume for each in days)
    above = [] if strike is None else [PriceAt(each.start, each.price) for each in halves if each.price > strike]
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
        mean_price=mean_of(halves).mean_price,
        median_price=rounded((rising[count // 2] + rising[(count - 1) // 2]) / 2) if count else None,
        when_short=mean_of([each for each in halves if (each.net_imbalance_volume_mwh or ZERO) > ZERO]),
        when_long=mean_of([each for each in halves if (each.net_imbalance_volume_mwh or ZERO) < ZERO]),
        distribution=distribution(rising),
        by_time_of_day=by_time_of_day(halves),
        by_volume=by_volume(halves),
        highest=highest_periods,
        lowest=lowest_periods,
        highest_half_hours=nlargest(EXTREMES, halves, attrgetter("price")),
        lowest_half_hours=nsmallest(EXTREMES, halves, attrgetter("price")),
        above_strike_count=None if strike is None or not count else len(above),
        above_strike=above if query.format == "csv" else above[:_STRIKES_LISTED],
        days=by_day,
        invented=source == "flagtag" and covered.invented,
        as_of=snapshot.as_of or ledger.BEFORE_ALL,
    )

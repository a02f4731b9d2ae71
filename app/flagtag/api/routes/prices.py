"""Price series."""

from collections.abc import Sequence
from typing import Annotated, Literal

from fastapi import Path, Query, Response
from pydantic import Field

from flagtag.api import etags
from flagtag.api.guards import READ, Service
from flagtag.api.replies import csv_reply, json_reply, list_reply
from flagtag.api.routing import new_router
from flagtag.api.spec import CSV, CSV_WITH_COVERAGE
from flagtag.market.calendar import TradingDay
from flagtag.services.history import prices, trading_days
from flagtag.services.history.coverage import Coverage, CoverageQuery, of_our_prices
from flagtag.services.history.overview import Overview, OverviewQuery, overview, priced_half_hours
from flagtag.services.history.paging import AsOf, Page
from flagtag.services.history.price_patterns import PriceAndVolume, PriceAt, TimeOfDayPrice, VolumeBand
from flagtag.services.history.prices import SeriesQuery, StoredHalfHour
from flagtag.services.history.stretches import Stretch, StretchesQuery, stretches
from flagtag.services.history.trading_days import DayListing, DaysQuery, TradingDayReport
from flagtag.store.records import PriceRow

router = new_router("Prices", dependencies=[READ])
Series = Annotated[SeriesQuery, Query()]
Day = Annotated[TradingDay, Path(description="The trading day.")]


class DayQuery(AsOf):
    format: Literal["json", "csv"] = Field("json", description="`csv` gives the five-minute prices.")


@router.get("/v1/prices", response_model=Page[PriceRow], responses=CSV)
def list_prices(runtime: Service, query: Series) -> Response:
    """Five-minute prices of the stored periods, in time order."""
    return list_reply(query, lambda page: prices.five_minute(runtime, page), PriceRow, "prices")


@router.get("/v1/prices/summary", response_model=Overview, responses=CSV_WITH_COVERAGE)
def summarise_prices(runtime: Service, query: Annotated[OverviewQuery, Query()]) -> Response:
    """Up to a year of our prices: every half hour, their distribution, time short and long, and the extremes."""
    return overview_reply(overview(runtime, query, "flagtag"), query)


def overview_reply(found: Overview, query: OverviewQuery) -> Response:
    if query.format == "json":
        return json_reply(found)
    tables: dict[str, tuple[type, Sequence[object]]] = {
        "above_strike": (PriceAt, found.above_strike),
        "half_hours": (PriceAndVolume, priced_half_hours(found.days)),
        "by_time_of_day": (TimeOfDayPrice, found.by_time_of_day),
        "by_volume": (VolumeBand, found.by_volume),
    }
    kind, rows = tables[query.table]
    return csv_reply(kind, rows, f"{found.source}-{query.table.replace('_', '-')}", found.coverage)


@router.get("/v1/coverage", response_model=Coverage)
def get_coverage(runtime: Service, query: Annotated[CoverageQuery, Query()]) -> Response:
    """How many of a range's periods have a price of ours, what is stored for the rest, and whether any is invented."""
    return json_reply(of_our_prices(runtime, query))


@router.get("/v1/coverage/stretches", response_model=Page[Stretch], responses=CSV)
def list_stretches(runtime: Service, query: Annotated[StretchesQuery, Query()]) -> Response:
    """Exactly which periods of a range have a price of ours, or one source's flags or actions."""
    return list_reply(query, lambda page: stretches(runtime, page), Stretch, f"stretches-of-{query.of}")


@router.get("/v1/settlement-prices", response_model=Page[StoredHalfHour], responses=CSV)
def list_settlement_prices(runtime: Service, query: Series) -> Response:
    """Settlement prices of the half hours that overlap the range and have any stored period.

    A half hour that lacks a period has no price.
    """
    return list_reply(query, lambda page: prices.half_hours(runtime, page), StoredHalfHour, "settlement-prices")


@router.get("/v1/trading-days", response_model=Page[DayListing], responses=CSV)
def list_trading_days(runtime: Service, query: Annotated[DaysQuery, Query()]) -> Response:
    """The trading days that overlap the range and have stored periods or are closed. Each row is of its whole day."""
    return list_reply(query, lambda page: trading_days.listing(runtime, page), DayListing, "trading-days")


@router.get("/v1/trading-days/{day}", response_model=TradingDayReport, responses=CSV)
def get_trading_day(runtime: Service, day: Day, query: Annotated[DayQuery, Query()]) -> Response:
    """A day's five-minute and half-hour prices, and what is missing."""
    report = trading_days.report(runtime, day, query.as_of)
    if query.format == "csv":
        return csv_reply(PriceRow, report.prices, f"prices-{day}")
    return json_reply(report, headers=etags.header_of(report.etag()))

"""SEMO's own series."""

from typing import Annotated

from fastapi import Path, Query, Response

from flagtag.api.guards import READ, Service
from flagtag.api.replies import json_reply, list_reply
from flagtag.api.routes.prices import Series, overview_reply
from flagtag.api.routing import new_router
from flagtag.api.spec import CSV, CSV_WITH_COVERAGE
from flagtag.market.calendar import PeriodStart
from flagtag.services.history.overview import Overview, OverviewQuery, overview
from flagtag.services.history.paging import AsOf, Page
from flagtag.services.semo import series
from flagtag.services.semo.follow.status import PublishedStatus, status
from flagtag.services.semo.series import PublishedHalfHour, PublishedPeriod, PublishedPrice

router = new_router("SEMO's own series", prefix="/v1/published", dependencies=[READ])


@router.get("/prices", response_model=Page[PublishedPrice], responses=CSV)
def list_published_prices(runtime: Service, query: Series) -> Response:
    """SEMO's five-minute prices (BM-025), as imported. They never fill a gap in ours."""
    return list_reply(query, lambda page: series.five_minute(runtime, page), PublishedPrice, "semo-prices")


@router.get("/settlement-prices", response_model=Page[PublishedHalfHour], responses=CSV)
def list_published_settlement_prices(runtime: Service, query: Series) -> Response:
    """SEMO's half-hour prices (BM-026, or else BM-095), as imported."""
    return list_reply(query, lambda page: series.half_hours(runtime, page), PublishedHalfHour, "semo-settlement-prices")


@router.get("/summary", response_model=Overview, responses=CSV_WITH_COVERAGE)
def summarise_published_prices(runtime: Service, query: Annotated[OverviewQuery, Query()]) -> Response:
    """Up to a year of SEMO's prices: every half hour, their distribution, time short and long, and the extremes."""
    return overview_reply(overview(runtime, query, "SEMO"), query)


@router.get("/periods/{start}", response_model=PublishedPeriod)
def get_published_period(
    runtime: Service,
    start: Annotated[PeriodStart, Path(description="The period's start.")],
    query: Annotated[AsOf, Query()],
) -> Response:
    """SEMO's figures for a period, compared with ours stage by stage, and the files that would show more."""
    return json_reply(series.period(runtime, start, query.as_of))


@router.get("/status", response_model=PublishedStatus)
def get_published_status(runtime: Service) -> Response:
    """How recent SEMO's figures here are, and what `flagtag follow` has found."""
    return json_reply(status(runtime))

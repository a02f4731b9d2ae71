"""Closing a trading day, and what is held on it."""

from typing import Annotated

from fastapi import Query, Response

from flagtag.api.etags import Conditional
from flagtag.api.guards import READ, Operator, Service
from flagtag.api.replies import json_reply, list_reply
from flagtag.api.routes.prices import Day, Series
from flagtag.api.routing import new_router
from flagtag.api.spec import CSV, refusals
from flagtag.services.history import prices, trading_days
from flagtag.services.history.paging import Page
from flagtag.services.history.trading_days import TradingDayReport
from flagtag.services.periods import closing
from flagtag.services.periods.conditions import WithReason
from flagtag.store.errors import after_storing
from flagtag.store.holds import HeldRecord

router = new_router("Closing")


@router.put("/v1/trading-days/{day}/closure", response_model=TradingDayReport, responses=refusals(409))
def close_trading_day(
    runtime: Service, sender: Operator, day: Day, query: Annotated[WithReason, Query()], preconditions: Conditional
) -> Response:
    """Close a day that has ended, for good. From then on only a published replay moves its prices.

    `missing` in the reply names its gaps. Closing it again changes nothing. Send the day's ETag as `If-Match`, so that
    it closes only at the prices that you saw.
    """
    closing.close_day(runtime, day, sender, query.reason, preconditions)
    with after_storing():
        return json_reply(trading_days.report(runtime, day))


@router.get("/v1/held-records", response_model=Page[HeldRecord], responses=CSV, dependencies=[READ])
def list_held_records(runtime: Service, query: Series) -> Response:
    """List the records that came for closed days and are not yet published, by period, with who sent each."""
    return list_reply(query, lambda page: prices.held_records(runtime, page), HeldRecord, "held-records")

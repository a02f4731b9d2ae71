"""One half hour, and its statement."""

from typing import Annotated

from fastapi import Path, Query, Response

from flagtag.api.guards import READ, Service
from flagtag.api.replies import json_reply
from flagtag.api.routing import new_router
from flagtag.api.spec import refusals
from flagtag.market.calendar import HalfHourStart
from flagtag.services.history import half_hours
from flagtag.services.history.half_hours import HalfHourReport
from flagtag.services.history.paging import AsOf
from flagtag.services.periods import statements
from flagtag.services.periods.statements import Statement

router = new_router("Half hours", dependencies=[READ])
Start = Annotated[HalfHourStart, Path(description="The half hour's start, with an offset.")]


@router.get("/v1/settlement-prices/{start}", response_model=HalfHourReport, responses=refusals(404))
def get_half_hour(runtime: Service, start: Start, query: Annotated[AsOf, Query()]) -> Response:
    """One half hour, with its periods and each change to it."""
    return json_reply(half_hours.report(runtime, start, query.as_of))


@router.get("/v1/settlement-prices/{start}/statement", response_model=Statement, responses=refusals(404))
def get_statement(runtime: Service, start: Start, query: Annotated[AsOf, Query()]) -> Response:
    """All that the half hour's price follows from. `flagtag check-statement` works it out again with no database."""
    return json_reply(statements.statement(runtime, start, query.as_of))

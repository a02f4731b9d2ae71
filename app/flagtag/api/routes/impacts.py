"""What each constraint did to the price."""

from typing import Annotated

from fastapi import Path, Query, Response

from flagtag.api.guards import READ, Service
from flagtag.api.replies import list_reply
from flagtag.api.routing import new_router
from flagtag.api.spec import CSV, CSV_WITH_COVERAGE, refusals
from flagtag.market.calendar import PeriodStart
from flagtag.pricing.impacts import CAVEAT, Impact
from flagtag.services.history import impacts
from flagtag.services.history.coverage import CoveredPage
from flagtag.services.history.impacts import MAX_DAYS_AT_ONCE, ConstraintImpact, ImpactsQuery
from flagtag.services.history.paging import Listing, Page

router = new_router("Impacts", dependencies=[READ])


@router.get(
    "/v1/periods/{start}/impacts",
    response_model=Page[Impact],
    responses=CSV | refusals(404),
    description="The period's price without each constraint that flagged an action, "
    f"and with no system operator (SO) flags at all. {CAVEAT}",
)
def list_period_impacts(
    runtime: Service,
    start: Annotated[PeriodStart, Path(description="The period's start.")],
    query: Annotated[Listing, Query()],
) -> Response:
    return list_reply(query, lambda page: impacts.of_period(runtime, start, page), Impact, "period-impacts")


@router.get(
    "/v1/impacts",
    response_model=CoveredPage[ConstraintImpact],
    responses=CSV_WITH_COVERAGE,
    description=f"What each constraint's flags added to prices, over up to {MAX_DAYS_AT_ONCE} stored days. "
    f"A longer range needs a `bucket`, or runs as a replay. {CAVEAT}",
)
def list_impacts(runtime: Service, query: Annotated[ImpactsQuery, Query()]) -> Response:
    return list_reply(query, lambda page: impacts.over_range(runtime, page), ConstraintImpact, "impacts")

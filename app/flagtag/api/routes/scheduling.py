"""Scheduling policy. None of it enters the price directly."""

from typing import Annotated

from fastapi import Query, Response

from flagtag.api import examples
from flagtag.api.bodies import Body, parsed
from flagtag.api.guards import READ, Service, Writer
from flagtag.api.replies import json_reply, list_reply
from flagtag.api.routes.periods import Why
from flagtag.api.routes.prices import Day
from flagtag.api.routing import new_router
from flagtag.api.spec import CSV, json_body, refusals
from flagtag.scheduling.initial_lnaf import InitialLnaf, initial_lnaf
from flagtag.scheduling.penalties import PenaltyCosts, penalty_costs
from flagtag.services.history.paging import AsOf, Listing, Page
from flagtag.services.policy import factors, ssii, stored_ssii
from flagtag.services.policy.ssii import CalculatedSsii, DayForecast, SsiiRequest
from flagtag.services.policy.stored_ssii import SsiiQuery, StoredSsii

router = new_router("Scheduling policy")


@router.post(
    "/v1/scheduling/ssii",
    response_model=CalculatedSsii,
    dependencies=[READ],
    openapi_extra=json_body(SsiiRequest, {"trading_day": "2019-01-24", "siff_table": "example", **examples.FORECASTS}),
)
def calculate_ssii(runtime: Service, body: Body) -> Response:
    """Calculate the system shortfall imbalance index (SSII) from a whole day's forecasts.

    The reply also has the system imbalance flattening factor (SIFF) for it. Nothing is stored.
    """
    request = parsed(SsiiRequest, body)
    day = request.trading_day
    return json_reply(ssii.calculate(day, request.by_start(day), request, runtime.rulebook))


@router.put(
    "/v1/scheduling/ssii/{day}",
    response_model=StoredSsii,
    openapi_extra=json_body(DayForecast, examples.FORECASTS),
    responses=refusals(409),
)
def put_ssii(runtime: Service, sender: Writer, day: Day, query: Why, body: Body) -> Response:
    """Store a whole day's forecasts.

    They revise the day's system shortfall imbalance index (SSII) until it is fixed; after that, a change gets 409.
    """
    return json_reply(stored_ssii.record(runtime, day, parsed(DayForecast, body), sender, query.reason))


@router.get("/v1/scheduling/ssii", response_model=Page[StoredSsii], responses=CSV, dependencies=[READ])
def list_ssii(runtime: Service, query: Annotated[SsiiQuery, Query()]) -> Response:
    """The latest system shortfall imbalance index (SSII) of each stored day."""
    return list_reply(query, lambda page: stored_ssii.listing(runtime, page), StoredSsii, "ssii")


@router.get("/v1/scheduling/ssii/{day}", response_model=StoredSsii, dependencies=[READ], responses=refusals(404))
def get_ssii(runtime: Service, day: Day, query: Annotated[AsOf, Query()]) -> Response:
    """A day's system shortfall imbalance index (SSII), indicative or fixed."""
    return json_reply(stored_ssii.latest(runtime, day, query.as_of))


@router.get(
    "/v1/scheduling/ssii/{day}/revisions",
    response_model=Page[StoredSsii],
    responses=CSV | refusals(404),
    dependencies=[READ],
)
def list_ssii_revisions(runtime: Service, day: Day, query: Annotated[Listing, Query()]) -> Response:
    """The revisions of a day's system shortfall imbalance index (SSII), oldest first."""
    return list_reply(query, lambda page: stored_ssii.revisions(runtime, day, page), StoredSsii, "ssii-revisions")


@router.post(
    "/v1/scheduling/siff",
    response_model=factors.Siff,
    dependencies=[READ],
    openapi_extra=json_body(factors.SiffRequest, {"ssii": 0.04, "siff_table": "example"}),
)
def look_up_siff(runtime: Service, body: Body) -> Response:
    """Look up the system imbalance flattening factor (SIFF) for a system shortfall imbalance index (SSII)."""
    return json_reply(factors.siff(parsed(factors.SiffRequest, body), runtime.rulebook))


@router.post(
    "/v1/scheduling/lnaf",
    response_model=factors.Lnaf,
    dependencies=[READ],
    openapi_extra=json_body(factors.LnafRequest, {"notice_hours": 8, "lnaf_table": "example"}),
)
def look_up_lnaf(runtime: Service, body: Body) -> Response:
    """Look up the long notice adjustment factor (LNAF) for a notice time."""
    return json_reply(factors.lnaf(parsed(factors.LnafRequest, body), runtime.rulebook))


@router.post(
    "/v1/scheduling/start-costs",
    response_model=factors.StartCosts,
    dependencies=[READ],
    openapi_extra=json_body(factors.StartCostRequest, examples.START_COSTS),
)
def adjust_start_costs(runtime: Service, body: Body) -> Response:
    """Each start cost as the scheduler sees it: submitted × (1 + LNAF × SIFF).

    LNAF is the long notice adjustment factor, and SIFF the system imbalance flattening factor.
    """
    return json_reply(factors.start_costs(parsed(factors.StartCostRequest, body), runtime.rulebook))


@router.post(
    "/v1/scheduling/initial-lnaf",
    response_model=InitialLnaf,
    dependencies=[READ],
    openapi_extra=json_body(factors.InitialLnafRequest, examples.COSTED_UNITS),
)
def derive_initial_lnaf(body: Body) -> Response:
    """Derive each notice group's long notice adjustment factor (LNAF).

    It is the factor that brings the group's average equivalent price up to the first group's.
    """
    request = parsed(factors.InitialLnafRequest, body)
    return json_reply(initial_lnaf(request.units, request.group_starts))


@router.post(
    "/v1/scheduling/penalty-costs",
    response_model=PenaltyCosts,
    dependencies=[READ],
    openapi_extra=json_body(factors.PenaltyRequest, {"highest_offer": 547.68}),
)
def scale_penalty_costs(body: Body) -> Response:
    """Penalty costs and the order of breaching. These belong to the market before October 2018."""
    request = parsed(factors.PenaltyRequest, body)
    return json_reply(penalty_costs(request.highest_offer, request.settings))


@router.get("/v1/scheduling/example-tables", response_model=factors.ExampleTables, dependencies=[READ])
def get_example_tables() -> Response:
    """The 2024 paper's illustrative tables of factors, with the rows that the paper leaves out marked.

    They give the long notice adjustment factor (LNAF) and the system imbalance flattening factor (SIFF).
    """
    return json_reply(factors.example_tables())

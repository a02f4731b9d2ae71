"""Replays."""

from typing import Annotated

from fastapi import Path, Query, Request, Response
from pydantic import Field

from flagtag.api import examples
from flagtag.api.bodies import Body, parsed
from flagtag.api.guards import OPERATE, READ, Operator, Service
from flagtag.api.replies import json_reply, list_reply
from flagtag.api.routing import new_router
from flagtag.api.spec import CSV, CSV_WITH_COVERAGE, Responses, headers, json_body, refusals
from flagtag.market.exact_json import loads
from flagtag.market.validation import Strict, validated
from flagtag.services.history.impacts import ConstraintImpact
from flagtag.services.history.paging import Page, Paged
from flagtag.services.periods.differences import Difference
from flagtag.services.periods.intake import WithReason
from flagtag.services.replay import replays
from flagtag.services.replay.request_and_report import (
    AnalysisPage,
    HalfHourMove,
    ReplayReport,
    ReplayRequest,
    ReplaySummary,
)
from flagtag.services.replay.sweeps import SweepRow

router = new_router("Replays")
ReplayId = Annotated[int, Path(alias="id", ge=1, lt=2**31, examples=[1])]
_STARTED: Responses = {202: headers("Location")}
Pages = Annotated[Paged, Query()]


class PublicationQuery(Strict):
    reason: str | None = Field(None, description="The reason for publishing, where the request has no body to give it.")


def _accepted(request: Request, runtime: Service, replay_id: int) -> Response:
    location = f"{request.scope['root_path']}/v1/replays/{replay_id}"
    return json_reply(replays.report(runtime, replay_id), 202, {"Location": location})


@router.post(
    "/v1/replays",
    status_code=202,
    response_model=ReplayReport,
    responses=_STARTED,
    openapi_extra=json_body(ReplayRequest, examples.REPLAY),
)
def start_replay(request: Request, runtime: Service, sender: Operator, body: Body) -> Response:
    """Recompute a day or a range. It changes nothing stored unless `publish` is true."""
    return _accepted(request, runtime, replays.start(runtime, parsed(ReplayRequest, body), sender))


@router.post(
    "/v1/replays/{id}/publication",
    status_code=202,
    response_model=ReplayReport,
    responses=_STARTED | refusals(404, 409),
    openapi_extra=json_body(WithReason, {"reason": "Dispute 12 is upheld"}),
)
def publish_replay(
    request: Request,
    runtime: Service,
    sender: Operator,
    preview_id: ReplayId,
    query: Annotated[PublicationQuery, Query()],
    body: Body,
) -> Response:
    """Publish a finished what-if, as a new replay. It is refused with 409 if anything that it read has changed."""
    text = body.read()
    why = validated(WithReason, loads(text) if text else query.model_dump(exclude_none=True))
    return _accepted(request, runtime, replays.publish(runtime, preview_id, sender, why.reason))


@router.get("/v1/replays", response_model=Page[ReplaySummary], responses=CSV, dependencies=[READ])
def list_replays(runtime: Service, query: Pages) -> Response:
    """List the replays, newest first."""
    return list_reply(query, lambda page: replays.listing(runtime, page), ReplaySummary, "replays")


@router.get("/v1/replays/{id}", response_model=ReplayReport, dependencies=[READ], responses=refusals(404))
def get_replay(runtime: Service, replay_id: ReplayId) -> Response:
    """A replay's progress, its totals and its first differences."""
    return json_reply(replays.report(runtime, replay_id))


@router.get(
    "/v1/replays/{id}/differences",
    response_model=Page[Difference],
    responses=CSV | refusals(404, 409),
    dependencies=[READ],
)
def list_differences(runtime: Service, replay_id: ReplayId, query: Pages) -> Response:
    """Every period in which the replay moved a price, flag or tag. A page holds at most 300."""
    name = f"replay-{replay_id}-differences"
    return list_reply(query, lambda page: replays.outcomes(runtime, replay_id, Difference, page), Difference, name)


@router.get(
    "/v1/replays/{id}/half-hours",
    response_model=Page[HalfHourMove],
    responses=CSV | refusals(404, 409),
    dependencies=[READ],
)
def list_half_hours(runtime: Service, replay_id: ReplayId, query: Pages) -> Response:
    """Every half hour's price before and after the replay, whether or not it moved."""
    name = f"replay-{replay_id}-half-hours"
    return list_reply(query, lambda page: replays.outcomes(runtime, replay_id, HalfHourMove, page), HalfHourMove, name)


@router.get(
    "/v1/replays/{id}/sweep",
    response_model=AnalysisPage[SweepRow],
    responses=CSV_WITH_COVERAGE | refusals(404, 409),
    dependencies=[READ],
)
def list_sweep(runtime: Service, replay_id: ReplayId, query: Pages) -> Response:
    """A finished sweep's rows, one for each value of the parameter."""
    name = f"replay-{replay_id}-sweep"
    return list_reply(query, lambda page: replays.analysis(runtime, replay_id, "sweep", page), SweepRow, name)


@router.get(
    "/v1/replays/{id}/impacts",
    response_model=AnalysisPage[ConstraintImpact],
    responses=CSV_WITH_COVERAGE | refusals(404, 409),
    dependencies=[READ],
)
def list_replay_impacts(runtime: Service, replay_id: ReplayId, query: Pages) -> Response:
    """What each constraint did to prices, from a finished replay that asked for `impacts`."""
    name = f"replay-{replay_id}-impacts"
    return list_reply(query, lambda page: replays.analysis(runtime, replay_id, "impacts", page), ConstraintImpact, name)


@router.post(
    "/v1/replays/{id}/cancel", response_model=ReplayReport, dependencies=[OPERATE], responses=refusals(404, 409)
)
def cancel_replay(runtime: Service, replay_id: ReplayId) -> Response:
    """Cancel a replay. Days that have finished stay as they are, and a day in progress is rolled back whole."""
    replays.cancel(runtime, replay_id)
    return json_reply(replays.report(runtime, replay_id))

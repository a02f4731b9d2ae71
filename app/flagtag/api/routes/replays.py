"""Replays."""

from typing import Annotated, Any

from fastapi import Header, Path, Query, Request, Response

from flagtag.api import examples
from flagtag.api.bodies import Body
from flagtag.api.guards import READ, Analyst, Operator, Service, require_role
from flagtag.api.replies import json_reply, list_reply
from flagtag.api.routes.periods import Why
from flagtag.api.routing import new_router
from flagtag.api.spec import CSV, CSV_WITH_COVERAGE, Responses, headers, json_body, refusals
from flagtag.market.errors import InputError, Problem
from flagtag.market.exact_json import loads
from flagtag.market.validation import validated
from flagtag.services.history.impacts import ConstraintImpact
from flagtag.services.history.paging import MAX_ID, Page, Paged
from flagtag.services.periods.conditions import MayHaveReason, WithReason
from flagtag.services.periods.differences import Difference
from flagtag.services.replay import replays, starting
from flagtag.services.replay.request_and_report import (
    AnalysisPage,
    HalfHourMove,
    ReplayReport,
    ReplayRequest,
    ReplaySummary,
)
from flagtag.services.replay.sweeps import SweepRow
from flagtag.store.errors import after_storing

router = new_router("Replays")
ReplayId = Annotated[int, Path(alias="id", ge=1, le=MAX_ID, examples=[1])]
_STARTED: Responses = {202: headers("Location")}
Pages = Annotated[Paged, Query()]
IdempotencyKey = Annotated[
    str | None,
    Header(
        alias="Idempotency-Key",
        min_length=1,
        max_length=255,
        description="Any text that is this request's own. Sending the request again with it gives the same replay.",
    ),
]


def _with_reason(body: Any, query: MayHaveReason) -> Any:
    """Return a request's body, with the query's reason if the body has none."""
    if query.reason is None or not isinstance(body, dict):
        return body
    if body.get("reason") not in (None, query.reason):
        raise InputError(Problem("is given in both the body and the query, and they differ", "reason"))
    return body | {"reason": query.reason}


def _accepted(request: Request, runtime: Service, replay_id: int) -> Response:
    location = f"{request.scope['root_path']}/v1/replays/{replay_id}"
    with after_storing():
        return json_reply(replays.report(runtime, replay_id), 202, {"Location": location})


@router.post(
    "/v1/replays",
    status_code=202,
    response_model=ReplayReport,
    responses=_STARTED,
    openapi_extra=json_body(ReplayRequest, examples.REPLAY),
)
def start_replay(
    request: Request, runtime: Service, sender: Analyst, query: Why, body: Body, key: IdempotencyKey = None
) -> Response:
    """Recompute a day or a range. It changes nothing stored unless `publish` is true, which needs the operate role."""
    asked = validated(ReplayRequest, _with_reason(loads(body), query))
    if asked.publish:
        require_role(request, "operate", "publishing")
    return _accepted(request, runtime, starting.start(runtime, asked, sender, key))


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
    query: Why,
    body: Body,
    key: IdempotencyKey = None,
) -> Response:
    """Publish a finished what-if, as a new replay. It is refused with 409 if anything that it read has changed."""
    text = body.read()
    why = validated(WithReason, _with_reason(loads(text) if text else {}, query))
    return _accepted(request, runtime, starting.publish(runtime, preview_id, sender, why.reason, key))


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


@router.post("/v1/replays/{id}/cancel", response_model=ReplayReport, responses=refusals(404, 409))
def cancel_replay(request: Request, runtime: Service, sender: Analyst, replay_id: ReplayId, query: Why) -> Response:
    """Cancel a replay. Days that have finished stay as they are, and a day in progress is rolled back whole.

    A key with the analyse role may cancel only its own.
    """
    if replays.sender_of(runtime, replay_id) != sender:
        require_role(request, "operate", "cancelling another sender's replay")
    starting.cancel(runtime, replay_id, sender, query.reason)
    with after_storing():
        return json_reply(replays.report(runtime, replay_id))

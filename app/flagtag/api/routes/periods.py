"""Storing periods, and reading one back."""

from dataclasses import dataclass
from datetime import datetime
from functools import partial
from typing import IO, Annotated, Any, Literal

from fastapi import Path, Query, Response
from pydantic import Field

from flagtag.api import etags, examples
from flagtag.api.bodies import Body, documents_in
from flagtag.api.etags import Conditional
from flagtag.api.guards import READ, Operator, Service, Writer
from flagtag.api.replies import csv_reply, json_reply, list_reply
from flagtag.api.routing import new_router
from flagtag.api.spec import CSV, Responses, headers, json_body, refusals
from flagtag.formats.documents import PERIOD, kind_of
from flagtag.market.calendar import PeriodStart, iso
from flagtag.market.document import PARTS, Acceptances, Part, PeriodDocument, Schedule, System, read_document
from flagtag.market.errors import InputError, Problem
from flagtag.market.exact_json import loads
from flagtag.market.numbers import about
from flagtag.market.record import as_dataclass, fields_of
from flagtag.market.result import Action
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import Listing, Page
from flagtag.services.periods import intake, results
from flagtag.services.periods.conditions import MayHaveReason, Preconditions, WithReason
from flagtag.services.periods.intake import Delivery, deliver
from flagtag.services.periods.results import (
    DifferenceQuery,
    InputsQuery,
    PeriodResult,
    RevisionDifference,
    RevisionQuery,
)
from flagtag.services.periods.revising import Receipt
from flagtag.services.periods.sent_documents import arrivals
from flagtag.store.errors import after_storing
from flagtag.store.records import RevisionRow, ScheduleArrival, StoredResult

router = new_router("Periods")
Start = Annotated[PeriodStart, Path(description="The period's start, with an offset.")]
Why = Annotated[MayHaveReason, Query()]


class ResultQuery(RevisionQuery):
    format: Literal["json", "csv"] = Field("json", description="`csv` gives the ranked actions.")


@dataclass(slots=True)
class Stored:
    """What became of each document, in the order sent."""

    periods: Annotated[int, about("The number of documents received.")]
    revised: Annotated[int, about("The number of documents that made a revision.")]
    held: Annotated[int, about("The number of documents that are held, because their day is closed.")]
    items: list[Receipt]
    next: None = None


@dataclass(slots=True)
class PartResult(StoredResult):
    """The period's result, once one of its parts has been sent or withdrawn."""

    held: Annotated[
        bool,
        about("Present only where the day is closed and the change is held. This result then leaves the change out."),
    ] = False


def _period_document(data: Any) -> PeriodDocument:
    if (kind := kind_of(data) or PERIOD) is not PERIOD:
        raise InputError(f"is no period document; send it to {kind.route}, or any mix of them to /v1/imports")
    return read_document(data)


@router.post(
    "/v1/periods",
    response_model=Stored,
    openapi_extra=json_body(PeriodDocument | list[PeriodDocument], examples.DOCUMENT),
)
def store_periods(runtime: Service, sender: Writer, query: Why, body: Body) -> Response:
    """Store and price period documents: one, an array, or JSON Lines.

    All are stored or none is. A part that a document leaves out stays as it was.
    """
    documents = partial(documents_in, body, kind="period document")
    receipts = deliver(
        runtime, lambda: Delivery(periods=arrivals(documents, _period_document)), sender, query.reason
    ).periods
    revised, held = sum(each.revised for each in receipts), sum(each.held for each in receipts)
    return json_reply(Stored(len(receipts), revised, held, receipts))


_PART_REPLIES: Responses = {
    200: {"model": PartResult, **headers("Flagtag-Late-Schedule")},
    202: {"model": Receipt, "description": "The period is a gap in a closed day, and has no result."},
}


def _part_reply(runtime: Runtime, receipt: Receipt) -> Response:
    late = {"Flagtag-Late-Schedule": "true"} if receipt.late_schedule else {}
    if not receipt.revision:
        return json_reply(receipt, 202, late)
    with after_storing():
        result = results.result(runtime, receipt.start, RevisionQuery(as_of=None, revision=receipt.revision))
    if receipt.held:
        result = PartResult(**fields_of(result), held=True)
    return json_reply(result, headers=late)


def _put(
    runtime: Runtime,
    sender: str,
    start: datetime,
    kind: Part,
    body: IO[bytes],
    why: MayHaveReason,
    preconditions: Preconditions,
) -> Response:
    if (data := loads(body)) is None:
        raise InputError(Problem("must not be null; DELETE withdraws a part", kind, iso(start)))
    document = read_document({"start": start, kind: data})
    return _part_reply(runtime, intake.put_part(runtime, document, kind, sender, why.reason, preconditions))


@router.put(
    "/v1/periods/{start}/schedule", openapi_extra=json_body(Schedule, examples.SCHEDULE), responses=_PART_REPLIES
)
def put_schedule(
    runtime: Service, sender: Writer, start: Start, query: Why, body: Body, preconditions: Conditional
) -> Response:
    """Store the period's schedule.

    A schedule with an older `run_at` is kept and not used; the reply then has `Flagtag-Late-Schedule: true`.
    """
    return _put(runtime, sender, start, "schedule", body, query, preconditions)


@router.put(
    "/v1/periods/{start}/acceptances",
    openapi_extra=json_body(Acceptances, examples.ACCEPTANCES),
    responses=_PART_REPLIES,
)
def put_acceptances(
    runtime: Service, sender: Writer, start: Start, query: Why, body: Body, preconditions: Conditional
) -> Response:
    """Replace the period's whole list of acceptances. `[]` means that there were none."""
    return _put(runtime, sender, start, "acceptances", body, query, preconditions)


@router.put("/v1/periods/{start}/system", openapi_extra=json_body(System, examples.SYSTEM), responses=_PART_REPLIES)
def put_system(
    runtime: Service, sender: Writer, start: Start, query: Why, body: Body, preconditions: Conditional
) -> Response:
    """Replace the period's system figures."""
    return _put(runtime, sender, start, "system", body, query, preconditions)


def _add_withdrawal(kind: Part) -> None:
    @router.delete(
        f"/v1/periods/{{start}}/{kind}", name=f"withdraw_{kind}", responses=_PART_REPLIES | refusals(404, 409)
    )
    def withdraw_part(
        runtime: Service,
        sender: Operator,
        start: Start,
        query: Annotated[WithReason, Query()],
        preconditions: Conditional,
    ) -> Response:
        """Withdraw this part, as a new revision. The period is priced again without it, and may lose its price."""
        return _part_reply(runtime, intake.withdraw_part(runtime, start, kind, sender, query.reason, preconditions))


for _kind in PARTS:
    _add_withdrawal(_kind)


@router.get("/v1/periods/{start}", response_model=PeriodResult, responses=CSV | refusals(404), dependencies=[READ])
def get_period(runtime: Service, start: Start, query: Annotated[ResultQuery, Query()]) -> Response:
    """The period's flags and price, with the reasons."""
    result, tag = results.tagged_result(runtime, start, query)
    return (
        csv_reply(as_dataclass(Action), result.actions, f"actions-{start:%Y%m%d%H%M}")
        if query.format == "csv"
        else json_reply(result, headers=etags.header_of(tag))
    )


@router.get(
    "/v1/periods/{start}/revisions",
    response_model=Page[RevisionRow],
    responses=CSV | refusals(404),
    dependencies=[READ],
)
def list_revisions(runtime: Service, start: Start, query: Annotated[Listing, Query()]) -> Response:
    """The period's revisions, oldest first."""
    return list_reply(query, lambda page: results.revisions(runtime, start, page), RevisionRow, "revisions")


@router.get("/v1/periods/{start}/inputs", response_model=PeriodDocument, dependencies=[READ], responses=refusals(404))
def get_inputs(runtime: Service, start: Start, query: Annotated[InputsQuery, Query()]) -> Response:
    """The period document that a revision was made from.

    The reply has the period's ETag, unless the document leaves out held records.
    """
    document, tag = results.tagged_inputs(runtime, start, query)
    return json_reply(document, headers=etags.header_of(tag))


@router.get("/v1/periods/{start}/diff", response_model=RevisionDifference, dependencies=[READ], responses=refusals(404))
def compare_revisions(runtime: Service, start: Start, query: Annotated[DifferenceQuery, Query()]) -> Response:
    """How two revisions differ in inputs, rules, flags, tags and price."""
    return json_reply(results.difference(runtime, start, query))


@router.get(
    "/v1/periods/{start}/schedules",
    response_model=Page[ScheduleArrival],
    responses=CSV | refusals(404),
    dependencies=[READ],
)
def list_schedules(runtime: Service, start: Start, query: Annotated[Listing, Query()]) -> Response:
    """Every schedule received for the period, the late ones included."""
    return list_reply(query, lambda page: results.schedules(runtime, start, page), ScheduleArrival, "schedules")

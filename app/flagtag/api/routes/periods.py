"""Storing periods, and reading one back."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import IO, Annotated, Any, Literal

from fastapi import Path, Query, Response
from pydantic import Field

from flagtag.api import examples
from flagtag.api.bodies import Body, documents_in
from flagtag.api.guards import READ, Operator, Service, Writer
from flagtag.api.replies import csv_reply, json_reply, list_reply
from flagtag.api.routing import new_router
from flagtag.api.spec import CSV, json_body
from flagtag.market.calendar import PeriodStart, iso
from flagtag.market.document import PARTS, Acceptances, Part, PeriodDocument, Schedule, System, read_document
from flagtag.market.errors import InputError, Problem
from flagtag.market.exact_json import field_texts, loads
from flagtag.market.numbers import about
from flagtag.market.record import as_dataclass
from flagtag.market.result import Action
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import Listing, Page
from flagtag.services.periods import intake, results
from flagtag.services.periods.intake import Delivery, Withdrawal, arrival_of, deliver
from flagtag.services.periods.results import DifferenceQuery, RevisionDifference, RevisionQuery
from flagtag.services.periods.revising import Arrival, Receipt
from flagtag.store.records import RevisionRow, ScheduleArrival, StoredResult

router = new_router("Periods")
Start = Annotated[PeriodStart, Path(description="The period's start, with an offset.")]


class ResultQuery(RevisionQuery):
    format: Literal["json", "csv"] = Field("json", description="`csv` gives the ranked actions.")


@dataclass(slots=True)
class Stored:
    """What became of each document, in the order sent."""

    periods: Annotated[int, about("Documents received.")]
    revised: Annotated[int, about("Of those, the ones that made a revision.")]
    items: list[Receipt]
    next: None = None


def _period_document(data: Any) -> PeriodDocument:
    for field, route in (("intervals", "schedule-runs"), ("standing_from", "standing-data")):
        if isinstance(data, dict) and field in data:
            raise InputError(f"is no period document; send it to /v1/{route}, or any mix of them to /v1/imports")
    return read_document(data)


def _documents(body: IO[bytes]) -> Iterator[Arrival]:
    documents = documents_in(body, _period_document, "period document")
    return (arrival_of(document, field_texts(text)) for _, document, text in documents)


@router.post(
    "/v1/periods",
    response_model=Stored,
    openapi_extra=json_body(
        PeriodDocument | list[PeriodDocument],
        examples.DOCUMENT,
    ),
)
def store_periods(runtime: Service, sender: Writer, body: Body) -> Response:
    """Store and price one document, an array, or JSON Lines: all or nothing. A part left out stays as it was."""
    receipts = deliver(runtime, lambda: Delivery(periods=_documents(body)), sender).periods
    return json_reply(Stored(len(receipts), sum(each.revised for each in receipts), receipts))


def _put(runtime: Runtime, sender: str, start: datetime, kind: Part, body: IO[bytes]) -> Response:
    if (data := loads(body)) is None:
        raise InputError(Problem("must not be null; DELETE withdraws a part", kind, iso(start)))
    document = read_document({"start": start, kind: data})
    [receipt] = deliver(runtime, lambda: Delivery(periods=[arrival_of(document)]), sender).periods
    result = results.result(runtime, start, RevisionQuery(as_of=None, revision=receipt.revision))
    return json_reply(result, headers={"Flagtag-Late-Schedule": "true"} if receipt.late_schedule else None)


@router.put(
    "/v1/periods/{start}/schedule", response_model=StoredResult, openapi_extra=json_body(Schedule, examples.SCHEDULE)
)
def put_schedule(runtime: Service, sender: Writer, start: Start, body: Body) -> Response:
    """A schedule with an older `run_at` is kept and not used; the reply then has `Flagtag-Late-Schedule: true`."""
    return _put(runtime, sender, start, "schedule", body)


@router.put(
    "/v1/periods/{start}/acceptances",
    response_model=StoredResult,
    openapi_extra=json_body(Acceptances, examples.ACCEPTANCES),
)
def put_acceptances(runtime: Service, sender: Writer, start: Start, body: Body) -> Response:
    """Replace the period's whole list of acceptances. `[]` means that there were none."""
    return _put(runtime, sender, start, "acceptances", body)


@router.put("/v1/periods/{start}/system", response_model=StoredResult, openapi_extra=json_body(System, examples.SYSTEM))
def put_system(runtime: Service, sender: Writer, start: Start, body: Body) -> Response:
    """Replace the period's system figures."""
    return _put(runtime, sender, start, "system", body)


def _add_withdrawal(kind: Part) -> None:
    @router.delete(f"/v1/periods/{{start}}/{kind}", name=f"withdraw_{kind}", response_model=StoredResult)
    def withdraw_part(
        runtime: Service, sender: Operator, start: Start, query: Annotated[Withdrawal, Query()]
    ) -> Response:
        """Take the part back, as a new revision. The period is priced again without it, and may lose its price."""
        receipt = intake.withdraw_part(runtime, start, kind, sender, query.reason)
        return json_reply(results.result(runtime, start, RevisionQuery(as_of=None, revision=receipt.revision)))


for _kind in PARTS:
    _add_withdrawal(_kind)


@router.get("/v1/periods/{start}", response_model=StoredResult, responses=CSV, dependencies=[READ])
def get_period(runtime: Service, start: Start, query: Annotated[ResultQuery, Query()]) -> Response:
    """The period's flags and price, with the reasons."""
    result = results.result(runtime, start, query)
    return (
        csv_reply(as_dataclass(Action), result.actions, f"actions-{start:%Y%m%d%H%M}")
        if query.format == "csv"
        else json_reply(result)
    )


@router.get("/v1/periods/{start}/revisions", response_model=Page[RevisionRow], responses=CSV, dependencies=[READ])
def list_revisions(runtime: Service, start: Start, query: Annotated[Listing, Query()]) -> Response:
    """The period's history, oldest first."""
    return list_reply(query, lambda page: results.revisions(runtime, start, page), RevisionRow, "revisions")


@router.get("/v1/periods/{start}/inputs", response_model=PeriodDocument, dependencies=[READ])
def get_inputs(runtime: Service, start: Start, query: Annotated[RevisionQuery, Query()]) -> Response:
    """The period document behind a revision."""
    return json_reply(results.inputs(runtime, start, query))


@router.get("/v1/periods/{start}/diff", response_model=RevisionDifference, dependencies=[READ])
def compare_revisions(runtime: Service, start: Start, query: Annotated[DifferenceQuery, Query()]) -> Response:
    """How two revisions differ in inputs, rules, flags, tags and price."""
    return json_reply(results.difference(runtime, start, query))


@router.get("/v1/periods/{start}/schedules", response_model=Page[ScheduleArrival], responses=CSV, dependencies=[READ])
def list_schedules(runtime: Service, start: Start, query: Annotated[Listing, Query()]) -> Response:
    """Every schedule received for the period, the late ones included."""
    return list_reply(query, lambda page: results.schedules(runtime, start, page), ScheduleArrival, "schedules")

"""What an operator asks before acting: what needs attention, what a correction would do, and what the key may do."""

from dataclasses import dataclass
from typing import Annotated

from fastapi import Query, Request, Response

from flagtag.api import examples
from flagtag.api.bodies import Body
from flagtag.api.etags import Conditional
from flagtag.api.guards import READ, Service
from flagtag.api.replies import csv_reply, json_reply, list_reply
from flagtag.api.routes.periods import Start
from flagtag.api.routes.prices import Series
from flagtag.api.routing import new_router
from flagtag.api.spec import CSV, json_body, refusals
from flagtag.market.document import Acceptances, System, read_document
from flagtag.market.exact_json import loads
from flagtag.market.numbers import about
from flagtag.market.validation import Strict, validated
from flagtag.services.desk.calendar import Calendar, CalendarDay, CalendarQuery, calendar
from flagtag.services.history.paging import AsOf, Page
from flagtag.services.periods.outlook import HeldChange, Outlook, held_changes, outlook
from flagtag.store.keys import Role

router = new_router("Desk", dependencies=[READ])


class Correction(Strict):
    """The parts to try. Each would replace the period's own whole, as its `PUT` does."""

    acceptances: Acceptances | None = None
    system: System | None = None


@dataclass(slots=True)
class Access:
    sender: Annotated[str, about("The name that this caller's writes are recorded under.")]
    role: Role


@router.get("/v1/access", response_model=Access)
def get_access(request: Request, sender: Annotated[str, READ]) -> Response:
    """Who the caller is, and its role. Until a key has been made, a caller on this machine has every role."""
    return json_reply(Access(sender, request.state.role))


@router.get("/v1/calendar", response_model=Calendar, responses=CSV)
def get_calendar(runtime: Service, query: Annotated[CalendarQuery, Query()]) -> Response:
    """Each trading day of up to a year, with what it needs: gaps, changed prices, held records and more.

    With an end of the range left out, it has 31 days, by default up to today.
    """
    found = calendar(runtime, query)
    return csv_reply(CalendarDay, found.days, "calendar") if query.format == "csv" else json_reply(found)


@router.get("/v1/held-changes", response_model=Page[HeldChange], responses=CSV)
def list_held_changes(runtime: Service, query: Series) -> Response:
    """Each value that held records would change, such as one acceptance's price, beside its settled value."""
    return list_reply(query, lambda page: held_changes(runtime, page), HeldChange, "held-changes")


@router.get("/v1/periods/{start}/outlook", response_model=Outlook, responses=refusals(404))
def get_outlook(runtime: Service, start: Start, query: Annotated[AsOf, Query()]) -> Response:
    """The prices of the period and of its half hour, if their held records were published."""
    return json_reply(outlook(runtime, read_document({"start": start}), query.as_of))


@router.post(
    "/v1/periods/{start}/outlook",
    response_model=Outlook,
    responses=refusals(404),
    openapi_extra=json_body(Correction, {"acceptances": examples.ACCEPTANCES}),
)
def try_correction(runtime: Service, start: Start, body: Body, preconditions: Conditional) -> Response:
    """The prices of the period and of its half hour, if these parts were stored. Nothing is stored.

    It takes the period's ETag as `If-Match`, as storing them would.
    """
    parts = {name: part for name, part in validated(Correction, loads(body)) if part is not None}
    return json_reply(outlook(runtime, read_document({"start": start, **parts}), None, preconditions))

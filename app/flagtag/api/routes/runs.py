"""Standing data and scheduler runs."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Annotated

from fastapi import Path, Query, Response
from pydantic import Field

from flagtag.api import examples
from flagtag.api.bodies import Body, documents_in
from flagtag.api.guards import READ, Operator, Service, Writer
from flagtag.api.replies import json_reply, list_reply
from flagtag.api.routes.periods import Why
from flagtag.api.routing import new_router
from flagtag.api.spec import CSV, json_body, refusals
from flagtag.formats.run_files import IncomingRun
from flagtag.market.exact_json import TABLE_LIMITS
from flagtag.market.numbers import about
from flagtag.market.runs import ScheduleRun, StandingData, read_run
from flagtag.market.validation import validated
from flagtag.services.history import runs
from flagtag.services.history.paging import MAX_ID, Listing, Page
from flagtag.services.history.runs import RunsQuery
from flagtag.services.periods import intake
from flagtag.services.periods.conditions import MayHaveReason, WithReason
from flagtag.services.periods.intake import Delivery, WithdrawnRun, WithdrawnStandingData, deliver
from flagtag.services.periods.revising import Receipt
from flagtag.services.periods.run_intake import RunReceipt
from flagtag.services.periods.standing_intake import StandingReceipt
from flagtag.store.runs import RunRow
from flagtag.store.standing_data import StandingRow

router = new_router("Standing data and runs")
Number = Annotated[int, Path(alias="id", ge=1, le=MAX_ID, examples=[1])]


class StoreRunsQuery(MayHaveReason):
    schedules_follow: bool = Field(
        False,
        description="Set this if you will send your whole schedules next, so that a repeated run need not overtake "
        "the stored ones.",
    )


@dataclass(slots=True)
class StoredStanding:
    """What became of each version of the standing data, in the order sent."""

    stored: Annotated[int, about("The number of versions that were new.")]
    periods_on_older_version: Annotated[int, about("The sum of `periods_on_older_version` over `items`.")]
    held: Annotated[
        int,
        about(
            "The number of periods that are held because their day is closed. On an open day they would "
            "have been flagged again at once."
        ),
    ]
    items: list[StandingReceipt]
    next: None = None


@dataclass(slots=True)
class StoredRuns:
    """What became of each run, in the order sent."""

    stored: Annotated[int, about("The number of runs that were new.")]
    revised: Annotated[int, about("The number of periods that got a new revision.")]
    held: Annotated[
        int, about("The number of periods of closed days for which a run is held until a replay is published.")
    ]
    periods: Annotated[
        list[Receipt], about("A receipt for each period that got a new revision, or for which a run is held.")
    ]
    items: list[RunReceipt]
    next: None = None


@router.post(
    "/v1/standing-data",
    response_model=StoredStanding,
    openapi_extra=json_body(StandingData | list[StandingData], examples.STANDING_DATA),
)
def store_standing_data(runtime: Service, sender: Writer, query: Why, body: Body) -> Response:
    """Store standing data: one version, an array, or JSON Lines. No stored price moves until a replay is published."""
    versions = [each for _, each, _ in documents_in(body, lambda data: validated(StandingData, data), "standing data")]
    taken = deliver(runtime, lambda: Delivery(versions), sender, query.reason)
    items, held = taken.standing_data, sum(each.held for each in taken.periods)
    older = sum(each.periods_on_older_version for each in items)
    return json_reply(StoredStanding(sum(each.stored for each in items), older, held, items))


@router.post(
    "/v1/schedule-runs",
    response_model=StoredRuns,
    openapi_extra=json_body(ScheduleRun | list[ScheduleRun], examples.RUN),
)
def store_runs(runtime: Service, sender: Writer, query: Annotated[StoreRunsQuery, Query()], body: Body) -> Response:
    """Store scheduler runs: one, an array, or JSON Lines.

    All are stored or none is. The periods that they bear on are flagged and priced.
    """

    def incoming(_: object) -> Iterator[IncomingRun]:
        documents = enumerate(documents_in(body, read_run, "run", TABLE_LIMITS))
        return (IncomingRun(position, place, run) for position, (place, run, _) in documents)

    wholes = intake.schedules_stored if query.schedules_follow else lambda _: []
    taken = deliver(runtime, lambda: Delivery(runs=incoming, whole_schedules=wholes), sender, query.reason)
    stored, held = sum(each.stored for each in taken.runs), sum(each.held for each in taken.periods)
    return json_reply(StoredRuns(stored, len(taken.periods) - held, held, taken.periods, taken.runs))


@router.delete("/v1/standing-data/{id}", response_model=WithdrawnStandingData, responses=refusals(404, 409))
def withdraw_standing_data(
    runtime: Service, sender: Operator, number: Number, query: Annotated[WithReason, Query()]
) -> Response:
    """Withdraw a version of the standing data, so that the one before it holds again.

    No stored price moves until a replay is published.
    """
    return json_reply(intake.withdraw_standing_data(runtime, number, sender, query.reason))


@router.delete("/v1/schedule-runs/{id}", response_model=WithdrawnRun, responses=refusals(404))
def withdraw_run(runtime: Service, sender: Operator, number: Number, query: Annotated[WithReason, Query()]) -> Response:
    """Withdraw a run. Each period that used it falls back on the next best, as a new revision."""
    return json_reply(intake.withdraw_run(runtime, number, sender, query.reason))


@router.get("/v1/standing-data", response_model=Page[StandingRow], responses=CSV, dependencies=[READ])
def list_standing_data(runtime: Service, query: Annotated[Listing, Query()]) -> Response:
    """Every version of the standing data, in the order of arrival."""
    return list_reply(query, lambda page: runs.standing_versions(runtime, page), StandingRow, "standing-data")


@router.get("/v1/standing-data/{id}", response_model=StandingData, dependencies=[READ], responses=refusals(404))
def get_standing_data(runtime: Service, number: Number) -> Response:
    """One version of the standing data, in full."""
    return json_reply(runs.standing_document(runtime, number))


@router.get("/v1/schedule-runs", response_model=Page[RunRow], responses=CSV, dependencies=[READ])
def list_runs(runtime: Service, query: Annotated[RunsQuery, Query()]) -> Response:
    """The scheduler runs whose intervals reach into the range, in order of `run_at`."""
    return list_reply(query, lambda page: runs.listing(runtime, page), RunRow, "schedule-runs")


@router.get("/v1/schedule-runs/{id}", response_model=ScheduleRun, dependencies=[READ], responses=refusals(404))
def get_run(runtime: Service, number: Number) -> Response:
    """One scheduler run, in full."""
    return json_reply(runs.run_document(runtime, number))

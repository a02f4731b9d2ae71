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
from flagtag.api.routing import new_router
from flagtag.api.spec import CSV, json_body
from flagtag.formats.run_files import IncomingRun
from flagtag.market.exact_json import TABLE_LIMITS
from flagtag.market.numbers import about
from flagtag.market.runs import ScheduleRun, StandingData, read_run
from flagtag.market.validation import Strict, validated
from flagtag.services.history import runs
from flagtag.services.history.paging import Listing, Page
from flagtag.services.history.runs import RunsQuery
from flagtag.services.periods import intake
from flagtag.services.periods.intake import Delivery, WithdrawnRun, WithdrawnStandingData, WithReason, deliver
from flagtag.services.periods.revising import Receipt
from flagtag.services.periods.run_intake import RunReceipt
from flagtag.services.periods.standing_intake import StandingReceipt
from flagtag.store.runs import RunRow
from flagtag.store.standing_data import StandingRow

router = new_router("Standing data and runs")
Number = Annotated[int, Path(alias="id", ge=1, lt=2**31, examples=[1])]


class StoreRunsQuery(Strict):
    schedules_follow: bool = Field(
        False, description="You will send your whole schedules next, so a repeated run need not overtake those stored."
    )


@dataclass(slots=True)
class StoredStanding:
    """What became of each version, in the order sent."""

    stored: Annotated[int, about("Versions that were new.")]
    periods_on_older_version: Annotated[int, about("The sum over the items.")]
    held: Annotated[int, about("Periods of closed days that an open day would have flagged again at once.")]
    items: list[StandingReceipt]
    next: None = None


@dataclass(slots=True)
class StoredRuns:
    """What became of each run, in the order sent."""

    stored: Annotated[int, about("Runs that were new.")]
    revised: Annotated[int, about("Periods that got a new revision.")]
    held: Annotated[int, about("Periods of closed days, for which a run is held until a replay is published.")]
    periods: Annotated[list[Receipt], about("Those periods, and the ones for which a run is held.")]
    items: list[RunReceipt]
    next: None = None


@router.post(
    "/v1/standing-data",
    response_model=StoredStanding,
    openapi_extra=json_body(StandingData | list[StandingData], examples.STANDING_DATA),
)
def store_standing_data(runtime: Service, sender: Writer, body: Body) -> Response:
    """Store one version, an array, or JSON Lines. No stored price moves until a replay is published."""
    versions = [each for _, each, _ in documents_in(body, lambda data: validated(StandingData, data), "standing data")]
    taken = deliver(runtime, lambda: Delivery(versions), sender)
    items, held = taken.standing_data, sum(each.held for each in taken.periods)
    older = sum(each.periods_on_older_version for each in items)
    return json_reply(StoredStanding(sum(each.stored for each in items), older, held, items))


@router.post(
    "/v1/schedule-runs",
    response_model=StoredRuns,
    openapi_extra=json_body(ScheduleRun | list[ScheduleRun], examples.RUN),
)
def store_runs(runtime: Service, sender: Writer, query: Annotated[StoreRunsQuery, Query()], body: Body) -> Response:
    """Store one run, an array, or JSON Lines: all or nothing. The periods that they bear on are flagged and priced."""

    def incoming(_: object) -> Iterator[IncomingRun]:
        documents = enumerate(documents_in(body, read_run, "run", TABLE_LIMITS))
        return (IncomingRun(position, place, run) for position, (place, run, _) in documents)

    wholes = intake.schedules_stored if query.schedules_follow else lambda _: []
    taken = deliver(runtime, lambda: Delivery(runs=incoming, whole_schedules=wholes), sender)
    stored, held = sum(each.stored for each in taken.runs), sum(each.held for each in taken.periods)
    return json_reply(StoredRuns(stored, len(taken.periods) - held, held, taken.periods, taken.runs))


@router.delete("/v1/standing-data/{id}", response_model=WithdrawnStandingData)
def withdraw_standing_data(
    runtime: Service, sender: Operator, number: Number, query: Annotated[WithReason, Query()]
) -> Response:
    """Take a version back, so that the one before it holds again. No stored price moves until a replay is published."""
    return json_reply(intake.withdraw_standing_data(runtime, number, sender, query.reason))


@router.delete("/v1/schedule-runs/{id}", response_model=WithdrawnRun)
def withdraw_run(runtime: Service, sender: Operator, number: Number, query: Annotated[WithReason, Query()]) -> Response:
    """Take a run back. Each period that used it falls back on the next best, as a new revision."""
    return json_reply(intake.withdraw_run(runtime, number, sender, query.reason))


@router.get("/v1/standing-data", response_model=Page[StandingRow], responses=CSV, dependencies=[READ])
def list_standing_data(runtime: Service, query: Annotated[Listing, Query()]) -> Response:
    """Every version, in the order of arrival."""
    return list_reply(query, lambda page: runs.standing_versions(runtime, page), StandingRow, "standing-data")


@router.get("/v1/standing-data/{id}", response_model=StandingData, dependencies=[READ])
def get_standing_data(runtime: Service, number: Number) -> Response:
    """One version, whole."""
    return json_reply(runs.standing_document(runtime, number))


@router.get("/v1/schedule-runs", response_model=Page[RunRow], responses=CSV, dependencies=[READ])
def list_runs(runtime: Service, query: Annotated[RunsQuery, Query()]) -> Response:
    """The runs whose intervals reach into the range, by `run_at`."""
    return list_reply(query, lambda page: runs.listing(runtime, page), RunRow, "schedule-runs")


@router.get("/v1/schedule-runs/{id}", response_model=ScheduleRun, dependencies=[READ])
def get_run(runtime: Service, number: Number) -> Response:
    """One run, whole."""
    return json_reply(runs.run_document(runtime, number))

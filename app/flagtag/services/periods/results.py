"""One period: its result, its history, and what changed between revisions."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from pydantic import Field

from flagtag.market.calendar import iso
from flagtag.market.document import PeriodDocument, read_document
from flagtag.market.errors import InputError, NotFoundError, Problem
from flagtag.market.numbers import about
from flagtag.market.result import Flags
from flagtag.periods.assembling import FromRun
from flagtag.periods.prepared_standing import as_json
from flagtag.periods.priced import schedule_from
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import AsOf, Listing, Page, Position, page
from flagtag.services.periods.differences import Change, Difference, compare, input_changes, standing_change
from flagtag.store import ledger, periods, prices, runs
from flagtag.store.records import RevisionRow, ScheduleArrival, StoredResult
from flagtag.store.run_book import StoredRunBook

RevisionNumber = Annotated[int, Field(ge=1, lt=2**31)]


class RevisionQuery(AsOf):
    revision: RevisionNumber | None = Field(None, description="This revision, and not the latest.")


class DifferenceQuery(AsOf):
    before: RevisionNumber | None = Field(None, alias="from", description="Defaults to the one before `to`.")
    after: RevisionNumber | None = Field(None, alias="to", description="Defaults to the latest revision.")


@dataclass(slots=True)
class RevisionDifference(Difference):
    """What changed between two revisions of a period."""

    from_revision: int
    to_revision: int
    inputs: Annotated[list[Change], about("Changes to the period document.")]


def _not_found(start: datetime, revision: int | None, as_of: datetime | None) -> NotFoundError:
    what = "nothing is stored" if revision is None else f"there is no revision {revision}"
    return NotFoundError(Problem(f"{what} as of {iso(as_of)}" if as_of else what, period=iso(start)))


def result(runtime: Runtime, start: datetime, query: RevisionQuery) -> StoredResult:
    with ledger.read(runtime.database, query.as_of) as snapshot:
        found = periods.result(snapshot, start, query.revision)
    if found is None:
        raise _not_found(start, query.revision, query.as_of)
    return found


def inputs(runtime: Runtime, start: datetime, query: RevisionQuery) -> PeriodDocument:
    with ledger.read(runtime.database, query.as_of) as snapshot:
        if (found := periods.inputs(snapshot, start, query.revision)) is None:
            raise _not_found(start, query.revision, query.as_of)
        document, details = found
        if details.run and details.standing_data:
            (book := StoredRunBook(snapshot)).load_versions()
            made = FromRun(runs.head(snapshot, details.run.id or 0), details.standing_data.id or 0, book)
            if schedule := schedule_from(made, start)[0]:
                document["schedule"] = as_json(schedule)
    return read_document(document)


def revisions(runtime: Runtime, start: datetime, query: Listing) -> Page[RevisionRow]:
    def rows(snapshot: ledger.Snapshot, after: int | None) -> list[tuple[int, RevisionRow]]:
        found = prices.revision_rows(snapshot, start, after or 0, query.limit + 1)
        if not found and after is None:
            raise _not_found(start, None, query.as_of)
        return [(row.revision, row) for row in found]

    return page(runtime, query, Position, rows)


def schedules(runtime: Runtime, start: datetime, query: Listing) -> Page[ScheduleArrival]:
    def rows(snapshot: ledger.Snapshot, after: int | None) -> list[tuple[int, ScheduleArrival]]:
        if not prices.revision_rows(snapshot, start, 0, 1):
            raise _not_found(start, None, query.as_of)
        return periods.schedules(snapshot, start, after or 0, query.limit + 1)

    return page(runtime, query, Position, rows)


def difference(runtime: Runtime, start: datetime, query: DifferenceQuery) -> RevisionDifference:
    new = result(runtime, start, RevisionQuery(as_of=query.as_of, revision=query.after))
    if query.before is None and new.revision == 1:
        raise InputError(Problem("revision 1 has none before it to compare with", "from", iso(start)))
    old = result(runtime, start, RevisionQuery(as_of=query.as_of, revision=query.before or new.revision - 1))
    documents = [inputs(runtime, start, RevisionQuery(as_of=None, revision=each.revision)) for each in (old, new)]
    flags = Flags(old.units, old.constraints), Flags(new.units, new.constraints)
    found = compare(start, (old, new), (old.rules, new.rules), flags, (old.engine_version, new.engine_version))
    found.standing_data = standing_change(old.standing_data, new.standing_data)
    return RevisionDifference(
        **{name: getattr(found, name) for name in Difference.__slots__},
        from_revision=old.revision,
        to_revision=new.revision,
        inputs=input_changes(*documents),
    )

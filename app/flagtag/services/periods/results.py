"""One period: its result, its history, and what changed between revisions."""

from dataclasses import dataclass
from datetime import datetime
from hashlib import blake2b
from typing import Annotated, Self

from pydantic import Field, model_validator

from flagtag import __version__
from flagtag.market.calendar import PERIOD, iso
from flagtag.market.document import Part, PeriodDocument, read_document
from flagtag.market.errors import InputError, NotFoundError, Problem, StaleError
from flagtag.market.numbers import about
from flagtag.market.record import fields_of
from flagtag.market.result import Flags
from flagtag.periods.assembling import FromRun, PeriodInputs, assemble
from flagtag.periods.prepared_standing import as_json
from flagtag.periods.priced import document_of, schedule_from
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import AsOf, Listing, Page, Position, page
from flagtag.services.periods.conditions import Preconditions
from flagtag.services.periods.differences import Change, Difference, compare, input_changes, standing_change
from flagtag.store import closures, holds, ledger, periods, prices, runs
from flagtag.store.period_history import load_histories
from flagtag.store.records import RevisionRow, ScheduleArrival, StoredResult
from flagtag.store.run_book import StoredRunBook

RevisionNumber = Annotated[int, Field(ge=1, lt=2**31)]


class RevisionQuery(AsOf):
    revision: RevisionNumber | None = Field(None, description="The revision to read. Defaults to the latest.")


class InputsQuery(RevisionQuery):
    with_held: bool = Field(False, description="On a closed day, give the document as the held records would leave it.")

    @model_validator(mode="after")
    def _asks_for_one(self) -> Self:
        if self.with_held and self.revision:
            raise ValueError("held records belong to no revision, so give with_held or revision, and not both")
        return self


class DifferenceQuery(AsOf):
    before: RevisionNumber | None = Field(
        None, alias="from", description="The revision to compare from. Defaults to the one before `to`."
    )
    after: RevisionNumber | None = Field(
        None, alias="to", description="The revision to compare to. Defaults to the latest."
    )


@dataclass(slots=True)
class PeriodResult(StoredResult):
    """One revision of a period, and the state of its day."""

    closed: Annotated[bool, about("Whether the period's trading day is closed.")]
    held: Annotated[bool, about("Whether records are held for the period. `/inputs?with_held=true` shows them.")]


@dataclass(slots=True)
class RevisionDifference(Difference):
    """What changed between two revisions of a period."""

    from_revision: int
    to_revision: int
    inputs: Annotated[list[Change], about("Changes to the period document.")]


def _not_found(start: datetime, revision: int | None, as_of: datetime | None) -> NotFoundError:
    what = "nothing is stored" if revision is None else f"there is no revision {revision}"
    return NotFoundError(Problem(f"{what} as of {iso(as_of)}" if as_of else what, period=iso(start)))


def _etag(
    snapshot: ledger.Snapshot, start: datetime, found: StoredResult | RevisionRow | periods.StoredInputs | None
) -> str:
    """Return a period's ETag. A held record or a closing changes the ETag too, though neither changes the result."""
    changes_to_holds = sum(each.number for each in holds.latest(snapshot, [start]).values())
    revision, stamp = (found.revision, found.recorded_at.timestamp()) if found else (0, None)
    state = __version__, iso(start), revision, stamp, changes_to_holds, _is_closed(snapshot, start)
    return blake2b(repr(state).encode(), digest_size=16).hexdigest()


def _is_closed(snapshot: ledger.Snapshot, start: datetime) -> bool:
    return bool(closures.between(snapshot, start, start + PERIOD))


def inputs_with_held(snapshot: ledger.Snapshot, start: datetime) -> PeriodInputs:
    return assemble(load_histories(snapshot, StoredRunBook(snapshot), [start])[start].records)


def require(snapshot: ledger.Snapshot, start: datetime, kind: Part, preconditions: Preconditions) -> None:
    """Raise StaleError unless the preconditions hold for a write to this part of the period."""
    now, held = prices.latest_revision(snapshot, start), holds.records(snapshot, start, start + PERIOD)
    if preconditions.if_match is not None and not (now or held):
        raise StaleError(Problem("the period has no result, and so no ETag", "If-Match", iso(start)))
    if preconditions.fails_if_match(tag := _etag(snapshot, start, now)):
        facts = [f"revision {now.revision} was made by {now.sender} at {iso(now.recorded_at)}"] if now else []
        facts += ["its day is closed"] if _is_closed(snapshot, start) else []
        if senders := " and ".join(sorted({each.sender for _, each in held})):
            facts.append(f"records from {senders} are held, which /inputs?with_held=true shows")
        cause = f"is not the period's present ETag: {', and '.join(facts)}. Read it again, and then decide"
        raise StaleError(Problem(cause, "If-Match", iso(start)))
    has_part = preconditions.if_none_match is not None and getattr(inputs_with_held(snapshot, start), kind) is not None
    if preconditions.fails_if_none_match(tag, exists=has_part):
        cause = f"the period already has its {kind}" if has_part else "the period has that ETag"
        raise StaleError(Problem(cause, "If-None-Match", iso(start)))


def _stored_result(snapshot: ledger.Snapshot, start: datetime, query: RevisionQuery) -> StoredResult:
    if (found := periods.result(snapshot, start, query.revision)) is None:
        if query.revision is None and holds.starts(snapshot, start, start + PERIOD):
            cause = "has no result: its day is closed, and records are held for it, which /inputs?with_held=true shows"
            raise NotFoundError(Problem(cause, period=iso(start)))
        raise _not_found(start, query.revision, query.as_of)
    return found


def result(runtime: Runtime, start: datetime, query: RevisionQuery) -> StoredResult:
    with ledger.read(runtime.database, query.as_of) as snapshot:
        return _stored_result(snapshot, start, query)


def tagged_result(runtime: Runtime, start: datetime, query: RevisionQuery) -> tuple[PeriodResult, str]:
    with ledger.read(runtime.database, query.as_of) as snapshot:
        found, is_held = _stored_result(snapshot, start, query), bool(holds.starts(snapshot, start, start + PERIOD))
        shown = PeriodResult(**fields_of(found), closed=_is_closed(snapshot, start), held=is_held)
        return shown, _etag(snapshot, start, found)


def document_behind(snapshot: ledger.Snapshot, start: datetime, found: periods.StoredInputs) -> PeriodDocument:
    """Return a revision's period document, with any schedule that was made from a run written out."""
    document, details = found.document, found.details
    if details.run and details.standing_data:
        (book := StoredRunBook(snapshot)).load_versions()
        made = FromRun(runs.head(snapshot, details.run.id or 0), details.standing_data.id or 0, book)
        if schedule := schedule_from(made, start)[0]:
            document["schedule"] = as_json(schedule)
    return read_document(document)


def written_out(inputs: PeriodInputs) -> PeriodDocument:
    """Return the period document that these inputs make."""
    document, _ = document_of(inputs)
    given = {name: value for name, value in document if value not in (None, False)}
    return read_document(given | ({"schedule": as_json(document.schedule)} if document.schedule else {}))


def tagged_inputs(runtime: Runtime, start: datetime, query: InputsQuery) -> tuple[PeriodDocument, str | None]:
    """Return the period document and the period's ETag.

    A document that leaves held records out gets no ETag, so that no correction can be based on it.
    """
    with ledger.read(runtime.database, query.as_of) as snapshot:
        found = periods.inputs(snapshot, start, query.revision)
        tag = _etag(snapshot, start, found)
        has_held_records = bool(holds.starts(snapshot, start, start + PERIOD))
        if has_held_records and query.with_held:
            return written_out(inputs_with_held(snapshot, start)), tag
        if found is None:
            raise _not_found(start, query.revision, query.as_of)
        return document_behind(snapshot, start, found), None if has_held_records else tag


def revisions(runtime: Runtime, start: datetime, query: Listing) -> Page[RevisionRow]:
    def rows(snapshot: ledger.Snapshot, after: int | None) -> list[tuple[int, RevisionRow]]:
        found = prices.revision_rows(snapshot, start, after or 0, query.limit + 1)
        if not found and after is None:
            raise _not_found(start, None, query.as_of)
        return [(row.revision, row) for row in found]

    return page(runtime, f"revisions of {iso(start)}", query, Position, rows)


def schedules(runtime: Runtime, start: datetime, query: Listing) -> Page[ScheduleArrival]:
    def rows(snapshot: ledger.Snapshot, after: int | None) -> list[tuple[int, ScheduleArrival]]:
        if not prices.revision_rows(snapshot, start, 0, 1):
            raise _not_found(start, None, query.as_of)
        return periods.schedules(snapshot, start, after or 0, query.limit + 1)

    return page(runtime, f"schedules of {iso(start)}", query, Position, rows)


def difference(runtime: Runtime, start: datetime, query: DifferenceQuery) -> RevisionDifference:
    new = result(runtime, start, RevisionQuery(as_of=query.as_of, revision=query.after))
    if query.before is None and new.revision == 1:
        raise InputError(Problem("revision 1 has none before it to compare with", "from", iso(start)))
    old = result(runtime, start, RevisionQuery(as_of=query.as_of, revision=query.before or new.revision - 1))
    documents = [
        tagged_inputs(runtime, start, InputsQuery(as_of=None, revision=each.revision, with_held=False))[0]
        for each in (old, new)
    ]
    flags = Flags(old.units, old.constraints), Flags(new.units, new.constraints)
    found = compare(start, (old, new), (old.rules, new.rules), flags, (old.engine_version, new.engine_version))
    found.standing_data = standing_change(old.standing_data, new.standing_data)
    return RevisionDifference(
        **{name: getattr(found, name) for name in Difference.__slots__},
        from_revision=old.revision,
        to_revision=new.revision,
        inputs=input_changes(*documents),
    )

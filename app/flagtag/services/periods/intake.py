"""The one way into the store for standing data, runs and periods, and for withdrawing them. Each is all or nothing."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from flagtag.formats.run_files import IncomingRun
from flagtag.formats.spool import Spool
from flagtag.market.calendar import trading_day
from flagtag.market.document import Part, PeriodDocument
from flagtag.market.numbers import about
from flagtag.market.result import RunType
from flagtag.market.rulebook import Rulebook
from flagtag.market.runs import StandingData
from flagtag.periods.assembling import active_parts
from flagtag.periods.receiving import receive_in_turn, withdrawal
from flagtag.periods.records import PartRecord, PeriodRecords, parts_of
from flagtag.periods.run_book import RunBook
from flagtag.runtime.opening import Runtime
from flagtag.services.periods import results, run_intake, standing_intake
from flagtag.services.periods.conditions import UNCONDITIONAL, Preconditions
from flagtag.services.periods.revising import Arrival, Receipt, revise
from flagtag.services.periods.run_intake import RunReceipt, TakenRuns, WholeSchedules
from flagtag.services.periods.sent_runs import SentRuns
from flagtag.services.periods.standing_intake import StandingReceipt
from flagtag.store import ledger
from flagtag.store.run_book import StoredRunBook

_Affected = Annotated[list[Receipt], about("The periods that got a new revision, or for which the withdrawal is held.")]
_WasWithdrawn = Annotated[
    bool, about("False where this run or version had already been withdrawn, and nothing changed.")
]


@dataclass(frozen=True, slots=True)
class Delivery:
    """What one request brings."""

    standing_data: Sequence[StandingData] = ()
    runs: Callable[[RunBook], Iterable[IncomingRun]] | None = None
    periods: Iterable[Arrival] = ()
    whole_schedules: WholeSchedules = lambda _: []


@dataclass(slots=True)
class Receipts:
    standing_data: list[StandingReceipt]
    runs: list[RunReceipt]
    periods: list[Receipt]
    """Receipts for the delivery's own periods, and then for those that its runs and standing data bore on."""


@dataclass(slots=True)
class WithdrawnRun:
    """What withdrawing a run did."""

    id: int
    run_type: RunType
    run_at: datetime
    withdrawn: _WasWithdrawn
    revised: int
    periods: _Affected
    held: Annotated[int, about("The number of periods of closed days, which keep the run until a replay is published.")]


@dataclass(slots=True)
class WithdrawnStandingData:
    """What withdrawing a version of the standing data did."""

    id: int
    standing_from: datetime
    withdrawn: _WasWithdrawn
    periods_on_this_version: Annotated[
        int, about("The number of stored periods that use this version. They keep it until a replay is published.")
    ]
    replay_from: Annotated[
        datetime | None, about("The start of the range to replay, which covers the periods that use this version.")
    ]
    replay_to: datetime | None
    held: Annotated[
        int,
        about(
            "The number of periods that are held because their day is closed. On an open day they would "
            "have been flagged again at once."
        ),
    ]


def _book_of(commit: ledger.Commit) -> StoredRunBook:
    return StoredRunBook(commit.now, commit)


def _revise_affected(
    commit: ledger.Commit, book: StoredRunBook, rulebook: Rulebook, starts: set[datetime], due: set[datetime]
) -> list[Receipt]:
    receipts = revise(commit, book, rulebook, map(Arrival, sorted(starts)), due)
    return [each for each in receipts if each.revised or each.held]


def take(commit: ledger.Commit, rulebook: Rulebook, delivery: Delivery) -> Receipts:
    """Stores what is new in the delivery, and revises every period whose inputs that changes."""
    book, runs = _book_of(commit), TakenRuns()
    versions = standing_intake.store_versions(commit, book, delivery.standing_data)
    if versions or delivery.runs:
        book.load_versions()
        book.rely_on_versions()
    with closing(Spool()) as spool:
        if delivery.runs:
            sent = SentRuns(delivery.runs(book), book.check, spool)
            runs = run_intake.store_runs(commit, book, sent, delivery.whole_schedules)
        periods = list(revise(commit, book, rulebook, delivery.periods, runs.due))
        periods += _revise_affected(commit, book, rulebook, runs.touched - {each.start for each in periods}, runs.due)
        for starts in standing_intake.periods_to_move(commit, book, [v.standing_from for v in versions if v.stored]):
            periods += _revise_affected(commit, book, rulebook, starts, set())
    return Receipts([standing_intake.count_periods(commit, book, each) for each in versions], runs.receipts, periods)


def deliver(runtime: Runtime, delivery: Callable[[], Delivery], sender: str, reason: str | None = None) -> Receipts:
    """Store a delivery in one transaction. On a retry `delivery` is called again, and must then start afresh."""

    def work(commit: ledger.Commit) -> Receipts:
        return take(commit, runtime.rulebook_on(commit.connection), delivery())

    return ledger.write(runtime.database, work, sender, reason)


def arrival_of(
    document: PeriodDocument, texts: Mapping[str, bytes] = {}, sent_later: Sequence[PartRecord] = ()
) -> Arrival:
    """Turn a period document into an arrival.

    `texts` has the parts' JSON as it was sent, which is stored in place of writing them out again. `sent_later` has
    the parts that the same request goes on to give for this period.
    """
    parts = parts_of(document, texts=texts)
    return Arrival(
        document.start,
        lambda records: receive_in_turn(records, parts, sent_later),
        is_addressed=True,
        schedule=parts[0] if document.schedule else None,
        size=sum(map(len, texts.values())),
    )


def schedules_stored(records: PeriodRecords) -> list[PartRecord]:
    """Return the period's stored whole schedules.

    This serves as the `whole_schedules` of a delivery whose sender goes on to send its schedules again.
    """
    return active_parts(records, "schedule")


def _change_part(
    runtime: Runtime, commit: ledger.Commit, arrival: Arrival, kind: Part, preconditions: Preconditions
) -> Receipt:
    if preconditions:
        commit.lock_days([trading_day(arrival.start)])
        results.require(commit.now, arrival.start, kind, preconditions)
    commit.act.add_detail(f"the {kind}", arrival.start)
    return take(commit, runtime.rulebook_on(commit.connection), Delivery(periods=[arrival])).periods[0]


def put_part(
    runtime: Runtime,
    document: PeriodDocument,
    kind: Part,
    sender: str,
    reason: str | None,
    preconditions: Preconditions,
) -> Receipt:
    """Store the document's one part, if the preconditions hold."""

    def work(commit: ledger.Commit) -> Receipt:
        # The arrival is made afresh for each attempt, since storing numbers its records.
        return _change_part(runtime, commit, arrival_of(document), kind, preconditions)

    return ledger.write(runtime.database, work, sender, reason)


def withdraw_part(
    runtime: Runtime,
    start: datetime,
    kind: Part,
    sender: str,
    reason: str,
    preconditions: Preconditions = UNCONDITIONAL,
) -> Receipt:
    def add_to(records: PeriodRecords) -> Iterator[list[Part]]:
        return ([kind] for _ in receive_in_turn(records, withdrawal(records, kind, reason)))

    def work(commit: ledger.Commit) -> Receipt:
        return _change_part(runtime, commit, Arrival(start, add_to, is_addressed=True), kind, preconditions)

    return ledger.write(runtime.database, work, sender, reason, "withdrawal")


def withdraw_run(runtime: Runtime, number: int, sender: str, reason: str) -> WithdrawnRun:
    """Withdraw a run. Each period that used it falls back on the next best."""

    def work(commit: ledger.Commit) -> WithdrawnRun:
        run, covered = run_intake.withdraw_run(commit, number)
        periods = _revise_affected(commit, _book_of(commit), runtime.rulebook_on(commit.connection), covered, set())
        held = sum(each.held for each in periods)
        return WithdrawnRun(number, run.run_type, run.run_at, bool(covered), len(periods) - held, periods, held)

    return ledger.write(runtime.database, work, sender, reason, "withdrawal")


def withdraw_standing_data(runtime: Runtime, number: int, sender: str, reason: str) -> WithdrawnStandingData:
    """Withdraw a version of the standing data, so that the version before it holds again."""

    def work(commit: ledger.Commit) -> WithdrawnStandingData:
        start, is_new = standing_intake.withdraw_version(commit, book := _book_of(commit), number)
        held, rulebook = 0, runtime.rulebook_on(commit.connection)
        for starts in standing_intake.periods_to_move(commit, book, [start] if is_new else []):
            held += sum(each.held for each in _revise_affected(commit, book, rulebook, starts, set()))
        using = standing_intake.periods_using(commit, start, None, lambda version: version == number)
        return WithdrawnStandingData(number, start, is_new, *using, held)

    return ledger.write(runtime.database, work, sender, reason, "withdrawal")

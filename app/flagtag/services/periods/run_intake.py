"""Stores and withdraws runs, and finds the periods that they bear on."""

from collections.abc import Container
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Annotated

from flagtag.market.calendar import DAY, PERIOD, starts, trading_day
from flagtag.market.numbers import about
from flagtag.market.result import RunType
from flagtag.market.runs import RunHead
from flagtag.periods.receiving import held_run
from flagtag.periods.run_book import due_periods
from flagtag.services.periods.revising import batches
from flagtag.services.periods.sent_runs import SentRuns
from flagtag.store import runs, withdrawals
from flagtag.store.ledger import Commit, Snapshot
from flagtag.store.period_history import load_histories
from flagtag.store.run_book import StoredRunBook
from flagtag.store.tables.runs import runs as runs_table


@dataclass(slots=True)
class RunReceipt:
    """What became of one run."""

    id: int
    run_type: RunType
    run_at: datetime
    stored: Annotated[bool, about("False where it was already held.")]


@dataclass(slots=True)
class TakenRuns:
    receipts: list[RunReceipt] = field(default_factory=list)
    touched: set[datetime] = field(default_factory=set)
    """The periods whose inputs may have changed."""
    due: set[datetime] = field(default_factory=set)


def _lock_span(commit: Commit, start: datetime, end: datetime) -> None:
    commit.lock_days(map(trading_day, (*starts(start, end, DAY / 2), end - PERIOD)))


def store_runs(commit: Commit, book: StoredRunBook, sent: SentRuns, with_schedule: Container[datetime]) -> TakenRuns:
    """`with_schedule` has the periods for which the same request brings a whole schedule."""
    now, taken = Snapshot(commit.connection, None), TakenRuns()
    book.unstored_text = sent.text
    still_to_come: dict[datetime, list[RunHead]] = {}
    for _, run in sent.heads:
        still_to_come.setdefault(run.run_at, []).append(run)

    for batch in batches(sent.heads, lambda each: each[1].bounds[0][0]):
        start, end = min(run.bounds[0][0] for _, run in batch), max(run.bounds[-1][1] for _, run in batch)
        _lock_span(commit, start, end)
        book.load(start, end)
        could_repeat = (run for _, run in batch if any(r.run_at == run.run_at for r in book.covering(run.bounds[0][0])))
        twice = (run for _, run in batch if len(still_to_come[run.run_at]) > 1)
        covered = {period for run in (*could_repeat, *twice) for period in run.periods()}
        histories = load_histories(now, book, covered) if covered else {}
        new = []
        for (position, run), number in zip(batch, runs.new_run_numbers(commit, len(batch)), strict=True):
            later = still_to_come[run.run_at] = still_to_come[run.run_at][1:]
            held = [
                held_run(histories[period].records, run, later, comes_with_schedule=period in with_schedule)
                for period in (run.periods() if covered.issuperset(run.periods()) else ())
            ]
            if held and held[0] and all(held):
                run = held[0]
            else:
                new.append(run := replace(run, id=number))
                book.add_runs([run])
                book.new_runs.add(number)
                taken.touched.update(run.periods())
            book.positions[run.id] = position
            taken.receipts.append(RunReceipt(run.id, run.run_type, run.run_at, run.id == number))
        if new:
            # With their neighbours, to find the periods that missed runs have left between them.
            others = runs.first_intervals(now, start - DAY - PERIOD, end + DAY + PERIOD)
            due = due_periods([*others, *(run.first_interval for run in new)])
            taken.due |= due
            taken.touched |= due - due_periods(others)
            runs.add_runs(commit, [(run, sent.text(run)) for run in new])
    return taken


def withdraw_run(commit: Commit, number: int) -> tuple[RunHead, set[datetime]]:
    """Gives the run, and the periods that it covered; none if it was already withdrawn."""
    run = runs.head(Snapshot(commit.connection, None), number)
    _lock_span(commit, run.bounds[0][0], run.bounds[-1][1])
    return run, set(run.periods()) if withdrawals.add(commit, runs_table, number) else set()

"""Stores and withdraws runs, and finds the periods that they bear on."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Annotated

from flagtag.market.calendar import DAY, PERIOD, days_between
from flagtag.market.numbers import about
from flagtag.market.result import RunType
from flagtag.market.runs import RunHead
from flagtag.periods.receiving import repeated_run
from flagtag.periods.records import PartRecord, PeriodRecords
from flagtag.periods.run_book import due_periods
from flagtag.services.periods.revising import batches
from flagtag.services.periods.sent_runs import SentRuns
from flagtag.store import holds, runs, withdrawals
from flagtag.store.ledger import Commit
from flagtag.store.period_history import PeriodHistory, load_histories
from flagtag.store.run_book import StoredRunBook
from flagtag.store.tables.runs import runs as runs_table

WholeSchedules = Callable[[PeriodRecords], list[PartRecord]]
"""Gives the whole schedules that come with some runs for a period. They bear on whether a run is a repeat."""


@dataclass(slots=True)
class RunReceipt:
    """What became of one run."""

    id: int
    run_type: RunType
    run_at: datetime
    stored: Annotated[bool, about("False where the same run was already stored.")]


@dataclass(slots=True)
class TakenRuns:
    receipts: list[RunReceipt] = field(default_factory=list)
    touched: set[datetime] = field(default_factory=set)
    """The periods whose inputs may have changed, and those for which a repeated run may still be held."""
    due: set[datetime] = field(default_factory=set)


def _repeated_everywhere(
    histories: dict[datetime, PeriodHistory], position: int, run: RunHead, later: list[RunHead], wholes: WholeSchedules
) -> RunHead | None:
    """Return the stored run that `run` repeats in every period that it covers, or None."""
    earlier = None
    for start in run.periods():
        if start not in histories:
            return None
        sent = wholes(records := histories[start].records)
        before, after = [w for w in sent if w.read_position < position], [w for w in sent if w.read_position > position]
        if not (earlier := repeated_run(records, run, before, [*after, *later])):
            return None
    return earlier


def store_runs(commit: Commit, book: StoredRunBook, sent: SentRuns, wholes: WholeSchedules) -> TakenRuns:
    taken = TakenRuns()
    book.unstored_text = sent.text
    still_to_come: dict[datetime, list[RunHead]] = {}
    for _, run in sent.heads:
        still_to_come.setdefault(run.run_at, []).append(run)

    def may_be_repeat(run: RunHead) -> bool:
        return any(each.run_at == run.run_at for each in book.covering(run.bounds[0][0])) or bool(
            still_to_come[run.run_at][1:]
        )

    for batch in batches(sent.heads, lambda each: each[1].bounds[0][0]):
        start, end = min(run.bounds[0][0] for _, run in batch), max(run.bounds[-1][1] for _, run in batch)
        commit.lock_days(days_between(start, end))
        book.load(start, end)
        to_check = {period for _, run in batch if may_be_repeat(run) for period in run.periods()}
        histories, new = load_histories(commit.now, book, to_check) if to_check else {}, []
        held = holds.starts(commit.now, start, end) if to_check else set()
        for (position, sent_run), number in zip(batch, runs.new_run_numbers(commit, len(batch)), strict=True):
            later = still_to_come[sent_run.run_at] = still_to_come[sent_run.run_at][1:]
            run = _repeated_everywhere(histories, position, sent_run, later, wholes) or replace(sent_run, id=number)
            if is_new := run.id == number:
                new.append(run)
                book.add_runs([run])
                book.new_run_positions[number] = position
                taken.touched.update(run.periods())
            else:
                taken.touched.update(held.intersection(run.periods()))
            book.sent_run_positions[run.id] = position
            taken.receipts.append(RunReceipt(run.id, run.run_type, run.run_at, is_new))
        if new:
            # Read the neighbouring runs too, to find the gaps that missed runs have left next to the new ones.
            others = runs.first_intervals(commit.now, start - DAY - PERIOD, end + DAY + PERIOD)
            due = due_periods([*others, *(run.first_interval for run in new)])
            taken.due |= due
            taken.touched |= due - due_periods(others)
            runs.add_runs(commit, [(run, sent.text(run)) for run in new])
    return taken


def withdraw_run(commit: Commit, number: int) -> tuple[RunHead, set[datetime]]:
    """Withdraw a run, and return it with the periods that it bore on. There are none if it was already withdrawn."""
    run = runs.head(commit.now, number)
    commit.lock_days(days := days_between(start := run.bounds[0][0], end := run.bounds[-1][1]))
    if not withdrawals.add(commit, runs_table, number):
        return run, set()
    commit.record(f"run {number}", days)
    # A gap in a closed day may be held only because this run made it due.
    return run, {*run.periods(), *holds.starts(commit.now, start - DAY, end + DAY)}

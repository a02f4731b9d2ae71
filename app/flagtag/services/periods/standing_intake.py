"""Stores and withdraws standing data. Neither moves a stored price."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from flagtag.market.calendar import PERIOD, iso, trading_day
from flagtag.market.document import in_fixed_order
from flagtag.market.errors import ConflictError
from flagtag.market.numbers import about
from flagtag.market.runs import StandingData
from flagtag.periods.receiving import already_stored
from flagtag.store import holds, runs, standing_data, withdrawals
from flagtag.store.ledger import Commit
from flagtag.store.locks import STANDING_DATA_LOCK
from flagtag.store.run_book import StoredRunBook
from flagtag.store.tables.runs import standing_data as standing_table


@dataclass(slots=True)
class StandingReceipt:
    """What became of one version of the standing data."""

    id: int
    standing_from: datetime
    stored: Annotated[bool, about("False where the same version was already stored.")]
    periods_on_older_version: Annotated[
        int,
        about(
            "The number of stored periods that this version covers, and that were made from another. They "
            "stay as they are until a replay is published."
        ),
    ]
    replay_from: Annotated[
        datetime | None,
        about("The start of the range to replay, which covers the periods that are on an older version."),
    ]
    replay_to: datetime | None


def _lock_and_load(commit: Commit, book: StoredRunBook) -> None:
    commit.lock((STANDING_DATA_LOCK, 0), "the standing data")
    book.load_versions()


def store_versions(commit: Commit, book: StoredRunBook, sent: Sequence[StandingData]) -> list[StandingReceipt]:
    """Store the versions that are new, and return a receipt for each one sent. `count_periods` completes them."""
    receipts, versions = [], [(0, data) for data in sent]
    for at, data in enumerate(sent):
        _lock_and_load(commit, book)
        rivals = ((n, book.standing(n).data) for start, n in reversed(book.versions) if start == data.standing_from)
        earlier = already_stored(versions[at], rivals, versions[at + 1 :], _are_same)
        number = earlier[0] if earlier else standing_data.add(commit, data)
        receipts.append(StandingReceipt(number, data.standing_from, not earlier, 0, None, None))
    return receipts


def _are_same(one: tuple[int, StandingData], other: tuple[int, StandingData]) -> bool:
    return one[1].standing_from == other[1].standing_from and in_fixed_order(one[1]) == in_fixed_order(other[1])


def withdraw_version(commit: Commit, book: StoredRunBook, number: int) -> tuple[datetime, bool]:
    """Withdraw a version. Return its `standing_from`, and False if it was already withdrawn."""
    _lock_and_load(commit, book)
    start = StandingData.model_validate(standing_data.body(commit.now, number)).standing_from
    if not withdrawals.add(commit, standing_table, number):
        return start, False
    commit.record(f"version {number} of the standing data", [trading_day(start)])
    book.load_versions()
    if (first := book.versions[0][0] if book.versions else None) is None or first > start:
        commit.require_unchanged_at_commit(*standing_data.last_write_from(commit, start))
        if run := runs.first_starting_before(commit.now, first):
            raise ConflictError(
                f"without version {number}, run {run.id} would have no standing data for {iso(run.bounds[0][0])}; "
                "send the right version first, or withdraw the runs"
            )
    return start, True


def periods_to_move(commit: Commit, book: StoredRunBook, changed_from: Sequence[datetime]) -> Iterator[set[datetime]]:
    """Yield the periods that follow a change to the standing data at once: those with no price or with held records.

    The search repeats until it finds no more, since other writers may add some meanwhile.
    """
    seen = set[datetime]()
    while changed_from:
        premise = standing_data.last_write_from(commit, min(changed_from))
        found = set[datetime]()
        for start in changed_from:
            end = book.next_version_after(start)
            found |= standing_data.unpriced_periods(commit.now, start, end, book.version_at(start))
            found |= holds.starts(commit.now, start, end)
        if not (found := found - seen):
            return commit.require_unchanged_at_commit(*premise)
        seen |= found
        yield found
    return None


def periods_using(
    commit: Commit, start: datetime, end: datetime | None, is_wanted: Callable[[int], bool]
) -> tuple[int, datetime | None, datetime | None]:
    """Count the span's periods that use a version which `is_wanted` picks, and return that with their range."""
    by_version = standing_data.periods_by_version(commit.now, start, end)
    if not (found := [each for version, each in by_version.items() if is_wanted(version)]):
        return 0, None, None
    counts, firsts, lasts = zip(*found, strict=True)
    return sum(counts), min(firsts), max(lasts) + PERIOD


def count_periods(commit: Commit, book: StoredRunBook, receipt: StandingReceipt) -> StandingReceipt:
    start, number = receipt.standing_from, receipt.id
    if book.version_at(start) != number:
        return receipt
    older = periods_using(commit, start, book.next_version_after(start), lambda version: version != number)
    return StandingReceipt(number, start, receipt.stored, *older)

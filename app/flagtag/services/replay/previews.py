"""Whether a finished what-if still shows what publishing it would do."""

from collections.abc import Iterator, Mapping
from datetime import date, datetime
from typing import Any

from sqlalchemy import Connection

from flagtag import __version__
from flagtag.market.calendar import iso, whole_half_hours
from flagtag.market.errors import Problem, StalePreviewError
from flagtag.market.rulebook import Rulebook
from flagtag.services.periods.differences import Difference
from flagtag.services.replay.outcomes import COLUMNS, outcomes_of_day, unpack
from flagtag.services.replay.request_and_report import HalfHourMove
from flagtag.store import closures, holds, prices, runs
from flagtag.store.ledger import Snapshot
from flagtag.store.replays import StoredReplay
from flagtag.store.run_book import StoredRunBook


def _changes_in_store(
    now: Snapshot, book: StoredRunBook, preview: StoredReplay, start: datetime, end: datetime
) -> Iterator[Problem]:
    """Yield each change to the store since the preview that bears on the span.

    Records that made no revision and no hold need no check: they left every period's inputs as they were.
    """
    since = preview.as_of
    for day, closure in closures.between(now, start, end).items():
        if closure.recorded_at > since:
            yield Problem(f"trading day {day} was closed by {closure.sender} at {iso(closure.recorded_at)}")
    if runs.heads_between(now, start, end):
        (then := StoredRunBook(Snapshot(now.connection, since))).load_versions()
        book.load_versions()
        book.rely_on_versions()
        old, new = then.versions_over(start, end), book.versions_over(start, end)
        yield from (Problem(f"version {each} of the standing data has come into force") for each in sorted(new - old))
        yield from (Problem(f"version {each} of the standing data is no longer in force") for each in sorted(old - new))
    # Whole half hours, since the preview showed their prices too.
    for row in prices.revised_since(now, since, whole_half_hours(start, end)):
        yield Problem(
            f"revision {row.revision} was made by {row.sender} at {iso(row.recorded_at)}", None, iso(row.start)
        )
    for held in holds.changed_since(now, since, start, end):
        yield Problem(
            f"what is held was changed by {held.sender} at {iso(held.recorded_at)}", held.part, iso(held.start)
        )


def _changes_in_rules(preview: StoredReplay, rulebook: Rulebook) -> Iterator[Problem]:
    if preview.engine_version != __version__:
        yield Problem(f"it was worked out by another version of flagtag, and this is {__version__}")
        return
    then = Rulebook.from_data(preview.rulebook).values
    for name, values in rulebook.values.items():
        if [(each.start, each.value) for each in values] != [(each.start, each.value) for each in then[name]]:
            yield Problem(f"the rulebook's {name} has changed")


def require_unchanged(
    now: Snapshot, book: StoredRunBook, rulebook: Rulebook, preview: StoredReplay, span: tuple[datetime, datetime]
) -> None:
    """Raise StalePreviewError, listing the changes, if anything that the preview read of the span has changed."""
    if changes := [*_changes_in_rules(preview, rulebook), *_changes_in_store(now, book, preview, *span)]:
        raise StalePreviewError(f"replay {preview.id} is out of date, so preview again and publish that", *changes)


def _shown(row: Difference | HalfHourMove | None, other: Difference | HalfHourMove | None) -> str:
    """Return the price that one side gives. A side with no row leaves the stored price, which the other side has."""
    price = row.price_after if row else other.price_before if other else None
    return "no price" if price is None else str(price)


def require_same_outcome(connection: Connection, preview_id: int, day: date, outcome: Mapping[str, Any]) -> None:
    """Raise StalePreviewError unless a day's `outcome` is what the preview showed, whatever the cause."""
    kinds: tuple[Any, ...] = Difference, HalfHourMove
    for kind in kinds:
        shown = {row.start: row for row in outcomes_of_day(connection, preview_id, day, kind)}
        found = {row.start: row for row in unpack(outcome[COLUMNS[kind]], kind)}
        if start := min((each for each in {*shown, *found} if shown.get(each) != found.get(each)), default=None):
            then, now = _shown(shown.get(start), found.get(start)), _shown(found.get(start), shown.get(start))
            instead = "other flags, tags or rules" if now == then else now
            cause = (
                f"replay {preview_id} showed {then}, and publishing gives {instead}, so none of the day was published. "
                "A what-if reuses stored flags, so verify the day, publish that if it differs, and preview again"
            )
            raise StalePreviewError(Problem(cause, period=iso(start)))

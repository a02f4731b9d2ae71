"""Closes trading days. docs/closing.md says what follows from that."""

from datetime import UTC, date, datetime, timedelta

from flagtag.market.calendar import MARKET_START, day_bounds, day_start, iso
from flagtag.market.errors import ConflictError, Problem, StaleError
from flagtag.runtime.opening import Runtime
from flagtag.services.history import trading_days
from flagtag.services.periods.conditions import UNCONDITIONAL, Preconditions
from flagtag.store import closures, ledger, prices


def has_ended(day: date) -> bool:
    return day_bounds(day)[1] <= datetime.now(UTC)


def _require(now: ledger.Snapshot, day: date, sender: str, preconditions: Preconditions) -> None:
    """Raise StaleError unless the preconditions hold for the day as it now is."""
    report = trading_days.report_in(now, day)
    tags = [report.etag()]
    if report.closed_at and report.closed_by == sender:
        # A sender that lost its reply asks again with the tag from before its own closing.
        before = ledger.Snapshot(now.connection, report.closed_at - timedelta.resolution)
        tags.append(trading_days.report_in(before, day).etag())
    if preconditions.fails_if_match(*tags):
        cause = f"is not the present ETag of trading day {day}, whose digest is now {report.digest}"
        cause += "; its revisions, held records, closing or pending standing data have changed"
        raise StaleError(Problem(f"{cause}. Read the day again, and then decide", "If-Match"))
    if preconditions.fails_if_none_match(tags[0], exists=report.closed_at is not None):
        state = "is already closed" if report.closed_at else "has that ETag"
        raise StaleError(Problem(f"trading day {day} {state}", "If-None-Match"))


def close_day(
    runtime: Runtime, day: date, sender: str, reason: str, preconditions: Preconditions = UNCONDITIONAL
) -> bool:
    """Close the day if the preconditions hold, and return False if it was already closed.

    Closing it again changes nothing, and takes in no held record.
    """
    if not has_ended(day):
        raise ConflictError(f"trading day {day} cannot be closed until it has ended, at {iso(day_bounds(day)[1])}")

    def work(commit: ledger.Commit) -> bool:
        if preconditions:
            commit.lock_days([day])
            _require(commit.now, day, sender, preconditions)
        return closures.add(commit, day)

    return ledger.write(runtime.database, work, sender, reason, "closing")


def open_days_before(runtime: Runtime, day: date) -> list[date]:
    """Return the open days before `day` that have stored periods.

    Empty days are left out, because a closing cannot be undone and an empty day may yet be filled.
    """
    span = MARKET_START, day_start(day)
    with ledger.read(runtime.database) as snapshot:
        return sorted(prices.periods_by_day(snapshot, *span).keys() - closures.between(snapshot, *span).keys())

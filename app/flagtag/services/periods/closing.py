"""Closes trading days. docs/closing.md says what follows from that."""

from datetime import UTC, date, datetime

from flagtag.market.calendar import MARKET_START, day_bounds, day_start, iso
from flagtag.market.errors import ConflictError
from flagtag.runtime.opening import Runtime
from flagtag.store import closures, ledger, prices


def has_ended(day: date) -> bool:
    return day_bounds(day)[1] <= datetime.now(UTC)


def close_day(runtime: Runtime, day: date, sender: str, reason: str) -> bool:
    """Close the day, and return False if it was already closed.

    Closing it again changes nothing, and takes in no held record.
    """
    if not has_ended(day):
        raise ConflictError(f"trading day {day} cannot be closed until it has ended, at {iso(day_bounds(day)[1])}")
    return ledger.write(runtime.database, lambda commit: closures.add(commit, day), sender, reason)


def open_days_before(runtime: Runtime, day: date) -> list[date]:
    """Return the open days before `day` that have stored periods.

    Empty days are left out, because a closing cannot be undone and an empty day may yet be filled.
    """
    span = MARKET_START, day_start(day)
    with ledger.read(runtime.database) as snapshot:
        return sorted(prices.periods_by_day(snapshot, *span).keys() - closures.between(snapshot, *span).keys())

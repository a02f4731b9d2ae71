"""Which trading days are closed."""

from datetime import date, datetime
from typing import Any, NamedTuple

from sqlalchemy import Select, select

from flagtag.market.calendar import PERIOD, trading_day
from flagtag.store.ledger import Commit, Snapshot
from flagtag.store.tables.closing import closures
from flagtag.store.tables.history import commits

c = closures.c


class Closure(NamedTuple):
    trading_day: date
    recorded_at: datetime
    sender: str
    reason: str


def _closures_in_span(snapshot: Snapshot, start: datetime, end: datetime) -> Select[*tuple[Any, ...]]:
    """Build a query for the closures of the trading days that the span overlaps."""
    query = select(c.trading_day, commits.c.recorded_at, commits.c.sender, commits.c.reason).join(commits)
    return query.where(c.trading_day.between(trading_day(start), trading_day(end - PERIOD)), snapshot.sees(closures))


def between(snapshot: Snapshot, start: datetime, end: datetime) -> dict[date, Closure]:
    return {row.trading_day: Closure(*row) for row in snapshot.rows(_closures_in_span(snapshot, start, end))}


def first_since(snapshot: Snapshot, stamp: datetime, rest: datetime, start: datetime, end: datetime) -> Closure | None:
    """Return the span's next closure for a feed that has read up to `stamp`, or None.

    That is the first closure recorded after `stamp`. One recorded at `stamp` itself counts too, if some of its day is
    still to be read between `rest` and `end`.
    """
    is_unfinished = (commits.c.recorded_at == stamp) & (c.trading_day >= trading_day(rest)) & (rest < end)
    query = _closures_in_span(snapshot, start, end).where((commits.c.recorded_at > stamp) | is_unfinished)
    rows = snapshot.rows(query.order_by(commits.c.recorded_at).limit(1))
    return Closure(*rows[0]) if rows else None


def add(commit: Commit, day: date) -> bool:
    """Close the day, and return False if it was already closed.

    This takes the day's lock, so any other write to the day comes wholly before the closing or wholly after it.
    """
    commit.lock_days([day])
    return commit.add_once(closures, trading_day=day)

"""Which trading days are closed."""

from datetime import date, datetime
from typing import NamedTuple

from sqlalchemy import select, tuple_
from sqlalchemy.dialects.postgresql import insert

from flagtag.market.calendar import PERIOD, trading_day
from flagtag.store.ledger import Commit, Snapshot
from flagtag.store.tables.closing import closures
from flagtag.store.tables.history import commits

c = closures.c
_CLOSURES = select(c.trading_day, commits.c.recorded_at, commits.c.sender, commits.c.reason).join(commits)


class Closure(NamedTuple):
    trading_day: date
    recorded_at: datetime
    sender: str
    reason: str


def between(snapshot: Snapshot, start: datetime, end: datetime) -> dict[date, Closure]:
    """Of the days that the span reaches into."""
    query = _CLOSURES.where(c.trading_day.between(trading_day(start), trading_day(end - PERIOD)))
    return {row.trading_day: Closure(*row) for row in snapshot.rows(query.where(snapshot.sees(closures)))}


def next_after(snapshot: Snapshot, after: tuple[datetime, date], start: datetime, end: datetime) -> Closure | None:
    """The first in the order of committing, after a (recorded_at, trading day), of the days that the span reaches."""
    place = commits.c.recorded_at, c.trading_day
    query = _CLOSURES.where(c.trading_day.between(trading_day(start), trading_day(end - PERIOD)))
    rows = snapshot.rows(query.where(tuple_(*place) > after, snapshot.sees(closures)).order_by(*place).limit(1))
    return Closure(*rows[0]) if rows else None


def add(commit: Commit, day: date) -> bool:
    """False if it was already closed. Under the day's lock, any other write is wholly before this or wholly after."""
    commit.lock_days([day])
    row = insert(closures).values(trading_day=day, commit_id=commit.id).on_conflict_do_nothing()
    is_new = commit.connection.execute(row.returning(c.trading_day)).first() is not None
    commit.wrote |= is_new
    return is_new

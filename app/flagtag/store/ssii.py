"""Reads and writes of SSII revisions."""

from collections.abc import Sequence
from datetime import date, datetime
from typing import Any

from sqlalchemy import Connection, func, select

from flagtag.store.ledger import Commit, Snapshot, recorded_at
from flagtag.store.tables.scheduling import ssii_revisions

s = ssii_revisions.c
DEADLINES = s.fixes_at
_ROWS = select(
    *(c for c in s if c.name not in ("commit_id", "forecasts")), recorded_at(ssii_revisions).label("recorded_at")
)


def now(connection: Connection) -> datetime:
    """Return the time by the database's clock, so that every process agrees on when a day's SSII is fixed."""
    moment: datetime = connection.execute(select(func.clock_timestamp())).scalar_one()
    return moment


def revisions(snapshot: Snapshot, day: date) -> Sequence[Any]:
    return snapshot.rows(_ROWS.where(s.trading_day == day, snapshot.sees(ssii_revisions)).order_by(s.revision))


def current(snapshot: Snapshot, first: date, last: date, limit: int) -> Sequence[Any]:
    query = _ROWS.where(
        s.trading_day.between(first, last), snapshot.is_latest(ssii_revisions, "revision", "trading_day")
    )
    return snapshot.rows(query.order_by(s.trading_day).limit(limit))


def add(commit: Commit, **values: Any) -> None:
    commit.append(ssii_revisions, [values])

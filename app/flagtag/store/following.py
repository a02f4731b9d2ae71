"""Reads and writes of the follower's state."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from typing import Any

from sqlalchemy import Connection, func, select, text, update
from sqlalchemy.dialects.postgresql import insert

from flagtag.store.database import Database, driver
from flagtag.store.locks import FOLLOWER_LOCK
from flagtag.store.tables.following import followed_days, follower

f = followed_days.c
_IS_HELD = text("""
SELECT EXISTS (
    SELECT FROM pg_locks
    WHERE locktype = 'advisory' AND granted AND (classid, objid, objsubid) = (:lock, 0, 2)
      AND database = (SELECT oid FROM pg_database WHERE datname = current_database())
)""").bindparams(lock=FOLLOWER_LOCK)


@contextmanager
def sole_follower(database: Database) -> Iterator[Connection]:
    """Hold the follower's lock, or raise BusyError if another follower has it.

    The lock belongs to a transaction, so it is freed when its process ends, even behind a connection pooler.
    """
    with database.writing() as connection:
        database.locks.take(driver(connection), (FOLLOWER_LOCK, 0), "following SEMO", seconds=2)
        yield connection


def is_followed(connection: Connection) -> bool:
    return bool(connection.scalar(_IS_HELD))


def state(connection: Connection) -> Any:
    return connection.execute(select(follower)).first()


def begin(connection: Connection, since: date) -> None:
    statement = insert(follower).values(id=1, since=since)
    connection.execute(statement.on_conflict_do_update(index_elements=["id"], set_={"since": since}))


def record_round(connection: Connection, error: str | None) -> None:
    connection.execute(update(follower).values(error=error, **({} if error else {"checked_at": func.now()})))


def days(connection: Connection) -> Sequence[Any]:
    """Return the followed days, beginning with the one whose files were listed longest ago."""
    query = select(f.trading_day, f.listed_at, f.mismatch_count, f.fault_count)
    return connection.execute(query.order_by(f.listed_at)).all()


def day(connection: Connection, trading_day: date) -> Any:
    return connection.execute(select(f.files, f.findings).where(f.trading_day == trading_day)).first()


def findings(connection: Connection) -> Sequence[Any]:
    """Return the findings of the days that have any, newest day first."""
    has_any = (f.mismatch_count + f.fault_count > 0) | (func.jsonb_array_length(f.findings["stale_rules"]) > 0)
    query = select(f.findings).where(has_any).order_by(f.trading_day.desc())
    return connection.scalars(query).all()


def record_day(connection: Connection, trading_day: date, **values: Any) -> None:
    statement = insert(followed_days).values(trading_day=trading_day, **values)
    connection.execute(statement.on_conflict_do_update(index_elements=["trading_day"], set_=values))

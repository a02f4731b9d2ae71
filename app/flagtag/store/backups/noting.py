"""Keeps the times of backups, so that monitoring can tell when they stop."""

from datetime import datetime

from sqlalchemy import Connection, func, insert, inspect, select

from flagtag.store.database import Database
from flagtag.store.tables.backups import backups


def note(database: Database, taken_at: datetime) -> None:
    """A database that has not been migrated yet has nowhere to note it, and no service that would ask."""
    with database.writing() as connection:
        if inspect(connection).has_table(backups.name):
            connection.execute(insert(backups).values(taken_at=taken_at))


def newest(connection: Connection) -> datetime | None:
    taken_at: datetime | None = connection.scalar(select(func.max(backups.c.taken_at)))
    return taken_at

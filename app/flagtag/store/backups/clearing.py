"""Makes room for a restore in a database that some other command has only made the tables of."""

from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
from psycopg import sql
from sqlalchemy import Connection, inspect

from flagtag.store import migrate
from flagtag.store.database import driver
from flagtag.store.errors import StoreError, first_line
from flagtag.store.tables import metadata

# A service that has only recorded its rulebook has not used the database.
_WHERE_USE_SHOWS = {"commits": "changes_history", "api_keys": "true", "replays": "true", "followed_days": "true"}
_VIEWS_ON_TABLES = """
WITH RECURSIVE used (name) AS (
    SELECT tablename::text FROM pg_tables WHERE schemaname = current_schema()
    UNION SELECT view_name::text FROM information_schema.view_table_usage JOIN used ON name = table_name
    WHERE view_schema = current_schema() AND table_schema = current_schema()
)
SELECT viewname FROM pg_views JOIN used ON name = viewname WHERE schemaname = current_schema()
"""
_TAKEN = "the database already has tables{}; restore into a new --data-dir or an empty database"
_FUNCTIONS = """
SELECT oid::regprocedure::text, prorettype = 'trigger'::regtype FROM pg_proc
WHERE pronamespace = quote_ident(current_schema())::regnamespace
  AND proname ~ '^(procrastinate_|refuse_change$|skip_lost_ids$)'
"""
_TYPES = """
SELECT string_agg(oid::regtype::text, ', ') FROM pg_type
WHERE typnamespace = quote_ident(current_schema())::regnamespace AND typname ~ '^procrastinate_'
"""


@contextmanager
def unused_tables_dropped(connection: Connection, schema: str) -> Iterator[None]:
    """Drop flagtag's empty tables, for a block that migrates the schema again. Refuse to drop anything else."""
    views = _drop(connection, tables) if (tables := inspect(connection).get_table_names(schema)) else set()
    yield
    # A view that the migrations did not make again was somebody else's. Raising rolls everything back.
    if others := views.difference(inspect(connection).get_view_names(schema)):
        raise StoreError(_TAKEN.format(f", and something else uses them (the view {', '.join(sorted(others))})"))


def _drop(connection: Connection, tables: list[str]) -> set[str]:
    """Drop the tables and what belongs with them, and return the names of the views that went too."""
    session, of_the_queue = driver(connection), [name for name in tables if name.startswith("procrastinate_")]
    if set(tables) != {*metadata.tables, "alembic_version", *of_the_queue}:
        raise StoreError(_TAKEN.format(""))
    session.execute(f"LOCK TABLE {', '.join(_WHERE_USE_SHOWS)}")
    [(version,)] = session.execute("SELECT version_num FROM alembic_version").fetchall()
    has_rows = any(
        session.execute(f"SELECT FROM {name} WHERE {is_use} LIMIT 1").rowcount
        for name, is_use in _WHERE_USE_SHOWS.items()
    )
    if has_rows or not migrate.is_current(version):
        raise StoreError(_TAKEN.format(""))
    functions, views = session.execute(_FUNCTIONS).fetchall(), {name for (name,) in session.execute(_VIEWS_ON_TABLES)}
    try:
        session.execute(sql.SQL("DROP VIEW {}").format(sql.SQL(", ").join(map(sql.Identifier, views))))
        session.execute(f"DROP FUNCTION {', '.join(name for name, is_trigger in functions if not is_trigger)}")
        session.execute(f"DROP TABLE {', '.join(tables)}")
        session.execute(f"DROP FUNCTION {', '.join(name for name, is_trigger in functions if is_trigger)}")
        metadata.drop_all(connection)  # Only the sequences are left.
        session.execute(f"DROP TYPE {connection.exec_driver_sql(_TYPES).scalar_one()}")
    except psycopg.errors.DependentObjectsStillExist as error:
        raise StoreError(_TAKEN.format(f", and something else uses them ({first_line(error)})")) from None
    return views

"""Makes room for a restore in a database that some other command has only made the tables of."""

import psycopg
from sqlalchemy import Connection, inspect

from flagtag.store import migrate
from flagtag.store.database import driver
from flagtag.store.errors import StoreError, first_line
from flagtag.store.tables import metadata

_WHERE_USE_SHOWS = ("commits", "api_keys", "replays", "followed_days")
_VIEWS = (
    "current_prices, current_settlement_prices, current_flag_sets, current_flags, current_flag_causes, "
    "current_constraints, published_prices, published_settlement_prices"
)
_FUNCTIONS = """
SELECT oid::regprocedure::text, prorettype = 'trigger'::regtype FROM pg_proc
WHERE pronamespace = quote_ident(current_schema())::regnamespace AND proname ~ '^(procrastinate_|refuse_change$)'
"""
_TYPES = """
SELECT string_agg(oid::regtype::text, ', ') FROM pg_type
WHERE typnamespace = quote_ident(current_schema())::regnamespace AND typname ~ '^procrastinate_'
"""


def drop_unused_tables(connection: Connection, schema: str) -> None:
    """Leaves the schema with no tables, or refuses. It drops nothing that was stored, and nothing of others'."""
    if not (tables := inspect(connection).get_table_names(schema)):
        return
    session = driver(connection)
    taken = "the database already has tables{}; restore into a new --data-dir or an empty database"
    ours = {*metadata.tables, "alembic_version", *(name for name in tables if name.startswith("procrastinate_"))}
    if set(tables) != ours:
        raise StoreError(taken.format(""))
    session.execute(f"LOCK TABLE {', '.join(_WHERE_USE_SHOWS)}")
    [(version,)] = session.execute("SELECT version_num FROM alembic_version").fetchall()
    has_rows = any(session.execute(f"SELECT FROM {name} LIMIT 1").rowcount for name in _WHERE_USE_SHOWS)
    if has_rows or not migrate.is_current(version):
        raise StoreError(taken.format(""))
    functions = session.execute(_FUNCTIONS).fetchall()
    try:
        session.execute(f"DROP VIEW {_VIEWS}")
        session.execute(f"DROP FUNCTION {', '.join(name for name, is_trigger in functions if not is_trigger)}")
        session.execute(f"DROP TABLE {', '.join(tables)}")
        session.execute(f"DROP FUNCTION {', '.join(name for name, is_trigger in functions if is_trigger)}")
        session.execute("DROP SEQUENCE IF EXISTS commit_ids, standing_ids, run_ids")
        session.execute(f"DROP TYPE {connection.exec_driver_sql(_TYPES).scalar_one()}")
    except psycopg.errors.DependentObjectsStillExist as error:
        raise StoreError(taken.format(f", and something else uses them ({first_line(error)})")) from None

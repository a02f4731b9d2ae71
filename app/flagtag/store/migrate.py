"""Brings a database's schema up to this release."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psycopg
from sqlalchemy import Connection, column, select, table
from sqlalchemy.exc import DBAPIError

from flagtag.store import directory, placement
from flagtag.store.database import Database, driver
from flagtag.store.errors import StoreError, first_line
from flagtag.store.locks import MIGRATION_LOCK

_LONGEST_MIGRATION_SECONDS = 600
_NAME_TAKEN = psycopg.errors.DuplicateTable, psycopg.errors.DuplicateObject, psycopg.errors.DuplicateFunction


def _migrations_folder() -> Path:
    """A wheel carries the migrations inside the package; a checkout has them at its top."""
    package = Path(__file__).resolve().parents[1]
    return package / "migrations" if (package / "migrations").is_dir() else package.parents[1] / "migrations"


def schema_version(database: Database) -> str | None:
    with database.reading() as connection:
        if (schema := placement.existing_schema(connection)) is None:
            return None
        version: str | None = connection.scalar(select(table("alembic_version", column("version_num"), schema=schema)))
        return version


def is_current(version: str | None) -> bool:
    """Return whether `version` is this release's latest schema. Raise StoreError for one that it does not know."""
    # A migration's file is named after its revision, so every start need not load Alembic to ask.
    known = sorted(file.name[:4] for file in _migrations_folder().glob("versions/[0-9]*.py"))
    if version is not None and version not in known:
        raise StoreError(f"the database is at schema {version}, from a later release; upgrade flagtag")
    return version == known[-1]


@contextmanager
def migrating(database: Database) -> Iterator[Connection]:
    """Open a transaction under the migration lock, so that processes which start together take turns."""
    with database.writing() as connection:
        database.locks.take(driver(connection), (MIGRATION_LOCK, 0), "the schema", _LONGEST_MIGRATION_SECONDS)
        yield connection


def upgrade(connection: Connection, target: str = "head") -> None:
    from alembic import command
    from alembic.config import Config

    config = Config()
    config.set_main_option("script_location", str(_migrations_folder()).replace("%", "%%"))
    config.attributes["connection"] = connection
    try:
        with connection.begin_nested():
            command.upgrade(config, target)
            directory.copy_built_in(connection)
    except (DBAPIError, psycopg.Error) as error:
        if isinstance(getattr(error, "orig", error), _NAME_TAKEN):
            raise placement.schema_taken(connection, first_line(error)) from None
        raise


def migrate(database: Database, target: str = "head") -> None:
    with migrating(database) as connection:
        upgrade(connection, target)

"""Brings a database's schema up to this release."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import psycopg
from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError

from flagtag.store import placement
from flagtag.store.database import Database, driver
from flagtag.store.errors import StoreError, first_line
from flagtag.store.locks import MIGRATION_LOCK

_LONGEST_MIGRATION_SECONDS = 600
_NAME_TAKEN = psycopg.errors.DuplicateTable, psycopg.errors.DuplicateObject, psycopg.errors.DuplicateFunction


def _config() -> Config:
    package = Path(__file__).resolve().parents[1]
    # A wheel carries the migrations inside the package; a checkout has them at its top.
    folder = package / "migrations" if (package / "migrations").is_dir() else package.parents[1] / "migrations"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def schema_version(database: Database) -> str | None:
    with database.reading() as connection:
        if (schema := placement.existing_schema(connection)) is None:
            return None
        return MigrationContext.configure(connection, opts={"version_table_schema": schema}).get_current_revision()


def is_current(version: str | None) -> bool:
    """Raises StoreError for a schema that this release has never heard of."""
    scripts = ScriptDirectory.from_config(_config())
    if version is not None and version not in {script.revision for script in scripts.walk_revisions()}:
        raise StoreError(f"the database is at schema {version}, from a later release; upgrade flagtag")
    return version == scripts.get_current_head()


@contextmanager
def migrating(database: Database) -> Iterator[Connection]:
    """One transaction. Processes that start together take turns."""
    with database.writing() as connection:
        database.turns.take(driver(connection), (MIGRATION_LOCK, 0), "the schema", _LONGEST_MIGRATION_SECONDS)
        yield connection


def upgrade(connection: Connection, target: str = "head") -> None:
    config = _config()
    config.attributes.update(connection=connection, schema=placement.schema_to_migrate(connection))
    try:
        with connection.begin_nested():
            command.upgrade(config, target)
    except (DBAPIError, psycopg.Error) as error:
        if isinstance(getattr(error, "orig", error), _NAME_TAKEN):
            raise placement.schema_taken(connection, first_line(error)) from None
        raise


def migrate(database: Database, target: str = "head") -> None:
    with migrating(database) as connection:
        upgrade(connection, target)

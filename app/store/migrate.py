"""Brings a database's schema up to this release."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory
from sqlalchemy import func, select

from app.store.database import Database
from app.store.errors import StoreError
from app.store.locks import MIGRATION_LOCK


def _config() -> Config:
    package = Path(__file__).resolve().parents[1]
    # A wheel carries the migrations inside the package; a checkout has them beside it.
    folder = package / "migrations" if (package / "migrations").is_dir() else package.parent / "migrations"
    config = Config()
    config.set_main_option("script_location", str(folder).replace("%", "%%"))
    return config


def schema_version(database: Database) -> str | None:
    with database.engine.connect() as connection:
        return MigrationContext.configure(connection).get_current_revision()


def is_current(version: str | None) -> bool:
    """Raises StoreError for a schema that this release has never heard of."""
    scripts = ScriptDirectory.from_config(_config())
    if version is not None and version not in {script.revision for script in scripts.walk_revisions()}:
        raise StoreError(f"the database is at schema {version}, from a later release; upgrade flagtag")
    return version == scripts.get_current_head()


def migrate(database: Database, target: str = "head") -> None:
    """All steps run in one transaction, and processes that start together take turns."""
    config = _config()
    with database.engine.begin() as connection:
        connection.execute(select(func.pg_advisory_xact_lock(MIGRATION_LOCK, 0)))
        config.attributes["connection"] = connection
        command.upgrade(config, target)

"""Runs the migrations, for `flagtag migrate` and for Alembic's own commands."""

import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from alembic import context
from sqlalchemy import Connection

from flagtag.runtime.opening import open_database
from flagtag.runtime.settings import load_settings
from flagtag.store import migrate, placement
from flagtag.store.tables import metadata


def _is_ours(name: str | None, kind: str, _: object) -> bool:
    if name == "flag_sets_trading_day_idx":
        return False  # It is on an expression that only the SQL views use.
    return not (kind == "table" and (name or "").startswith(("procrastinate_", "alembic_version")))


def _number_the_revision(_: object, __: object, scripts: list[Any]) -> None:
    for script in scripts:
        script.rev_id = f"{int(context.script.get_current_head() or 0) + 1:04}"


@contextmanager
def _developers_connection() -> Iterator[Connection]:
    """Connect to FLAGTAG_DATABASE_URL, or else to a scratch database that has had every migration."""
    with ExitStack() as stack:
        if (settings := load_settings()).database_url is None:
            settings = load_settings(Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="flagtag-scratch-"))))
            # In another process, since Alembic runs only one environment at a time.
            subprocess.run([sys.executable, "-m", "flagtag", "migrate", "--data-dir", settings.data_dir], check=True)
        yield stack.enter_context(migrate.migrating(stack.enter_context(open_database(settings))))


def _run(connection: Connection) -> None:
    context.configure(
        connection=connection,
        version_table_schema=placement.schema_to_migrate(connection),
        target_metadata=metadata,
        include_name=_is_ours,
        process_revision_directives=_number_the_revision,
    )
    with context.begin_transaction():
        context.run_migrations()


if given := context.config.attributes.get("connection"):
    _run(given)
else:
    with _developers_connection() as opened:
        _run(opened)

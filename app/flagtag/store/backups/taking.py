"""Takes a backup of flagtag's schema alone."""

import os
import subprocess
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import psycopg
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import func, select, text

from flagtag.store import placement
from flagtag.store.backups import noting, tools
from flagtag.store.database import Database, driver
from flagtag.store.errors import UNAVAILABLE, StoreError, first_line

_OTHER_SCHEMAS = text("SELECT nspname FROM pg_namespace WHERE nspname <> :ours AND nspname !~ '^pg_'")


def _shares_sessions(database: Database) -> bool:
    """Whether a pooler hands one server session to several clients, or several to one."""

    def session(connection: psycopg.Connection[tuple[int]]) -> object:
        return connection.execute("SELECT pg_backend_pid()", prepare=False).fetchone()

    with psycopg.connect(database.conninfo, autocommit=True) as one:
        if session(one) == (one.info.backend_pid,):
            return False
        with psycopg.connect(database.conninfo, autocommit=True) as other:
            mine, theirs = ({session(each) for _ in range(10)} for each in (one, other))
    return len(mine) > 1 or len(theirs) > 1 or mine == theirs


def _pg_dump(major: int, uses_tls: bool, needs_tls: bool, warn: Callable[[str], None]) -> tuple[Path, str]:
    """The oldest that can read the server, and what to add should it fail."""
    bundled = [tool for tool in tools.bundled("pg_dump") if tool[0] >= major]
    if bundled and not uses_tls:
        return min(bundled)[1], ""
    if installed := [tool for tool in tools.installed("pg_dump") if tool[0] >= major]:
        return min(installed)[1], ""
    lack = "has no TLS" if bundled else f"cannot read Postgres {major}"
    cure = f"the bundled pg_dump {lack}; put a pg_dump of version {major} or later on PATH (postgresql-client-{major})"
    if needs_tls or not bundled:
        raise StoreError(cure)
    warn(f"warning: trying the backup unencrypted, as sslmode allows: {cure}")
    return min(bundled)[1], f"; {cure}"


def _run_while_answered(database: Database, command: list[str], environment: dict[str, str], hint: str) -> None:
    """Run pg_dump, and keep asking its server, since pg_dump would wait for ever on one that has frozen."""
    with (
        database.reading() as connection,
        subprocess.Popen(command, stderr=subprocess.PIPE, env=environment) as process,
    ):
        try:
            while True:
                with suppress(subprocess.TimeoutExpired):
                    _, said = process.communicate(timeout=1)
                    break
                connection.exec_driver_sql("SELECT")
                connection.rollback()
        finally:
            process.kill()
    if process.returncode:
        raise StoreError(said.decode(errors="replace").strip() + hint)


def back_up(database: Database, file: Path, warn: Callable[[str], None]) -> None:
    """One consistent snapshot, taken while the service runs. The file appears only when it is whole."""
    if file.exists():
        raise StoreError(f"{file} exists, and a backup never overwrites")
    with database.reading() as connection:
        if (schema := placement.existing_schema(connection)) is None:
            raise StoreError("the database has no flagtag tables on its search_path, so there is nothing to back up")
        others = connection.scalars(_OTHER_SCHEMAS, {"ours": schema}).all()
        session, taken_at = driver(connection), connection.execute(select(func.now())).scalar_one()
        needs_tls = session.info.get_parameters().get("sslmode", "prefer").startswith(("require", "verify"))
        tool, hint = _pg_dump(session.info.server_version // 10000, session.pgconn.ssl_in_use, needs_tls, warn)
    if _shares_sessions(database):
        raise StoreError(
            "pg_dump would leave its settings in the sessions that this pooler shares out; "
            "for the backup, set FLAGTAG_DATABASE_URL to Postgres itself, or to a pool in session mode"
        )
    options = {name: str(value) for name, value in conninfo_to_dict(database.conninfo).items()}
    # Arguments can be read by every user of the machine; the environment cannot.
    secret = {"PGPASSWORD": options.pop("password")} if "password" in options else {}
    command = [str(tool), "--no-password", "--format=custom", "--no-blobs", "--lock-wait-timeout=60s"]
    command.append("--exclude-table-data=*.day_summaries")  # A worker makes them again.
    # Naming our schema instead would put CREATE SCHEMA public in the file, which stops a plain pg_restore.
    command += ['--exclude-schema="{}"'.format(other.replace('"', '""')) for other in others]
    command.append(f"--dbname={make_conninfo('', **options)}")
    draft = file.with_name(f".{file.name}.partial")
    try:
        with open(draft, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as output:
            _run_while_answered(database, [*command, f"--file={draft}"], os.environ | secret, hint)
            os.fsync(output.fileno())
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
    try:
        noting.note(database, taken_at)
    except (StoreError, *UNAVAILABLE) as error:
        warn(f"warning: the backup is whole, and flagtag_last_backup_age_seconds will not show it: {first_line(error)}")

"""Backup and restore with Postgres's own tools, which the embedded server's package supplies."""

import os
import subprocess
from pathlib import Path
from typing import IO

from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import inspect

from app.store.database import Database
from app.store.embedded.launcher import program
from app.store.errors import StoreError


def _run(database: Database, tool: str, *arguments: str, stdin: IO[bytes] | None, stdout: IO[bytes] | None) -> None:
    with database.engine.connect() as connection:
        major = (connection.dialect.server_version_info or (16,))[0]
    options = {name: str(value) for name, value in conninfo_to_dict(database.conninfo).items()}
    # Arguments can be read by every user of the machine; the environment cannot.
    secret = {"PGPASSWORD": options.pop("password")} if "password" in options else {}
    command = [str(program(tool, int(major))), "--no-password", f"--dbname={make_conninfo('', **options)}", *arguments]
    done = subprocess.run(
        command, stdin=stdin, stdout=stdout, stderr=subprocess.PIPE, env=os.environ | secret, check=False
    )
    if done.returncode:
        raise StoreError(done.stderr.decode(errors="replace").strip())


def back_up(database: Database, file: Path) -> None:
    """One consistent snapshot, taken while the service runs. The file appears only when it is whole."""
    if file.exists():
        raise StoreError(f"{file} exists, and a backup never overwrites")
    draft = file.with_name(f".{file.name}.partial")
    try:
        with open(draft, "wb", opener=lambda path, flags: os.open(path, flags, 0o600)) as output:
            _run(database, "pg_dump", "--format=custom", stdin=None, stdout=output)
            os.fsync(output.fileno())
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)


def restore(database: Database, file: Path) -> None:
    """Into an empty database, in one transaction."""
    if inspect(database.engine).get_table_names():
        raise StoreError("the database already has tables; restore into a new --data-dir or an empty database")
    with file.open("rb") as dump:
        _run(database, "pg_restore", "--single-transaction", "--no-owner", "--no-privileges", stdin=dump, stdout=None)

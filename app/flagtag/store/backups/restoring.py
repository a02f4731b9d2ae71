"""Restores a backup: our migrations make the tables, and the file fills them.

`pg_restore` only unpacks the file. Its own script would tie the backup to one schema name and to servers no older
than the one that it came from, and it would need TLS of its own.
"""

import re
import subprocess
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from datetime import datetime
from itertools import takewhile
from pathlib import Path

from psycopg import sql
from sqlalchemy import Connection, inspect

from flagtag.market.calendar import iso
from flagtag.store import lost_history, migrate, placement, replays
from flagtag.store.backups import tools
from flagtag.store.backups.clearing import unused_tables_dropped
from flagtag.store.database import Database, driver
from flagtag.store.errors import StoreError
from flagtag.store.ledger import Commit

_FILLED_BY_MIGRATING = "alembic_version", "built_in_names"
_LISTED = re.compile(rb"\d+; \d+ \d+ (TABLE DATA|VIEW) (.+) (\S+) \S*")
_COPY = re.compile(rb"COPY .+\.(\S+) \((.*)\) FROM stdin;")
_SETVAL = re.compile(rb"SELECT pg_catalog\.setval\('.+\.(\w+)', (\d+), (true|false)\);")
_FOREIGN_KEYS = """
SELECT conrelid::regclass::text, quote_ident(conname), pg_get_constraintdef(oid) FROM pg_constraint
WHERE contype = 'f' AND connamespace = (SELECT oid FROM pg_namespace WHERE nspname = current_schema())
"""


class _Archive:
    def __init__(self, file: Path) -> None:
        self._file = file
        self._tool = max([*tools.bundled("pg_restore"), *tools.installed("pg_restore")], key=lambda tool: tool[0])[1]
        listed = filter(None, map(_LISTED.match, self.lines("--list")))
        self.relations = {(match[2].decode(errors="replace"), match[3].decode(errors="replace")) for match in listed}

    def lines(self, *arguments: str) -> Generator[bytes]:
        command = [str(self._tool), "--file=-", *arguments, "--", str(self._file)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
            assert process.stdout and process.stderr
            yield from process.stdout
            said = process.stderr.read().decode(errors="replace").strip()
        if process.returncode:
            raise StoreError(f"{self._file} cannot be read as a backup, and nothing was restored: {said}")

    def schema(self, target: str) -> str:
        """Earlier releases backed up every schema, so a file can hold more than one flagtag."""
        found = sorted(schema for schema, name in self.relations if name == "flag_sets")
        if not found:
            raise StoreError(f"{self._file} holds no flagtag tables")
        if len(found) > 1 and target not in found:
            raise StoreError(f"{self._file} holds flagtag in {' and '.join(found)}; restore into a schema so named")
        return target if target in found else found[0]

    def version(self, schema: str) -> str:
        lines = list(self.lines("--data-only", f"--schema={schema}", "--table=alembic_version"))
        return next((lines[at + 1].decode().strip() for at, line in enumerate(lines) if _COPY.match(line)), "unknown")


@contextmanager
def _unchecked(connection: Connection, tables: list[str]) -> Iterator[None]:
    """Tables come in order of name, and the queue's triggers would add rows. The keys are checked at the end."""
    session = driver(connection)
    keys = session.execute(_FOREIGN_KEYS).fetchall()
    for table, name, _ in keys:
        session.execute(f"ALTER TABLE {table} DROP CONSTRAINT {name}")
    for table in tables:
        session.execute(f"ALTER TABLE {table} DISABLE TRIGGER USER")
    yield
    for table in tables:
        session.execute(f"ALTER TABLE {table} ENABLE TRIGGER USER")
    for table, name, definition in keys:
        session.execute(f"ALTER TABLE {table} ADD CONSTRAINT {name} {definition}")


def _load(connection: Connection, lines: Iterator[bytes], tables: list[str]) -> None:
    session, sequences = driver(connection), inspect(connection).get_sequence_names()
    for line in lines:
        if match := _COPY.match(line):
            rows = takewhile(lambda row: row.rstrip(b"\r\n") != b"\\.", lines)
            if (table := match[1].decode(errors="replace")) in tables:
                columns = sql.SQL(", ").join(sql.Identifier(name.strip(' "')) for name in match[2].decode().split(","))
                statement = sql.SQL("COPY {} ({}) FROM STDIN").format(sql.Identifier(table), columns)
                with session.cursor().copy(statement) as copy:
                    for row in rows:
                        copy.write(row)
            else:
                for _ in rows:
                    pass
        elif (match := _SETVAL.match(line)) and match[1].decode() in sequences:
            session.execute("SELECT setval(%s, %s, %s)", [match[1].decode(), int(match[2]), match[3] == b"true"])


def _fill(connection: Connection, archive: _Archive, file: Path, target: str) -> list[str]:
    """Make the tables and load them. Return the names of the file's tables and views that are not flagtag's."""
    schema = archive.schema(target)
    migrate.is_current(version := archive.version(schema))
    migrate.upgrade(connection, version)
    made = inspect(connection)
    ours = {(schema, name) for name in (*made.get_table_names(target), *made.get_view_names(target))}
    tables = [name for name in made.get_table_names(target) if name not in _FILLED_BY_MIGRATING]
    if lacking := sorted(name for name in {*tables} - {"day_summaries"} if (schema, name) not in archive.relations):
        raise StoreError(f"{file} is not a whole backup: it has no data for {', '.join(lacking)}")
    with _unchecked(connection, tables), closing(archive.lines("--data-only", f"--schema={schema}")) as lines:
        _load(connection, lines, tables)
    migrate.upgrade(connection)
    connection.exec_driver_sql(f"ANALYZE {', '.join(tables)}")
    return sorted(".".join(each) for each in archive.relations - ours)


def restore(
    database: Database, file: Path, warn: Callable[[str], None], sender: str, reason: str | None = None
) -> datetime | None:
    """Restore into an unused schema of any name, in one transaction, and migrate to this release's version.

    Return the time of the backup's last commit, or None if it has none.
    """
    archive = _Archive(file)
    with migrate.migrating(database) as connection:
        with unused_tables_dropped(connection, target := placement.schema_to_migrate(connection)):
            others = _fill(connection, archive, file, target)
        last = lost_history.last_commit(connection)
        lost_history.retire_ids(connection)
        commit = Commit(database, connection, set())
        commit.record(f"from a backup whose last commit is of {iso(last)}" if last else "from an empty backup")
        # The lost history may have cancelled these, and they would otherwise publish as soon as a worker starts.
        for replay_id in (unfinished := replays.unfinished_publications(connection)):
            commit.record("cancelled what was still publishing")
            replays.cancel(commit, replay_id)
        commit.seal(sender, reason, "restore")
    for replay_id in unfinished:
        warn(f"note: replay {replay_id} had not finished publishing, and is cancelled; start it again if it is wanted")
    if others:
        warn(f"note: not flagtag's, and left for pg_restore: {', '.join(others)}")
    return last

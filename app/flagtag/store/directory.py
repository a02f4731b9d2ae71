"""Reads and writes of the directory of names: the built-in entries, and those that have been imported."""

from collections.abc import Sequence
from dataclasses import asdict, fields

from sqlalchemy import Connection, delete, func, insert, select

from flagtag.market.directory import Directory, Entry, builtin_directory
from flagtag.store.ledger import Commit, Snapshot, recorded_at
from flagtag.store.locks import DIRECTORY_LOCK
from flagtag.store.tables.directory import built_in_names, directory_entries


def _latest(snapshot: Snapshot) -> dict[tuple[str, ...], Entry]:
    query = select(*(directory_entries.c[each.name] for each in fields(Entry))).where(snapshot.sees(directory_entries))
    return {tuple(row[:3]): Entry(*row) for row in snapshot.rows(query.order_by(recorded_at(directory_entries)))}


def load(snapshot: Snapshot) -> Directory:
    return builtin_directory().with_entries(_latest(snapshot).values())


def locked_entries(commit: Commit) -> dict[tuple[str, ...], Entry]:
    """Lock the directory, and return its imported entries by kind, name and origin."""
    commit.lock((DIRECTORY_LOCK, 0), "the directory of names")
    return _latest(commit.now)


def add(commit: Commit, entries: Sequence[Entry]) -> None:
    commit.append(directory_entries, list(map(asdict, entries)))


def copy_built_in(connection: Connection) -> None:
    """Give the SQL views this release's built-in directory, if the schema has come as far as its table."""
    if connection.scalar(select(func.to_regclass(built_in_names.name))):
        connection.execute(delete(built_in_names))
        connection.execute(insert(built_in_names).values(builtin_directory().rows()))

"""Reads and writes of the directory of names: the built-in entries, and those that have been imported."""

from collections.abc import Sequence
from dataclasses import asdict, fields

from sqlalchemy import select

from flagtag.market.directory import Directory, Entry, builtin_directory
from flagtag.store.bulk import copy_rows
from flagtag.store.ledger import Commit, Snapshot, recorded_at
from flagtag.store.locks import DIRECTORY_LOCK
from flagtag.store.tables.directory import directory_entries


def _latest(snapshot: Snapshot) -> dict[tuple[str, ...], Entry]:
    query = select(*(directory_entries.c[each.name] for each in fields(Entry))).where(snapshot.sees(directory_entries))
    return {tuple(row[:3]): Entry(*row) for row in snapshot.rows(query.order_by(recorded_at(directory_entries)))}


def load(snapshot: Snapshot) -> Directory:
    return builtin_directory().with_entries(_latest(snapshot).values())


def add(commit: Commit, entries: Sequence[Entry]) -> int:
    """Store the entries that are new or changed, and return how many there were."""
    if not entries:
        return 0
    commit.lock((DIRECTORY_LOCK, 0), "the directory of names")
    stored = _latest(commit.now)
    new = [
        each for each in entries if not (old := stored.get((each.kind, each.name, each.origin))) or each.replaces(old)
    ]
    copy_rows(commit.connection, directory_entries, [asdict(each) | {"commit_id": commit.id} for each in new])
    commit.wrote |= bool(new)
    return len(new)

"""Withdrawals of runs and of versions of the standing data."""

from datetime import datetime
from typing import Annotated, Any

from sqlalchemy import ColumnElement, Table, select

from flagtag.market.numbers import about
from flagtag.store.ledger import Commit, Snapshot
from flagtag.store.tables.history import commits
from flagtag.store.tables.runs import withdrawals

WithdrawnAt = Annotated[datetime | None, about("When this run or version was withdrawn. Null while it stands.")]
WithdrawnBy = Annotated[str | None, about("Who withdrew it: the API key's name, or who ran the command.")]
w, _commits = withdrawals.c, commits.alias("withdrawing")


def withdrawal_columns(snapshot: Snapshot, table: Table) -> list[ColumnElement[Any]]:
    """Return columns with the time, sender and reason of withdrawal, or nulls, for `runs` or `standing_data`."""
    its_own = (w.kind == table.name) & (w.id == table.c.id) & snapshot.sees(withdrawals)
    query = select().join_from(withdrawals, _commits, _commits.c.id == w.commit_id).where(its_own).correlate(table)
    return [query.add_columns(_commits.c[name]).scalar_subquery() for name in ("recorded_at", "sender", "reason")]


def is_withdrawn(snapshot: Snapshot, table: Table) -> ColumnElement[bool]:
    """Return the condition that a row is withdrawn.

    Unlike `withdrawal_columns`, this sees a writer's own withdrawal, which has no stamp yet.
    """
    return table.c.id.in_(select(w.id).where(w.kind == table.name, snapshot.sees(withdrawals)))


def add(commit: Commit, table: Table, number: int) -> bool:
    """Withdraw a run or a version of the standing data. Return False if it was already withdrawn."""
    return commit.add_once(withdrawals, kind=table.name, id=number)

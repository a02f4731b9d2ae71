"""Withdrawals of runs and of versions of the standing data."""

from datetime import datetime
from typing import Annotated, Any

from sqlalchemy import ColumnElement, Table, select

from flagtag.market.numbers import about
from flagtag.store.ledger import Commit, Snapshot, recorded_at
from flagtag.store.tables.runs import withdrawals

WithdrawnAt = Annotated[datetime | None, about("When this run or version was withdrawn. Null while it stands.")]
w = withdrawals.c


def withdrawn_at(snapshot: Snapshot, table: Table) -> ColumnElement[Any]:
    """Return a column with the time of withdrawal, or null, for a query on `runs` or `standing_data`."""
    query = select(recorded_at(withdrawals)).select_from(withdrawals).where(w.kind == table.name, w.id == table.c.id)
    return query.where(snapshot.sees(withdrawals)).correlate(table).scalar_subquery()


def is_withdrawn(snapshot: Snapshot, table: Table) -> ColumnElement[bool]:
    """Return the condition that a row is withdrawn.

    Unlike `withdrawn_at`, this sees a writer's own withdrawal, which has no stamp yet.
    """
    return table.c.id.in_(select(w.id).where(w.kind == table.name, snapshot.sees(withdrawals)))


def add(commit: Commit, table: Table, number: int) -> bool:
    """Withdraw a run or a version of the standing data. Return False if it was already withdrawn."""
    return commit.add_once(withdrawals, kind=table.name, id=number)

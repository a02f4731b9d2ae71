"""Write transactions, and reads as of a time.

A transaction does its work, then takes one short global lock to stamp `recorded_at` and commit.
So stamps rise in the order in which writes became visible, and what a time shows never changes.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date, datetime
from functools import cache
from typing import Any, TypeVar

import psycopg
from psycopg import sql
from sqlalchemy import (
    ARRAY,
    ColumnElement,
    Connection,
    Executable,
    FromClause,
    Select,
    Table,
    any_,
    false,
    func,
    literal,
    select,
    true,
)
from sqlalchemy.dialects.postgresql import insert

from flagtag.market.calendar import PERIOD, Bounds
from flagtag.market.directory import NameKind
from flagtag.store import lost_history
from flagtag.store.acts import Act, Action
from flagtag.store.bulk import copy_rows
from flagtag.store.database import Database, driver
from flagtag.store.errors import UNAVAILABLE, BusyError, OutcomeUnknownError, SilenceError, first_line, is_deadlock
from flagtag.store.locks import COMMIT_LOCK, TRADING_DAY_LOCK, Key
from flagtag.store.tables.base import TIME
from flagtag.store.tables.history import commit_ids, commits

T = TypeVar("T")
BEFORE_ALL = lost_history.BEFORE_ALL
_ATTEMPTS = 10
_STUCK_COMMIT_SECONDS = 2
_COMMITTING: tuple[Key, str] = (COMMIT_LOCK, 0), "the commit lock"

# One message, so that a process which freezes can never be holding the lock that every writer needs.
# The clock can step back, and the stamp must not. An overtaken stamp becomes null, which the table refuses.
_SEAL = """
SELECT pg_advisory_xact_lock(%(lock)s, 0);
INSERT INTO names (kind, name, commit_id)
SELECT 'unit', unnest(%(unit)s::text[]), %(id)s UNION ALL SELECT 'constraint', unnest(%(constraint)s::text[]), %(id)s
ON CONFLICT DO NOTHING;
INSERT INTO commits (id, recorded_at, sender, reason, action, trading_days, details, changes_history, rulebook)
SELECT %(id)s, CASE WHEN stamp < coalesce(%(deadline)s::timestamptz, 'infinity') {premises} THEN stamp END,
       %(sender)s, %(reason)s, %(action)s, %(touched)s::date[], %(details)s::text[], %(has_rows)s, %(rulebook)s::jsonb
FROM (SELECT greatest(clock_timestamp(), max(recorded_at) + interval '1 microsecond') AS stamp FROM commits) latest;
INSERT INTO days SELECT unnest(%(days)s::date[]), recorded_at FROM commits WHERE id = %(id)s
ON CONFLICT (trading_day) DO UPDATE SET changed_at = excluded.changed_at;
COMMIT
"""


class _Overtaken(Exception):
    """A deadline passed, or a premise changed, while the work was being done."""


class Commit:
    """One write transaction in progress."""

    def __init__(self, database: Database, connection: Connection, days: set[date]) -> None:
        self.connection, self._locks, self._watchdog = connection, database.locks, database.watchdog
        self.id: int = connection.execute(select(commit_ids.next_value(), func.skip_lost_ids())).scalar_one()
        self.now = Snapshot(connection, None)
        self.names: dict[NameKind, set[str]] = {"unit": set(), "constraint": set()}
        self.act = Act()
        self.may_have_committed = False
        self._has_rows = self._is_on_record = False
        self._deadline: datetime | None = None
        self._premises: dict[str, object] = {}
        self._wanted_days = days
        self._locked_days: set[date] = set()
        self.lock_days(tuple(days))

    def lock(self, key: Key, what: str) -> None:
        self._locks.take(driver(self.connection), key, what)

    def lock_days(self, days: Iterable[date]) -> None:
        """Lock the trading days, so that writers to one day take turns.

        A lock for each period would overflow Postgres on a long import.
        """
        new = sorted(set(days) - self._locked_days)
        self._wanted_days.update(new)
        for day in new:
            self.lock((TRADING_DAY_LOCK, day.toordinal()), f"trading day {day}")
        self._locked_days.update(new)

    def append(self, table: Table, rows: Sequence[dict[str, Any]]) -> None:
        """Append rows to a table of the history. Each gives every column but `commit_id`."""
        copy_rows(self.connection, table, [row | {"commit_id": self.id} for row in rows])
        self._has_rows |= bool(rows)
        self.act.add_days_of(rows)

    def add_once(self, table: Table, **key: object) -> bool:
        """Append a row that has only this key and the commit's id. Return False if the key was already there."""
        row = insert(table).values(**key, commit_id=self.id).on_conflict_do_nothing()
        is_new = self.connection.execute(row.returning(table.c.commit_id)).first() is not None
        self._has_rows |= is_new
        self.act.add_days_of([key])
        return is_new

    def record(self, detail: str, days: Iterable[date] = ()) -> None:
        """Put this commit in the activity even if it appends nothing to the history, as for a replay or a key."""
        self._is_on_record = True
        self.act.add_detail(detail)
        self.act.days.update(days)

    def require_commit_before(self, deadline: datetime) -> None:
        """Require this commit to be recorded before `deadline`. Otherwise it is rolled back and the work done again."""
        self._deadline = min(deadline, self._deadline or deadline)

    def require_unchanged_at_commit(self, query: str, value: object) -> None:
        """Require `query` to give `value` at commit time. Otherwise this is rolled back and the work done again."""
        if self._premises.setdefault(query, value) != value:
            raise _Overtaken

    def seal(self, sender: str, reason: str | None, action: Action) -> None:
        """Stamp and commit. Work that neither appended to the history nor called `record` gets no stamp."""
        if not (self._has_rows or self._is_on_record):
            return
        session, act = driver(self.connection), self.act
        self._locks.wait_until_free(session, *_COMMITTING)
        values = {
            "lock": COMMIT_LOCK,
            "id": self.id,
            "deadline": self._deadline,
            "sender": sender,
            "reason": reason,
            "action": action,
            "touched": sorted(act.days),
            "details": list(act.details()),
            "has_rows": self._has_rows,
            "rulebook": act.rulebook,
        }
        lists = {"days": sorted(self._locked_days)} | {str(kind): sorted(each) for kind, each in self.names.items()}
        premises = "".join(
            f"AND ({query}) IS NOT DISTINCT FROM {sql.quote(value, session)} "
            for query, value in self._premises.items()
        )
        self.may_have_committed = True
        try:
            with self._watchdog.committing(session):
                psycopg.ClientCursor(session).execute(_SEAL.format(premises=premises), values | lists)
        except psycopg.errors.NotNullViolation:
            raise _Overtaken from None


def write(
    database: Database, work: Callable[[Commit], T], sender: str, reason: str | None = None, action: Action = "write"
) -> T:
    """Run `work` and commit all of it or none.

    Input is streamed, so days are locked as they turn up and two writers can deadlock. The loser
    runs again, first locking in order the days that it now knows of. `work` must be repeatable.
    """
    days: set[date] = set()
    for _ in range(_ATTEMPTS):
        commit = None
        try:
            with database.writing() as connection:
                commit = Commit(database, connection, days)
                outcome = work(commit)
                commit.seal(sender, reason, action)
                return outcome
        except _Overtaken:
            continue
        except (BusyError, SilenceError, OutcomeUnknownError):
            raise  # These already say what became of the write.
        except UNAVAILABLE as error:
            if is_deadlock(error):
                continue
            if commit and commit.may_have_committed:
                cause = f"the database was lost while this was being committed ({first_line(error)})"
                raise OutcomeUnknownError(f"{cause}, so it may or may not have been stored") from None
            raise
    raise BusyError("other writers kept taking the same days; nothing was stored, so try again")


def require_commit_lock_free(database: Database, connection: Connection) -> None:
    """Raise BusyError if a commit is stuck while it holds the lock that every writer needs."""
    database.locks.wait_until_free(driver(connection), *_COMMITTING, seconds=_STUCK_COMMIT_SECONDS)


@cache
def _alias_of(table: FromClause) -> FromClause:
    """Return a cached alias of the table. Making an alias costs as much as a small query."""
    return table.alias()


def recorded_at(table: FromClause) -> ColumnElement[Any]:
    """Return an expression for the time at which a row of `table` was committed.

    It is a subquery and not a join, so that the cost follows the rows read and never the size of `commits`.
    """
    own = _alias_of(commits)
    return select(own.c.recorded_at).where(own.c.id == table.c.commit_id).correlate(table).scalar_subquery()


def among(column: ColumnElement[datetime], starts: Iterable[datetime]) -> ColumnElement[bool]:
    """Return the condition that `column` is one of `starts`.

    They are sent as one array, which is far quicker to prepare than a parameter for each.
    """
    return column == any_(literal(list(starts), ARRAY(TIME)))


@dataclass(frozen=True, slots=True)
class Snapshot:
    """The store as it stood at `as_of`. None means the present, and is for a writer that holds the day's lock."""

    connection: Connection
    as_of: datetime | None

    def rows(self, query: Executable) -> Sequence[Any]:
        return self.connection.execute(query).all()

    def sees(self, table: FromClause) -> ColumnElement[bool]:
        return true() if self.as_of is None else recorded_at(table) <= self.as_of

    def is_latest(self, table: FromClause, counter: str, *keys: str) -> ColumnElement[bool]:
        """Return the condition that a row is visible, and no visible row with its `keys` has a higher `counter`."""
        later = _alias_of(table)
        highest = (
            select(later.c[counter])
            .where(*(later.c[key] == table.c[key] for key in keys), self.sees(later))
            .order_by(later.c[counter].desc())
            .limit(1)
            .correlate(table)
        )
        # Without coalesce, the planner expects one row in 200 to pass, and sorts a whole range to find its first page.
        return func.coalesce(table.c[counter] == highest.scalar_subquery(), false())


def first_to_last(snapshot: Snapshot, query: Select[datetime], start: ColumnElement[datetime]) -> Bounds | None:
    """Return the bounds from the first period that a query for `start` gives to the end of the last, or None."""
    first, last = (snapshot.connection.scalar(query.order_by(order).limit(1)) for order in (start, start.desc()))
    return (first, last + PERIOD) if first and last else None


Deadlines = ColumnElement[datetime] | None
"""A column of times at which an answer changes by itself, with no commit."""


def _stable_read_time(
    database: Database, connection: Connection, as_of: datetime | None, deadlines: Deadlines
) -> datetime:
    """Choose a time to read as of, at which the answer can no longer change.

    That is the time of the latest change to the history, or `as_of` if that is earlier.
    """
    latest = select(func.max(commits.c.recorded_at)).where(commits.c.changes_history)
    newest: datetime = connection.execute(latest).scalar() or BEFORE_ALL
    passed = BEFORE_ALL
    if deadlines is not None:
        passed = connection.scalar(select(func.max(deadlines)).where(deadlines <= func.clock_timestamp())) or BEFORE_ALL
    if (as_of or passed) > newest:
        # A commit stamped before then may be a moment from becoming visible. Wait for it.
        database.locks.wait_until_free(driver(connection), *_COMMITTING)
        newest = connection.execute(latest).scalar() or BEFORE_ALL
    if passed > newest:
        # A time that a restore lost would be refused when it was passed back.
        newest = lost_history.restore_that_lost(connection, passed) or passed
    return newest if as_of is None else min(as_of, newest)


@contextmanager
def read(
    database: Database, as_of: datetime | None = None, deadlines: Deadlines = None, rests_on: datetime | None = None
) -> Iterator[Snapshot]:
    """Open a snapshot. `rests_on` is the stamp of a commit that a cursor has seen, and that the store must have."""
    with database.reading() as connection:
        if rests_on and rests_on != BEFORE_ALL:
            lost_history.require_commit(connection, rests_on)
        if as_of:
            lost_history.require_not_lost(connection, as_of)
        yield Snapshot(connection, _stable_read_time(database, connection, as_of, deadlines))

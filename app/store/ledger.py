"""Write transactions, and reads as of a time.

A transaction does its work, then takes one short global lock to stamp `recorded_at` and commit.
So stamps rise in the order in which writes became visible, and what a time shows never changes.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any, Literal, TypeVar

from sqlalchemy import (
    BigInteger,
    ColumnElement,
    Connection,
    Executable,
    FromClause,
    Text,
    false,
    func,
    insert,
    literal,
    select,
    true,
)
from sqlalchemy.dialects import postgresql

from app.store.database import Database
from app.store.errors import UNAVAILABLE, is_deadlock
from app.store.locks import COMMIT_LOCK, TRADING_DAY_LOCK
from app.store.tables.history import commit_ids, commits, names

T = TypeVar("T")
NameKind = Literal["unit", "constraint"]
BEFORE_ALL = datetime(1970, 1, 1, tzinfo=UTC)
_DEADLOCK_ATTEMPTS = 10


class Commit:
    """One write transaction in progress."""

    def __init__(self, connection: Connection, days: set[date]) -> None:
        self.connection = connection
        self.id: int = connection.execute(select(commit_ids.next_value())).scalar_one()
        self.names: dict[NameKind, set[str]] = {"unit": set(), "constraint": set()}
        self.wrote = False
        self._wanted_days = days
        self._locked_days: set[date] = set()
        self.lock_days(tuple(days))

    def lock_days(self, days: Iterable[date]) -> None:
        """Writers to one trading day take turns. A lock a period would overflow Postgres on a long import."""
        new = sorted(set(days) - self._locked_days)
        self._wanted_days.update(new)
        for day in new:
            self.connection.execute(select(func.pg_advisory_xact_lock(TRADING_DAY_LOCK, day.toordinal())))
        self._locked_days.update(new)

    def seal(self, sender: str, reason: str | None) -> None:
        execute = self.connection.execute
        execute(select(func.pg_advisory_xact_lock(COMMIT_LOCK, 0)))
        for kind, seen in self.names.items():
            rows = select(
                literal(kind), func.unnest(literal(sorted(seen), postgresql.ARRAY(Text))), literal(self.id, BigInteger)
            )
            execute(postgresql.insert(names).from_select(["kind", "name", "commit_id"], rows).on_conflict_do_nothing())
        # The clock can step back; the stamp must not.
        after_last = select(func.max(commits.c.recorded_at) + timedelta(microseconds=1)).scalar_subquery()
        stamp = func.greatest(func.clock_timestamp(), after_last)
        execute(insert(commits).values(id=self.id, recorded_at=stamp, sender=sender, reason=reason))


def write(database: Database, work: Callable[[Commit], T], sender: str, reason: str | None = None) -> T:
    """Run `work` and commit all of it or none.

    Input is streamed, so days are locked as they turn up and two writers can deadlock. The loser
    runs again, first locking in order the days that it now knows of. `work` must be repeatable.
    """
    days: set[date] = set()
    attempt = 0
    while True:
        attempt += 1
        try:
            with database.engine.begin() as connection:
                commit = Commit(connection, days)
                outcome = work(commit)
                if commit.wrote:
                    commit.seal(sender, reason)
                return outcome
        except UNAVAILABLE as error:
            if not is_deadlock(error) or attempt == _DEADLOCK_ATTEMPTS:
                raise


def recorded_at(table: FromClause) -> ColumnElement[Any]:
    """A subquery and not a join, so that the cost follows the rows read and never the size of `commits`."""
    own = commits.alias()
    return select(own.c.recorded_at).where(own.c.id == table.c.commit_id).correlate(table).scalar_subquery()


@dataclass(frozen=True, slots=True)
class Snapshot:
    """The store as it stood at `as_of`. None, for a writer that holds the day's lock, is the present."""

    connection: Connection
    as_of: datetime | None

    def rows(self, query: Executable) -> Sequence[Any]:
        return self.connection.execute(query).all()

    def sees(self, table: FromClause) -> ColumnElement[bool]:
        return true() if self.as_of is None else recorded_at(table) <= self.as_of

    def is_latest(self, table: FromClause, counter: str, *keys: str) -> ColumnElement[bool]:
        """The row is visible, and no visible row with the same `keys` has a higher `counter`."""
        later = table.alias()
        highest = (
            select(later.c[counter])
            .where(*(later.c[key] == table.c[key] for key in keys), self.sees(later))
            .order_by(later.c[counter].desc())
            .limit(1)
            .correlate(table)
        )
        # Bare, the planner takes this to pass one row in 200, and sorts a whole range to find its first page.
        return func.coalesce(table.c[counter] == highest.scalar_subquery(), false())


def pin(connection: Connection, as_of: datetime | None = None) -> datetime:
    """A time to read as of, at which the answer can no longer change: `as_of`, or else the latest commit."""
    latest = select(func.max(commits.c.recorded_at))
    newest: datetime = connection.execute(latest).scalar() or BEFORE_ALL
    if as_of is not None and as_of > newest:
        # A commit stamped before `as_of` may be a moment from becoming visible. Wait for it.
        connection.execute(select(func.pg_advisory_xact_lock_shared(COMMIT_LOCK, 0)))
        newest = connection.execute(latest).scalar() or BEFORE_ALL
        connection.rollback()
    return newest if as_of is None else min(as_of, newest)


@contextmanager
def read(database: Database, as_of: datetime | None = None) -> Iterator[Snapshot]:
    with database.engine.connect() as connection:
        yield Snapshot(connection, pin(connection, as_of))

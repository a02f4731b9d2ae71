"""Summaries of trading days, made when first read and kept until the day changes.

Each commit stamps the days that it locked. A summary serves any snapshot that sees its day's last stamp; an earlier
snapshot works the day out afresh, so `as_of` stays exact. Emptying `day_summaries` loses nothing.
"""

import logging
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, Generic, TypeVar

import msgspec
import psycopg
from sqlalchemy import ARRAY, Text, any_, delete, literal, select
from sqlalchemy.exc import DBAPIError

from flagtag.market.calendar import DAY, PERIOD, day_bounds, trading_day
from flagtag.store import codec
from flagtag.store.bulk import copy_rows
from flagtag.store.errors import first_line
from flagtag.store.ledger import Snapshot
from flagtag.store.tables.days import day_summaries, days

log = logging.getLogger(__name__)
T = TypeVar("T")
d, s = days.c, day_summaries.c
_DAYS_AT_ONCE = 62
_WRITING_LIGHTLY = "SET LOCAL synchronous_commit = off; SET LOCAL lock_timeout = 50"


@dataclass(frozen=True)
class Summary(Generic[T]):
    kind: str
    """Give it a new name whenever its shape or meaning changes."""
    decoder: msgspec.json.Decoder[T]
    make: Callable[[Snapshot, datetime, datetime], T]
    """From the history, for a day or part of one."""
    make_family: Callable[[Snapshot, datetime, datetime], dict[str, Any]] | None = None
    """This kind and its kin, by kind, where one pass over a day gives them all."""

    def over(self, snapshot: Snapshot, start: datetime, end: datetime, keep: bool = True) -> Iterator[tuple[date, T]]:
        """For each day of the range that was ever written to. A day that the range cuts covers only that part.

        Keeping a summary commits, so a writer passes `keep=False`.
        """
        for day, changed_at, body in self._days(snapshot, trading_day(start), trading_day(end - PERIOD)):
            whole = day_bounds(day)
            part = max(start, whole[0]), min(end, whole[1])
            can_serve = part == whole and snapshot.as_of is not None and changed_at <= snapshot.as_of
            if can_serve and keep and not body:
                made = (
                    self.make_family(snapshot, *part) if self.make_family else {self.kind: self.make(snapshot, *part)}
                )
                bodies = {kind: codec.pack(value) for kind, value in made.items()}
                _keep(snapshot, day, changed_at, bodies)
                body = bodies[self.kind]
            yield (
                day,
                self.decoder.decode(codec.zstd.decompress(body)) if can_serve and body else self.make(snapshot, *part),
            )

    def _days(self, snapshot: Snapshot, first: date, last: date) -> Iterator[Any]:
        is_fresh = (s.kind == self.kind) & (s.trading_day == d.trading_day) & (s.changed_at == d.changed_at)
        query = select(d.trading_day, d.changed_at, s.body).outerjoin(day_summaries, is_fresh).order_by(d.trading_day)
        while True:
            yield from (rows := snapshot.rows(query.where(d.trading_day.between(first, last)).limit(_DAYS_AT_ONCE)))
            if len(rows) < _DAYS_AT_ONCE:
                return
            first = rows[-1].trading_day + DAY


def _keep(snapshot: Snapshot, day: date, changed_at: datetime, bodies: dict[str, bytes]) -> None:
    """A database that cannot be written to still answers, only more slowly. So does one that another reader is in."""
    connection = snapshot.connection
    rows = [{"kind": kind, "trading_day": day, "changed_at": changed_at, "body": body} for kind, body in bodies.items()]
    try:
        connection.exec_driver_sql(_WRITING_LIGHTLY)
        connection.execute(
            delete(day_summaries).where(s.trading_day == day, s.kind == any_(literal(list(bodies), ARRAY(Text))))
        )
        copy_rows(connection, day_summaries, rows)
        connection.commit()
    except (DBAPIError, psycopg.Error) as error:
        log.debug("a day's summary was not kept: %s", first_line(error))
        connection.rollback()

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
from sqlalchemy import select
from sqlalchemy.dialects.postgresql import insert
from sqlalchemy.exc import DBAPIError

from flagtag.market.calendar import PERIOD, day_bounds, trading_day
from flagtag.store import codec
from flagtag.store.errors import first_line
from flagtag.store.ledger import Snapshot
from flagtag.store.tables.days import day_summaries, days

log = logging.getLogger(__name__)
T = TypeVar("T")
d, s = days.c, day_summaries.c
_DAYS_AT_ONCE = 62


@dataclass(frozen=True)
class Summary(Generic[T]):
    kind: str
    """Give it a new name whenever its shape or meaning changes."""
    decoder: msgspec.json.Decoder[T]
    make: Callable[[Snapshot, datetime, datetime], T]
    """From the history, for a day or part of one."""

    def over(self, snapshot: Snapshot, start: datetime, end: datetime) -> Iterator[tuple[date, T]]:
        """For each day of the range that was ever written to. A day that the range cuts covers only that part."""
        first, last = trading_day(start), trading_day(end - PERIOD)
        is_fresh = (s.kind == self.kind) & (s.trading_day == d.trading_day) & (s.changed_at == d.changed_at)
        query = select(d.trading_day, d.changed_at, s.body).outerjoin(day_summaries, is_fresh).order_by(d.trading_day)
        rows = snapshot.rows(query.where(d.trading_day.between(first, last)).limit(_DAYS_AT_ONCE))
        while rows:
            for day, changed_at, body in rows:
                whole = day_bounds(day)
                part = max(start, whole[0]), min(end, whole[1])
                can_serve = part == whole and snapshot.as_of is not None and changed_at <= snapshot.as_of
                if can_serve and body:
                    yield day, self.decoder.decode(codec.zstd.decompress(body))
                    continue
                made = self.make(snapshot, *part)
                if can_serve:
                    _keep(snapshot, kind=self.kind, trading_day=day, changed_at=changed_at, body=codec.pack(made))
                yield day, made
            rest = query.where(d.trading_day > day, d.trading_day <= last).limit(_DAYS_AT_ONCE)
            rows = snapshot.rows(rest) if len(rows) == _DAYS_AT_ONCE else []


def _keep(snapshot: Snapshot, **row: Any) -> None:
    """A database that cannot be written to still answers, only more slowly."""
    statement = insert(day_summaries).values(**row)
    newer = {"changed_at": statement.excluded.changed_at, "body": statement.excluded.body}
    connection = snapshot.connection
    try:
        connection.exec_driver_sql("SET LOCAL synchronous_commit = off; SET LOCAL lock_timeout = 50")
        connection.execute(statement.on_conflict_do_update(index_elements=[s.kind, s.trading_day], set_=newer))
        connection.commit()
    except DBAPIError as error:
        log.debug("a day's summary was not kept: %s", first_line(error))
        connection.rollback()

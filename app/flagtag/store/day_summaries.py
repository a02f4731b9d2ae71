"""Summaries of trading days, kept until the day or flagtag's own code changes. Emptying `day_summaries` loses nothing.

An idle worker makes all of a day's. A reader that comes sooner makes the one that it needs.
Each commit stamps the days that it locked. A summary serves any snapshot that sees its day's last stamp; an earlier
snapshot works the day out afresh, so `as_of` stays exact.
"""

import logging
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from hashlib import blake2b
from itertools import groupby
from operator import itemgetter
from pathlib import Path
from typing import Any, Generic, TypeVar

import msgspec
import psycopg
from sqlalchemy import ARRAY, ColumnElement, Text, any_, delete, exists, func, literal, select
from sqlalchemy.exc import DBAPIError

from flagtag import __version__
from flagtag.market.buckets import Bucket, first_day_of
from flagtag.market.calendar import DAY, PERIOD, day_bounds, day_start, trading_day
from flagtag.store import codec
from flagtag.store.bulk import copy_rows
from flagtag.store.errors import first_line
from flagtag.store.ledger import Snapshot
from flagtag.store.tables.days import day_summaries, days

log = logging.getLogger(__name__)
T = TypeVar("T")
d, s = days.c, day_summaries.c
_DAYS_AT_ONCE = 62
_WHOLE_SET = "all made"
_WRITING_LIGHTLY = "SET LOCAL synchronous_commit = off; SET LOCAL lock_timeout = 50"


def _code_fingerprint() -> str:
    """Of the whole package, so that no fix to a summary depends on somebody remembering to rename it."""
    digest = blake2b(digest_size=8)
    for file in sorted(map(str, Path(__file__).parents[1].rglob("*.py"))):
        digest.update(Path(file).read_bytes())
    return f"{__version__} {digest.hexdigest()}"


THIS_CODE = _code_fingerprint()


def _is_fresh(kind: str) -> ColumnElement[bool]:
    is_of_the_day = (s.trading_day == d.trading_day) & (s.changed_at == d.changed_at)
    return (s.kind == kind) & is_of_the_day & (s.made_by == THIS_CODE)


@dataclass(frozen=True)
class Summary(Generic[T]):
    kind: str
    decoder: msgspec.json.Decoder[T]
    make: Callable[[Snapshot, datetime, datetime], T]
    """From the history, for a day or part of one."""

    def over(self, snapshot: Snapshot, start: datetime, end: datetime, keep: bool = True) -> Iterator[tuple[date, T]]:
        """For each day of the range that was ever written to. A day that the range cuts covers only that part.

        Keeping a summary commits, so a writer passes `keep=False`.
        """
        for day, changed_at, body in self._days(snapshot, trading_day(start), trading_day(end - PERIOD)):
            whole = day_bounds(day)
            part = max(start, whole[0]), min(end, whole[1])
            can_serve = part == whole and snapshot.as_of is not None and changed_at <= snapshot.as_of
            if can_serve and keep and not body:
                body = codec.pack(self.make(snapshot, *part))
                _keep(snapshot, day, changed_at, {self.kind: body})
            yield (
                day,
                self.decoder.decode(codec.zstd.decompress(body)) if can_serve and body else self.make(snapshot, *part),
            )

    def in_buckets(
        self, snapshot: Snapshot, start: datetime, end: datetime, bucket: Bucket | None, first_group: int = 0
    ) -> Iterator[tuple[int, str | None, Iterator[T]]]:
        """Yield a number, a label and the days of each day, week or month, from the number `first_group` on.

        The number is the ordinal of the bucket's first day. With any other bucket, the whole range is group 0.
        """
        if trading_day(start).toordinal() < first_group <= trading_day(end).toordinal():
            start = day_start(date.fromordinal(first_group))
        for first, group in groupby(self.over(snapshot, start, end), lambda each: first_day_of(each[0], bucket)):
            yield first.toordinal() if first else 0, first.isoformat() if first else None, map(itemgetter(1), group)

    def _days(self, snapshot: Snapshot, first: date, last: date) -> Iterator[Any]:
        query = select(d.trading_day, d.changed_at, s.body).outerjoin(day_summaries, _is_fresh(self.kind))
        query = query.order_by(d.trading_day)
        while True:
            yield from (rows := snapshot.rows(query.where(d.trading_day.between(first, last)).limit(_DAYS_AT_ONCE)))
            if len(rows) < _DAYS_AT_ONCE:
                return
            first = rows[-1].trading_day + DAY


def resumed_from(start: datetime, reached: datetime | None) -> datetime:
    """Return where a list's next page reads from. That is the start of the day reached, so that its summary serves."""
    return max(start, day_start(trading_day(reached))) if reached else start


def lacking(snapshot: Snapshot) -> list[tuple[date, datetime, timedelta]]:
    """The days that do not have all their summaries, newest first: when each last changed, and how long ago that is."""
    query = select(d.trading_day, d.changed_at, func.clock_timestamp())
    query = query.where(~exists().where(_is_fresh(_WHOLE_SET)), d.changed_at <= snapshot.as_of)
    # Subtracted here, because the driver can read an interval in only one of Postgres's styles.
    return [(day, stamp, now - stamp) for day, stamp, now in snapshot.rows(query.order_by(d.trading_day.desc()))]


def keep_whole_set(snapshot: Snapshot, day: date, changed_at: datetime, made: Mapping[str, object]) -> None:
    _keep(snapshot, day, changed_at, {kind: codec.pack(each) for kind, each in made.items()} | {_WHOLE_SET: b""})


def _keep(snapshot: Snapshot, day: date, changed_at: datetime, bodies: dict[str, bytes]) -> None:
    """A database that cannot be written to still answers, only more slowly. So does one that another reader is in."""
    connection = snapshot.connection
    shared = {"trading_day": day, "changed_at": changed_at, "made_by": THIS_CODE}
    rows = [shared | {"kind": kind, "body": body} for kind, body in bodies.items()]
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

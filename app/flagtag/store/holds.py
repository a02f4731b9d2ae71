"""Reads of the records that are held on closed trading days. `period_writer` adds and ends them."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Any, NamedTuple

from sqlalchemy import ColumnElement, Select, exists, func, select, tuple_

from flagtag.market.document import Part
from flagtag.market.numbers import about
from flagtag.market.result import Day, Start
from flagtag.store.ledger import Snapshot, among
from flagtag.store.records import RecordedAt, Sender, Why
from flagtag.store.tables.closing import holds
from flagtag.store.tables.history import commits, revisions
from flagtag.store.tables.runs import runs

h, _later = holds.c, holds.alias("later")
Place = tuple[datetime, Part, int]
_PLACE = h.start, h.part, h.number
_run_commits = commits.alias("run_commits")
_RUN_SENDER = select(_run_commits.c.sender).join_from(runs, _run_commits).where(runs.c.id == h.run_id).scalar_subquery()


def _held_from() -> ColumnElement[Any]:
    ending, run = _later.c, runs.alias("held_run")
    is_ended_by_revision = (ending.start == revisions.c.start) & (ending.commit_id == revisions.c.commit_id)
    is_before_ending = (h.start == ending.start) & (h.part == ending.part) & (h.number == ending.number - 1)
    senders = (
        select(_run_commits.c.sender)
        .select_from(_later.join(holds, is_before_ending).outerjoin(run, run.c.id == h.run_id))
        .join(_run_commits, _run_commits.c.id.in_([h.commit_id, run.c.commit_id]))
        .where(is_ended_by_revision, ending.fingerprint.is_(None))
    )
    return func.array(senders.distinct().order_by(_run_commits.c.sender).correlate(revisions).scalar_subquery())


HELD_FROM = _held_from().label("held_from")
"""For a query on `revisions`: who sent the held records, and their runs, that a revision took in."""


@dataclass(slots=True)
class HeldRecord:
    """Something that was sent or withdrawn after its day was closed, and would have changed a period's inputs."""

    start: Start
    trading_day: Day
    part: Annotated[
        Part, about("The input that the record would change. A run, or standing data, changes the schedule.")
    ]
    recorded_at: RecordedAt
    sender: Sender
    reason: Why
    run_id: Annotated[int | None, about("The run that would give the schedule once the record is published.")]
    run_sender: Annotated[
        str | None, about("Who sent the run in `run_id`. After a withdrawal, this may differ from `sender`.")
    ]
    superseded: Annotated[bool, about("A later held record changes the same input, and is the one to be published.")]


class Hold(NamedTuple):
    """The latest row of `holds` for one part of one period."""

    number: int = 0
    fingerprint: str | None = None


def _records(snapshot: Snapshot) -> Select[*tuple[Any, ...]]:
    sent = commits.c.recorded_at, commits.c.sender, commits.c.reason
    is_superseded = ~snapshot.is_latest(holds, "number", "start", "part")
    return select(h.start, h.trading_day, h.part, *sent, h.run_id, _RUN_SENDER, is_superseded).join_from(holds, commits)


def _is_held(snapshot: Snapshot) -> ColumnElement[bool]:
    later = _later.c
    is_ended = exists().where(
        later.start == h.start,
        later.part == h.part,
        later.number >= h.number,
        later.fingerprint.is_(None),
        snapshot.sees(_later),
    )
    return snapshot.sees(holds) & ~is_ended


def records(
    snapshot: Snapshot, start: datetime, end: datetime, after: Place | None = None, limit: int | None = None
) -> list[tuple[Place, HeldRecord]]:
    """Return the span's records that are still held, ordered by period, each with its place in that order."""
    query = _records(snapshot).add_columns(h.number).where(h.start >= start, h.start < end, _is_held(snapshot))
    query = query.where(tuple_(*_PLACE) > after) if after else query
    rows = snapshot.rows(query.order_by(*_PLACE).limit(limit))
    return [((row.start, row.part, row.number), HeldRecord(*row[:-1])) for row in rows]


def starts(snapshot: Snapshot, start: datetime, end: datetime | None) -> set[datetime]:
    """Return the starts of the span's periods that have a held record. An `end` of None leaves the span open."""
    query = select(h.start).where(h.start >= start, _is_held(snapshot), *([h.start < end] if end else []))
    return set(snapshot.connection.scalars(query))


def count_by_day(snapshot: Snapshot, start: datetime, end: datetime) -> dict[date, int]:
    query = select(h.trading_day, func.count()).where(h.start >= start, h.start < end, _is_held(snapshot))
    return dict(snapshot.rows(query.group_by(h.trading_day)))


def count_days(snapshot: Snapshot) -> int:
    return snapshot.connection.scalar(select(func.count(h.trading_day.distinct())).where(_is_held(snapshot))) or 0


def changed_since(snapshot: Snapshot, moment: datetime, start: datetime, end: datetime) -> list[HeldRecord]:
    """Return every change to the span's holds that was recorded after `moment`, including the end of a hold."""
    query = _records(snapshot).where(
        h.start >= start, h.start < end, commits.c.recorded_at > moment, snapshot.sees(holds)
    )
    return [HeldRecord(*row) for row in snapshot.rows(query.order_by(*_PLACE))]


def latest(snapshot: Snapshot, periods: Collection[datetime]) -> dict[tuple[datetime, Part], Hold]:
    query = select(h.start, h.part, h.number, h.fingerprint).where(among(h.start, periods), snapshot.sees(holds))
    return {(at, part): Hold(*rest) for at, part, *rest in snapshot.rows(query.order_by(h.number))}

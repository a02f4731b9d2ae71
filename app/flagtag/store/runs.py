"""Reads and writes of standing data and runs."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import datetime
from hashlib import sha256
from typing import Annotated, Any

from sqlalchemy import ColumnElement, func, insert, select, tuple_

from flagtag.market.calendar import PERIOD
from flagtag.market.exact_json import dumps
from flagtag.market.numbers import about
from flagtag.market.result import RunType
from flagtag.market.runs import LONGEST_RUN, RunHead, StandingData
from flagtag.store import codec
from flagtag.store.bulk import copy_rows
from flagtag.store.ledger import Commit, Snapshot, recorded_at
from flagtag.store.periods import is_current
from flagtag.store.records import RecordedAt, Sender
from flagtag.store.tables.history import commits, parts, revisions
from flagtag.store.tables.runs import run_ids, runs, standing_data, standing_ids

r, s = runs.c, standing_data.c
_HEAD = r.id, r.run_type, r.run_at, r.from_semo, r.invented, r.start, r.bounds, r.digest


@dataclass(slots=True)
class StandingRow:
    """One version of the standing data."""

    id: int
    standing_from: datetime
    units: Annotated[int, about("How many it has.")]
    constraints: int
    invented: bool
    recorded_at: RecordedAt
    sender: Sender


@dataclass(slots=True)
class RunRow:
    """One run."""

    id: int
    run_type: RunType
    run_at: datetime
    start: Annotated[datetime, about("The start of its first interval.")]
    end: Annotated[datetime, about("The end of its last.")]
    intervals: int
    from_semo: bool
    invented: bool
    recorded_at: RecordedAt
    sender: Sender


def versions(snapshot: Snapshot) -> Sequence[Any]:
    return snapshot.rows(select(s.id, s.standing_from, s.digest).where(snapshot.sees(standing_data)))


def standing_body(snapshot: Snapshot, number: int) -> Any:
    blob = snapshot.connection.scalar(select(s.body).where(s.id == number, snapshot.sees(standing_data)))
    return blob and codec.unpack(blob)


def add_standing(commit: Commit, data: StandingData) -> int:
    text = dumps(data)
    row = insert(standing_data).values(
        id=standing_ids.next_value(),
        commit_id=commit.id,
        standing_from=data.standing_from,
        units=len(data.units),
        constraints=len(data.constraints),
        invented=data.invented,
        digest=sha256(text).digest(),
        body=codec.zstd.compress(text),
    )
    commit.wrote = True
    return int(commit.connection.execute(row.returning(s.id)).scalar_one())


def standing_rows(snapshot: Snapshot, after: int, limit: int) -> list[StandingRow]:
    query = select(s.id, s.standing_from, s.units, s.constraints, s.invented, commits.c.recorded_at, commits.c.sender)
    query = query.join_from(standing_data, commits).where(s.id > after, snapshot.sees(standing_data))
    return [StandingRow(*row) for row in snapshot.rows(query.order_by(s.id).limit(limit))]


def on_other_versions(snapshot: Snapshot, number: int, start: datetime, end: datetime | None) -> Any:
    """How many periods of the span were made from another version, with the first and the last."""
    used = (parts.c.start == revisions.c.start) & (parts.c.number == revisions.c.schedule_part)
    query = select(func.count(), func.min(parts.c.start), func.max(parts.c.start)).join_from(parts, revisions, used)
    query = query.where(parts.c.start >= start, parts.c.standing_id != number, is_current(snapshot))
    return snapshot.rows(query if end is None else query.where(parts.c.start < end))[0]


def _overlaps(start: datetime, end: datetime) -> ColumnElement[bool]:
    return (r.end > start) & (r.end < end + LONGEST_RUN) & (r.start < end)


def _heads(snapshot: Snapshot, condition: ColumnElement[bool]) -> dict[RunHead, bytes]:
    found = {}
    for *fields, start, offsets, digest in snapshot.rows(select(*_HEAD).where(condition, snapshot.sees(runs))):
        bounds = tuple((start + PERIOD * first, start + PERIOD * last) for first, last in offsets)
        found[RunHead(*fields, bounds)] = digest  # type: ignore[call-arg]
    return found


def heads_between(snapshot: Snapshot, start: datetime, end: datetime) -> dict[RunHead, bytes]:
    """The runs that overlap the span, each with the digest of its lines."""
    return _heads(snapshot, _overlaps(start, end))


def heads_numbered(snapshot: Snapshot, numbers: Collection[int]) -> list[RunHead]:
    return list(_heads(snapshot, r.id.in_(numbers)))


def run_texts(snapshot: Snapshot, numbers: Collection[int]) -> dict[int, bytes]:
    """Still compressed."""
    return dict(snapshot.rows(select(r.id, r.body).where(r.id.in_(numbers))))


def new_run_numbers(commit: Commit, count: int) -> list[int]:
    """Take them under the days' locks, so that they rise in the order of arrival."""
    return sorted(commit.connection.scalars(select(run_ids.next_value()).select_from(func.generate_series(1, count))))


def add_runs(commit: Commit, new: list[tuple[RunHead, bytes, bytes]]) -> None:
    """Append each (head, digest, compressed lines)."""
    rows = []
    for head, digest, body in new:
        start, end = head.bounds[0][0], head.bounds[-1][1]
        offsets = [[(moment - start) // PERIOD for moment in bounds] for bounds in head.bounds]
        fields = {name: getattr(head, name) for name in ("id", "run_type", "run_at", "from_semo", "invented")}
        rows.append(
            fields
            | {"commit_id": commit.id, "start": start, "end": end, "bounds": offsets, "digest": digest, "body": body}
        )
    copy_rows(commit.connection, runs, rows)
    commit.wrote |= bool(rows)


def run_rows(
    snapshot: Snapshot,
    span: tuple[datetime, datetime],
    run_type: RunType | None,
    after: tuple[datetime, int] | None,
    limit: int,
) -> list[RunRow]:
    sender = select(commits.c.sender).where(commits.c.id == r.commit_id).scalar_subquery()
    query = select(
        r.id, r.run_type, r.run_at, r.start, r.end, func.jsonb_array_length(r.bounds), r.from_semo, r.invented
    )
    query = query.add_columns(recorded_at(runs), sender).where(_overlaps(*span), snapshot.sees(runs))
    query = query.where(r.run_type == run_type) if run_type else query
    query = query.where(tuple_(r.run_at, r.id) > after) if after else query
    return [RunRow(*row) for row in snapshot.rows(query.order_by(r.run_at, r.id).limit(limit))]

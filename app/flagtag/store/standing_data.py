"""Reads and writes of standing data."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime
from hashlib import sha256
from typing import Annotated, Any, NamedTuple

from sqlalchemy import ColumnElement, Select, func, select, text

from flagtag.market.calendar import trading_day
from flagtag.market.errors import NotFoundError
from flagtag.market.exact_json import dumps
from flagtag.market.numbers import about
from flagtag.market.runs import StandingData
from flagtag.store import codec
from flagtag.store.ledger import Commit, Snapshot
from flagtag.store.periods import is_current
from flagtag.store.records import RecordedAt, Sender
from flagtag.store.tables.history import commits, parts, revisions
from flagtag.store.tables.runs import standing_data, standing_ids
from flagtag.store.withdrawals import WithdrawnAt, WithdrawnBy, is_withdrawn, withdrawal_columns

s, p = standing_data.c, parts.c
_CHANGES = "SELECT (SELECT count(*) FROM standing_data) + count(*) FROM withdrawals WHERE kind = 'standing_data'"


class Version(NamedTuple):
    id: int
    standing_from: datetime
    digest: bytes
    withdrawn: bool


@dataclass(slots=True)
class StandingRow:
    """One version of the standing data."""

    id: int
    standing_from: datetime
    units: Annotated[int, about("The number of units in this version.")]
    constraints: int
    invented: bool
    recorded_at: RecordedAt
    sender: Sender
    withdrawn_at: WithdrawnAt
    withdrawn_by: WithdrawnBy
    withdrawal_reason: str | None


def versions(snapshot: Snapshot) -> list[Version]:
    query = select(s.id, s.standing_from, s.digest, is_withdrawn(snapshot, standing_data))
    return list(map(Version._make, snapshot.rows(query.where(snapshot.sees(standing_data)))))


def require_unchanged(commit: Commit, known: Iterable[Version]) -> None:
    commit.require_unchanged_at_commit(_CHANGES, sum(1 + each.withdrawn for each in known))


def body(snapshot: Snapshot, number: int) -> Any:
    if (blob := snapshot.connection.scalar(select(s.body).where(s.id == number, snapshot.sees(standing_data)))) is None:
        raise NotFoundError(f"there is no version {number} of the standing data")
    return codec.unpack(blob)


def add(commit: Commit, data: StandingData) -> int:
    written, number = dumps(data), commit.connection.execute(select(standing_ids.next_value())).scalar_one()
    counts = {"units": len(data.units), "constraints": len(data.constraints)}
    content = {"digest": sha256(written).digest(), "body": codec.zstd.compress(written)}
    row = {"id": number, "standing_from": data.standing_from, "invented": data.invented}
    commit.append(standing_data, [row | counts | content])
    commit.act.add_detail(f"version {number} of the standing data")
    return int(number)


def rows(snapshot: Snapshot, after: int, limit: int) -> list[StandingRow]:
    query = select(s.id, s.standing_from, s.units, s.constraints, s.invented, commits.c.recorded_at, commits.c.sender)
    query = query.add_columns(*withdrawal_columns(snapshot, standing_data)).join_from(standing_data, commits)
    query = query.where(s.id > after, snapshot.sees(standing_data))
    return [StandingRow(*row) for row in snapshot.rows(query.order_by(s.id).limit(limit))]


def _from_runs(
    snapshot: Snapshot, start: datetime, end: datetime | None, *columns: ColumnElement[Any]
) -> Select[*tuple[Any, ...]]:
    """Build a query for `columns` over the span's current revisions that were made from a run."""
    used = (p.start == revisions.c.start) & (p.number == revisions.c.schedule_part)
    query = select(*columns).join_from(parts, revisions, used).where(p.standing_id.is_not(None), is_current(snapshot))
    return query.where(p.start >= start, *([p.start < end] if end else []))


def periods_by_version(
    snapshot: Snapshot, start: datetime, end: datetime | None
) -> dict[int, tuple[int, datetime, datetime]]:
    """Return, for each version, how many of the span's periods use it, and the starts of the first and the last."""
    query = _from_runs(snapshot, start, end, p.standing_id, func.count(), func.min(p.start), func.max(p.start))
    return {row[0]: row[1:] for row in snapshot.rows(query.group_by(p.standing_id))}


def versions_used(snapshot: Snapshot, start: datetime, end: datetime) -> Sequence[tuple[int, datetime]]:
    """Return the version and the start of each of the span's periods that was made from a run, in that order."""
    return snapshot.rows(_from_runs(snapshot, start, end, p.standing_id, p.start).order_by(p.standing_id, p.start))


def count_on_older_versions(snapshot: Snapshot, start: datetime, end: datetime) -> int:
    """Count the span's periods that use a version other than the one in force for them."""
    in_force = select(s.id).where(s.standing_from <= p.start, snapshot.sees(standing_data))
    in_force = in_force.where(~is_withdrawn(snapshot, standing_data)).order_by(s.standing_from.desc(), s.id.desc())
    is_older = p.standing_id.is_distinct_from(in_force.limit(1).correlate(parts).scalar_subquery())
    return snapshot.connection.scalar(_from_runs(snapshot, start, end, func.count()).where(is_older)) or 0


def unpriced_periods(snapshot: Snapshot, start: datetime, end: datetime | None, version: int | None) -> set[datetime]:
    """Return the starts of the span's periods that have no price, and use a version other than `version`."""
    query = _from_runs(snapshot, start, end, p.start).where(revisions.c.status == "incomplete")
    return set(snapshot.connection.scalars(query.where(p.standing_id.is_distinct_from(version))))


def last_write_from(commit: Commit, start: datetime) -> tuple[str, object]:
    """Return a query and its value, for `require_unchanged_at_commit`, that any write from `start` on will change."""
    query = f"SELECT max(changed_at) FROM days WHERE trading_day >= '{trading_day(start)}'"
    return query, commit.connection.scalar(text(query))

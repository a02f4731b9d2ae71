"""Reads and writes of runs."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from sqlalchemy import ColumnElement, func, select, tuple_

from flagtag.market.calendar import PERIOD
from flagtag.market.errors import NotFoundError
from flagtag.market.numbers import about
from flagtag.market.result import RunType
from flagtag.market.runs import LONGEST_RUN, RunHead
from flagtag.periods.run_book import FirstInterval
from flagtag.store import codec
from flagtag.store.ledger import Commit, Snapshot, recorded_at
from flagtag.store.records import RecordedAt, Sender
from flagtag.store.tables.history import commits
from flagtag.store.tables.runs import run_ids, runs
from flagtag.store.withdrawals import WithdrawnAt, WithdrawnBy, is_withdrawn, withdrawal_columns

r = runs.c
_HEAD = r.id, r.run_type, r.run_at, r.from_semo, r.invented, r.start, r.bounds, r.digest


@dataclass(slots=True)
class RunRow:
    """One stored run of the scheduler."""

    id: int
    run_type: RunType
    run_at: datetime
    start: Annotated[datetime, about("The start of the run's first interval.")]
    end: Annotated[datetime, about("The end of the run's last interval.")]
    intervals: int
    from_semo: bool
    invented: bool
    recorded_at: RecordedAt
    sender: Sender
    withdrawn_at: WithdrawnAt
    withdrawn_by: WithdrawnBy
    withdrawal_reason: str | None


def _overlaps(start: datetime, end: datetime) -> ColumnElement[bool]:
    return (r.end > start) & (r.end < end + LONGEST_RUN) & (r.start < end)


def _heads(snapshot: Snapshot, condition: ColumnElement[bool]) -> list[RunHead]:
    query = select(*_HEAD, is_withdrawn(snapshot, runs)).where(condition, snapshot.sees(runs))
    found = []
    for number, run_type, run_at, from_semo, invented, start, offsets, digest, withdrawn in snapshot.rows(query):
        bounds = tuple((start + PERIOD * first, start + PERIOD * last) for first, last in offsets)
        found.append(RunHead(number, run_type, run_at, from_semo, invented, bounds, digest, withdrawn))
    return found


def heads_between(snapshot: Snapshot, start: datetime, end: datetime) -> list[RunHead]:
    return _heads(snapshot, _overlaps(start, end))


def head(snapshot: Snapshot, number: int) -> RunHead:
    for found in _heads(snapshot, r.id == number):
        return found
    raise NotFoundError(f"there is no run {number}")


def first_intervals(snapshot: Snapshot, start: datetime, end: datetime) -> list[FirstInterval]:
    """Return the first interval of each run that overlaps the span and is not withdrawn."""
    query = select(r.run_type, r.start, r.bounds[(0, 1)].as_integer()).where(_overlaps(start, end))
    rows = snapshot.rows(query.where(~is_withdrawn(snapshot, runs)))
    return [(run_type, first, first + PERIOD * length) for run_type, first, length in rows]


def first_starting_before(snapshot: Snapshot, moment: datetime | None) -> RunHead | None:
    """Return the earliest run that is not withdrawn, if it starts before `moment`. A `moment` of None sets no limit."""
    query = select(r.id).where(~is_withdrawn(snapshot, runs)).order_by(r.start, r.id).limit(1)
    number = snapshot.connection.scalar(query.where(r.start < moment) if moment else query)
    return head(snapshot, number) if number else None


def bodies(snapshot: Snapshot, numbers: Collection[int]) -> dict[int, bytes]:
    """Each run's lines, still compressed."""
    return dict(snapshot.rows(select(r.id, r.body).where(r.id.in_(numbers))))


def new_run_numbers(commit: Commit, count: int) -> list[int]:
    """Reserve ids for new runs. Call this under the days' locks, so that ids rise in the order of arrival."""
    return sorted(commit.connection.scalars(select(run_ids.next_value()).select_from(func.generate_series(1, count))))


def add_runs(commit: Commit, new: list[tuple[RunHead, bytes]]) -> None:
    """Append each run, given with its lines."""
    rows = []
    for run, text in new:
        start, end = run.bounds[0][0], run.bounds[-1][1]
        offsets = [[(moment - start) // PERIOD for moment in bounds] for bounds in run.bounds]
        fields = {name: getattr(run, name) for name in ("id", "run_type", "run_at", "from_semo", "invented", "digest")}
        rows.append(fields | {"start": start, "end": end, "bounds": offsets, "body": codec.zstd.compress(text)})
    commit.append(runs, rows)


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
    query = query.add_columns(recorded_at(runs), sender, *withdrawal_columns(snapshot, runs)).where(
        _overlaps(*span), snapshot.sees(runs)
    )
    query = query.where(r.run_type == run_type) if run_type else query
    query = query.where(tuple_(r.run_at, r.id) > after) if after else query
    return [RunRow(*row) for row in snapshot.rows(query.order_by(r.run_at, r.id).limit(limit))]

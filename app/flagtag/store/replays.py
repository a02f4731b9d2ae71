"""Replays, their days and their outcomes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any, Literal, NamedTuple

from sqlalchemy import ColumnElement, Connection, Select, func, select, text, tuple_, update
from sqlalchemy.dialects.postgresql import insert

from flagtag.market.errors import ConflictError, NotFoundError
from flagtag.market.result import Flags
from flagtag.store.flag_sets import OUTCOME_COLUMNS
from flagtag.store.ledger import Commit, Snapshot
from flagtag.store.locks import REPLAY_DAY_LOCK
from flagtag.store.periods import CurrentRevision, unpacked_flags
from flagtag.store.tables.history import flag_sets
from flagtag.store.tables.replays import replay_days, replays

d = replay_days.c
ReplayStatus = Literal["queued", "running", "done", "failed", "cancelled"]
UNFINISHED = ("queued", "running")
ALL_PERIODS = d.periods


class StoredReplay(NamedTuple):
    id: int
    created_at: datetime
    sender: str
    range_start: datetime
    range_end: datetime
    as_of: datetime
    request: dict[str, Any]
    rulebook: dict[str, Any]
    engine_version: str | None
    """It is None for a replay that was stored before format 3."""
    preview_id: int | None
    coverage: dict[str, Any] | None
    """It is None for a replay that was stored before format 4."""
    publication_id: int | None
    """The latest replay that was started to publish this one."""


class StoredDay(NamedTuple):
    trading_day: date
    status: ReplayStatus
    periods: int
    periods_done: int
    error: str | None
    totals: dict[str, Any] | None
    finished_at: datetime | None
    causes: dict[str, Any] | None

    def total(self, name: str) -> int:
        return int((self.totals or {}).get(name, 0))


@dataclass(slots=True)
class FailedDay:
    """One trading day of a replay that failed."""

    replay_id: int
    trading_day: date
    sender: str
    error: str | None


_later = replays.alias("later")
_PUBLICATION = select(func.max(_later.c.id)).where(_later.c.preview_id == replays.c.id).scalar_subquery()
_REPLAYS: Select[*tuple[Any, ...]] = select(*(replays.c[name] for name in StoredReplay._fields[:-1]), _PUBLICATION)


def create(commit: Commit, days: Mapping[date, int], **values: Any) -> int:
    """Store a new replay. Raise ConflictError if its sender has just used its idempotency key for another."""
    row = insert(replays).values(created_at=func.now(), **values).on_conflict_do_nothing().returning(replays.c.id)
    if (replay_id := commit.connection.scalar(row)) is None:
        raise ConflictError("another request with this Idempotency-Key came at the same time")
    queued = {"replay_id": replay_id, "status": "queued", "periods_done": 0}
    rows = [{**queued, "trading_day": day, "periods": count} for day, count in days.items()]
    commit.connection.execute(insert(replay_days), rows)
    return int(replay_id)


def started_with(connection: Connection, sender: str, key: str) -> tuple[int, bytes] | None:
    """Return the id and the request's digest of the replay that this sender started with this idempotency key."""
    query = select(replays.c.id, replays.c.request_digest)
    row = connection.execute(query.where(replays.c.sender == sender, replays.c.idempotency_key == key)).first()
    return (row.id, row.request_digest) if row else None


def find(connection: Connection, replay_id: int) -> StoredReplay:
    if (row := connection.execute(_REPLAYS.where(replays.c.id == replay_id)).first()) is None:
        raise NotFoundError(f"there is no replay {replay_id}")
    return StoredReplay(*row)


def newest(connection: Connection, before: int | None, limit: int) -> list[StoredReplay]:
    query = _REPLAYS.order_by(replays.c.id.desc()).limit(limit)
    return [
        StoredReplay(*row)
        for row in connection.execute(query.where(replays.c.id < before) if before is not None else query)
    ]


def days(connection: Connection, replay_id: int) -> list[StoredDay]:
    query = select(*(d[name] for name in StoredDay._fields)).where(d.replay_id == replay_id)
    return [StoredDay(*row) for row in connection.execute(query.order_by(d.trading_day))]


def failures(connection: Connection) -> list[FailedDay]:
    """Return the failed days that no later replay of the same day has put right.

    Only another publishing replay puts right one that was publishing.
    """
    later, is_publishing = replay_days.alias("later_day"), replays.c.request["publish"].as_boolean().is_(True)
    is_put_right = (
        select(later.c.replay_id)
        .join_from(later, _later)
        .where(later.c.trading_day == d.trading_day, later.c.replay_id > d.replay_id, later.c.status == "done")
        .where(~is_publishing | _later.c.request["publish"].as_boolean().is_(True))
        .correlate(replay_days, replays)
    )
    query = select(d.replay_id, d.trading_day, replays.c.sender, d.error).join_from(replay_days, replays)
    query = query.where(d.status == "failed", ~is_put_right.exists())
    return [FailedDay(*row) for row in connection.execute(query.order_by(d.trading_day, d.replay_id))]


def _is_day_of_replay(replay_id: int, day: date) -> ColumnElement[bool]:
    return (d.replay_id == replay_id) & (d.trading_day == day)


def outcome(connection: Connection, replay_id: int, day: date, column: str) -> bytes:
    blob: bytes = connection.execute(select(d[column]).where(_is_day_of_replay(replay_id, day))).scalar_one()
    return blob


def hold_day(commit: Commit, replay_id: int, day: date) -> None:
    """Lock one day of a replay until the commit ends.

    A worker that was wrongly thought dead then takes turns with its successor, so the day is published only once.
    """
    key = commit.connection.execute(select(func.hashtext(f"{replay_id} {day}"))).scalar_one()
    commit.lock((REPLAY_DAY_LOCK, key), f"day {day} of replay {replay_id}")


def update_day(connection: Connection, replay_id: int, day: date, **values: Any) -> bool:
    """Update one day of a replay. Return False if the day has already finished or been cancelled."""
    if values["status"] not in UNFINISHED:
        values["finished_at"] = func.clock_timestamp()
    change = update(replay_days).where(_is_day_of_replay(replay_id, day), d.status.in_(UNFINISHED)).values(**values)
    return connection.execute(change).rowcount > 0


def count_unfinished(connection: Connection) -> int:
    return connection.execute(select(func.count()).where(d.status.in_(UNFINISHED))).scalar_one()


def count_live_workers(connection: Connection, silence_seconds: float) -> int:
    """Count the workers whose last heartbeat is no older than `silence_seconds`."""
    query = "SELECT count(*) FROM procrastinate_workers WHERE last_heartbeat >= now() - make_interval(secs => :seconds)"
    return int(connection.execute(text(query), {"seconds": silence_seconds}).scalar_one())


def unfinished_publications(connection: Connection) -> list[int]:
    query = select(d.replay_id).distinct().join_from(replay_days, replays).order_by(d.replay_id)
    return list(connection.scalars(query.where(d.status.in_(UNFINISHED), replays.c.request["publish"].as_boolean())))


def cancel(commit: Commit, replay_id: int) -> None:
    change = update(replay_days).where(d.replay_id == replay_id, d.status.in_(UNFINISHED))
    change = change.values(status="cancelled", periods_done=0, finished_at=func.now())
    if cancelled := commit.connection.scalars(change.returning(d.trading_day)).all():
        commit.connection.execute(update(replays).where(replays.c.id == replay_id).values(cancelled_at=func.now()))
        commit.record(f"replay {replay_id}", cancelled)


def flag_outcomes(snapshot: Snapshot, rows: Sequence[CurrentRevision]) -> dict[datetime, tuple[object, ...]]:
    """Return the stored flags and constraint states, as `flag_sets.outcome` has them, of revisions with a schedule."""
    f, wanted = flag_sets.c, {(row.start, row.flag_set) for row in rows if row.flag_set}
    query = select(f.start, *(f[name] for name in OUTCOME_COLUMNS)).where(tuple_(f.start, f.number).in_(wanted))
    return {start: tuple(outcome) for start, *outcome in snapshot.rows(query)} if wanted else {}


def stored_flags(snapshot: Snapshot, row: CurrentRevision) -> Flags:
    query = select(flag_sets.c.details).where(flag_sets.c.start == row.start, flag_sets.c.number == row.flag_set)
    return unpacked_flags(snapshot.connection.scalar(query))

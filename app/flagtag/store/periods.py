"""Reads of whole periods: results, the inputs behind them, and the schedules received."""

from collections import namedtuple
from collections.abc import Collection, Sequence
from datetime import datetime
from functools import cache
from typing import Any

from sqlalchemy import ColumnElement, Row, Select, Text, cast, func, select

from flagtag.market.calendar import PERIOD
from flagtag.market.document import PARTS, Part, System
from flagtag.market.result import Flags, Pricing
from flagtag.store import codec
from flagtag.store.ledger import Snapshot, among
from flagtag.store.records import ScheduleArrival, StoredResult
from flagtag.store.tables.history import commits, flag_sets, parts, revisions

PRICING_COLUMNS = tuple(name for name in Pricing.__slots__ if name in revisions.c)

PRICING_PARTS: tuple[Part, ...] = ("acceptances", "system")


def _revisions() -> Select[*tuple[Any, ...]]:
    # As text, so that the thousands of rows with the same rules share one parsed copy.
    return select(*(cast(c, Text).label("rules") if c.name == "rules" else c for c in revisions.c))


def is_current(snapshot: Snapshot) -> ColumnElement[bool]:
    return snapshot.is_latest(revisions, "revision", "start")


def current_revisions(snapshot: Snapshot) -> Select[*tuple[Any, ...]]:
    return _revisions().where(is_current(snapshot))


def part_body(kind: Part) -> ColumnElement[Any]:
    same = (parts.c.start == revisions.c.start) & (parts.c.number == revisions.c[f"{kind}_part"])
    return select(parts.c.body).where(same).scalar_subquery().label(kind)


def flag_details() -> ColumnElement[Any]:
    same = (flag_sets.c.start == revisions.c.start) & (flag_sets.c.number == revisions.c.flag_set)
    return select(flag_sets.c.details).where(same).scalar_subquery().label("flag_details")


def _from_semo() -> ColumnElement[Any]:
    used = parts.c.number.in_([revisions.c.acceptances_part, revisions.c.system_part])
    kinds = select(parts.c.kind).where(parts.c.start == revisions.c.start, used, parts.c.origin == "semo")
    return func.array(kinds.order_by(parts.c.kind).scalar_subquery()).label("from_semo")


_PRICING_EXTRAS = *map(part_body, PRICING_PARTS), _from_semo()


def with_pricing_parts(snapshot: Snapshot, start: datetime, end: datetime) -> Sequence[Any]:
    """Current revisions in time order, each with its small parts and without its schedule."""
    query = current_revisions(snapshot).add_columns(*_PRICING_EXTRAS)
    result = snapshot.connection.execute(
        query.where(revisions.c.start >= start, revisions.c.start < end).order_by(revisions.c.start)
    )
    # A plain tuple's fields are read ten times as fast as those of SQLAlchemy's rows.
    return list(map(_row_type(tuple(result.keys()))._make, result))


@cache
def _row_type(names: tuple[str, ...]) -> Any:
    return namedtuple("Revision", names)


def with_acceptances(snapshot: Snapshot, starts: Collection[datetime]) -> set[datetime]:
    query = select(revisions.c.start).where(among(revisions.c.start, starts), is_current(snapshot))
    return set(snapshot.connection.scalars(query.where(revisions.c.acceptances_part.is_not(None))))


def stored_starts(snapshot: Snapshot, start: datetime, end: datetime) -> set[datetime]:
    query = select(revisions.c.start).where(revisions.c.start >= start, revisions.c.start < end)
    return set(snapshot.connection.scalars(query.where(revisions.c.revision == 1, snapshot.sees(revisions))))


def _one(snapshot: Snapshot, start: datetime, revision: int | None, *columns: Any) -> Row[Any] | None:
    query = _revisions().add_columns(*columns).join_from(revisions, commits)
    query = query.where(revisions.c.start == start, snapshot.sees(revisions))
    if revision is not None:
        query = query.where(revisions.c.revision == revision)
    return snapshot.connection.execute(query.order_by(revisions.c.revision.desc()).limit(1)).first()


def pricing_of(row: Row[Any], details: codec.RevisionDetails | codec.RankedDetails) -> Pricing:
    columns = {name: getattr(row, name) for name in PRICING_COLUMNS}
    return Pricing(**columns, actions=details.actions, de_minimis=details.de_minimis)


def system_of(row: Row[Any]) -> System | None:
    return System.model_validate(codec.unpack(row.system)) if row.system else None


def flags_of(blob: bytes | None) -> Flags:
    return codec.unpack_flags(blob) if blob else Flags([], [])


def result(snapshot: Snapshot, start: datetime, revision: int | None = None) -> StoredResult | None:
    row = _one(
        snapshot,
        start,
        revision,
        flag_details(),
        _from_semo(),
        commits.c.recorded_at,
        commits.c.sender,
        commits.c.reason,
    )
    if row is None:
        return None
    details, flags = codec.unpack_details(row.details), flags_of(row.flag_details)
    copied = (*PRICING_COLUMNS, "start", "trading_day", "invented", *StoredResult.__slots__)
    return StoredResult(
        **{name: getattr(row, name) for name in copied},
        actions=details.actions,
        de_minimis=details.de_minimis,
        end=start + PERIOD,
        explanation=details.explanation,
        rules=codec.read_rules(row.rules),
        units=flags.units,
        constraints=flags.constraints,
        run=details.run,
        standing_data=details.standing_data,
    )


def document_of(row: Row[Any], kinds: tuple[Part, ...] = PARTS) -> dict[str, Any]:
    """The period document of a revision that was selected with `part_body` for each of `kinds`."""
    document: dict[str, Any] = {"start": row.start, **({"invented": True} if row.invented else {})}
    return document | {kind: codec.unpack(blob) for kind in kinds if (blob := getattr(row, kind))}


def inputs(
    snapshot: Snapshot, start: datetime, revision: int | None = None
) -> tuple[dict[str, Any], codec.RevisionDetails] | None:
    """The document lacks a schedule that was made from a run. The details name that run."""
    row = _one(snapshot, start, revision, *map(part_body, PARTS))
    return None if row is None else (document_of(row), codec.unpack_details(row.details))


def schedules(snapshot: Snapshot, start: datetime, after: int, limit: int) -> list[tuple[int, ScheduleArrival]]:
    """Every schedule received, the late ones included, each with its place in the order of arrival."""
    current = _one(snapshot, start, None)
    query = (
        select(parts.c.number, parts.c.run_at, commits.c.recorded_at, commits.c.sender, parts.c.body)
        .join_from(parts, commits)
        .where(parts.c.start == start, parts.c.kind == "schedule", parts.c.number > after, snapshot.sees(parts))
        .where(parts.c.origin == "client")
        .order_by(parts.c.number)
        .limit(limit)
    )
    in_use = current and current.schedule_part
    return [
        (number, ScheduleArrival(run_at, recorded_at, sender, number == in_use, codec.unpack(body)))
        for number, run_at, recorded_at, sender, body in snapshot.rows(query)
    ]

"""Reads and writes of SEMO's figures."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, get_type_hints

import msgspec
from sqlalchemy import ColumnElement, Text, cast, select

from flagtag.market.calendar import HALF_HOUR
from flagtag.market.published import Published
from flagtag.store.bulk import copy_rows
from flagtag.store.ledger import Commit, Snapshot
from flagtag.store.tables.published import published_figures

p = published_figures.c
_DECODERS = {report: msgspec.json.Decoder(kind) for report, kind in get_type_hints(Published).items()}


@dataclass(slots=True)
class StoredFigures:
    published: Published = field(default_factory=Published)
    numbers: dict[str, int] = field(default_factory=dict)
    """How many versions of each report are stored."""


def _load(snapshot: Snapshot, *conditions: ColumnElement[bool]) -> dict[datetime, StoredFigures]:
    query = select(p.start, p.report, p.number, cast(p.figures, Text)).where(*conditions)
    query = query.where(snapshot.is_latest(published_figures, "number", "start", "report")).order_by(p.start)
    found: dict[datetime, StoredFigures] = {}
    for start, report, number, figures in snapshot.rows(query):
        stored = found.setdefault(start, StoredFigures())
        setattr(stored.published, report, _DECODERS[report].decode(figures))
        stored.numbers[report] = number
    return found


def at(snapshot: Snapshot, starts: Collection[datetime]) -> dict[datetime, StoredFigures]:
    return _load(snapshot, p.start.in_(starts))


def between(snapshot: Snapshot, start: datetime, end: datetime, *reports: str) -> dict[datetime, Published]:
    found = _load(snapshot, p.start >= start, p.start < end, p.report.in_(reports))
    return {each: stored.published for each, stored in found.items()}


def span(snapshot: Snapshot) -> tuple[datetime, datetime] | None:
    """From the first figure to the end of the last."""
    visible = select(p.start).where(snapshot.sees(published_figures)).limit(1)
    first, last = (snapshot.connection.scalar(visible.order_by(order)) for order in (p.start, p.start.desc()))
    return (first, last + HALF_HOUR) if first and last else None


def starts_between(snapshot: Snapshot, start: datetime, end: datetime, limit: int) -> list[datetime]:
    query = select(p.start).distinct().where(p.start >= start, p.start < end, snapshot.sees(published_figures))
    return list(snapshot.connection.scalars(query.order_by(p.start).limit(limit)))


def add(commit: Commit, versions: list[tuple[datetime, str, int, Any]]) -> None:
    """Append each (start, report, number, figures)."""
    names = ("start", "report", "number", "figures")
    rows = [dict(zip(names, version, strict=True), commit_id=commit.id) for version in versions]
    copy_rows(commit.connection, published_figures, rows)
    commit.wrote |= bool(rows)

"""Reads and writes of SEMO's figures."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import datetime
from typing import Any, get_type_hints

import msgspec
from sqlalchemy import ColumnElement, Text, cast, func, select

from flagtag.market.calendar import Bounds
from flagtag.market.published import Published
from flagtag.store.ledger import Commit, Snapshot, among, first_to_last, recorded_at
from flagtag.store.tables.published import published_figures

p = published_figures.c
_DECODERS = {report: msgspec.json.Decoder(kind) for report, kind in get_type_hints(Published).items()}


@dataclass(slots=True)
class StoredFigures:
    published: Published = field(default_factory=Published)
    numbers: dict[str, int] = field(default_factory=dict)
    """How many versions of each report are stored."""


def _is_latest(snapshot: Snapshot) -> ColumnElement[bool]:
    return snapshot.is_latest(published_figures, "number", "start", "report")


def _load(snapshot: Snapshot, *conditions: ColumnElement[bool]) -> dict[datetime, StoredFigures]:
    query = select(p.start, p.report, p.number, cast(p.figures, Text)).where(*conditions)
    query = query.where(_is_latest(snapshot)).order_by(p.start)
    found: dict[datetime, StoredFigures] = {}
    for start, report, number, figures in snapshot.rows(query):
        stored = found.setdefault(start, StoredFigures())
        setattr(stored.published, report, _DECODERS[report].decode(figures))
        stored.numbers[report] = number
    return found


def at(snapshot: Snapshot, starts: Collection[datetime]) -> dict[datetime, StoredFigures]:
    return _load(snapshot, among(p.start, starts))


def inputs_at(snapshot: Snapshot, starts: Collection[datetime]) -> dict[datetime, Published]:
    """Return SEMO's figures at these starts, but only from the reports that can fill a system part."""
    found = _load(snapshot, among(p.start, starts), p.report.in_(("five_minute", "exchange_rate")))
    return {each: stored.published for each, stored in found.items()}


def between(snapshot: Snapshot, start: datetime, end: datetime, *reports: str) -> dict[datetime, Published]:
    found = _load(snapshot, p.start >= start, p.start < end, p.report.in_(reports))
    return {each: stored.published for each, stored in found.items()}


def series(
    snapshot: Snapshot, report: str, start: datetime, end: datetime, limit: int
) -> list[tuple[datetime, Any, int, datetime]]:
    """Return (start, figures, version, time recorded) for one report's latest figures in the span, in time order."""
    query = select(p.start, cast(p.figures, Text), p.number, recorded_at(published_figures))
    query = query.where(p.start >= start, p.start < end, p.report == report, _is_latest(snapshot))
    rows = snapshot.rows(query.order_by(p.start).limit(limit))
    return [(at, _DECODERS[report].decode(figures), *rest) for at, figures, *rest in rows]


def newest(snapshot: Snapshot, report: str) -> datetime | None:
    """Return the report's newest start that is not in the future, so that a mistyped year cannot hide a lag."""
    query = select(p.start).where(p.report == report, p.start <= func.now()).order_by(p.start.desc()).limit(1)
    found: datetime | None = snapshot.connection.scalar(query)
    return found


def priced_span(snapshot: Snapshot, start: datetime, end: datetime) -> Bounds | None:
    """Return the part of the span from the first period at which a price of SEMO's starts to the last, or None."""
    query = select(p.start).where(p.start >= start, p.start < end, p.report.in_(("five_minute", "half_hour")))
    return first_to_last(snapshot, query.where(snapshot.sees(published_figures)), p.start)


def reports_between(snapshot: Snapshot, start: datetime, end: datetime) -> set[tuple[datetime, str]]:
    """Return each (start, report) that the span has figures for."""
    query = select(p.start, p.report).where(p.start >= start, p.start < end, snapshot.sees(published_figures))
    return {(at, report) for at, report in snapshot.rows(query)}


def starts_between(snapshot: Snapshot, start: datetime, end: datetime, limit: int) -> list[datetime]:
    query = select(p.start).distinct().where(p.start >= start, p.start < end, snapshot.sees(published_figures))
    return list(snapshot.connection.scalars(query.order_by(p.start).limit(limit)))


def add(commit: Commit, versions: list[tuple[datetime, str, int, Any]]) -> None:
    """Append each (start, report, number, figures)."""
    names = ("start", "report", "number", "figures")
    commit.append(published_figures, [dict(zip(names, version, strict=True)) for version in versions])

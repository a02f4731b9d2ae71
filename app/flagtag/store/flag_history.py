"""Reads of flags over time."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from functools import partial
from operator import attrgetter
from typing import Annotated, Any

import msgspec
from sqlalchemy import ColumnElement, Select, any_, func, literal, select

from flagtag.market.calendar import DAY, PERIOD, day_bounds, trading_day
from flagtag.market.directory import NameKind
from flagtag.market.exact_json import dumps
from flagtag.market.numbers import about
from flagtag.market.result import FLAG_NAMES, Day, End, FlagName, ReportedFlags, Start
from flagtag.store import codec
from flagtag.store.day_summaries import Summary, resumed_from
from flagtag.store.flag_sets import FLAGGED_BIT
from flagtag.store.ledger import Snapshot
from flagtag.store.records import FlagSource
from flagtag.store.tables.history import flag_sets, names

f = flag_sets.c
Place = tuple[datetime, str, int]
"""A row's place in the history: its period, its source, and its position among that source's units."""

SourceField = Annotated[
    FlagSource,
    about(
        "Where the flags come from. `schedule`: computed here. `given`: sent on acceptances. `semo`: "
        "imported from SEMO's ranked sets (BM-027)."
    ),
]
_SETS_PER_QUERY = 96


@dataclass(slots=True)
class FlagRow(ReportedFlags):
    """One unit's flags in one period."""

    start: Start
    end: End
    trading_day: Day
    source: SourceField


@dataclass(frozen=True, slots=True)
class FlagFilter:
    start: datetime
    end: datetime
    unit: str | None = None
    constraint: str | None = None
    flags: tuple[FlagName, ...] = ()
    """Keep only units with at least one of these at 0."""
    source: FlagSource | None = None

    @property
    def mask(self) -> int:
        return sum(FLAGGED_BIT[flag] for flag in self.flags or FLAG_NAMES)


def known_names(snapshot: Snapshot, kind: NameKind, only: str | None = None) -> list[str]:
    query = select(names.c.name).where(names.c.kind == kind, snapshot.sees(names)).order_by(names.c.name)
    return list(snapshot.connection.scalars(query if only is None else query.where(names.c.name == only)))


def _latest_sets(snapshot: Snapshot, wanted: FlagFilter, *columns: ColumnElement[Any]) -> Select[*tuple[Any, ...]]:
    query = select(*columns).where(snapshot.is_latest(flag_sets, "number", "start", "source"))
    return query if wanted.source is None else query.where(f.source == wanted.source)


def current_sets(snapshot: Snapshot, wanted: FlagFilter, *columns: ColumnElement[Any]) -> Select[*tuple[Any, ...]]:
    """Build a query for each source's latest flag set in each period of the range."""
    return _latest_sets(snapshot, wanted, *columns).where(f.start >= wanted.start, f.start < wanted.end)


def latest_start(snapshot: Snapshot, unit: str | None, constraint: str | None) -> datetime | None:
    """Return the last period whose flags have these names. One far in the future counts only if there is no other."""
    query = select(f.start).where(snapshot.is_latest(flag_sets, "number", "start", "source"), f.flag_codes != b"")
    for name, column in ((unit, f.units), (constraint, f.constraints)):
        query = query.where(literal(name) == any_(column)) if name else query
    latest = query.where(f.start < func.now() + 2 * DAY).order_by(f.start.desc())
    found: datetime | None = snapshot.connection.scalar(latest.limit(1))
    return found or snapshot.connection.scalar(query.order_by(f.start).limit(1))


def _matching_sets(snapshot: Snapshot, wanted: FlagFilter, after: Place | None) -> Iterator[Any]:
    query = _latest_sets(snapshot, wanted, f.start, f.source, f.flag_codes, f.details)
    if wanted.constraint:
        query = query.where(literal(wanted.constraint) == any_(f.bound_by))
    # Read a window of stored periods at a time, so that no query plan can make a page cost as much as the whole range.
    first = max(wanted.start, after[0]) if after else wanted.start
    while True:
        ahead = select(f.start).where(f.start >= first, f.start < wanted.end).order_by(f.start).limit(_SETS_PER_QUERY)
        if (last := snapshot.connection.scalar(select(func.max(ahead.subquery().c.start)))) is None:
            return
        rows = snapshot.rows(query.where(f.start.between(first, last)).order_by(f.start, f.source))
        yield from (row for row in rows if after is None or (row.start, row.source) >= after[:2])
        first = last + PERIOD


_UnitDay = list[tuple[int, FlagSource, int, ReportedFlags]]
"""One unit's flags over a day or part of one.

Each entry has the period's index in that span, the source, the unit's position among the source's units, and the flags.
"""
_UNIT_DAY = msgspec.json.Decoder(_UnitDay)
_reported = attrgetter(*ReportedFlags.__slots__)


def _unit_kind(unit: str) -> str:
    return f"unit {unit}"


def every_units_day(snapshot: Snapshot, start: datetime, end: datetime) -> dict[str, list[Any]]:
    """Make every unit's summary of the span in one pass, and return them keyed by the kind of summary."""
    query = current_sets(snapshot, FlagFilter(start, end), f.start, f.source, f.units, f.details)
    found: dict[str, list[Any]] = defaultdict(list)
    for at, source, units, details in snapshot.rows(query.order_by(f.start, f.source)):
        index = (at - start) // PERIOD
        for position, (unit, line) in enumerate(zip(units, codec.unit_lines(details), strict=True)):
            found[unit].append((index, source, position, msgspec.Raw(line)))
    return {_unit_kind(unit): rows for unit, rows in found.items()}


def _one_units_day(unit: str, snapshot: Snapshot, start: datetime, end: datetime) -> _UnitDay:
    place = func.array_position(f.units, unit)
    query = current_sets(snapshot, FlagFilter(start, end), f.start, f.source, place - 1, f.details)
    return [
        ((at - start) // PERIOD, source, position, codec.decode_unit_line(codec.unit_line(details, unit)))
        for at, source, position, details in snapshot.rows(query.where(place > 0).order_by(f.start, f.source))
    ]


def _unit_rows(
    snapshot: Snapshot, wanted: FlagFilter, unit: str, after: Place | None
) -> Iterator[tuple[Place, FlagRow]]:
    """Yield one unit's rows, from day summaries that hold the flags by unit and not by period."""
    summary = Summary(_unit_kind(unit), _UNIT_DAY, partial(_one_units_day, unit))
    first = resumed_from(wanted.start, after[0] if after else None)
    for day, found in summary.over(snapshot, first, wanted.end):
        opening = max(first, day_bounds(day)[0])
        for index, source, position, flags in found:
            place = (start := opening + index * PERIOD), source, position
            if (
                (after is None or place > after)
                and wanted.source in (None, source)
                and (wanted.constraint is None or wanted.constraint in flags.flagged_by)
                and (not wanted.flags or any(getattr(flags, name) == 0 for name in wanted.flags))
            ):
                yield place, FlagRow(*_reported(flags), start, start + PERIOD, day, source)  # type: ignore[call-arg]


def flag_rows(snapshot: Snapshot, wanted: FlagFilter, after: Place | None) -> Iterator[tuple[Place, FlagRow]]:
    """Yield the matching rows after `after`, ordered by period, then by source, then as in the schedule."""
    if wanted.unit:
        yield from _unit_rows(snapshot, wanted, wanted.unit, after)
        return
    mask, needle = wanted.mask if wanted.flags else 0, dumps(wanted.constraint) if wanted.constraint else b""
    for start, source, codes, details in _matching_sets(snapshot, wanted, after):
        lines, day = codec.unit_lines(details), trading_day(start)
        resume = after[2] if after and (start, source) == after[:2] else -1
        for position in range(resume + 1, len(lines)):
            if (mask and not codes[position] & mask) or needle not in lines[position]:
                continue
            unit = codec.decode_unit_line(lines[position])
            if wanted.constraint is None or wanted.constraint in unit.flagged_by:
                yield (start, source, position), FlagRow(*_reported(unit), start, start + PERIOD, day, source)  # type: ignore[call-arg]


def flag_codes(snapshot: Snapshot, wanted: FlagFilter) -> Iterator[tuple[datetime, FlagSource, dict[str, int]]]:
    """Yield every unit's flag bits for each period and source. Bits that the filter does not pick are cleared."""
    columns = f.start, f.source, f.units, f.flag_codes, f.bound_units, f.bound_by
    rows = snapshot.rows(current_sets(snapshot, wanted, *columns).order_by(f.start))
    for start, source, units, codes, bound_units, bound_by in rows:
        picked = {unit: code & wanted.mask for unit, code in zip(units, codes, strict=True)}
        if wanted.constraint:
            bound = {unit for unit, by in zip(bound_units, bound_by, strict=True) if by == wanted.constraint}
            picked = {unit: code if unit in bound else 0 for unit, code in picked.items()}
        yield start, source, picked


def flagged_by_no_constraint(
    snapshot: Snapshot, start: datetime, end: datetime
) -> Iterator[tuple[datetime, FlagSource, set[str]]]:
    """Yield the units whose SO flag names no constraint, for each period and source that has any."""
    query = current_sets(snapshot, FlagFilter(start, end), f.start, f.source, f.units, f.flag_codes, f.bound_units)
    for at, source, units, codes, named in snapshot.rows(query.where(f.source != "schedule").order_by(f.source)):
        flagged = {unit for unit, code in zip(units, codes, strict=True) if code & FLAGGED_BIT["so_flag"]}
        if unnamed := flagged.difference(named):
            yield at, source, unnamed

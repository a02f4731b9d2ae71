"""Counts of flags by unit and by constraint."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Annotated

from sqlalchemy import func, select, true

from flagtag.market.numbers import about
from flagtag.store.flag_history import FlagFilter, SourceField, current_sets
from flagtag.store.flag_sets import FLAGGED_BIT, STATE_LETTER
from flagtag.store.ledger import Snapshot
from flagtag.store.periods import is_current
from flagtag.store.records import Source
from flagtag.store.tables.history import flag_sets, revisions

f, r = flag_sets.c, revisions.c


@dataclass(slots=True)
class UnitSummary:
    """How often one unit was flagged, and how often it set the price. Counts are of periods."""

    unit: str
    source: SourceField
    periods: Annotated[int, about("Periods in which this source gives its flags.")] = 0
    so_flagged: int = 0
    non_marginal_flagged: int = 0
    system_service_flagged: Annotated[int | None, about("Null for a source that does not give it.")] = None
    set_price: Annotated[int, about("Periods whose price here includes its volume, whatever the source.")] = 0
    set_marginal_price: Annotated[int, about("Periods in which its action set PMEA, whatever the source.")] = 0
    flagged_by: Annotated[dict[str, int], about("Periods for each constraint.")] = field(default_factory=dict)


@dataclass(slots=True)
class ConstraintSummary:
    """How long one constraint bound, and whom it flagged."""

    constraint: str
    source: SourceField
    periods: Annotated[int, about("Periods that list it. Only a schedule lists it when it flags nobody.")] = 0
    binding_periods: int = 0
    breached_periods: int = 0
    bound_minutes: Annotated[int, about("Minutes binding or breached.")] = 0
    units_flagged: Annotated[dict[str, int], about("Periods for each unit.")] = field(default_factory=dict)


def count_sets(snapshot: Snapshot, wanted: FlagFilter) -> int:
    """Periods with flags in the range, counted from the index alone."""
    query = select(func.count()).where(f.start >= wanted.start, f.start < wanted.end, f.number == 1)
    return snapshot.connection.execute(query).scalar_one()


def _bound_counts(snapshot: Snapshot, wanted: FlagFilter) -> list[tuple[Source, str, str, int]]:
    sets = current_sets(snapshot, wanted, f.source, f.bound_units, f.bound_by).subquery()
    pairs = select(
        sets.c.source, func.unnest(sets.c.bound_units).label("unit"), func.unnest(sets.c.bound_by).label("cause")
    ).subquery()
    query = select(*pairs.c, func.count()).group_by(*pairs.c)
    if wanted.unit:
        query = query.where(pairs.c.unit == wanted.unit)
    if wanted.constraint:
        query = query.where(pairs.c.cause == wanted.constraint)
    return sorted(tuple(row) for row in snapshot.rows(query))


def _price_setters(snapshot: Snapshot, wanted: FlagFilter) -> tuple[Counter[str], Counter[str]]:
    query = select(r.marginal_unit, r.price_setting_units, func.count())
    query = query.where(r.start >= wanted.start, r.start < wanted.end, is_current(snapshot))
    setting: Counter[str] = Counter()
    marginal: Counter[str] = Counter()
    for unit, units, count in snapshot.rows(query.group_by(r.marginal_unit, r.price_setting_units)):
        marginal[unit] += count
        setting.update(dict.fromkeys(units, count))
    return setting, marginal


def by_unit(snapshot: Snapshot, wanted: FlagFilter) -> list[UnitSummary]:
    sets = current_sets(snapshot, wanted, f.source, f.units, f.flag_codes).subquery()
    position = func.generate_series(0, func.length(sets.c.flag_codes) - 1)
    cells = select(
        sets.c.source, func.unnest(sets.c.units).label("unit"), func.get_byte(sets.c.flag_codes, position).label("code")
    ).subquery()
    query = select(*cells.c, func.count()).where(cells.c.unit == wanted.unit if wanted.unit else true())
    setting, marginal = _price_setters(snapshot, wanted)
    rows: dict[tuple[str, Source], UnitSummary] = {}
    for source, unit, code, count in snapshot.rows(query.group_by(*cells.c)):
        row = rows.setdefault((unit, source), UnitSummary(unit, source, 0, 0, 0, None, setting[unit], marginal[unit]))
        row.periods += count
        row.so_flagged += count * bool(code & FLAGGED_BIT["so_flag"])
        row.non_marginal_flagged += count * bool(code & FLAGGED_BIT["non_marginal_flag"])
        if source == "schedule":
            flagged = count * bool(code & FLAGGED_BIT["system_service_flag"])
            row.system_service_flagged = (row.system_service_flagged or 0) + flagged
    for source, unit, constraint, count in _bound_counts(snapshot, wanted):
        rows[unit, source].flagged_by[constraint] = count
    return [
        row
        for _, row in sorted(rows.items())
        if (row.flagged_by or not wanted.constraint)
        and (not wanted.flags or any(getattr(row, f"{flag}ged") for flag in wanted.flags))
    ]


def by_constraint(snapshot: Snapshot, wanted: FlagFilter) -> list[ConstraintSummary]:
    sets = current_sets(snapshot, wanted, f.source, f.constraints, f.constraint_states).subquery()
    letters = func.unnest(func.string_to_array(sets.c.constraint_states, None)).label("state")
    cells = select(sets.c.source, func.unnest(sets.c.constraints).label("name"), letters).subquery()
    query = select(*cells.c, func.count()).where(cells.c.name == wanted.constraint if wanted.constraint else true())
    rows: dict[tuple[str, Source], ConstraintSummary] = {}
    for source, name, state, count in snapshot.rows(query.group_by(*cells.c)):
        row = rows.setdefault((name, source), ConstraintSummary(name, source))
        row.periods += count
        row.binding_periods += count * (state == STATE_LETTER["binding"])
        row.breached_periods += count * (state == STATE_LETTER["breached"])
        row.bound_minutes = 5 * (row.binding_periods + row.breached_periods)
    for source, unit, name, count in _bound_counts(snapshot, wanted):
        rows[name, source].units_flagged[unit] = count
    return [row for _, row in sorted(rows.items()) if row.units_flagged or not wanted.unit]

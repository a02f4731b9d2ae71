"""Counts of flags by unit and by constraint."""

from collections import Counter
from dataclasses import dataclass, field
from datetime import datetime
from typing import Annotated, Any

import msgspec
from sqlalchemy import Select, func, select

from flagtag.market.numbers import about
from flagtag.store.day_summaries import Summary
from flagtag.store.flag_history import FlagFilter, SourceField, current_sets
from flagtag.store.flag_sets import FLAGGED_BIT, STATE_LETTER
from flagtag.store.ledger import Snapshot
from flagtag.store.periods import is_current
from flagtag.store.records import FlagSource
from flagtag.store.tables.history import flag_sets, revisions

f, r = flag_sets.c, revisions.c


@dataclass(slots=True)
class UnitSummary:
    """How often one unit was flagged, and how often it set the price. Counts are of periods."""

    unit: str
    source: SourceField
    periods: Annotated[int, about("The number of periods in which this source gives the unit's flags.")] = 0
    so_flagged: int = 0
    non_marginal_flagged: int = 0
    system_service_flagged: Annotated[
        int | None,
        about("The number of periods with a system service flag of 0. Null for a source that does not give that flag."),
    ] = None
    set_price: Annotated[
        int, about("The number of periods in which our price includes the unit's volume, whatever the source.")
    ] = 0
    set_marginal_price: Annotated[
        int,
        about(
            "The number of periods in which the unit's action set the marginal energy action price (PMEA), "
            "whatever the source."
        ),
    ] = 0
    flagged_by: Annotated[
        dict[str, int], about("For each constraint, the number of periods in which it flagged the unit.")
    ] = field(default_factory=dict)


@dataclass(slots=True)
class ConstraintSummary:
    """How long one constraint bound, and whom it flagged."""

    constraint: str
    source: SourceField
    periods: Annotated[
        int, about("The number of periods that list the constraint. Only a schedule lists one that flags no unit.")
    ] = 0
    binding_periods: int = 0
    breached_periods: int = 0
    bound_minutes: Annotated[int, about("The minutes for which the constraint was binding or breached.")] = 0
    units_flagged: Annotated[
        dict[str, int], about("For each unit, the number of periods in which the constraint flagged it.")
    ] = field(default_factory=dict)
    inactive_periods: Annotated[
        int, about("The number of periods in which the constraint's `when` conditions did not hold.")
    ] = 0


def count_sets(snapshot: Snapshot, wanted: FlagFilter) -> int:
    """Count the range's periods that have flags, from the index alone."""
    query = select(func.count()).where(f.start >= wanted.start, f.start < wanted.end, f.number == 1)
    return snapshot.connection.execute(query).scalar_one()


Rows = list[tuple[Any, ...]]
_Day = list[dict[str, int]]
"""One day's share of the four tallies that `_counts` returns.

A key's fields are joined by tabs, which no name holds.
"""


def _count_by_key(snapshot: Snapshot, rows: Select[*tuple[Any, ...]]) -> dict[str, int]:
    cells = rows.subquery()
    return dict(snapshot.rows(select(func.concat_ws("\t", *cells.c), func.count()).group_by(*cells.c)))


def _tally_day(snapshot: Snapshot, start: datetime, end: datetime) -> _Day:
    def of_sets(*columns: Any) -> dict[str, int]:
        return _count_by_key(snapshot, current_sets(snapshot, FlagFilter(start, end), f.source, *columns))

    codes = func.get_byte(f.flag_codes, func.generate_series(0, func.length(f.flag_codes) - 1))
    roles: Counter[str] = Counter()
    query = select(r.marginal_unit, r.price_setting_units).where(r.start >= start, r.start < end, is_current(snapshot))
    for marginal, setting in snapshot.rows(query):
        roles.update([*(f"setting\t{unit}" for unit in setting), *([f"marginal\t{marginal}"] if marginal else [])])
    return [
        of_sets(func.unnest(f.units), codes),
        of_sets(func.unnest(f.constraints), func.unnest(func.string_to_array(f.constraint_states, None))),
        of_sets(func.unnest(f.bound_units), func.unnest(f.bound_by)),
        roles,
    ]


DAYS = Summary("flag counts", msgspec.json.Decoder(_Day), _tally_day)


def _counts(snapshot: Snapshot, wanted: FlagFilter) -> tuple[Rows, Rows, Rows, Counter[str]]:
    """Return four tallies of the range's periods.

    The first three are rows that begin with the source and end with the count: by unit and flag code, by constraint and
    state, and by unit and the constraint that flagged it. The fourth counts how often each unit was among those that
    set the price, and how often it was the marginal unit.
    """
    totals: list[Counter[str]] = [Counter() for _ in range(4)]
    for _, day in DAYS.over(snapshot, wanted.start, wanted.end):
        for total, counts in zip(totals, day, strict=True):
            total.update(counts)
    codes, states, bound = (
        [row for key, count in sorted(total.items()) if wanted.source in (None, (row := (*key.split("\t"), count))[0])]
        for total in totals[:3]
    )
    bound = [row for row in bound if wanted.unit in (None, row[1]) and wanted.constraint in (None, row[2])]
    return codes, states, bound, totals[3]


def by_unit(snapshot: Snapshot, wanted: FlagFilter) -> list[UnitSummary]:
    codes, _, bound, roles = _counts(snapshot, wanted)
    rows: dict[tuple[str, FlagSource], UnitSummary] = {}
    for source, unit, digits, count in codes:
        if wanted.unit not in (None, unit):
            continue
        code, set_prices = int(digits), (roles[f"setting\t{unit}"], roles[f"marginal\t{unit}"])
        row = rows.setdefault((unit, source), UnitSummary(unit, source, 0, 0, 0, None, *set_prices))
        row.periods += count
        row.so_flagged += count * bool(code & FLAGGED_BIT["so_flag"])
        row.non_marginal_flagged += count * bool(code & FLAGGED_BIT["non_marginal_flag"])
        if source == "schedule":
            flagged = count * bool(code & FLAGGED_BIT["system_service_flag"])
            row.system_service_flagged = (row.system_service_flagged or 0) + flagged
    for source, unit, constraint, count in bound:
        rows[unit, source].flagged_by[constraint] = count
    return [
        row
        for _, row in sorted(rows.items())
        if (row.flagged_by or not wanted.constraint)
        and (not wanted.flags or any(getattr(row, f"{flag}ged") for flag in wanted.flags))
    ]


def by_constraint(snapshot: Snapshot, wanted: FlagFilter) -> list[ConstraintSummary]:
    _, states, bound, _ = _counts(snapshot, wanted)
    rows: dict[tuple[str, FlagSource], ConstraintSummary] = {}
    for source, name, state, count in states:
        if wanted.constraint not in (None, name):
            continue
        row = rows.setdefault((name, source), ConstraintSummary(name, source))
        row.periods += count
        row.binding_periods += count * (state == STATE_LETTER["binding"])
        row.breached_periods += count * (state == STATE_LETTER["breached"])
        row.inactive_periods += count * (state == STATE_LETTER["inactive"])
        row.bound_minutes = 5 * (row.binding_periods + row.breached_periods)
    for source, unit, name, count in bound:
        rows[name, source].units_flagged[unit] = count
    return [row for _, row in sorted(rows.items()) if row.units_flagged or not wanted.unit]

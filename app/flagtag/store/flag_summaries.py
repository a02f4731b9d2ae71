"""Counts of flags by unit and by constraint."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from itertools import groupby
from operator import itemgetter
from typing import Annotated, Any

import msgspec
from sqlalchemy import Select, func, select

from flagtag.market.numbers import about
from flagtag.market.published import RankedSet
from flagtag.store import published
from flagtag.store.day_summaries import Summary
from flagtag.store.flag_history import FlagFilter, SourceField, current_sets, flagged_by_no_constraint
from flagtag.store.flag_sets import FLAGGED_BIT, STATE_LETTER, UNKNOWN_SHIFT
from flagtag.store.ledger import Snapshot, among
from flagtag.store.periods import PriceSetters, price_setters
from flagtag.store.records import FlagSource
from flagtag.store.tables.history import flag_sets

f = flag_sets.c


@dataclass(slots=True)
class UnitSummary:
    """How often one unit was flagged, and how often it set the price.

    Counts are of periods. One that the data cannot give for any of them is null.
    """

    unit: str
    source: SourceField
    periods: Annotated[int, about("The number of periods in which this source gives the unit's flags.")] = 0
    so_flagged: int | None = None
    non_marginal_flagged: int | None = None
    system_service_flagged: int | None = None
    set_price: Annotated[
        int | None,
        about(
            "The number of periods in which the price includes the unit's volume. The source `semo` goes by SEMO's "
            "own tags. The others go by our price in every period of the range, whichever source flagged it."
        ),
    ] = None
    set_marginal_price: Annotated[
        int | None,
        about(
            "The number of periods in which the unit's action set our marginal energy action price (PMEA). For the "
            "source `semo`, this is known only where SEMO's whole ranked set gave our price."
        ),
    ] = None
    flagged_by: Annotated[
        dict[str, int], about("For each constraint, the number of periods in which it flagged the unit.")
    ] = field(default_factory=dict)
    not_known: Annotated[
        dict[str, int],
        about(
            "For each field that leaves some of `periods` out, how many: the data cannot tell for those. "
            "`flagged_by` leaves out the SO flags that name no constraint."
        ),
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
    breached_periods: Annotated[
        int | None, about("Null unless the source is a schedule. Other sources count a breach as binding.")
    ] = None
    bound_minutes: Annotated[int, about("The minutes for which the constraint was binding or breached.")] = 0
    units_flagged: Annotated[
        dict[str, int], about("For each unit, the number of periods in which the constraint flagged it.")
    ] = field(default_factory=dict)
    inactive_periods: Annotated[
        int | None,
        about(
            "The number of periods in which its `when` conditions did not hold. Null unless the source is a schedule."
        ),
    ] = None


def count_sets(snapshot: Snapshot, wanted: FlagFilter) -> int:
    """Count the range's periods that have flags, from the index alone."""
    query = select(func.count()).where(f.start >= wanted.start, f.start < wanted.end, f.number == 1)
    return snapshot.connection.execute(query).scalar_one()


Rows = list[tuple[Any, ...]]
_Day = list[dict[str, int]]
"""One day's share of the four tallies that `_counts` returns.

A key's fields are joined by tabs, which no name holds.
"""
_PRICE_COUNTS = "set_price", "set_marginal_price"


def _count_by_key(snapshot: Snapshot, rows: Select[*tuple[Any, ...]]) -> dict[str, int]:
    cells = rows.subquery()
    return dict(snapshot.rows(select(func.concat_ws("\t", *cells.c), func.count()).group_by(*cells.c)))


def _semos_roles(ranked_set: RankedSet, ours: PriceSetters | None) -> Iterator[str]:
    """Yield the keys that one of SEMO's ranked sets adds to the fourth tally. `ours` is who set our price, if any."""
    from_this_set = ours if ours and "acceptances" in ours.from_semo else None
    by_tags: dict[str, set[bool | None]] = defaultdict(set)
    for action in ranked_set.actions:
        by_tags[action.unit].add(action.is_in_price)
    for unit, said in by_tags.items():
        set_price: bool | None = True in said
        if not set_price and None in said:
            set_price = unit in from_this_set.price_setting_units if from_this_set else None
        set_marginal = unit == from_this_set.marginal_unit if from_this_set else None
        for name, did in zip(_PRICE_COUNTS, (set_price, set_marginal), strict=True):
            if did is not False:
                yield f"semo\t{unit}\t{name}" if did else f"semo\t{unit}\t{name}\tnot known"


def _tally_day(snapshot: Snapshot, start: datetime, end: datetime) -> _Day:
    def of_sets(*columns: Any) -> dict[str, int]:
        return _count_by_key(snapshot, current_sets(snapshot, FlagFilter(start, end), f.source, *columns))

    setters, roles = price_setters(snapshot, start, end), Counter[str]()
    for each in setters.values():
        roles.update(f"ours\t{unit}\tset_price" for unit in each.price_setting_units)
        roles.update([f"ours\t{each.marginal_unit}\tset_marginal_price"] if each.marginal_unit else [])
    for at, figures in published.between(snapshot, start, end, "ranked_set").items():
        roles.update(_semos_roles(figures.ranked_set, setters.get(at)) if figures.ranked_set else ())
    for _, source, units in flagged_by_no_constraint(snapshot, start, end):
        roles.update(f"{source}\t{unit}\tflagged_by\tnot known" for unit in units)
    codes = func.get_byte(f.flag_codes, func.generate_series(0, func.length(f.flag_codes) - 1))
    return [
        of_sets(func.unnest(f.units), codes, among(f.start, setters)),
        of_sets(func.unnest(f.constraints), func.unnest(func.string_to_array(f.constraint_states, None))),
        of_sets(func.unnest(f.bound_units), func.unnest(f.bound_by)),
        roles,
    ]


DAYS = Summary("flag counts", msgspec.json.Decoder(_Day), _tally_day)


def _counts(snapshot: Snapshot, wanted: FlagFilter) -> tuple[Rows, Rows, Rows, Counter[str]]:
    """Return four tallies of the range's periods.

    The first three are rows that begin with the source and end with the count: by unit, flag code and whether we have
    a price (`t` or `f`); by constraint and state; and by unit and the constraint that flagged it. The fourth has the
    counts that flag codes cannot give, by source or `ours`, unit and field.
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


def _unit_summary(source: FlagSource, unit: str, codes: Iterable[tuple[Any, ...]], roles: Counter[str]) -> UnitSummary:
    periods, without_our_price, counts, not_known = 0, 0, Counter[str](), Counter[str]()
    for *_, code, has_our_price, count in codes:
        periods, without_our_price = periods + count, without_our_price + count * (has_our_price == "f")
        for flag, bit in FLAGGED_BIT.items():
            counts[f"{flag}ged"] += count * bool(int(code) & bit)
            not_known[f"{flag}ged"] += count * bool(int(code) & bit << UNKNOWN_SHIFT)
    for name in _PRICE_COUNTS:
        counts[name] = roles[f"{'semo' if source == 'semo' else 'ours'}\t{unit}\t{name}"]
        not_known[name] = roles[f"semo\t{unit}\t{name}\tnot known"] if source == "semo" else without_our_price
    not_known["flagged_by"] = roles[f"{source}\t{unit}\tflagged_by\tnot known"]
    known: dict[str, Any] = {name: count for name, count in counts.items() if count or not_known[name] < periods}
    return UnitSummary(unit, source, periods, **known, not_known=dict(+not_known))


def by_unit(snapshot: Snapshot, wanted: FlagFilter) -> list[UnitSummary]:
    codes, _, bound, roles = _counts(snapshot, wanted)
    rows = {
        (unit, source): _unit_summary(source, unit, of_unit, roles)
        for (source, unit), of_unit in groupby(codes, itemgetter(0, 1))
        if wanted.unit in (None, unit)
    }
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
    for (source, name), of_constraint in groupby(states, itemgetter(0, 1)):
        if wanted.constraint not in (None, name):
            continue
        by_letter = {letter: count for *_, letter, count in of_constraint}
        binding, breached, inactive = (
            by_letter.get(STATE_LETTER[each], 0) for each in ("binding", "breached", "inactive")
        )
        row = rows[name, source] = ConstraintSummary(name, source, sum(by_letter.values()), binding)
        row.bound_minutes = 5 * (binding + breached)
        if source == "schedule":
            row.breached_periods, row.inactive_periods = breached, inactive
    for source, unit, name, count in bound:
        rows[name, source].units_flagged[unit] = count
    return [row for _, row in sorted(rows.items()) if row.units_flagged or not wanted.unit]

"""Counts of flags by unit and by constraint."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from functools import cache
from itertools import groupby, repeat
from typing import Annotated, Any, cast

from sqlalchemy import func, select

from flagtag.market.buckets import Bucket, BucketLabel, time_of_day
from flagtag.market.directory import NameKind
from flagtag.market.numbers import about
from flagtag.market.published import RankedSet
from flagtag.store import published
from flagtag.store.flag_history import FlagFilter, SourceField, current_sets, flagged_by_no_constraint
from flagtag.store.flag_sets import FLAGGED_BIT, STATE_LETTER, UNKNOWN_SHIFT
from flagtag.store.ledger import Snapshot
from flagtag.store.periods import PriceSetters, price_setters
from flagtag.store.records import FlagSource
from flagtag.store.tables.history import flag_sets
from flagtag.store.tallies import Entry, Tallies, Total, under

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
            "own tags, and the others by our price."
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
    bucket: BucketLabel = None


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
    bucket: BucketLabel = None


def count_sets(snapshot: Snapshot, start: datetime, end: datetime) -> int:
    """Count the range's periods that have flags, from the index alone."""
    query = select(func.count()).where(f.start >= start, f.start < end, f.number == 1)
    return snapshot.connection.execute(query).scalar_one()


_PRICE_COUNTS = "set_price", "set_marginal_price"
_COUNTS = *(f"{flag}ged" for flag in FLAGGED_BIT), *_PRICE_COUNTS
_NOT_KNOWN, _BY, _FLAGGED = "not known: ", "by: ", "flagged: "
"""What some measures' names begin with. The rest is a count's name, a constraint's, or a unit's."""


@cache
def _measures_of(code: int, lacks_our_price: bool) -> list[str]:
    """Return the measures that one period adds to, for a unit with this flag code."""
    flagged = (f"{flag}ged" for flag, bit in FLAGGED_BIT.items() if code & bit)
    unknown = [f"{flag}ged" for flag, bit in FLAGGED_BIT.items() if code & bit << UNKNOWN_SHIFT]
    return ["periods", *flagged, *(_NOT_KNOWN + name for name in (*unknown, *_PRICE_COUNTS * lacks_our_price))]


def _semos_roles(ranked_set: RankedSet, ours: PriceSetters | None) -> Iterator[tuple[str, str]]:
    """Yield a unit and a measure for each part in the price that SEMO's set shows, or leaves unknown."""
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
                yield unit, name if did else _NOT_KNOWN + name


def _our_roles(ours: PriceSetters, units: list[str]) -> list[tuple[str, str]]:
    """Return a unit and a measure for each part that one of `units` had in our price."""
    roles = [*((unit, "set_price") for unit in ours.price_setting_units), (ours.marginal_unit, "set_marginal_price")]
    return [(unit, measure) for unit, measure in roles if unit and unit in units]


def _by_half_hour(
    snapshot: Snapshot, start: datetime, end: datetime, *columns: Any
) -> Iterator[tuple[tuple[FlagSource, int], Iterator[Any]]]:
    """Yield the span's flag sets, grouped by source and time of day."""
    query = current_sets(snapshot, FlagFilter(start, end), f.start, f.source, f.bound_units, f.bound_by, *columns)
    return groupby(snapshot.rows(query.order_by(f.source, f.start)), lambda row: (row.source, time_of_day(row.start)))


def _unit_entries(snapshot: Snapshot, start: datetime, end: datetime) -> Iterator[Entry]:
    setters, semos = price_setters(snapshot, start, end), published.between(snapshot, start, end, "ranked_set")
    for (source, time), sets in _by_half_hour(snapshot, start, end, f.units, f.flag_codes):
        codes, others = Counter[tuple[str, int, bool]](), Counter[tuple[str, str]]()
        for at, _, bound_units, bound_by, units, flag_codes in sets:
            codes.update(zip(units, flag_codes, repeat(source != "semo" and at not in setters)))
            others.update(zip(bound_units, (_BY + name for name in bound_by), strict=True))
            if source != "semo":
                others.update(_our_roles(setters[at], units) if at in setters else ())
            elif at in semos and (ranked_set := semos[at].ranked_set):
                others.update(_semos_roles(ranked_set, setters.get(at)))
        for (unit, code, lacks_our_price), count in codes.items():
            for measure in _measures_of(code, lacks_our_price):
                yield time, f"{unit}\t{source}", measure, count
        yield from ((time, f"{unit}\t{source}", measure, count) for (unit, measure), count in others.items())
    for at, source, units in flagged_by_no_constraint(snapshot, start, end):
        yield from ((time_of_day(at), f"{unit}\t{source}", f"{_NOT_KNOWN}flagged_by", 1) for unit in units)


def _constraint_entries(snapshot: Snapshot, start: datetime, end: datetime) -> Iterator[Entry]:
    for (source, time), sets in _by_half_hour(snapshot, start, end, f.constraints, f.constraint_states):
        counts = Counter[tuple[str, str]]()
        for _, _, bound_units, bound_by, constraints, letters in sets:
            counts.update(zip(constraints, letters, strict=True))
            counts.update(zip(bound_by, (_FLAGGED + unit for unit in bound_units), strict=True))
        yield from ((time, f"{name}\t{source}", measure, count) for (name, measure), count in counts.items())


BY_UNIT = Tallies("flags by unit", _unit_entries)
BY_CONSTRAINT = Tallies("flags by constraint", _constraint_entries)


def _only(name: str | None, counts: dict[str, int]) -> dict[str, int]:
    return counts if name is None else {name: counts[name]} if name in counts else {}


def _unit_summary(total: Total, wanted: FlagFilter) -> UnitSummary | None:
    counts, periods, not_known = total.amounts, total.amounts["periods"], under(_NOT_KNOWN, total.amounts)
    values: list[Any] = [*total.subject, periods]
    values += [counts.get(name) or (None if not_known.get(name) == periods else 0) for name in _COUNTS]
    values += [flagged_by := _only(wanted.constraint, under(_BY, counts)), not_known, total.bucket]
    has_the_flag = not wanted.flags or any(f"{flag}ged" in counts for flag in wanted.flags)
    return UnitSummary(*values) if has_the_flag and (flagged_by or not wanted.constraint) else None


def _constraint_summary(total: Total, wanted: FlagFilter) -> ConstraintSummary | None:
    states = {state: total.amounts.get(letter, 0) for state, letter in STATE_LETTER.items()}
    row = ConstraintSummary(total.subject[0], cast(FlagSource, total.subject[1]), sum(states.values()))
    row.binding_periods, row.bound_minutes = states["binding"], 5 * (states["binding"] + states["breached"])
    row.units_flagged, row.bucket = _only(wanted.unit, under(_FLAGGED, total.amounts)), total.bucket
    if row.source == "schedule":
        row.breached_periods, row.inactive_periods = states["breached"], states["inactive"]
    return row if row.units_flagged or not wanted.unit else None


def groups(
    snapshot: Snapshot, wanted: FlagFilter, by: NameKind, bucket: Bucket | None, first_group: int
) -> Iterator[tuple[int, Iterable[UnitSummary | ConstraintSummary]]]:
    """Yield the rows of a summary, grouped as `Tallies.groups` does."""
    name, tallies = (wanted.unit, BY_UNIT) if by == "unit" else (wanted.constraint, BY_CONSTRAINT)
    row_of = _unit_summary if by == "unit" else _constraint_summary

    def is_wanted(subject: list[str]) -> bool:
        return name in (None, subject[0]) and wanted.source in (None, subject[1])

    for number, totals in tallies.groups(snapshot, (wanted.start, wanted.end), bucket, is_wanted, first_group):
        yield number, (row for each in totals if (row := row_of(each, wanted)))

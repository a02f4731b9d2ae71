"""Flag history, its summaries, the spells of constraints and the day's map."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Literal

from pydantic import Field

from flagtag.market.calendar import TradingDay, day_bounds, period_starts, trading_day
from flagtag.market.directory import NameKind
from flagtag.market.errors import InputError, Problem
from flagtag.market.numbers import about
from flagtag.market.result import FLAG_NAMES, Day, FlagName
from flagtag.market.validation import Name, Strict
from flagtag.runtime.opening import Runtime
from flagtag.services.history.coverage import CoveredPage, of_flags, with_coverage
from flagtag.services.history.names import require_stored
from flagtag.services.history.paging import AnswerAsOf, AsOf, Listing, Page, Position, page
from flagtag.services.history.ranges import Span
from flagtag.services.history.summaries import Groups, SummaryQuery, summary_page
from flagtag.store import flag_history, flag_summaries, ledger, spells
from flagtag.store.flag_history import FlagFilter, FlagRow, Place, SourceField
from flagtag.store.flag_summaries import ConstraintSummary, UnitSummary
from flagtag.store.ledger import Snapshot
from flagtag.store.records import FlagSource
from flagtag.store.spells import Spell

FlagChoice = Literal[
    "so_flag", "non_marginal_flag", "system_service_flag", "so", "non_marginal", "system_service", "any"
]


class FlagChoices(Strict):
    constraint: Name | None = Field(None, description="Only units that this constraint flagged.")
    flag: FlagChoice | None = Field(None, description="Only units with this flag, or `any` flag, at 0.")
    source: FlagSource | None = Field(None, description="Only flags from this source.")


class HistoryQuery(Listing, FlagChoices, Span):
    unit: Name | None = Field(None, description="Only this unit.")


class FlagSummaryQuery(SummaryQuery, HistoryQuery):
    by: NameKind = Field("unit", description="Whether to give rows by unit or by constraint.")


class SpellsQuery(Listing, Span):
    constraint: Name | None = Field(None, description="Only this constraint.")
    source: FlagSource | None = Field(None, description="Only spells in the flags from this source.")


class LatestQuery(AsOf):
    unit: Name | None = Field(None, description="Only flags that have this unit.")
    constraint: Name | None = Field(None, description="Only flags that list this constraint.")


@dataclass(slots=True)
class LatestFlags:
    trading_day: Annotated[date | None, about("The last trading day that has such flags. Null if none has.")]
    as_of: AnswerAsOf


class MapQuery(AsOf, FlagChoices):
    trading_day: TradingDay = Field(description="The day to map.")


@dataclass(slots=True)
class MapRow:
    unit: str
    source: SourceField
    codes: Annotated[
        str,
        about(
            "One character for each period: `.` for no data, or else the sum of 1 (system operator "
            "flagged), 2 (non-marginal flagged) and 4 (system service flagged)."
        ),
    ]


@dataclass(slots=True)
class FlagMap:
    """A trading day's flags, unit by period."""

    trading_day: Day
    starts: list[datetime]
    units: list[MapRow]
    as_of: datetime


def _filter(snapshot: Snapshot, query: FlagChoices, span: tuple[datetime, datetime], unit: str | None) -> FlagFilter:
    require_stored(snapshot, unit, query.constraint)
    flags: tuple[FlagName, ...] = tuple(f for f in FLAG_NAMES if query.flag in ("any", f, f.removesuffix("_flag")))
    return FlagFilter(*span, unit, query.constraint, flags, query.source)


def history(runtime: Runtime, query: HistoryQuery) -> Page[FlagRow]:
    def rows(snapshot: Snapshot, after: Place | None) -> Iterator[tuple[Place, FlagRow]]:
        return flag_history.flag_rows(snapshot, _filter(snapshot, query, query.periods(), query.unit), after)

    return page(runtime, "flags", query, tuple[datetime, FlagSource, Position], rows)


def summary(runtime: Runtime, query: FlagSummaryQuery) -> CoveredPage[UnitSummary | ConstraintSummary]:
    if query.by == "constraint" and query.flag:
        raise InputError(Problem("picks units, so it goes with by=unit", "flag"))

    def groups(snapshot: Snapshot, first_group: int) -> Groups[UnitSummary | ConstraintSummary]:
        wanted = _filter(snapshot, query, query.periods(), query.unit)
        return flag_summaries.groups(snapshot, wanted, query.by, query.bucket, first_group)

    return summary_page(runtime, "flag summary", query, of_flags(query.source), groups)


def constraint_spells(runtime: Runtime, query: SpellsQuery) -> CoveredPage[Spell]:
    def rows(snapshot: Snapshot, after: spells.Place | None) -> list[tuple[spells.Place, Spell]]:
        require_stored(snapshot, constraint=query.constraint)
        wanted = FlagFilter(*query.periods(), constraint=query.constraint, source=query.source)
        return spells.spells(snapshot, wanted, after, query.limit + 1)

    return with_coverage(runtime, page(runtime, "spells", query, spells.Place, rows), query, of_flags(query.source))


def latest(runtime: Runtime, query: LatestQuery) -> LatestFlags:
    with ledger.read(runtime.database, query.as_of) as snapshot:
        require_stored(snapshot, query.unit, query.constraint)
        start = flag_history.latest_start(snapshot, query.unit, query.constraint)
    return LatestFlags(trading_day(start) if start else None, snapshot.as_of or ledger.BEFORE_ALL)


def day_map(runtime: Runtime, query: MapQuery) -> FlagMap:
    columns = {start: index for index, start in enumerate(period_starts(query.trading_day))}
    cells: dict[tuple[str, FlagSource], bytearray] = {}
    with ledger.read(runtime.database, query.as_of) as snapshot:
        wanted = _filter(snapshot, query, day_bounds(query.trading_day), None)
        for start, source, codes in flag_history.flag_codes(snapshot, wanted):
            for unit, code in codes.items():
                if (unit, source) not in cells:
                    cells[unit, source] = bytearray(b"." * len(columns))
                cells[unit, source][columns[start]] = ord("0") + code
    rows = [MapRow(unit, source, codes.decode()) for (unit, source), codes in sorted(cells.items())]
    if query.constraint or query.flag:
        rows = [row for row in rows if row.codes.strip(".0")]
    return FlagMap(query.trading_day, list(columns), rows, snapshot.as_of or ledger.BEFORE_ALL)


def stored_constraints(runtime: Runtime) -> list[str]:
    with ledger.read(runtime.database) as snapshot:
        return flag_history.known_names(snapshot, "constraint")

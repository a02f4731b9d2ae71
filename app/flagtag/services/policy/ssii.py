"""SSII for trading days: from files, and stored as indicative until it is fixed."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from typing import Annotated, Any, Literal

from pydantic import Field

from flagtag.formats.collection import Collection
from flagtag.market.calendar import (
    DAY,
    PERIOD,
    PeriodStart,
    TradingDay,
    day_start,
    half_hour_start,
    iso,
    trading_day,
)
from flagtag.market.errors import ConflictError, InputError, NotFoundError, Problem
from flagtag.market.numbers import Figure, Number, about
from flagtag.market.published import Forecast
from flagtag.market.result import Day
from flagtag.market.rulebook import Rulebook
from flagtag.market.validation import Strict
from flagtag.runtime.opening import Runtime
from flagtag.scheduling.ssii import day_shortfall, fixing_moment
from flagtag.services.history.paging import Listing, Page, Position, page
from flagtag.services.history.ranges import ALL_TIME, Span
from flagtag.services.policy.factors import SiffChoice, siff_at
from flagtag.store import ledger, ssii
from flagtag.store.records import RecordedAt

Forecasts = Mapping[datetime, Forecast]
_RULEBOOK_SIFF = SiffChoice.model_validate({})


class HalfHourForecast(Strict):
    start: PeriodStart = Field(description="The half hour's start.")
    demand_mw: Number = Field(description="Demand forecast, MW.")
    physical_notifications_mw: Number = Field(description="Total physical notifications, MW.")
    interconnector_mw: Number = Field(description="Net interconnector schedule, MW. Imports are positive.")
    renewable_mw: Number = Field(description="Renewable forecast, MW.")


class DayForecast(Strict):
    """Every half hour of one trading day."""

    half_hours: list[HalfHourForecast] = Field(max_length=50, fail_fast=True)

    def by_start(self, day: date) -> Forecasts:
        forecasts: dict[datetime, Forecast] = {}
        for index, row in enumerate(self.half_hours):
            if row.start in forecasts or row.start != half_hour_start(row.start) or trading_day(row.start) != day:
                cause = "is listed twice" if row.start in forecasts else f"does not begin a half hour of {day}"
                raise InputError(Problem(cause, f"half_hours[{index}].start", iso(row.start)))
            forecasts[row.start] = Forecast(**{name: value for name, value in row if name != "start"})
        return forecasts


class SsiiRequest(DayForecast, SiffChoice):
    """A day's forecasts, to be calculated and not stored."""

    trading_day: TradingDay


class SsiiQuery(Listing, Span):
    pass


@dataclass(slots=True)
class DaySsii:
    """A trading day's system shortfall imbalance index."""

    trading_day: Day
    ssii: Annotated[Figure, about("Shortfall over demand, to five places.")]
    siff: Annotated[Figure, about("Looked up with the unrounded SSII.")]
    shortfall_mwh: Figure
    demand_mwh: Figure


@dataclass(slots=True)
class CalculatedSsii(DaySsii):
    elided: Annotated[bool, about("SIFF comes from a row that the paper elides, and is our assumption.")]


@dataclass(slots=True)
class StoredSsii(DaySsii):
    status: Annotated[Literal["indicative", "fixed"], about("The last revision is `fixed` from `fixes_at` on.")]
    fixes_at: datetime
    late: Annotated[bool, about("The day's first figures came after `fixes_at`, and were fixed at once.")]
    revision: int
    recorded_at: RecordedAt
    as_of: Annotated[datetime, about("When it took this value and status. Pass as `as_of` to read it again.")]


def calculate(day: date, forecasts: Forecasts, choice: SiffChoice, rulebook: Rulebook) -> CalculatedSsii:
    found = day_shortfall(day, forecasts)
    step = siff_at(found.exact_ssii, choice, rulebook, day_start(day))
    return CalculatedSsii(day, found.ssii, step.value, found.shortfall_mwh, found.demand_mwh, step.elided)


def from_files(collection: Collection, choice: SiffChoice, rulebook: Rulebook) -> Iterator[CalculatedSsii]:
    """Each whole day. A part of a day is noted in the collection's reading."""
    siff_at(Decimal(0), choice, rulebook)  # A faulty table is the user's error, and not each day's.
    for day, periods in groupby(collection.periods(), lambda files: trading_day(files.start)):
        if forecasts := {each.start: each.published.forecast for each in periods if each.published.forecast}:
            try:
                yield calculate(day, forecasts, choice, rulebook)
            except InputError as error:
                collection.reading.note(str(error))


def _record(runtime: Runtime, commit: ledger.Commit, day: date, forecasts: Forecasts) -> bool:
    """Whether it made a revision."""
    new = calculate(day, forecasts, _RULEBOOK_SIFF, runtime.rulebook)
    commit.lock_days([day])
    earlier = ssii.revisions(ledger.Snapshot(commit.connection, None), day)
    last = earlier[-1] if earlier else None
    if last and (last.shortfall_mwh, last.demand_mwh) == (new.shortfall_mwh, new.demand_mwh):
        return False
    if last and ssii.now(commit.connection) >= last.fixes_at:
        raise ConflictError(f"the SSII of {day} was fixed at {last.ssii} ({iso(last.fixes_at)}), and stays so")
    if last:
        commit.must_precede(last.fixes_at)
    ssii.add(
        commit,
        **{name: getattr(new, name) for name in DaySsii.__slots__},
        revision=len(earlier) + 1,
        fixes_at=last.fixes_at if last else fixing_moment(day, runtime.settings.ssii_fixing_time),
        forecasts={iso(start): forecasts[start] for start in sorted(forecasts)},
    )
    return True


def record(runtime: Runtime, day: date, forecast: DayForecast, sender: str) -> StoredSsii:
    forecasts = forecast.by_start(day)
    ledger.write(runtime.database, lambda commit: _record(runtime, commit, day, forecasts), sender)
    return latest(runtime, day, None)


def record_imported(
    runtime: Runtime, commit: ledger.Commit, day: date, forecasts: Forecasts
) -> tuple[bool, str | None]:
    """Whether it made a revision, and why not. A partial or fixed day does not fail the import."""
    try:
        return _record(runtime, commit, day, forecasts), None
    except InputError as error:
        return False, str(error)


def _stored(row: Any, moment: datetime | None) -> StoredSsii:
    """`moment` is None for a revision that a later one replaced."""
    is_fixed = moment is not None and moment >= row.fixes_at
    return StoredSsii(
        **{name: getattr(row, name) for name in (*DaySsii.__slots__, "fixes_at", "revision", "recorded_at")},
        status="fixed" if is_fixed else "indicative",
        as_of=max(row.recorded_at, row.fixes_at) if is_fixed else row.recorded_at,
        late=row.revision == 1 and row.recorded_at >= row.fixes_at,
    )


def _history(snapshot: ledger.Snapshot, day: date) -> list[StoredSsii]:
    if not (rows := ssii.revisions(snapshot, day)):
        raise NotFoundError(f"no SSII is stored for {day}")
    return [_stored(row, snapshot.as_of if row is rows[-1] else None) for row in rows]


def latest(runtime: Runtime, day: date, as_of: datetime | None) -> StoredSsii:
    with ledger.read(runtime.database, as_of, ssii.DEADLINES) as snapshot:
        return _history(snapshot, day)[-1]


def revisions(runtime: Runtime, day: date, query: Listing) -> Page[StoredSsii]:
    def rows(snapshot: ledger.Snapshot, after: int | None) -> list[tuple[int, StoredSsii]]:
        return [(each.revision, each) for each in _history(snapshot, day)[after or 0 :]]

    return page(runtime, query, Position, rows, ssii.DEADLINES)


def listing(runtime: Runtime, query: SsiiQuery) -> Page[StoredSsii]:
    def rows(snapshot: ledger.Snapshot, after: date | None) -> list[tuple[date, StoredSsii]]:
        start, end = query.bounds(snapshot, ALL_TIME)
        first, last = trading_day(start), trading_day(end - PERIOD)
        found = ssii.current(snapshot, max(first, min(after, last) + DAY) if after else first, last, query.limit + 1)
        return [(row.trading_day, _stored(row, snapshot.as_of)) for row in found]

    return page(runtime, query, date, rows, ssii.DEADLINES)

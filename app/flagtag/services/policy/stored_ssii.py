"""Each day's stored SSII: indicative until it is fixed."""

from dataclasses import dataclass
from datetime import date, datetime
from typing import Annotated, Any, Literal

from flagtag.market.calendar import (
    DAY,
    PERIOD,
    iso,
    trading_day,
)
from flagtag.market.errors import ConflictError, InputError, NotFoundError
from flagtag.market.numbers import about
from flagtag.runtime.opening import Runtime
from flagtag.scheduling.ssii import fixing_moment
from flagtag.services.history.paging import Listing, Page, Position, page
from flagtag.services.history.ranges import Span
from flagtag.services.policy.factors import SiffChoice
from flagtag.services.policy.ssii import DayForecast, DaySsii, Forecasts, calculate
from flagtag.store import ledger, ssii
from flagtag.store.errors import after_storing
from flagtag.store.records import RecordedAt

_RULEBOOK_SIFF = SiffChoice.model_validate({})


class SsiiQuery(Listing, Span):
    pass


@dataclass(slots=True)
class StoredSsii(DaySsii):
    status: Annotated[
        Literal["indicative", "fixed"],
        about("The day's last revision is `fixed` from `fixes_at` on. Any other is `indicative`."),
    ]
    fixes_at: datetime
    late: Annotated[bool, about("The day's first figures came after `fixes_at`, and were fixed at once.")]
    revision: int
    recorded_at: RecordedAt
    as_of: Annotated[
        datetime, about("When the index took this value and status. Pass it as `as_of` to read the same state again.")
    ]


def _record(runtime: Runtime, commit: ledger.Commit, day: date, forecasts: Forecasts) -> bool:
    """Store the day's SSII if its figures have changed, and return whether that made a revision."""
    new = calculate(day, forecasts, _RULEBOOK_SIFF, runtime.rulebook_on(commit.connection))
    commit.lock_days([day])
    earlier = ssii.revisions(commit.now, day)
    last = earlier[-1] if earlier else None
    if last and (last.shortfall_mwh, last.demand_mwh) == (new.shortfall_mwh, new.demand_mwh):
        return False
    if last and ssii.now(commit.connection) >= last.fixes_at:
        raise ConflictError(f"the SSII of {day} was fixed at {last.ssii} ({iso(last.fixes_at)}), and stays so")
    if last:
        commit.require_commit_before(last.fixes_at)
    commit.act.add_detail("the system shortfall imbalance index")
    ssii.add(
        commit,
        **{name: getattr(new, name) for name in DaySsii.__slots__},
        revision=len(earlier) + 1,
        fixes_at=last.fixes_at if last else fixing_moment(day, runtime.settings.ssii_fixing_time),
        forecasts={iso(start): forecasts[start] for start in sorted(forecasts)},
    )
    return True


def record(runtime: Runtime, day: date, forecast: DayForecast, sender: str, reason: str | None = None) -> StoredSsii:
    forecasts = forecast.by_start(day)
    ledger.write(runtime.database, lambda commit: _record(runtime, commit, day, forecasts), sender, reason)
    with after_storing():
        return latest(runtime, day, None)


def record_imported(
    runtime: Runtime, commit: ledger.Commit, day: date, forecasts: Forecasts
) -> tuple[bool, str | None]:
    """Store the SSII of imported forecasts. Return whether that made a revision, and the reason if it was refused.

    A partial or fixed day does not fail the import.
    """
    try:
        return _record(runtime, commit, day, forecasts), None
    except InputError as error:
        return False, str(error)


def _stored(row: Any, moment: datetime | None) -> StoredSsii:
    """Return a revision with its status at `moment`. Pass None for a revision that a later one replaced."""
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

    return page(runtime, f"SSII of {day}", query, Position, rows, ssii.DEADLINES)


def listing(runtime: Runtime, query: SsiiQuery) -> Page[StoredSsii]:
    def rows(snapshot: ledger.Snapshot, after: date | None) -> list[tuple[date, StoredSsii]]:
        start, end = query.periods()
        first, last = trading_day(start), trading_day(end - PERIOD)
        found = ssii.current(snapshot, max(first, min(after, last) + DAY) if after else first, last, query.limit + 1)
        return [(row.trading_day, _stored(row, snapshot.as_of)) for row in found]

    return page(runtime, "SSII", query, date, rows, ssii.DEADLINES)

"""Reads of price series: current prices, a period's revisions, and the change feed."""

from collections.abc import Collection
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from sqlalchemy import Boolean, Select, exists, func, select, text, true, tuple_

from flagtag.market.calendar import HALF_HOUR, PERIOD, Bounds, half_hour_start, starts
from flagtag.periods.records import RuleChoice
from flagtag.pricing.half_hours import PeriodPrice
from flagtag.store.holds import HELD_FROM
from flagtag.store.ledger import Snapshot, among, first_to_last, recorded_at
from flagtag.store.periods import is_current
from flagtag.store.records import PriceRow, RevisionRow
from flagtag.store.tables.history import commits, flag_sets, revisions

r = revisions.c
_earlier = revisions.alias("earlier")
_REPRICED = exists().where(
    _earlier.c.start == r.start,
    _earlier.c.revision < r.revision,
    _earlier.c.price.is_not(None),
    _earlier.c.price.is_distinct_from(r.price),
)
_DERIVED = {
    "end": r.start + PERIOD,
    "repriced": _REPRICED.correlate(revisions),
    "recorded_at": recorded_at(revisions),
}
_PRICE_COLUMNS = [_DERIVED[name].label(name) if name in _DERIVED else r[name] for name in PriceRow.__slots__]
_MADE_WITH = r.engine_version, r.rules_at, r.overrides, HELD_FROM
_REVISION_COLUMNS = [*_PRICE_COLUMNS, commits.c.sender, commits.c.reason, *_MADE_WITH]
_PER_PERIOD = r.rules["backup_per_period"].astext.cast(Boolean)
_SETTLING_COLUMNS = r.start, r.status, r.price, r.net_imbalance_volume_mwh, _PER_PERIOD


def _current(snapshot: Snapshot, start: datetime, end: datetime, *columns: Any) -> Select[*tuple[Any, ...]]:
    return select(*columns).where(r.start >= start, r.start < end, is_current(snapshot))


def prices(snapshot: Snapshot, start: datetime, end: datetime, limit: int) -> list[PriceRow]:
    query = _current(snapshot, start, end, *_PRICE_COLUMNS).order_by(r.start).limit(limit)
    return [PriceRow(*row) for row in snapshot.rows(query)]


def at(snapshot: Snapshot, periods: Collection[datetime]) -> list[PriceRow]:
    query = select(*_PRICE_COLUMNS).where(among(r.start, periods), is_current(snapshot))
    return [PriceRow(*row) for row in snapshot.rows(query)]


def period_prices(snapshot: Snapshot, start: datetime, end: datetime, limit: int | None = None) -> list[PeriodPrice]:
    """Return the span's current prices, with only the fields that half-hour prices are made from."""
    query = _current(snapshot, start, end, *_SETTLING_COLUMNS)
    return [PeriodPrice(*row) for row in snapshot.rows(query.order_by(r.start).limit(limit))]


def prices_and_repricings(snapshot: Snapshot, start: datetime, end: datetime) -> list[tuple[PeriodPrice, bool]]:
    """Return what `period_prices` does, each with whether an earlier revision had another price."""
    query = _current(snapshot, start, end, (r.revision > 1) & _DERIVED["repriced"], *_SETTLING_COLUMNS)
    return [(PeriodPrice(*values), is_repriced) for is_repriced, *values in snapshot.rows(query.order_by(r.start))]


class Revised(NamedTuple):
    """One revision, as the history of its half hour needs it."""

    recorded_at: datetime
    sender: str
    reason: str | None
    held_from: list[str]
    period: PeriodPrice


def half_hour_histories(snapshot: Snapshot, half_hours: Collection[datetime]) -> dict[datetime, list[Revised]]:
    """Return every revision of each half hour's periods, by period and then oldest first."""
    periods = [start for each in half_hours for start in starts(each, each + HALF_HOUR)]
    query = select(commits.c.recorded_at, commits.c.sender, commits.c.reason, HELD_FROM, *_SETTLING_COLUMNS)
    query = query.join_from(revisions, commits).where(among(r.start, periods), snapshot.sees(revisions))
    found: dict[datetime, list[Revised]] = {each: [] for each in half_hours}
    for stamp, sender, reason, held_from, *values in snapshot.rows(query.order_by(r.start, r.revision)):
        found[half_hour_start(values[0])].append(Revised(stamp, sender, reason, held_from, PeriodPrice(*values)))
    return found


def revision_rows(snapshot: Snapshot, start: datetime, after: int, limit: int) -> list[RevisionRow]:
    query = select(*_REVISION_COLUMNS).join_from(revisions, commits)
    query = query.where(r.start == start, r.revision > after, snapshot.sees(revisions))
    return [RevisionRow(*row) for row in snapshot.rows(query.order_by(r.revision).limit(limit))]


def latest_revision(snapshot: Snapshot, start: datetime) -> RevisionRow | None:
    query = _current(snapshot, start, start + PERIOD, *_REVISION_COLUMNS).join_from(revisions, commits)
    return next((RevisionRow(*row) for row in snapshot.rows(query)), None)


def changes(snapshot: Snapshot, after: tuple[datetime, datetime, int], span: Bounds, limit: int) -> list[RevisionRow]:
    """Return the span's revisions in the order of committing, after the given (recorded_at, start, revision)."""
    stamp, start, revision = after
    within = (
        select(*_PRICE_COLUMNS, *_MADE_WITH)
        .where(r.commit_id == commits.c.id, r.start >= span[0], r.start < span[1])
        .where((commits.c.recorded_at > stamp) | (tuple_(r.start, r.revision) > (start, revision)))
        .order_by(r.start, r.revision)
        .limit(limit)
        .correlate(commits)
        .lateral()
    )
    names = (*PriceRow.__slots__, *RevisionRow.__slots__)
    query = (
        select(*(within.c[name] if name in within.c else commits.c[name] for name in names))
        .select_from(commits.join(within, true()))
        .where(commits.c.recorded_at >= stamp, commits.c.recorded_at <= snapshot.as_of)
        .order_by(commits.c.recorded_at, within.c.start, within.c.revision)
        .limit(limit)
    )
    return [RevisionRow(*row) for row in snapshot.rows(query)]


def revised_since(snapshot: Snapshot, moment: datetime, span: Bounds) -> list[RevisionRow]:
    """The current revisions of the span that were recorded after `moment`."""
    query = _current(snapshot, *span, *_REVISION_COLUMNS).join_from(revisions, commits)
    return [RevisionRow(*row) for row in snapshot.rows(query.where(commits.c.recorded_at > moment).order_by(r.start))]


def first_stored(snapshot: Snapshot) -> datetime | None:
    """Return the start of the first period that has a revision or flags."""
    firsts = (select(func.min(table.c.start)).where(snapshot.sees(table)) for table in (revisions, flag_sets))
    return min(filter(None, map(snapshot.connection.scalar, firsts)), default=None)


def any_revision(snapshot: Snapshot, start: datetime, end: datetime) -> bool:
    return bool(
        snapshot.rows(select(r.start).where(r.start >= start, r.start < end, snapshot.sees(revisions)).limit(1))
    )


def priced_span(snapshot: Snapshot, start: datetime, end: datetime) -> Bounds | None:
    """Return the part of the span from its first period with a price to the end of its last, or None."""
    return first_to_last(snapshot, _current(snapshot, start, end, r.start).where(r.price.is_not(None)), r.start)


def periods_by_day(snapshot: Snapshot, start: datetime, end: datetime) -> dict[date, int]:
    query = select(r.trading_day, func.count()).where(r.start >= start, r.start < end, r.revision == 1)
    query = query.where(snapshot.sees(revisions)).group_by(r.trading_day).order_by(r.trading_day)
    return dict(snapshot.rows(query))


def newest_priced(snapshot: Snapshot) -> datetime | None:
    """Return the start of the newest priced period that has already begun.

    Future periods are left out, so that one sent with a mistyped year cannot silence the alert for good.
    """
    query = (
        select(r.start)
        .where(r.start <= func.now(), r.price.is_not(None), is_current(snapshot))
        .order_by(r.start.desc())
        .limit(1)
    )
    return snapshot.connection.execute(query).scalar()


def count_incomplete(snapshot: Snapshot, within: timedelta | None = None) -> int:
    query = select(func.count()).select_from(revisions).where(r.status == "incomplete", is_current(snapshot))
    if within:
        query = query.where(r.start.between(func.now() - within, func.now()))
    return snapshot.connection.execute(query).scalar_one()


def holds_invented(snapshot: Snapshot, start: datetime) -> bool:
    return bool(snapshot.connection.execute(select(func.bool_or(r.invented)).where(r.start == start)).scalar())


def published_choices(snapshot: Snapshot, day: date) -> list[RuleChoice]:
    """Return the choice of rules of each of the day's periods that a replay has published one for."""
    # Spelt as in the partial index, which keeps this quick on the days that have none.
    has_choice = text("(revisions.overrides <> '{}' OR revisions.rules_at IS NOT NULL)")
    query = select(r.rules_at, r.overrides).where(r.trading_day == day, has_choice, is_current(snapshot))
    return [RuleChoice(*row) for row in snapshot.rows(query)]

"""A calendar of trading days, which says what each needs."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import partial
from hashlib import blake2b
from itertools import groupby
from operator import itemgetter
from typing import Annotated, Literal

import msgspec
from pydantic import Field

from flagtag.market.calendar import DAY, PERIOD, day_bounds, days_between, starts, trading_day
from flagtag.market.errors import InputError, Problem
from flagtag.market.exact_json import dumps
from flagtag.market.numbers import about
from flagtag.market.result import Day
from flagtag.market.rulebook import Rulebook
from flagtag.periods.run_book import RunBook
from flagtag.runtime.opening import Runtime
from flagtag.services.history.ranges import ALL_TIME, Span
from flagtag.services.history.trading_days import ClosedAt, HeldCount, PeriodCount, PricedCount, RepricedCount
from flagtag.services.policy.rules import RuleSource
from flagtag.services.semo.reconcile.stored import reconcile_between
from flagtag.store import closures, holds, ledger, period_states, prices, replays, standing_data
from flagtag.store.day_summaries import Summary
from flagtag.store.replays import FailedDay
from flagtag.store.run_book import StoredRunBook

MAX_DAYS = 366
_GRACE = timedelta(minutes=15)
"""How long after its end a period may go without a price, and not count as a gap."""
_NEAR = 7 * DAY
Need = Literal["held", "failed_replay", "standing_data", "gaps", "disagrees_with_semo", "repriced"]


class CalendarQuery(Span):
    format: Literal["json", "csv"] = Field("json", description="`csv` gives the days.")


@dataclass(slots=True)
class CalendarDay:
    trading_day: Day
    needs: Annotated[
        list[Need],
        about("Why the day needs attention, most pressing first. Closing a day accepts its gaps and changed prices."),
    ]
    periods: PeriodCount
    priced: PricedCount
    gaps: Annotated[
        int | None,
        about(
            "The number of periods that ended over 15 minutes ago with no price. Null where none of ours is expected."
        ),
    ]
    repriced: RepricedCount
    closed_at: ClosedAt
    held: HeldCount
    periods_on_older_standing_data: int
    semo_periods: Annotated[int, about("The number of periods with a price or a ranked set of SEMO's.")]
    mismatches: Annotated[int | None, about("The mismatches with SEMO's figures. Null where nothing was compared.")]
    invented: bool


@dataclass(slots=True)
class Calendar:
    days: Annotated[list[CalendarDay], about("Every trading day that overlaps the range.")]
    failed_replays: Annotated[list[FailedDay], about("Failures on those days that no later replay has put right.")]
    held_elsewhere: Annotated[list[date], about("The days outside the range that have held records.")]


@dataclass(slots=True)
class _Stored:
    """What a day's own records say. Whatever can change without a write to the day is read afresh."""

    has_own_periods: bool
    unpriced: list[datetime]
    repriced: int
    semo_periods: int
    mismatches: int | None
    versions: list[tuple[int, list[datetime]]]
    """Each version of the standing data that its periods use, with their starts."""
    invented: bool


def _stored(rulebook: Rulebook, snapshot: ledger.Snapshot, start: datetime, end: datetime) -> _Stored:
    states, rows = period_states.DAYS.make(snapshot, start, end), prices.prices_and_repricings(snapshot, start, end)
    priced = {period.start for period, _ in rows if period.price is not None}
    of_semo = (
        n
        for state, _, n in states.runs
        if state.has_semos_price or state.has_semos_half_hour or "semo" in state.flag_sources
    )
    report = reconcile_between(snapshot, RuleSource(rulebook), start, end)
    versions = groupby(standing_data.versions_used(snapshot, start, end), itemgetter(0))
    return _Stored(
        # A period that is defaulted on SEMO's word is no sign that prices of our own are kept.
        has_own_periods=any(
            state.ours and not (state.ours == "defaulted" and state.has_semos_price) for state, _, _ in states.runs
        ),
        unpriced=[each for each in starts(start, end) if each not in priced],
        repriced=sum(is_repriced for _, is_repriced in rows),
        semo_periods=sum(of_semo),
        mismatches=None if report.status == "nothing_compared" else report.mismatch_count,
        versions=[(version, [at for _, at in used]) for version, used in versions],
        invented=states.invented,
    )


_DECODER = msgspec.json.Decoder(_Stored)


def summary_under(rulebook: Rulebook) -> Summary[_Stored]:
    """Return the calendar's day summary. Mismatches depend on the rulebook, so each rulebook has its own."""
    name = blake2b(dumps(rulebook.amendments()), digest_size=8).hexdigest()
    return Summary(f"calendar {name}", _DECODER, partial(_stored, rulebook))


def _on_older_versions(book: RunBook, stored: _Stored) -> int:
    return sum(
        sum(book.version_at(start) != version for start in used)
        for version, used in stored.versions
        if book.versions_over(used[0], used[-1] + PERIOD) != {version} or book.version_at(used[0]) is None
    )


def _is_feed_down(day: date, own_days: set[date], today: date) -> bool:
    """Return whether an empty day should have periods: the week before has some, and it is recent or more follow."""
    has_before = any(day - _NEAR <= each < day for each in own_days)
    return has_before and (today - _NEAR <= day <= today or any(day < each <= day + _NEAR for each in own_days))


def _needs(day: CalendarDay, has_failed: bool) -> Iterator[Need]:
    found: dict[Need, object] = {
        "held": day.held,
        "failed_replay": has_failed,
        "standing_data": day.periods_on_older_standing_data,
        "gaps": day.gaps and not day.closed_at,
        "disagrees_with_semo": day.mismatches,
        "repriced": day.repriced and not day.closed_at,
    }
    return (need for need, is_so in found.items() if is_so)


def calendar(runtime: Runtime, query: CalendarQuery) -> Calendar:
    (start, end), now = query.days(), datetime.now(UTC)
    if end - start > MAX_DAYS * DAY + timedelta(hours=1):
        raise InputError(Problem(f"give trading_day, or from and to at most {MAX_DAYS} trading days apart", "to"))
    with ledger.read(runtime.database) as snapshot:
        around = day_bounds(trading_day(start) - _NEAR)[0], day_bounds(trading_day(end - PERIOD) + _NEAR)[1]
        stored = dict(summary_under(runtime.rulebook_on(snapshot.connection)).over(snapshot, *around))
        closed, held = closures.between(snapshot, start, end), holds.count_by_day(snapshot, *ALL_TIME)
        failed = replays.failed_last(snapshot.connection, days := days_between(start, end))
        (book := StoredRunBook(snapshot)).load_versions()
    own_days = {day for day, each in stored.items() if each.has_own_periods}

    def row(day: date) -> CalendarDay:
        first, last = day_bounds(day)
        found = stored.get(day) or _Stored(False, list(starts(first, last)), 0, 0, None, [], False)
        periods, is_expected = (
            (last - first) // PERIOD,
            day in own_days or _is_feed_down(day, own_days, trading_day(now)),
        )
        made = CalendarDay(
            trading_day=day,
            needs=[],
            periods=periods,
            priced=periods - len(found.unpriced),
            gaps=sum(each + PERIOD + _GRACE <= now for each in found.unpriced) if is_expected else None,
            repriced=found.repriced,
            closed_at=closed[day].recorded_at if day in closed else None,
            held=held.get(day, 0),
            periods_on_older_standing_data=_on_older_versions(book, found),
            semo_periods=found.semo_periods,
            mismatches=found.mismatches,
            invented=found.invented,
        )
        made.needs += _needs(made, any(each.trading_day == day for each in failed))
        return made

    return Calendar(list(map(row, days)), failed, sorted(held.keys() - days))

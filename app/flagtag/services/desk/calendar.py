"""A calendar of trading days, which says what each needs."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from functools import partial
from hashlib import blake2b
from typing import Annotated, Any, Literal

import msgspec
from pydantic import Field

from flagtag.market.calendar import DAY, PERIOD, Bounds, day_bounds, day_start, days_between, starts, trading_day
from flagtag.market.errors import InputError
from flagtag.market.exact_json import dumps
from flagtag.market.numbers import about
from flagtag.market.result import Day
from flagtag.market.rulebook import Rulebook
from flagtag.runtime.opening import Runtime
from flagtag.services.history.ranges import ALL_TIME, Span
from flagtag.services.history.trading_days import ClosedAt, HeldCount, PeriodCount, PricedCount, RepricedCount
from flagtag.services.policy.rules import RuleSource
from flagtag.services.semo.reconcile.stored import reconcile_between
from flagtag.store import closures, holds, ledger, period_states, periods, prices, replays, standing_data
from flagtag.store.day_summaries import Summary
from flagtag.store.replays import FailedDay
from flagtag.store.run_book import StoredRunBook

MAX_DAYS = 366
_MONTH = 31 * DAY
_GRACE = timedelta(minutes=15)
"""How long after its end a period may go without a price, and not count as a gap."""
_STILL_FED = 31 * DAY
"""A store whose newest period is older than this is taken for an archive, and not for one whose feed is down."""
Need = Literal["held", "failed_replay", "standing_data", "gaps", "disagrees_with_semo", "repriced"]


class CalendarQuery(Span):
    format: Literal["json", "csv"] = Field("json", description="`csv` gives the days.")

    def month(self, today: date) -> Bounds:
        """Return the bounds of the days asked for. An end that is left out makes 31 days, by default up to today."""
        start, end = self.days()
        if self.trading_day or (self.start and self.end):
            return start, end
        if self.start:
            return start, day_start(trading_day(start) + _MONTH)
        after = trading_day(end) if self.end else today + DAY
        return day_start(after - _MONTH), day_start(after)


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
class DayElsewhere:
    trading_day: Day
    needs: list[Need]


@dataclass(slots=True)
class Calendar:
    days: Annotated[list[CalendarDay], about("Every trading day that overlaps the range.")]
    failed_replays: Annotated[list[FailedDay], about("Failures on any day that no later replay has put right.")]
    elsewhere: Annotated[
        list[DayElsewhere],
        about("The days outside the range with held records, a failed replay or pending standing data."),
    ]
    last_sent_day: Annotated[date | None, about("The last trading day for which inputs of your own were sent.")]


@dataclass(slots=True)
class _Stored:
    """What a day's own records say. Whatever can change without a write to the day is read afresh."""

    unpriced: list[datetime]
    repriced: int
    semo_periods: int
    mismatches: int | None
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
    return _Stored(
        unpriced=[each for each in starts(start, end) if each not in priced],
        repriced=sum(is_repriced for _, is_repriced in rows),
        semo_periods=sum(of_semo),
        mismatches=None if report.status == "nothing_compared" else report.mismatch_count,
        invented=states.invented,
    )


_DECODER = msgspec.json.Decoder(_Stored)


def _versions_used(snapshot: ledger.Snapshot, start: datetime, end: datetime) -> list[tuple[int, datetime, int]]:
    """Return each unbroken run of periods on one version of the standing data: the version, start and length."""
    runs: list[tuple[int, datetime, int]] = []
    for version, at in standing_data.versions_used(snapshot, start, end):
        last_version, first, length = runs[-1] if runs else (None, at, 0)
        if (last_version, first + length * PERIOD) == (version, at):
            runs[-1] = version, first, length + 1
        else:
            runs.append((version, at, 1))
    return runs


_VERSIONS = Summary("standing data used", msgspec.json.Decoder(list[tuple[int, datetime, int]]), _versions_used)


def _summary_under(rulebook: Rulebook) -> Summary[_Stored]:
    """Mismatches depend on the rulebook, so each rulebook has its own summary."""
    name = blake2b(dumps(rulebook.amendments()), digest_size=8).hexdigest()
    return Summary(f"calendar {name}", _DECODER, partial(_stored, rulebook))


def summaries(runtime: Runtime, snapshot: ledger.Snapshot) -> list[Summary[Any]]:
    """Return the day summaries that the calendar reads, for a worker to make."""
    return [_summary_under(runtime.rulebook_on(snapshot.connection)), _VERSIONS]


def _on_older_versions(snapshot: ledger.Snapshot) -> Counter[date]:
    """Count, for every day, the periods that use a version of the standing data other than the one in force."""
    counts = Counter[date]()
    if len(standing_data.versions(snapshot)) < 2:
        return counts
    (book := StoredRunBook(snapshot)).load_versions()
    for day, runs in _VERSIONS.over(snapshot, *ALL_TIME):
        for version, start, length in runs:
            end = start + length * PERIOD
            if book.version_at(start) != version or (book.next_version_after(start) or end) < end:
                counts[day] += sum(book.version_at(each) != version for each in starts(start, end))
    return +counts


def calendar(runtime: Runtime, query: CalendarQuery) -> Calendar:
    now = datetime.now(UTC)
    start, end = query.month(trading_day(now))
    if end - start > MAX_DAYS * DAY + timedelta(hours=1):
        raise InputError(f"a calendar takes at most {MAX_DAYS} trading days")
    with ledger.read(runtime.database) as snapshot:
        stored = dict(_summary_under(runtime.rulebook_on(snapshot.connection)).over(snapshot, start, end))
        closed, held = closures.between(snapshot, start, end), holds.count_by_day(snapshot, *ALL_TIME)
        failed, older = replays.failures(snapshot.connection), _on_older_versions(snapshot)
        sent = periods.sent_span(snapshot, now + 2 * DAY)
    waiting: dict[Need, Collection[date]] = {
        "held": held,
        "failed_replay": {each.trading_day for each in failed},
        "standing_data": older,
    }
    expected = sent and (sent[0], max(sent[1], now) if now - sent[1] < _STILL_FED else sent[1])

    def waits_for(day: date) -> list[Need]:
        return [need for need, days in waiting.items() if day in days]

    def row(day: date) -> CalendarDay:
        first, last = day_bounds(day)
        found, count = (
            stored.get(day) or _Stored(list(starts(first, last)), 0, 0, None, False),
            (last - first) // PERIOD,
        )
        is_expected = expected and expected[0] < last and first < expected[1]
        gaps = sum(each + PERIOD + _GRACE <= now for each in found.unpriced) if is_expected else None
        own: dict[Need, object] = {
            "gaps": gaps and day not in closed,
            "disagrees_with_semo": found.mismatches,
            "repriced": found.repriced and day not in closed,
        }
        return CalendarDay(
            trading_day=day,
            needs=[*waits_for(day), *(need for need, is_so in own.items() if is_so)],
            periods=count,
            priced=count - len(found.unpriced),
            gaps=gaps,
            repriced=found.repriced,
            closed_at=closed[day].recorded_at if day in closed else None,
            held=held.get(day, 0),
            periods_on_older_standing_data=older[day],
            semo_periods=found.semo_periods,
            mismatches=found.mismatches,
            invented=found.invented,
        )

    shown = days_between(start, end)
    elsewhere = [DayElsewhere(day, waits_for(day)) for day in sorted(set().union(*waiting.values()).difference(shown))]
    return Calendar(list(map(row, shown)), failed, elsewhere, trading_day(sent[1] - PERIOD) if sent else None)

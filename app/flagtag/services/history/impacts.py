"""What constraints did to stored prices: for a period, and summed over a range."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from decimal import Decimal
from itertools import groupby
from typing import Annotated

import msgspec
from pydantic import Field

from flagtag.market.buckets import TIMES_OF_DAY, BucketLabel, time_of_day
from flagtag.market.calendar import PERIOD, half_hour_start, iso, whole_half_hours
from flagtag.market.errors import InputError, NotFoundError, Problem
from flagtag.market.numbers import ZERO, Figure, about, rounded
from flagtag.market.validation import Name
from flagtag.periods.priced import PricedPeriod
from flagtag.pricing.half_hours import settle_half_hour
from flagtag.pricing.impacts import Impact
from flagtag.runtime.opening import Runtime
from flagtag.services.history.coverage import IMPACTS, CoveredPage
from flagtag.services.history.names import require_stored
from flagtag.services.history.paging import Listing, Page, Position, page
from flagtag.services.history.summaries import Groups, SummaryQuery, summary_page
from flagtag.store import periods, prices
from flagtag.store.day_summaries import Summary
from flagtag.store.ledger import Snapshot

MAX_DAYS_AT_ONCE = 92


@dataclass(slots=True)
class ConstraintImpact:
    """What one constraint's flags added to prices over a range, €/MWh. Impacts do not add up."""

    constraint: Annotated[str | None, about("The constraint's name. Null for all system operator (SO) flags together.")]
    periods: Annotated[int, about("The number of periods in the range that have a price.")]
    periods_flagged: Annotated[int, about("The number of periods in which the constraint flagged a ranked action.")]
    periods_moved: int
    mean_effect: Annotated[
        Figure, about("The mean effect over `periods`: what the constraint added to the range's mean price.")
    ]
    mean_effect_when_moved: Figure | None
    largest_effect: Annotated[Figure, about("The five-minute effect that is furthest from 0, with its sign.")]
    largest_at: datetime | None
    half_hours: Annotated[int, about("The number of half hours that overlap the range and have a price.")]
    half_hours_moved: int
    mean_half_hour_effect: Annotated[Figure | None, about("The mean effect on the half-hour price, over `half_hours`.")]
    largest_half_hour_effect: Figure | None
    largest_half_hour_at: datetime | None
    bucket: BucketLabel = None


class ImpactsQuery(SummaryQuery):
    constraint: Name | None = Field(None, description="Only this constraint.")


@dataclass(slots=True)
class Effects:
    moved: int = 0
    total: Decimal = ZERO
    largest: Decimal = ZERO
    largest_at: datetime | None = None

    def add(self, other: "Effects") -> None:
        self.moved, self.total = self.moved + other.moved, self.total + other.total
        if abs(other.largest) > abs(self.largest):
            self.largest, self.largest_at = other.largest, other.largest_at


@dataclass(slots=True)
class Tally:
    flagged: int = 0
    periods: Effects = field(default_factory=Effects)
    half_hours: Effects = field(default_factory=Effects)


@dataclass(slots=True)
class DayImpacts:
    periods: int = 0
    half_hours: int = 0
    tallies: dict[str, Tally] = field(default_factory=dict)
    """The tallies by constraint. The empty name, which no constraint can have, stands for all SO flags."""

    def add(self, other: "DayImpacts") -> None:
        self.periods, self.half_hours = self.periods + other.periods, self.half_hours + other.half_hours
        for name, each in other.tallies.items():
            tally = self.tallies.get(name) or self.tallies.setdefault(name, Tally())
            tally.flagged += each.flagged
            tally.periods.add(each.periods)
            tally.half_hours.add(each.half_hours)


@dataclass(slots=True)
class _DayByTime(DayImpacts):
    by_time_of_day: dict[int, DayImpacts] = field(default_factory=dict)


def _half_hour_impacts(
    half_hour: datetime, priced: Iterable[PricedPeriod], start: datetime, end: datetime
) -> DayImpacts:
    found, stored, moved = DayImpacts(), [], dict[str, dict[datetime, Decimal]]()
    for period in priced:
        stored.append(period.period_price())
        # A period outside the range counts only towards the half hour that the range cuts.
        is_in_range = start <= period.start < end
        found.periods += is_in_range and period.pricing.price is not None
        for each in period.impacts():
            name = each.constraint or ""
            tally = found.tallies.get(name) or found.tallies.setdefault(name, Tally())
            tally.flagged += is_in_range and each.actions_flagged > 0
            if each.effect and is_in_range:
                tally.periods.add(Effects(1, each.effect, each.effect, each.start))
            if each.effect:
                moved.setdefault(name, {})[each.start] = each.price_without
    if (settled := settle_half_hour(half_hour, stored).price) is not None:
        found.half_hours = 1
        for name, without in moved.items():
            lifted = (replace(each, price=without[each.start]) if each.start in without else each for each in stored)
            if effect := settled - (settle_half_hour(half_hour, lifted).price or ZERO):
                found.tallies[name].half_hours.add(Effects(1, effect, effect, half_hour))
    return found


def _day_impacts(snapshot: Snapshot, start: datetime, end: datetime) -> _DayByTime:
    day, priced = _DayByTime(), periods.priced_between(snapshot, *whole_half_hours(start, end))
    for half_hour, group in groupby(priced, lambda each: half_hour_start(each.start)):
        day.add(found := _half_hour_impacts(half_hour, group, start, end))
        day.by_time_of_day.setdefault(time_of_day(half_hour), DayImpacts()).add(found)
    return day


DAYS = Summary("impacts", msgspec.json.Decoder(DayImpacts), _day_impacts)
_DAYS_BY_TIME = Summary(DAYS.kind, msgspec.json.Decoder(_DayByTime), _day_impacts)
"""The same stored summaries, read in full."""


def merged(days: Iterable[DayImpacts]) -> DayImpacts:
    whole = DayImpacts()
    for day in days:
        whole.add(day)
    return whole


def summed(days: Iterable[DayImpacts]) -> list[ConstraintImpact]:
    """Sum the days' impacts by constraint. The largest mean effect comes first, and all SO flags together last."""
    whole = merged(days)
    ranked = sorted(whole.tallies.items(), key=lambda item: (not item[0], -abs(item[1].periods.total), item[0]))
    return [
        ConstraintImpact(
            constraint=name or None,
            periods=whole.periods,
            periods_flagged=each.flagged,
            periods_moved=each.periods.moved,
            mean_effect=rounded(each.periods.total / whole.periods),
            mean_effect_when_moved=rounded(each.periods.total / each.periods.moved) if each.periods.moved else None,
            largest_effect=each.periods.largest,
            largest_at=each.periods.largest_at,
            half_hours=whole.half_hours,
            half_hours_moved=each.half_hours.moved,
            mean_half_hour_effect=rounded(each.half_hours.total / whole.half_hours) if whole.half_hours else None,
            largest_half_hour_effect=each.half_hours.largest if whole.half_hours else None,
            largest_half_hour_at=each.half_hours.largest_at,
        )
        for name, each in ranked
        if whole.periods
    ]


def _by_time_of_day(snapshot: Snapshot, start: datetime, end: datetime) -> list[tuple[int, str, list[DayImpacts]]]:
    times = [DayImpacts() for _ in TIMES_OF_DAY]
    for _, day in _DAYS_BY_TIME.over(snapshot, start, end):
        for index, each in day.by_time_of_day.items():
            times[index].add(each)
    return [(index, TIMES_OF_DAY[index], [each]) for index, each in enumerate(times)]


def over_range(runtime: Runtime, query: ImpactsQuery) -> CoveredPage[ConstraintImpact]:
    def groups(snapshot: Snapshot, first_group: int) -> Groups[ConstraintImpact]:
        require_stored(snapshot, constraint=query.constraint)
        bounds = query.periods()
        # A replay gives no buckets, so only a request without one is sent there.
        if not query.bucket and (count := len(prices.periods_by_day(snapshot, *bounds))) > MAX_DAYS_AT_ONCE:
            cause = f'{count} stored days are more than {MAX_DAYS_AT_ONCE}; send "impacts": true to POST /v1/replays'
            raise InputError(Problem(f"{cause}, or ask for a bucket", "from"))
        for number, label, days in (
            _by_time_of_day(snapshot, *bounds)[first_group:]
            if query.bucket == "time_of_day"
            else DAYS.in_buckets(snapshot, *bounds, query.bucket, first_group)
        ):
            rows = (row for row in summed(days) if query.constraint in (None, row.constraint))
            yield number, [replace(row, bucket=label) for row in rows]

    return summary_page(runtime, "impacts", query, IMPACTS, groups)


def of_period(runtime: Runtime, start: datetime, query: Listing) -> Page[Impact]:
    def rows(snapshot: Snapshot, after: int | None) -> list[tuple[int, Impact]]:
        if not (stored := periods.priced_between(snapshot, start, start + PERIOD)):
            raise NotFoundError(Problem("nothing is stored for it", period=iso(start)))
        return list(enumerate(stored[0].impacts(), 1))[after or 0 :]

    return page(runtime, f"impacts of {iso(start)}", query, Position, rows)

"""SEMO's own series, as imported. They are labelled as theirs, and never fill a gap in ours."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, Literal, TypeVar

from flagtag.formats.semo.reports import BM025, BM027
from flagtag.market.calendar import HALF_HOUR, PERIOD, half_hour_start, iso, trading_day
from flagtag.market.numbers import Figure, about
from flagtag.market.published import FiveMinutePrice, HalfHourPrice, HalfHourReport, Published, PublishedAction
from flagtag.market.result import Day, End, Start
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import Page, page
from flagtag.services.history.prices import SeriesQuery
from flagtag.services.policy.rules import RuleSource
from flagtag.services.semo.reconcile.report import STAGES, Compared, Mismatch, StaleRule
from flagtag.services.semo.reconcile.stored import reconcile_between
from flagtag.store import ledger, periods, published

Row = TypeVar("Row")


@dataclass(slots=True)
class _PublishedFigures:
    start: Start
    end: End
    trading_day: Day
    source: Literal["SEMO"]
    price: Annotated[Figure | None, about("SEMO's price, €/MWh. In a defaulted period, it is the back-up price.")]
    net_imbalance_volume_mwh: Figure | None
    published_at: Annotated[datetime | None, about("When SEMO published the figures. Null where the file did not say.")]
    version: Annotated[
        int, about("The version of the figures. It counts from 1, and rises with each import that changed them.")
    ]
    recorded_at: datetime


@dataclass(slots=True)
class PublishedHalfHour(_PublishedFigures):
    """SEMO's figures for one half hour."""

    report: Annotated[
        HalfHourReport, about("BM-026, the half-hour prices; or where that was not imported, the cost report BM-095.")
    ]


@dataclass(slots=True)
class PublishedPrice(_PublishedFigures):
    """SEMO's figures for one period, from its report of five-minute prices (BM-025).

    A column that the file lacked is null.
    """

    defaulted: bool | None
    marginal_energy_action_price: Figure | None
    qpar_mwh: Figure | None
    scarcity_price: Figure | None
    backup_price: Figure | None
    demand_control_mwh: Figure | None
    short_term_reserve_mw: Figure | None
    operating_reserve_requirement_mw: Figure | None


@dataclass(slots=True)
class PublishedPeriod:
    """What SEMO published for a period, and how it compares with ours."""

    start: Start
    end: End
    trading_day: Day
    source: Literal["SEMO"]
    five_minute: PublishedPrice | None
    half_hour: PublishedHalfHour | None
    actions: Annotated[list[PublishedAction], about("SEMO's ranked set, or as much of it as was imported.")]
    has_ours: Annotated[bool, about("Whether `/v1/periods/{start}` has a result.")]
    comparisons: Annotated[list[Compared], about("Each figure that was compared, in the order of the calculation.")]
    mismatches: Annotated[list[Mismatch], about("The mismatches of the period, and of its half hour.")]
    stale_rules: list[StaleRule]
    needs: Annotated[list[str], about("The files that would let more be explained or compared.")]


def _half_hour(start: datetime, figures: HalfHourPrice, version: int, recorded_at: datetime) -> PublishedHalfHour:
    values = figures.price, figures.net_imbalance_volume_mwh, figures.published_at, version, recorded_at
    return PublishedHalfHour(start, start + HALF_HOUR, trading_day(start), "SEMO", *values, figures.report)


def _price(start: datetime, figures: FiveMinutePrice, *stored: Any) -> PublishedPrice:
    values = figures.effective_price, figures.net_imbalance_volume_mwh, figures.published_at
    rest = (getattr(figures, name) for name in PublishedPrice.__slots__ if name not in _PublishedFigures.__slots__)
    return PublishedPrice(start, start + PERIOD, trading_day(start), "SEMO", *values, *stored, *rest)


def _series(runtime: Runtime, query: SeriesQuery, report: str, row_of: Callable[..., Row]) -> Page[Row]:
    def rows(snapshot: ledger.Snapshot, after: datetime | None) -> list[tuple[datetime, Row]]:
        start, end = query.half_hours() if report == "half_hour" else query.periods()
        found = published.series(snapshot, report, max(start, after + PERIOD) if after else start, end, query.limit + 1)
        return [(each[0], row_of(*each)) for each in found]

    return page(runtime, f"published {report}", query, datetime, rows)


def five_minute(runtime: Runtime, query: SeriesQuery) -> Page[PublishedPrice]:
    return _series(runtime, query, "five_minute", _price)


def half_hours(runtime: Runtime, query: SeriesQuery) -> Page[PublishedHalfHour]:
    return _series(runtime, query, "half_hour", _half_hour)


def _needs(start: datetime, figures: Published) -> list[str]:
    ranked, prices = (f"{each.dataset}_{start:%Y%m%d%H%M}.xml" for each in (BM027, BM025))
    needs = []
    if reason := figures.why_partial():
        needs.append(f"The ranked set for {iso(start)} is partial: {reason}. The whole one is in {ranked} (BM-027).")
    elif not figures.ranked_set and not (figures.five_minute and figures.five_minute.defaulted):
        needs.append(f"To explain SEMO's price, import its ranked set: {ranked} (BM-027).")
    if not figures.five_minute:
        needs.append(f"To see SEMO's price and PMEA, import {prices} (BM-025).")
    return needs


def period(runtime: Runtime, start: datetime, as_of: datetime | None) -> PublishedPeriod:
    end, half_hour = start + PERIOD, half_hour_start(start)
    compared: dict[datetime, list[Compared]] = {}
    with ledger.read(runtime.database, as_of) as snapshot:
        figures = published.between(snapshot, start, end, "ranked_set", "five_minute").get(start) or Published()
        price = [_price(*each) for each in published.series(snapshot, "five_minute", start, end, 1)]
        settled = [_half_hour(*each) for each in published.series(snapshot, "half_hour", half_hour, end, 1)]
        rules = RuleSource(runtime.rulebook_on(snapshot.connection))
        report = reconcile_between(snapshot, rules, start, end, on_compared=compared.__setitem__)
        has_ours = bool(periods.stored_starts(snapshot, start, end))
    return PublishedPeriod(
        start=start,
        end=end,
        trading_day=trading_day(start),
        source="SEMO",
        five_minute=next(iter(price), None),
        half_hour=next(iter(settled), None),
        actions=figures.ranked_set.actions if figures.ranked_set else [],
        has_ours=has_ours,
        comparisons=sorted(compared.get(start, ()), key=lambda each: STAGES.index(each.check)),
        mismatches=report.mismatches,
        stale_rules=report.stale_rules,
        needs=_needs(start, figures),
    )

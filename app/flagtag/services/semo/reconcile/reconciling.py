"""Reconciles half hour by half hour."""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime
from decimal import ROUND_CEILING
from itertools import groupby
from typing import Literal

from flagtag.formats.collection import Collection
from flagtag.market.calendar import DAY, PERIOD, Bounds, half_hour_start, iso, trading_day, whole_half_hours
from flagtag.market.numbers import CENT, THOUSANDTH, ZERO, rounded
from flagtag.market.published import HalfHourPrice, Published
from flagtag.periods.priced import PricedPeriod
from flagtag.pricing.half_hours import PeriodPrice, settle_half_hour
from flagtag.services.files.pricing import FilePricer
from flagtag.services.history.ranges import ALL_TIME
from flagtag.services.policy.rules import RuleSource
from flagtag.services.semo.reconcile.dispatch_quantities import compare_dispatch_quantities
from flagtag.services.semo.reconcile.five_minutes import compare_period, mismatch_of, period_to_compare, printing_room
from flagtag.services.semo.reconcile.report import (
    MAX_LISTED,
    Compared,
    Discrepancy,
    Gap,
    Mismatch,
    Period,
    Reconciliation,
)
from flagtag.services.semo.reconcile.their_rules import TheirRules
from flagtag.services.semo.reconcile.unit_flags import compare_flags


def _their_periods(periods: Iterable[Period], rules: RuleSource) -> Iterator[PeriodPrice]:
    for start, _, figures, _ in periods:
        if summary := figures.five_minute:
            price, volume = summary.effective_price, None if summary.defaulted else summary.net_imbalance_volume_mwh
            status: Literal["defaulted", "priced"] = "defaulted" if summary.defaulted else "priced"
            yield PeriodPrice(start, status, price and rounded(price), volume, rules.at(start).backup_per_period)


def _compare_half_hour(
    report: Reconciliation, periods: list[Period], theirs: HalfHourPrice, rules: RuleSource, earlier: Mismatch | None
) -> None:
    """Compare SEMO's half-hour figures with those that its five-minute periods give.

    Our six prices are used if we have all six. Otherwise SEMO's six are, which tests the averaging alone. The two are
    never mixed.
    """
    start = periods[0][0]
    used, whose = [ours.period_price() for _, ours, *_ in periods if ours and not ours.is_indicative], "our"
    rooms = [printing_room(ours, figures) for _, ours, figures, _ in periods if ours]
    if (settled := settle_half_hour(start, used)).missing:
        used, whose, earlier, rooms = list(_their_periods(periods, rules)), "SEMO's own", None, []
        settled = settle_half_hour(start, used)
    if settled.missing:
        report.leave_out("half hours without all six five-minute prices")
        return
    checks = [Discrepancy("settlement_price", None, settled.price, rounded(theirs.price))]
    has_volumes = all(each.net_imbalance_volume_mwh is not None for each in used if each.status == "priced")
    if theirs.net_imbalance_volume_mwh is not None and has_volumes:
        volumes = settled.net_imbalance_volume_mwh, rounded(theirs.net_imbalance_volume_mwh, THOUSANDTH)
        checks.append(Discrepancy("settlement_niv", None, *volumes))
    differences = []
    for index, (each, step) in enumerate(zip(checks, (CENT, THOUSANDTH), strict=False)):
        room = (sum((pair[index] for pair in rooms), ZERO) / len(periods)).quantize(step, ROUND_CEILING)
        matched = each.ours is not None and each.theirs is not None and abs(each.ours - each.theirs) <= room
        report.tally(each.check, matched)
        differences += [] if matched else [each]
    if differences:
        first = differences[0]
        text = (
            f"At {first.check}, {whose} six five-minute figures give {first.ours}, and SEMO published {first.theirs}."
        )
        if earlier:
            text += f" The period at {iso(earlier.start)} already differs at {earlier.stage}."
        stage, fault = (earlier.stage, earlier.known_fault) if earlier else (first.check, None)
        report.add(Mismatch(start, 30, stage, None, first.ours, first.theirs, text, fault, differences))


def _note_gap(report: Reconciliation, before: datetime | None, start: datetime) -> None:
    """Report any gap in BM-025 between `before` and `start`.

    A gap of more than a day is taken to lie between two downloads, and is not reported.
    """
    if before and PERIOD < start - before <= DAY + PERIOD:
        gap = Gap(before + PERIOD, start, (start - before) // PERIOD - 1)
        report.missing_periods += gap.periods
        if len(report.gaps) < MAX_LISTED:
            report.gaps.append(gap)


def reconcile(
    periods: Iterable[Period],
    rules: RuleSource,
    wanted: Bounds = ALL_TIME,
    on_compared: Callable[[datetime, list[Compared]], object] = lambda *_: None,
) -> Reconciliation:
    """Compare the periods with SEMO's figures, and return the report.

    `periods` must be in time order. Those outside `wanted` are not reported. They complete the half hours that
    it cuts, and help to show which rules SEMO used that day.
    """
    report, last_price = Reconciliation(), None
    their_rules, half_hours = TheirRules(rules, report.stale_rules), whole_half_hours(*wanted)
    for _, of_day in groupby(periods, lambda period: trading_day(period[0])):
        their_rules.learn(day := list(of_day))
        overlapping = (period for period in day if half_hours[0] <= period.start < half_hours[1])
        for _, group in groupby(overlapping, lambda period: half_hour_start(period[0])):
            half_hour, first = list[Period](), None
            for period in group:
                (start, _, figures, flags), (ours, audit_rules) = period, their_rules.applied(period)
                half_hour.append(period._replace(ours=ours))
                # A period outside the range is compared all the same, since it may explain its half hour's mismatch.
                counted_in = report if (is_wanted := wanted[0] <= start < wanted[1]) else Reconciliation()
                counted_in.ranked_sets.add(start, figures)
                found = compare_period(counted_in, ours, figures, audit_rules)
                on_compared(start, found + (flags.compared if flags else []))
                if flags:
                    counted_in.add_flags(start, flags)
                    found += [] if flags.is_indicative else flags.compared
                if mismatch := mismatch_of(start, found, ours, figures):
                    counted_in.add(mismatch)
                    first = first or mismatch
                if figures.five_minute and is_wanted:
                    _note_gap(report, last_price, start)
                    last_price = start
            if theirs := half_hour[0][2].half_hour:
                _compare_half_hour(report, half_hour, theirs, rules, first)
    return report


def worked_period(start: datetime, ours: PricedPeriod | None, published: Published) -> Period:
    """Return the period to compare, given a result that has just been worked out in full."""
    flags = None
    if ours and published.ranked_set and not published.why_partial():
        schedule = ours.in_full.document.schedule
        flags = compare_flags(ours, ours.in_full.flags, schedule, lambda: schedule, published.ranked_set)
    return period_to_compare(start, ours and ours.without_workings(), published, flags)


def reconcile_files(collection: Collection, rules: RuleSource) -> Reconciliation:
    every = FilePricer(collection, rules).last_results()
    report = reconcile((worked_period(files.start, priced, files.published) for files, priced in every), rules)
    compare_dispatch_quantities(report, collection)
    return report

"""Reconciles half hour by half hour."""

from collections.abc import Iterable, Iterator
from datetime import datetime
from itertools import groupby
from typing import Literal

from flagtag.formats.collection import Collection
from flagtag.market.calendar import half_hour_start, iso
from flagtag.market.numbers import THOUSANDTH, rounded
from flagtag.market.published import HalfHourPrice, Published
from flagtag.pricing.half_hours import PeriodPrice, settle_half_hour
from flagtag.services.files.pricing import FilePricer
from flagtag.services.policy.rules import RuleSource
from flagtag.services.semo.our_figures import Ours
from flagtag.services.semo.reconcile.five_minutes import compare_period, published_price
from flagtag.services.semo.reconcile.report import Discrepancy, Mismatch, Reconciliation

Period = tuple[datetime, Ours | None, Published]


def _their_periods(periods: list[Period], rules: RuleSource) -> Iterator[PeriodPrice]:
    for start, _, figures in periods:
        if summary := figures.five_minute:
            price, volume = published_price(summary), None if summary.defaulted else summary.net_imbalance_volume_mwh
            status: Literal["defaulted", "priced"] = "defaulted" if summary.defaulted else "priced"
            yield PeriodPrice(start, status, price and rounded(price), volume, rules.at(start).backup_per_period)


def _compare_half_hour(
    report: Reconciliation, periods: list[Period], theirs: HalfHourPrice, rules: RuleSource, earlier: Mismatch | None
) -> None:
    """From our six prices if we have all six. Else from SEMO's six, which tests the averaging alone. Never a mix."""
    start = periods[0][0]
    used, whose = [ours.period_price() for _, ours, _ in periods if ours and not ours.is_indicative], "our"
    if (settled := settle_half_hour(start, used)).missing:
        used, whose, earlier = list(_their_periods(periods, rules)), "SEMO's own", None
        settled = settle_half_hour(start, used)
    if settled.missing:
        report.leave_out("half hours without all six five-minute prices")
        return
    checks = [Discrepancy("settlement_price", None, settled.price, rounded(theirs.price))]
    has_volumes = all(each.net_imbalance_volume_mwh is not None for each in used if each.status == "priced")
    if theirs.net_imbalance_volume_mwh is not None and has_volumes:
        volumes = settled.net_imbalance_volume_mwh, rounded(theirs.net_imbalance_volume_mwh, THOUSANDTH)
        checks.append(Discrepancy("settlement_niv", None, *volumes))
    for each in checks:
        report.tally(each.check, each.ours == each.theirs)
    if differences := [each for each in checks if each.ours != each.theirs]:
        first = differences[0]
        text = (
            f"At {first.check}, {whose} six five-minute figures give {first.ours}, and SEMO published {first.theirs}."
        )
        if earlier:
            text += f" The period at {iso(earlier.start)} already differs at {earlier.stage}."
        stage, fault = (earlier.stage, earlier.known_fault) if earlier else (first.check, None)
        report.add(Mismatch(start, 30, stage, None, first.ours, first.theirs, text, fault, differences))


def reconcile(periods: Iterable[Period], rules: RuleSource) -> Reconciliation:
    """`periods` must be in time order."""
    report = Reconciliation()
    for _, group in groupby(periods, lambda period: half_hour_start(period[0])):
        half_hour, first = list(group), None
        for start, ours, figures in half_hour:
            report.ranked_sets.add(start, figures)
            if mismatch := compare_period(report, ours, figures):
                report.add(mismatch)
                first = first or mismatch
        if theirs := half_hour[0][2].half_hour:
            _compare_half_hour(report, half_hour, theirs, rules, first)
    return report


def reconcile_files(collection: Collection, rules: RuleSource) -> Reconciliation:
    every = FilePricer(collection, rules).every_period()
    periods = ((files.start, Ours.of(priced) if priced else None, files.published) for files, priced in every)
    return reconcile(periods, rules)

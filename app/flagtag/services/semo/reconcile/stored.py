"""Reconciles what is stored."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any, Literal

from pydantic import Field

from flagtag.market.calendar import PERIOD, day_bounds, trading_day, whole_half_hours
from flagtag.market.document import Schedule
from flagtag.market.errors import InputError, Problem
from flagtag.market.published import Published
from flagtag.periods.assembling import PeriodInputs, assemble
from flagtag.periods.priced import PricedPeriod, document_of, price_inputs
from flagtag.periods.records import RuleChoice
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import AsOf
from flagtag.services.history.ranges import Span
from flagtag.services.policy.rules import RuleSource
from flagtag.services.semo.reconcile.five_minutes import period_to_compare
from flagtag.services.semo.reconcile.reconciling import reconcile, worked_period
from flagtag.services.semo.reconcile.report import Period, Reconciliation
from flagtag.services.semo.reconcile.unit_flags import compare_flags
from flagtag.store import holds, ledger, periods, published
from flagtag.store.period_history import load_histories
from flagtag.store.run_book import StoredRunBook

MAX_PERIODS = 120_000


class ReconciliationQuery(AsOf, Span):
    format: Literal["json", "csv"] = Field("json", description="`csv` gives the mismatches.")


def _with_flags(
    snapshot: ledger.Snapshot,
    rules: RuleSource,
    ours: Mapping[datetime, PricedPeriod],
    theirs: Mapping[datetime, Published],
) -> Iterator[Period]:
    """Yield the periods in `theirs`, which are one day's with a whole ranked set, with their flags compared.

    A period with no revision, such as one that only a run's look-ahead covers, is flagged now unless it is held.
    """
    if not theirs:
        return
    current = periods.with_flags(snapshot, theirs)
    histories = load_histories(snapshot, StoredRunBook(snapshot), theirs, current, is_for_storing=False)
    held = holds.starts(snapshot, min(theirs), max(theirs) + PERIOD)
    for start, history in histories.items():
        figures, ranked_set = theirs[start], theirs[start].ranked_set
        if history.revision and ranked_set:
            inputs, stored = history.revised_from(), periods.unpacked_flags(history.revision.flag_details)
            outline = document_of(replace(inputs, acceptances=None), outline=True)[0].schedule
            flags = compare_flags(ours[start], stored, outline, partial(_schedule_of, inputs), ranked_set)
            yield period_to_compare(start, ours[start], figures, flags)
        elif start not in held:
            yield worked_period(start, price_inputs(assemble(history.records), rules.at(start), RuleChoice()), figures)


def _schedule_of(inputs: PeriodInputs) -> Schedule | None:
    return document_of(inputs)[0].schedule


def reconcile_between(
    snapshot: ledger.Snapshot, rules: RuleSource, start: datetime, end: datetime, **options: Any
) -> Reconciliation:
    """Reconcile the periods from `start` up to `end`, and each half hour that they lie in."""
    wanted, (start, end) = (start, end), whole_half_hours(start, end)
    starts = published.starts_between(snapshot, start, end, MAX_PERIODS + 1)
    if len(starts) > MAX_PERIODS:
        raise InputError(Problem(f"a reconciliation covers at most {MAX_PERIODS} periods", "from"))

    def every_period() -> Iterator[Period]:
        for day in map(day_bounds, dict.fromkeys(map(trading_day, starts))):
            theirs = published.between(snapshot, *day, "ranked_set", "five_minute", "half_hour")
            ours = {each.start: each for each in periods.priced_between(snapshot, *day)} if theirs else {}
            with_sets = {
                at: each
                for at, each in theirs.items()
                if start <= at < end and each.ranked_set and not each.why_partial()
            }
            flagged = {each.start: each for each in _with_flags(snapshot, rules, ours, with_sets)}
            for at in sorted({*ours, *theirs}):
                yield flagged.get(at) or Period(at, ours.get(at), theirs.get(at) or Published())

    report = reconcile(every_period(), rules, wanted, **options)
    held = holds.starts(snapshot, *wanted)
    report.leave_out("held records of periods in closed days, until they are published", len({*held} & {*starts}))
    return report


def reconcile_stored(runtime: Runtime, query: ReconciliationQuery) -> Reconciliation:
    with ledger.read(runtime.database, query.as_of) as snapshot:
        return reconcile_between(snapshot, RuleSource(runtime.rulebook_on(snapshot.connection)), *query.periods())

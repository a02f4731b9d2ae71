"""Reconciles what is stored."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any, Literal

from pydantic import Field

from flagtag.market.calendar import day_bounds, half_hour_ceiling, half_hour_start, trading_day
from flagtag.market.errors import InputError, Problem
from flagtag.market.published import Published
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import AsOf
from flagtag.services.history.ranges import Span
from flagtag.services.policy.rules import RuleSource
from flagtag.services.semo.reconcile.reconciling import reconcile
from flagtag.services.semo.reconcile.report import Period, Reconciliation
from flagtag.store import ledger, published
from flagtag.store.periods import priced_between

MAX_PERIODS = 120_000


class ReconciliationQuery(AsOf, Span):
    format: Literal["json", "csv"] = Field("json", description="`csv` gives the mismatches.")


def reconcile_between(
    snapshot: ledger.Snapshot, rules: RuleSource, start: datetime, end: datetime, **options: Any
) -> Reconciliation:
    """Covers every half hour that the range touches."""
    start, end = half_hour_start(start), half_hour_ceiling(end)
    starts = published.starts_between(snapshot, start, end, MAX_PERIODS + 1)
    if len(starts) > MAX_PERIODS:
        raise InputError(Problem(f"a reconciliation covers at most {MAX_PERIODS} periods", "from"))

    def periods() -> Iterator[Period]:
        for day in map(day_bounds, dict.fromkeys(map(trading_day, starts))):
            theirs = published.between(snapshot, *day, "ranked_set", "five_minute", "half_hour")
            ours = {each.start: each for each in priced_between(snapshot, *day)} if theirs else {}
            yield from ((at, ours.get(at), theirs.get(at) or Published()) for at in sorted({*ours, *theirs}))

    return reconcile(periods(), rules, lambda at: start <= at < end, **options)


def reconcile_stored(runtime: Runtime, query: ReconciliationQuery) -> Reconciliation:
    with ledger.read(runtime.database, query.as_of) as snapshot:
        bounds = query.bounds(snapshot, published.span(snapshot))
        return reconcile_between(snapshot, RuleSource(runtime.rulebook), *bounds)

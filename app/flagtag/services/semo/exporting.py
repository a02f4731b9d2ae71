"""Our results in SEMO's layouts, from the store or from files."""

from collections.abc import Iterable, Iterator
from datetime import datetime

from pydantic import Field

from flagtag.formats.semo import export
from flagtag.formats.semo.export import REPORTS, ExportFormat, ReportName, Row
from flagtag.market.calendar import day_bounds
from flagtag.market.errors import InputError
from flagtag.periods.priced import PricedPeriod
from flagtag.pricing.half_hours import settlement_prices
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import AsOf
from flagtag.services.history.ranges import Span
from flagtag.store import ledger, prices
from flagtag.store.periods import priced_between


class ExportQuery(AsOf, Span):
    format: ExportFormat = Field(
        "xml", description="`xml` gives SEMO's XML layout, and `csv` gives CSV with SEMO's column names."
    )


def rows_of(report: ReportName, periods: Iterable[PricedPeriod]) -> Iterator[Row]:
    """Yield the report's rows. `periods` must be in time order, and one with no price gives no row."""
    if report == "bm026":
        for half_hour in settlement_prices(each.period_price() for each in periods):
            yield from export.half_hour_rows(half_hour)
        return
    for each in periods:
        if report == "bm025":
            yield from export.five_minute_rows(each.start, each.pricing, each.rules, each.system)
        else:
            yield from export.ranked_rows(each.start, each.pricing)


def written(report: ReportName, form: ExportFormat, rows: Iterable[Row], at: datetime | None) -> Iterator[str]:
    layout = REPORTS[report]
    return export.as_xml(layout, rows, at) if form == "xml" else export.as_csv(layout, rows)


def stored_rows(runtime: Runtime, report: ReportName, query: ExportQuery) -> tuple[Iterator[Row], datetime | None]:
    """Return the report's rows, which are read lazily a day at a time, and the time that they are as of."""
    start, end = query.half_hours() if report == "bm026" else query.periods()
    with ledger.read(runtime.database, query.as_of) as snapshot:
        days = prices.periods_by_day(snapshot, start, end)
    if not days:
        raise InputError("no period is stored in that range, so there is nothing to export")

    def periods() -> Iterator[PricedPeriod]:
        for day in days:
            first, last = day_bounds(day)
            with ledger.read(runtime.database, snapshot.as_of) as pinned:
                found = priced_between(pinned, max(first, start), min(last, end))
            yield from found

    return rows_of(report, periods()), snapshot.as_of

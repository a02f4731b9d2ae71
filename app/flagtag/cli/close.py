"""`flagtag close`."""

from typing import Annotated

from typer import Argument, Option

from flagtag.cli import options
from flagtag.cli.options import DataDir, ReportFormat
from flagtag.cli.output import counted, say, show, show_json
from flagtag.market.calendar import PERIOD, iso, read_trading_day
from flagtag.market.errors import InputError
from flagtag.market.validation import validated
from flagtag.services.history import trading_days
from flagtag.services.history.trading_days import TradingDayReport
from flagtag.services.periods import closing
from flagtag.services.periods.conditions import WithReason

_IN_JSON = (
    "trading_day",
    "closed_at",
    "held",
    "periods",
    "priced",
    "missing",
    "periods_on_older_standing_data",
    "digest",
)


def _show(report: TradingDayReport, is_new: bool) -> None:
    state = "is closed" if is_new else f"was already closed, and has {counted(report.held, 'held record')}"
    show(f"trading day {report.trading_day} {state}; {report.priced} of {report.periods} periods have a price")
    missing = set(report.missing)
    firsts = [each for each in report.missing if each - PERIOD not in missing]
    ends = [each + PERIOD for each in report.missing if each + PERIOD not in missing]
    for first, end in zip(firsts, ends, strict=True):
        show(f"  no price from {iso(first)} to {iso(end)}")
    if older := report.periods_on_older_standing_data:
        show(f"  a correction to the standing data is not yet published for {counted(older, 'period')}")


def close(
    day: Annotated[str | None, Argument(help="The date of a trading day that has ended; or give --before.")] = None,
    before: Annotated[
        str | None, Option(metavar="DAY", help="Close every open day before this one that has stored periods.")
    ] = None,
    reason: Annotated[
        str, Option(help="Why the day is closed. This is kept with the closing.")
    ] = "closed from the command line",
    data_dir: DataDir = None,
    form: ReportFormat = "table",
) -> None:
    """Close trading days, so that their prices stay as they are.

    A closed day cannot be opened again. Data that comes for it later is stored
    and held, and moves no price until a replay is published.
    """
    if (day is None) == (before is None):
        raise InputError("give a trading day, or --before DAY, and not both")
    named = options.option("DAY" if before is None else "--before", read_trading_day, day or before)
    validated(WithReason, {"reason": reason})
    closed = []
    with options.runtime(data_dir, create=False, patient=True) as runtime:
        for each in [named] if before is None else closing.open_days_before(runtime, named):
            if before and not closing.has_ended(each):
                say(f"trading day {each} has not ended, and stays open")
                continue
            is_new = closing.close_day(runtime, each, options.sender(), reason)
            report = trading_days.report(runtime, each)
            closed.append({name: getattr(report, name) for name in _IN_JSON})
            if form == "table":
                _show(report, is_new)
    if form == "json":
        show_json({"items": closed})
    elif not closed:
        show(f"there is no day to close before {named}")

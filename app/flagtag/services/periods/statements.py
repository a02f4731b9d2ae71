"""A half hour's statement: all that is needed to work its price out again, in one document."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from flagtag import __version__
from flagtag.market.calendar import HALF_HOUR, starts
from flagtag.market.document import PeriodDocument
from flagtag.market.numbers import about
from flagtag.market.record import fields_of
from flagtag.market.result import Start
from flagtag.runtime.opening import Runtime
from flagtag.services.history.half_hours import HalfHourWithHistory, with_history
from flagtag.services.periods.results import document_behind
from flagtag.store import ledger, periods
from flagtag.store.records import StoredResult


@dataclass(slots=True)
class StatedPeriod:
    """One of the six periods. A period that is not stored has null inputs and a null result."""

    start: Start
    inputs: PeriodDocument | None
    result: Annotated[StoredResult | None, about("The result, with the `rules` that it was priced under.")]


@dataclass(slots=True)
class Statement(HalfHourWithHistory):
    """A half hour's price, each change to it, and the inputs, rules and result of each of its periods."""

    version: Annotated[str, about("The version of flagtag that wrote the statement.")]
    periods: list[StatedPeriod]


def _stated(snapshot: ledger.Snapshot, start: datetime) -> StatedPeriod:
    inputs = periods.inputs(snapshot, start)
    return StatedPeriod(
        start, document_behind(snapshot, start, inputs) if inputs else None, periods.result(snapshot, start)
    )


def statement(runtime: Runtime, start: datetime, as_of: datetime | None) -> Statement:
    with ledger.read(runtime.database, as_of) as snapshot:
        half_hour = with_history(snapshot, start)
        stated = [_stated(snapshot, each) for each in starts(start, start + HALF_HOUR)]
    return Statement(**fields_of(half_hour), version=__version__, periods=stated)

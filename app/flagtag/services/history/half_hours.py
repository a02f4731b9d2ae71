"""One half hour: its periods, and each change to it. The settlement feed's rows are these same changes."""

from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from flagtag.market.calendar import HALF_HOUR, iso, trading_day
from flagtag.market.errors import NotFoundError
from flagtag.market.numbers import about
from flagtag.market.record import fields_of
from flagtag.market.result import Price
from flagtag.pricing.brief import in_one_sentence
from flagtag.pricing.half_hours import SettlementPrice, settle_half_hour
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import AnswerAsOf
from flagtag.services.history.prices import Closed, StoredHalfHour
from flagtag.store import closures, ledger, periods, prices
from flagtag.store.closures import Closure
from flagtag.store.prices import Revised
from flagtag.store.records import HeldFrom, PriceRow, RecordedAt, Sender, Why


@dataclass(slots=True)
class SettlementChange(SettlementPrice):
    """A half hour as one commit left it. Closing a day gives a row for each of its half hours."""

    price_before: Price
    recorded_at: RecordedAt
    sender: Sender
    reason: Why
    closed: Closed
    held_from: HeldFrom


@dataclass(slots=True)
class HalfHourWithHistory(StoredHalfHour):
    history: Annotated[list[SettlementChange], about("Each change, oldest first, as on the settlement feed.")]
    as_of: AnswerAsOf


@dataclass(slots=True)
class PeriodInBrief(PriceRow):
    sentence: Annotated[str, about("Why the price is what it is, in one sentence. The period's result has more.")]


@dataclass(slots=True)
class HalfHourReport(HalfHourWithHistory):
    """One half hour, with its periods and its history."""

    periods: Annotated[list[PeriodInBrief], about("Its six periods, but for any that is not stored.")]


def _settled(start: datetime, history: list[Revised]) -> SettlementPrice:
    return settle_half_hour(start, {each.period.start: each.period for each in history}.values())


def change_at(
    start: datetime, stamp: datetime, history: list[Revised], closure: Closure | None
) -> SettlementChange | None:
    """Return what the commit stamped `stamp` did to a half hour, or None if that is no news.

    While a day is open, it is no news that a half hour with no price lacks other periods than before.
    """
    before = _settled(start, [each for each in history if each.recorded_at < stamp])
    after = _settled(start, [each for each in history if each.recorded_at <= stamp])
    is_closed = closure is not None and closure.recorded_at <= stamp
    is_filling = before.price is after.price is None and before.defaulted_periods == after.defaulted_periods
    revisions = [each for each in history if each.recorded_at == stamp]
    if revisions and (before == after or (is_filling and not is_closed)):
        return None
    commit = revisions[0] if revisions else closure
    assert commit is not None, "only a revision or a closing touches a half hour"
    return SettlementChange(
        **fields_of(after),
        price_before=before.price,
        recorded_at=stamp,
        sender=commit.sender,
        reason=commit.reason,
        closed=is_closed,
        held_from=sorted({name for each in revisions for name in each.held_from}),
    )


def with_history(snapshot: ledger.Snapshot, start: datetime) -> HalfHourWithHistory:
    """Return the half hour. Raise NotFoundError if it has no stored period, unless its day is closed."""
    history = prices.half_hour_histories(snapshot, [start])[start]
    closure = closures.between(snapshot, start, start + HALF_HOUR).get(trading_day(start))
    if not (stamps := {each.recorded_at for each in history} | ({closure.recorded_at} if closure else set())):
        raise NotFoundError(f"no period of the half hour at {iso(start)} is stored")
    changes = (change_at(start, stamp, history, closure) for stamp in sorted(stamps))
    return HalfHourWithHistory(
        **fields_of(_settled(start, history)),
        closed=closure is not None,
        history=[each for each in changes if each],
        as_of=snapshot.as_of or ledger.BEFORE_ALL,
    )


def report(runtime: Runtime, start: datetime, as_of: datetime | None) -> HalfHourReport:
    with ledger.read(runtime.database, as_of) as snapshot:
        found, span = with_history(snapshot, start), (start, start + HALF_HOUR)
        rows = zip(prices.prices(snapshot, *span, 6), periods.priced_between(snapshot, *span), strict=True)
    in_brief = [
        PeriodInBrief(**fields_of(row), sentence=in_one_sentence(each.pricing, each.rules)) for row, each in rows
    ]
    return HalfHourReport(**fields_of(found), periods=in_brief)

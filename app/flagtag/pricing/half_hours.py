"""The imbalance settlement price of a half hour."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal, localcontext
from hashlib import sha256
from itertools import groupby
from typing import Annotated

from flagtag.market.calendar import HALF_HOUR, half_hour_start, iso, starts, trading_day
from flagtag.market.numbers import CENT, EXACT, THOUSANDTH, ZERO, Figure, about, rounded
from flagtag.market.result import Day, End, Price, Pricing, Start, Status
from flagtag.market.rules import Rules


@dataclass(slots=True)
class PeriodPrice:
    """What a half hour needs to know of one five-minute period."""

    start: datetime
    status: Status
    price: Decimal | None
    net_imbalance_volume_mwh: Decimal | None
    backup_per_period: bool


def period_price(start: datetime, pricing: Pricing, rules: Rules) -> PeriodPrice:
    return PeriodPrice(start, pricing.status, pricing.price, pricing.net_imbalance_volume_mwh, rules.backup_per_period)


@dataclass(slots=True)
class SettlementPrice:
    """One half hour."""

    start: Start
    end: End
    trading_day: Day
    status: Annotated[Status, about("`defaulted` where the whole half hour is on the back-up price.")]
    price: Price
    net_imbalance_volume_mwh: Annotated[Figure | None, about("The mean net imbalance volume of its periods, MWh.")]
    defaulted_periods: Annotated[int, about("How many of its six periods were defaulted.")]
    missing: Annotated[list[datetime], about("The half hour's periods that have no price. None is ever filled in.")]


def _mean(values: list[Decimal], step: Decimal) -> Decimal | None:
    with localcontext(EXACT):
        return rounded(sum(values, ZERO) / len(values), step) if values else None


def settle_half_hour(start: datetime, periods: Iterable[PeriodPrice]) -> SettlementPrice:
    """Settle a half hour at the mean of six rounded prices. Before Mod_03_19, one defaulted period defaults all six."""
    end, day = start + HALF_HOUR, trading_day(start)
    priced = [period for period in periods if period.price is not None]
    defaulted = [period for period in priced if period.status == "defaulted"]
    present = {period.start for period in priced}
    if missing := [each for each in starts(start, end) if each not in present]:
        return SettlementPrice(start, end, day, "incomplete", None, None, len(defaulted), missing)
    # A half hour has one back-up price. If its defaulted periods disagree on that, their mean is used.
    counted = [period for period in defaulted if not period.backup_per_period] or priced
    status: Status = "defaulted" if all(period.status == "defaulted" for period in counted) else "priced"
    price = _mean([period.price for period in counted if period.price is not None], CENT)
    volumes = [p.net_imbalance_volume_mwh for p in priced if p.net_imbalance_volume_mwh is not None]
    return SettlementPrice(start, end, day, status, price, _mean(volumes, THOUSANDTH), len(defaulted), [])


def settlement_prices(periods: Iterable[PeriodPrice]) -> Iterator[SettlementPrice]:
    """Yield the settlement price of each half hour that has one of `periods`, which must be in time order."""
    for start, group in groupby(periods, lambda period: half_hour_start(period.start)):
        yield settle_half_hour(start, group)


def every_half_hour(start: datetime, end: datetime, periods: Iterable[PeriodPrice]) -> list[SettlementPrice]:
    """Return each half hour from `start` up to `end`, including those for which `periods` has nothing."""
    settled = {each.start: each for each in settlement_prices(periods)}
    return [settled.get(each) or settle_half_hour(each, []) for each in starts(start, end, HALF_HOUR)]


def digest(half_hours: Iterable[SettlementPrice]) -> str:
    """Return the digest of a day's half hours, as docs/settlement.md defines it. Its form must never change."""
    lines = (f"{iso(each.start)},{'' if each.price is None else f'{each.price:z.2f}'}\n" for each in half_hours)
    return sha256("".join(lines).encode()).hexdigest()

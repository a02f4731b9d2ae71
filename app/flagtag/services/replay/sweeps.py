"""One parameter at several values: what each does to the prices of a range."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal, localcontext
from typing import Annotated, Any

from flagtag.market.numbers import EXACT, ZERO, Figure, about, rounded
from flagtag.pricing.half_hours import PeriodPrice, settlement_prices


@dataclass(slots=True)
class SweepRow:
    """The range's five-minute and half-hour prices under one value of the parameter, €/MWh."""

    parameter: str
    value: Any
    changed: Annotated[int, about("The number of five-minute prices that differ from those stored.")]
    periods: Annotated[int, about("The number of five-minute periods with a price.")]
    mean: Figure | None
    standard_deviation: Annotated[Figure | None, about("The population standard deviation of the five-minute prices.")]
    minimum: Figure | None
    maximum: Figure | None
    above_strike: Annotated[
        int | None, about("The number of five-minute prices above `strike_price`. Null with no strike, or no prices.")
    ]
    half_hours: int
    half_hour_mean: Figure | None
    half_hour_standard_deviation: Figure | None
    half_hour_minimum: Figure | None
    half_hour_maximum: Figure | None
    half_hours_above_strike: int | None


@dataclass(slots=True)
class Moments:
    """The count, sums and extremes of some prices. The sums are exact, so that days can be added in any order."""

    count: int
    total: Decimal
    squares: Decimal
    above: int
    extremes: list[Decimal] = field(default_factory=list)

    @classmethod
    def of(cls, given: Iterable[Decimal | None], strike: Decimal | None) -> "Moments":
        prices = [price for price in given if price is not None]
        above = 0 if strike is None else sum(price > strike for price in prices)
        with localcontext(EXACT):
            sums = sum(prices, ZERO), sum([price * price for price in prices], ZERO)
        return cls(len(prices), *sums, above, [min(prices), max(prices)] if prices else [])


@dataclass(slots=True)
class SweptDay:
    changed: int
    periods: Moments
    half_hours: Moments


def swept_day(before: list[PeriodPrice], after: list[PeriodPrice], strike: Decimal | None) -> SweptDay:
    """Summarise one day's prices under one value. `before` completes any half hour that the range cuts."""
    whole = {each.start: each for each in before}
    changed = sum(whole[each.start].price != each.price for each in after)
    settled = settlement_prices((whole | {each.start: each for each in after}).values())
    prices = (each.price for each in after), (each.price for each in settled)
    return SweptDay(changed, *(Moments.of(each, strike) for each in prices))


def _figures(days: list[Moments], has_strike: bool) -> tuple[Any, ...]:
    count, extremes = sum(day.count for day in days), [price for day in days for price in day.extremes]
    above = sum(day.above for day in days) if has_strike else None
    if not count:
        return 0, None, None, None, None, None
    with localcontext(EXACT):
        total, squares = sum(day.total for day in days), sum(day.squares for day in days)
        spread = Decimal(count * squares - total * total).sqrt() / count
        return count, rounded(Decimal(total) / count), rounded(spread), min(extremes), max(extremes), above


def sweep_rows(parameter: str, values: list[Any], days: list[list[SweptDay]], has_strike: bool) -> list[SweepRow]:
    return [
        SweepRow(
            parameter,
            value,
            sum(day.changed for day in of_value),
            *_figures([day.periods for day in of_value], has_strike),
            *_figures([day.half_hours for day in of_value], has_strike),
        )
        for value, of_value in zip(values, zip(*days, strict=True), strict=True)
    ]

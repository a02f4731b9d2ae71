"""The 2017 paper's simplified cash flows (A.4.3 and Table 15). They are a study's, and not settlement."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from decimal import Decimal

from flagtag.market.document import PeriodDocument
from flagtag.market.numbers import ZERO
from flagtag.scheduling.study.documents import PERIODS_IN_HOUR, DayRun
from flagtag.scheduling.study.stages import STEPS_IN_HALF_HOUR


@dataclass(slots=True)
class CashFlow:
    """€ paid to a unit."""

    day_ahead: Decimal = ZERO
    imbalance: Decimal = ZERO
    premium: Decimal = ZERO
    discount: Decimal = ZERO
    curtailment: Decimal = ZERO

    def plus(self, other: "CashFlow", share: Decimal = Decimal(1)) -> "CashFlow":
        return CashFlow(*(own + more * share for own, more in zip(astuple(self), astuple(other), strict=True)))


def cash_flows(
    run: DayRun, documents: Sequence[PeriodDocument], settlement_prices: Sequence[Decimal]
) -> dict[str, CashFlow]:
    """An action is paid the better of its own price and the half hour's, and curtailment the day-ahead price."""
    flows = {plant.unit: CashFlow() for plant in run.day.plants}
    wind = next((plant.unit for plant in run.day.plants if plant.kind == "wind"), None)
    for step, document in enumerate(documents):
        half_hour = step // STEPS_IN_HALF_HOUR
        market_price, price = run.day_ahead_prices[half_hour], settlement_prices[half_hour]
        for plant in run.day.plants:
            flow, position = flows[plant.unit], run.position(plant, step)
            flow.day_ahead += position * market_price / PERIODS_IN_HOUR
            flow.imbalance += (run.output(plant, step) - position) * price / PERIODS_IN_HOUR
        for action in document.acceptances or ():
            flow, quantity = flows[action.unit], action.quantity_mwh
            if action.unit == wind:
                flow.imbalance -= quantity * price
                flow.curtailment += quantity * market_price
            elif quantity > ZERO:
                flow.premium += quantity * max(ZERO, action.price - price)
            else:
                flow.discount += quantity * min(ZERO, action.price - price)
    if wind:
        whole, capacity = flows.pop(wind), sum(farm.capacity_mw for farm in run.day.wind_farms)
        flows |= {farm.unit: CashFlow().plus(whole, farm.capacity_mw / capacity) for farm in run.day.wind_farms}
    return flows

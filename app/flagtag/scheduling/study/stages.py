"""The three problems of a study day (2017 paper, 2.2.4 and A.4)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal

from flagtag.market.calendar import period_starts
from flagtag.scheduling.penalties import TRADING_PERIOD_HOURS, penalty_costs
from flagtag.scheduling.study.inputs import StudyDay
from flagtag.scheduling.study.problem import Problem, Series, Solution

STEPS_IN_HALF_HOUR = 6
# A unit short of the minimum is costed as this many MW short of reserve (assumed).
_MW_FOR_A_UNIT = 100


def _penalties(day: StudyDay) -> dict[str, float]:
    costs = penalty_costs(max(day.highest_offer, Decimal(1))).penalties
    per_mwh = {each.constraint: float(each.cost_per_mw / TRADING_PERIOD_HOURS) for each in costs}
    # The 2016 paper has no reserve. Half the under-generation penalty lets reserve go short before demand (assumed).
    security = per_mwh["under_generation"] / 2
    return per_mwh | {"security": security, "min_units": security * _MW_FOR_A_UNIT}


def day_ahead(day: StudyDay, shortfall: Decimal) -> Problem:
    """The unconstrained market, at submitted costs. It buys `shortfall` less than the demand."""
    rows = day.half_hours
    return Problem(
        "day_ahead",
        [row.start for row in rows],
        0.5,
        day.plants,
        [float(row.demand_mw * (1 - shortfall)) for row in rows],
        [float(row.wind_forecast_mw) for row in rows],
        [float(row.interconnector_price or 0) for row in rows],
        {plant.unit: float(plant.start_cost) for plant in day.plants},
        _penalties(day),
    )


def long_term(day: StudyDay, start_costs: Mapping[str, Decimal]) -> Problem:
    """The operators' schedule: all of the demand, the operational constraints, and adjusted start costs."""
    costs = {unit: float(cost) for unit, cost in start_costs.items()}
    return replace(day_ahead(day, Decimal(0)), stage="long_term", start_costs=costs, limits=day.limits)


def _stepped(values: Sequence[float]) -> Series:
    return [value for value in values for _ in range(STEPS_IN_HALF_HOUR)]


def _smoothed(values: Sequence[float]) -> Series:
    """Lines between the half hours' middles, since no fleet could ramp up a staircase."""
    smooth = []
    for step in range(len(values) * STEPS_IN_HALF_HOUR):
        at = min(max((step + 0.5) / STEPS_IN_HALF_HOUR - 0.5, 0), len(values) - 1)
        low, high = values[int(at)], values[min(int(at) + 1, len(values) - 1)]
        smooth.append(round(low + (high - low) * (at % 1), 3))
    return smooth


def dispatch(day: StudyDay, schedule: Solution) -> Problem:
    """Five-minute steps with the actual wind and the forced outages. Long-notice commitment is held."""
    planned = schedule.problem
    actual = [float(r.wind_forecast_mw if r.wind_actual_mw is None else r.wind_actual_mw) for r in day.half_hours]
    return replace(
        planned,
        stage="dispatch",
        times=period_starts(day.day),
        hours=planned.hours / STEPS_IN_HALF_HOUR,
        demand=_smoothed(planned.demand),
        wind=_smoothed(actual),
        interconnector_price=_stepped(planned.interconnector_price),
        held={
            plant.unit: [bool(on) for on in _stepped(schedule.on[plant.unit])]
            for plant in day.plants
            if plant.is_committed and plant.is_long_notice
        },
    )

"""The problems of a study day (2017 paper, 2.2.4 and A.4)."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import TypeVar

from flagtag.market.calendar import period_starts
from flagtag.scheduling.penalties import TRADING_PERIOD_HOURS, penalty_costs
from flagtag.scheduling.study.inputs import StudyDay
from flagtag.scheduling.study.problem import Problem, Solution

T = TypeVar("T")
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


def holds_surprises(day: StudyDay) -> bool:
    """Without any, the long-term schedule already is the best commitment."""
    wind_errs = any(row.wind_actual_mw not in (None, row.wind_forecast_mw) for row in day.half_hours)
    return wind_errs or any(plant.is_out(row.start) for plant in day.plants for row in day.half_hours)


def commitment(day: StudyDay, schedule: Solution) -> Problem:
    """The actual wind and the forced outages. Long-notice units are held to the schedule, and the rest are free."""
    actual = [float(r.wind_forecast_mw if r.wind_actual_mw is None else r.wind_actual_mw) for r in day.half_hours]
    held = {plant.unit: schedule.on[plant.unit] for plant in day.plants if plant.is_committed and plant.is_long_notice}
    return replace(schedule.problem, stage="commitment", wind=actual, held=held)


def _stepped(values: Sequence[T]) -> list[T]:
    return [value for value in values for _ in range(STEPS_IN_HALF_HOUR)]


def dispatch(day: StudyDay, market: Solution, committed: Solution) -> Problem:
    """Five-minute steps under that commitment. Demand steps as positions do: a smooth one would invent imbalance."""
    planned = committed.problem
    return replace(
        planned,
        stage="dispatch",
        times=period_starts(day.day),
        hours=planned.hours / STEPS_IN_HALF_HOUR,
        demand=_stepped(planned.demand),
        wind=_stepped(planned.wind),
        interconnector_price=_stepped(planned.interconnector_price),
        held={unit: _stepped(on) for unit, on in committed.on.items()},
        positions={unit: _stepped(output) for unit, output in market.output.items()},
    )

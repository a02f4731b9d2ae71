"""What the study's tests build their invented days and fleets from."""

from datetime import date

from flagtag.market.calendar import HALF_HOUR, day_bounds, starts
from flagtag.scheduling.study.inputs import Limits, Plant

TIMES = list(starts(*day_bounds(date(2024, 1, 10)), HALF_HOUR))
NO_LIMITS = {name: 0 for name, field in Limits.model_fields.items() if field.default is not None} | {"snsp": 1}


def plant(name, capacity, cost, **fields):
    fields = {"cold_start_cost": 0, "cold_notice_hours": 0, **fields}
    return Plant(unit=name, jurisdiction="IE", capacity_mw=capacity, variable_cost=cost, **fields)

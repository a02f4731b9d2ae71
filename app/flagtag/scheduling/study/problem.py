"""One optimisation and its outcome, in plain lists. Floats live here; prices are made from decimals."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from typing import Literal

from flagtag.scheduling.study.inputs import RESERVE_COLUMNS, Limits, Plant

Stage = Literal["day_ahead", "long_term", "commitment", "dispatch"]
Series = list[float]

SPINNING, SNSP, INERTIA = "S_POR_SPINNING", "S_SNSP", "S_INERTIA"
RESERVES = {service: f"S_{service}" for service in RESERVE_COLUMNS}
MIN_UNITS = {"IE": "S_NBMIN_IE", "NI": "S_NBMIN_NI"}


@dataclass(frozen=True, slots=True)
class Problem:
    stage: Stage
    times: Sequence[datetime]
    hours: float
    """The length of a step."""
    plants: Sequence[Plant]
    demand: Series
    wind: Series
    interconnector_price: Series
    start_costs: Mapping[str, float]
    penalties: Mapping[str, float]
    """€ for each MWh of slack (for inertia and unit counts, each MWs or unit for an hour)."""
    limits: Limits | None = None
    """None for the unconstrained market."""
    held: Mapping[str, Sequence[bool]] = field(default_factory=dict)
    """Units whose commitment is fixed."""
    positions: Mapping[str, Series] = field(default_factory=dict)
    """Where the market put each unit. Of equally cheap schedules, the nearest to these is taken."""

    def is_out(self, plant: Plant) -> list[bool]:
        """Forced outages come as a surprise, so the first two stages do not know of them."""
        return [self.stage in ("commitment", "dispatch") and plant.is_out(moment) for moment in self.times]

    def held_on(self, plant: Plant) -> list[bool]:
        return [on and not out for on, out in zip(self.held[plant.unit], self.is_out(plant), strict=True)]

    def ramp_per_step(self, plant: Plant) -> float:
        """MW. Infinite for a plant with no ramp rate."""
        return float(plant.ramp_mw_per_min or math.inf) * self.hours * 60


@dataclass(slots=True)
class Solution:
    problem: Problem
    status: str
    gap: float
    seconds: float
    output: dict[str, Series]
    on: dict[str, list[bool]]
    slack: dict[str, Series]
    """By constraint, for each step. An energy limit's is spread evenly, so that it too is in MW."""
    shadow_prices: dict[str, Series]
    """Of the constraints on continuous quantities, with commitment fixed. Dispatch only."""
    energy_prices: Series
    """The shadow price of demand, €/MWh. For the day-ahead market and dispatch."""
    water_values: dict[str, Series]
    """For units with an energy limit or a reservoir, what one more MWh of it is worth. Likewise."""


@dataclass(frozen=True, slots=True)
class SolverOptions:
    gap: float = 0.002
    seconds: float = 60
    """For each solve. At the limit, the best schedule found is used and its gap is reported."""

"""What a scenario is judged by."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from itertools import pairwise

from flagtag.market.result import Result
from flagtag.scheduling.study.inputs import LONG_NOTICE_HOURS, Plant
from flagtag.scheduling.study.problem import POR, TOR, Solution

NOTICE_GROUPS = {"under 1 h": LONG_NOTICE_HOURS, "1 to 4 h": 4, "4 to 8 h": 8, "8 h or more": float("inf")}
_NOISE = 1e-3


@dataclass(frozen=True, slots=True)
class Scenario:
    lnaf_scale: Decimal
    shortfall: Decimal

    @property
    def name(self) -> str:
        return f"lnaf-{self.lnaf_scale:f}_shortfall-{self.shortfall:f}"


def notice_group(plant: Plant) -> str:
    return next(name for name, below in NOTICE_GROUPS.items() if plant.notice_hours < below)


@dataclass(slots=True)
class Outcome:
    """Totals over a scenario's days. Counts named `periods` are of five minutes."""

    scenario: Scenario
    siff: list[Decimal] = field(default_factory=list)
    starts: Counter[str] = field(default_factory=Counter)
    production_cost: float = 0
    unserved_mwh: float = 0
    reserve_short_periods: int = 0
    binding_periods: Counter[str] = field(default_factory=Counter)
    """By our first flag test."""
    only_test_binds: Counter[str] = field(default_factory=Counter)
    only_solver_binds: Counter[str] = field(default_factory=Counter)
    compared_periods: Counter[str] = field(default_factory=Counter)
    slack_used: dict[tuple[str, str], float] = field(default_factory=dict)
    """By stage and constraint: MWh, or for inertia and unit counts, their shortfall times its hours."""
    solves: list[tuple[str, str, str, float, float]] = field(default_factory=list)
    """Day, stage, status, gap and seconds."""
    prices: list[tuple[datetime, Decimal | None]] = field(default_factory=list)

    def add_stage(self, day: str, solution: Solution) -> None:
        problem = solution.problem
        self.solves.append((day, problem.stage, solution.status, solution.gap, solution.seconds))
        for constraint, series in solution.slack.items():
            if used := sum(value for value in series if value > _NOISE) * problem.hours:
                key = problem.stage, constraint
                self.slack_used[key] = self.slack_used.get(key, 0) + used

    def add_dispatch(self, dispatch: Solution, results: Sequence[Result]) -> None:
        problem = dispatch.problem
        for plant in problem.plants:
            output = dispatch.output[plant.unit]
            prices = (
                problem.interconnector_price
                if plant.kind == "interconnector"
                else [float(plant.variable_cost)] * len(output)
            )
            self.production_cost += sum(mw * price for mw, price in zip(output, prices, strict=True)) * problem.hours
            if plant.is_committed:
                on = dispatch.on[plant.unit]
                starts = sum(after and not before for before, after in pairwise([plant.state == "on", *on]))
                self.starts[notice_group(plant)] += starts
                # At submitted costs: the adjustment steers the schedule, and nobody is paid it.
                self.production_cost += starts * float(plant.start_cost) + sum(on) * problem.hours * float(
                    plant.no_load_cost
                )
        self.unserved_mwh += sum(mw for mw in dispatch.slack["under_generation"] if mw > _NOISE) * problem.hours
        self.reserve_short_periods += sum(
            max(pair) > _NOISE for pair in zip(dispatch.slack[POR], dispatch.slack[TOR], strict=True)
        )
        for step, result in enumerate(results):
            self.prices.append((result.start, result.price))
            for constraint in result.constraints:
                binds = constraint.state != "slack"
                self.binding_periods[constraint.id] += binds
                if constraint.id in dispatch.shadow_prices:
                    has_price = dispatch.shadow_prices[constraint.id][step] > _NOISE
                    self.compared_periods[constraint.id] += 1
                    self.only_test_binds[constraint.id] += binds and not has_price
                    self.only_solver_binds[constraint.id] += has_price and not binds

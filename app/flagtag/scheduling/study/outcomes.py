"""What a scenario is judged by."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from operator import mul

from flagtag.market.result import Result
from flagtag.scheduling.initial_lnaf import LONG_NOTICE_HOURS
from flagtag.scheduling.study.cash_flows import CashFlow
from flagtag.scheduling.study.documents import DayRun
from flagtag.scheduling.study.inputs import Plant
from flagtag.scheduling.study.problem import RESERVES, SPINNING, Solution

NOTICE_GROUPS = {
    "under 1 h": LONG_NOTICE_HOURS,
    "1 to 4 h": Decimal(4),
    "4 to 8 h": Decimal(8),
    "8 h or more": Decimal("Infinity"),
}
_NEGLIGIBLE_MW = 1e-3
# Above what breaking ties can add to a shadow price.
_NEGLIGIBLE_PRICE = 0.009


@dataclass(frozen=True, slots=True)
class Scenario:
    lnaf_scale: Decimal
    shortfall: Decimal

    @property
    def name(self) -> str:
        return f"lnaf-{self.lnaf_scale:f}_shortfall-{self.shortfall:f}"


def notice_group(plant: Plant) -> str:
    return next(name for name, below in NOTICE_GROUPS.items() if plant.notice_hours < below)


def _starts(plant: Plant, solution: Solution) -> int:
    on = solution.on.get(plant.unit, [])
    return sum(after and not before for before, after in pairwise([plant.state == "on", *on]))


@dataclass(slots=True)
class Running:
    """What one plant did."""

    plant: Plant
    day_ahead_starts: int = 0
    starts: int = 0
    hours: float = 0
    day_ahead_mwh: float = 0
    mwh: float = 0

    @property
    def fuel(self) -> str:
        return self.plant.fuel or self.plant.kind

    @property
    def notice_hours(self) -> int | None:
        """Its whole hours of notice, in the state that it starts from."""
        return int(self.plant.notice_hours) if self.plant.is_committed else None


@dataclass(slots=True)
class Outcome:
    """Totals over a scenario's days. Counts named `periods` are of five minutes."""

    scenario: Scenario
    siff: list[Decimal] = field(default_factory=list)
    running: dict[str, Running] = field(default_factory=dict)
    wind_available_mwh: float = 0
    curtailed_mwh: float = 0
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
    half_hour_prices: list[tuple[datetime, Decimal, Decimal]] = field(default_factory=list)
    """Each with the day-ahead price and the imbalance settlement price."""
    cash_flows: dict[str, CashFlow] = field(default_factory=dict)
    reruns: list["Outcome"] = field(default_factory=list)
    """The same scenario with its ties broken in other ways."""

    @property
    def starts(self) -> Counter[str]:
        """In dispatch, by notice group."""
        counts: Counter[str] = Counter()
        for each in self.running.values():
            counts[notice_group(each.plant)] += each.starts
        return counts

    def add_stage(self, day: str, solution: Solution) -> None:
        problem = solution.problem
        self.solves.append((day, problem.stage, solution.status, solution.gap, solution.seconds))
        for constraint, series in solution.slack.items():
            if used := sum(value for value in series if value > _NEGLIGIBLE_MW) * problem.hours:
                key = problem.stage, constraint
                self.slack_used[key] = self.slack_used.get(key, 0) + used

    def _add_plant(self, run: DayRun, plant: Plant) -> None:
        dispatch, hours = run.dispatch, run.dispatch.problem.hours
        output, own = dispatch.output[plant.unit], self.running.setdefault(plant.unit, Running(plant))
        on = dispatch.on.get(plant.unit) or [abs(mw) > _NEGLIGIBLE_MW for mw in output]
        own.starts += (starts := _starts(plant, dispatch))
        own.day_ahead_starts += _starts(plant, run.market)
        own.hours += sum(on) * hours
        own.mwh += sum(output) * hours
        own.day_ahead_mwh += sum(run.market.output[plant.unit]) * run.market.problem.hours
        if plant.kind == "interconnector":
            self.production_cost += sum(map(mul, output, dispatch.problem.interconnector_price)) * hours
            return
        self.production_cost += sum(mw for mw in output if mw > 0) * hours * float(plant.variable_cost)
        if plant.is_committed:
            # At submitted costs: the adjustment steers the schedule, and nobody is paid it.
            self.production_cost += starts * float(plant.start_cost) + sum(on) * hours * float(plant.no_load_cost)
        else:
            self.wind_available_mwh += (available := sum(dispatch.problem.wind) * hours)
            self.curtailed_mwh += available - sum(output) * hours

    def add_dispatch(self, run: DayRun, results: Sequence[Result]) -> None:
        dispatch, hours = run.dispatch, run.dispatch.problem.hours
        for plant in run.day.plants:
            self._add_plant(run, plant)
        self.unserved_mwh += sum(mw for mw in dispatch.slack["under_generation"] if mw > _NEGLIGIBLE_MW) * hours
        shortages = (dispatch.slack[name] for name in (SPINNING, *RESERVES.values()) if name in dispatch.slack)
        self.reserve_short_periods += sum(max(each) > _NEGLIGIBLE_MW for each in zip(*shortages, strict=True))
        for step, result in enumerate(results):
            self.prices.append((result.start, result.price))
            for constraint in result.constraints:
                binds = constraint.state != "slack"
                self.binding_periods[constraint.id] += binds
                if constraint.id in dispatch.shadow_prices:
                    has_price = dispatch.shadow_prices[constraint.id][step] > _NEGLIGIBLE_PRICE
                    self.compared_periods[constraint.id] += 1
                    self.only_test_binds[constraint.id] += binds and not has_price
                    self.only_solver_binds[constraint.id] += has_price and not binds

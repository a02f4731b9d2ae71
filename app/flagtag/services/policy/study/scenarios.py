"""Runs each scenario's stages, and prices the dispatch."""

import logging
import os
import random
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from importlib.resources import files
from importlib.util import find_spec
from multiprocessing import active_children, get_context
from typing import Literal

from flagtag.engine import calculate
from flagtag.formats.tables.sources import Source
from flagtag.market.calendar import day_start
from flagtag.market.document import PeriodDocument, read_document
from flagtag.market.errors import SetupError
from flagtag.market.rulebook import Rulebook
from flagtag.pricing.half_hours import period_price, settlement_prices
from flagtag.scheduling import factors
from flagtag.scheduling.initial_lnaf import InitialLnaf, initial_lnaf
from flagtag.scheduling.study import stages
from flagtag.scheduling.study.cash_flows import CashFlow, cash_flows
from flagtag.scheduling.study.documents import DayRun
from flagtag.scheduling.study.inputs import StudyDay
from flagtag.scheduling.study.outcomes import Outcome, Scenario
from flagtag.scheduling.study.problem import Problem, Solution, SolverOptions
from flagtag.services.policy.factors import SiffChoice, siff_at

LnafSource = Literal["initial", "example", "rulebook"]
Tell = Callable[[str], None]
Keep = Callable[[Scenario, list[PeriodDocument]], None]


@dataclass(frozen=True, slots=True)
class Policy:
    """Where a study's factors come from."""

    rulebook: Rulebook
    lnaf: LnafSource
    siff: SiffChoice

    def initial(self, day: StudyDay) -> InitialLnaf:
        units = [plant.costed() for plant in day.plants if plant.is_committed]
        # A group for every hour, as in the paper's Table 1, so that warm and hot notice times find a step too.
        hours = [Decimal(hour) for hour in range(min(int(max(unit.notice_hours for unit in units)), 168) + 1)]
        return initial_lnaf(units, hours)

    def lnaf_table(self, day: StudyDay) -> factors.StepTable:
        if self.lnaf == "example":
            return factors.EXAMPLE_LNAF
        if self.lnaf == "rulebook":
            return factors.step_table(self.rulebook.scheduling_at(day_start(day.day)).lnaf)
        return factors.step_table((group.from_hours, group.lnaf) for group in self.initial(day).groups)

    def start_costs(self, day: StudyDay, scenario: Scenario) -> tuple[Decimal, dict[str, Decimal]]:
        """Return SIFF, and each unit's start cost as the operators see it.

        The share of demand that the market leaves unbought is taken as the day's SSII.
        """
        siff = siff_at(scenario.shortfall, self.siff, self.rulebook, day_start(day.day)).value
        table = self.lnaf_table(day) if scenario.lnaf_scale else factors.step_table([(Decimal(0), Decimal(0))])
        return siff, {
            plant.unit: factors.scheduling_start_cost(
                plant.start_cost, scenario.lnaf_scale * factors.look_up(table, plant.notice_hours).value, siff
            )
            for plant in day.plants
        }


def example_table(name: str) -> list[Source]:
    return [Source.of_bytes(name, files("flagtag.scheduling.study").joinpath("example", name).read_bytes())]


def require_extra() -> None:
    if absent := [name for name in ("pypsa", "highspy", "matplotlib") if find_spec(name) is None]:
        raise SetupError(
            f"the study needs the optional extra `study` ({', '.join(absent)} not found); "
            'in the checkout, run `make install-study` or `pip install ".[study]"`'
        )


class _DaySolver:
    """Solves each of a day's distinct problems once.

    Scenarios share stages: the market ignores LNAF, and the operators meet all demand anyway.
    """

    def __init__(self, options: SolverOptions, tell: Tell) -> None:
        self._options, self._tell, self._solved = options, tell, list[Solution]()

    def __call__(self, problem: Problem, where: str) -> Solution:
        from flagtag.scheduling.study.model import solve

        if found := next((each for each in self._solved if each.problem == problem), None):
            return found
        self._tell(f"{where}: solving {problem.stage}")
        self._solved.append(new := solve(problem, self._options))
        self._tell(f"{where}: {problem.stage} {new.status}, gap {new.gap:.3%}, {new.seconds:.1f} s")
        return new


def _add_day(
    outcome: Outcome, day: StudyDay, policy: Policy, solved: Callable[[Problem], Solution]
) -> list[PeriodDocument]:
    siff, start_costs = policy.start_costs(day, outcome.scenario)
    market = solved(stages.day_ahead(day, outcome.scenario.shortfall))
    schedules = [solved(stages.long_term(day, start_costs))]
    if stages.holds_surprises(day):
        schedules.append(solved(stages.commitment(day, schedules[0])))
    dispatch = solved(stages.dispatch(day, market, schedules[-1]))
    run = DayRun(day, market, dispatch, policy.rulebook.at(day_start(day.day)))
    documents = list(map(read_document, run.documents()))
    results = [calculate(each, policy.rulebook.at(each.start)) for each in documents]
    settled = settlement_prices(period_price(each.start, each, each.rules) for each in results)
    prices = [each.price for each in settled if each.price is not None]
    outcome.siff.append(siff)
    for solution in (market, *schedules, dispatch):
        outcome.add_stage(str(day.day), solution)
    outcome.add_dispatch(run, results)
    outcome.half_hour_prices += zip(market.problem.times, run.day_ahead_prices, prices, strict=True)
    for unit, flow in cash_flows(run, documents, prices).items():
        outcome.cash_flows[unit] = outcome.cash_flows.get(unit, CashFlow()).plus(flow)
    return documents


def _silently(*_: object) -> None:
    pass


def _run_once(
    days: Sequence[StudyDay],
    scenarios: Sequence[Scenario],
    policy: Policy,
    options: SolverOptions,
    tell: Tell = _silently,
    keep: Keep = _silently,
) -> list[Outcome]:
    for chatty in ("pypsa", "linopy"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    outcomes = [Outcome(scenario) for scenario in scenarios]
    for day in days:
        solver = _DaySolver(options, tell)
        for number, outcome in enumerate(outcomes, 1):
            where = f"{day.day} {outcome.scenario.name} ({number} of {len(outcomes)})"
            keep(outcome.scenario, _add_day(outcome, day, policy, partial(solver, where=where)))
    return outcomes


def _reordered(days: Sequence[StudyDay], seed: int) -> list[StudyDay]:
    """Return the days with the fleet in another order.

    The order settles ties between units, and the path by which the solver closes its gap.
    """
    plants = days[0].plants[::-1] if seed == 1 else random.Random(seed).sample(days[0].plants, len(days[0].plants))
    return [replace(day, plants=plants) for day in days]


def run_study(
    days: Sequence[StudyDay],
    scenarios: Sequence[Scenario],
    policy: Policy,
    options: SolverOptions,
    tell: Tell = _silently,
    keep: Keep = _silently,
    reruns: int = 0,
) -> list[Outcome]:
    """Run every scenario over the days, and return an outcome for each.

    `tell` is given lines of progress, and `keep` each day's period documents. To measure the noise, the study is run
    `reruns` more times in other processes, each with the fleet in another order.
    """
    require_extra()
    if not reruns:
        return _run_once(days, scenarios, policy, options, tell, keep)
    with ProcessPoolExecutor(min(reruns, os.cpu_count() or 1), get_context("spawn")) as pool:
        again = [pool.submit(_run_once, _reordered(days, n + 1), scenarios, policy, options) for n in range(reruns)]
        try:
            outcomes = _run_once(days, scenarios, policy, options, tell, keep)
            tell(f"waiting for {reruns} more run(s), which measure the noise")
            for outcome, others in zip(outcomes, zip(*(each.result() for each in again), strict=True), strict=True):
                outcome.reruns = list(others)
        except BaseException:
            for child in active_children():
                child.terminate()
            raise
    return outcomes

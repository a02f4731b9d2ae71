"""Runs each scenario's three stages, and prices the dispatch."""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from importlib.resources import files
from importlib.util import find_spec
from typing import Literal

from flagtag.engine import calculate
from flagtag.formats.tables.sources import Source
from flagtag.market.calendar import day_start
from flagtag.market.document import PeriodDocument, read_document
from flagtag.market.errors import SetupError
from flagtag.market.rulebook import Rulebook
from flagtag.scheduling import factors
from flagtag.scheduling.initial_lnaf import initial_lnaf
from flagtag.scheduling.study import stages
from flagtag.scheduling.study.documents import period_documents
from flagtag.scheduling.study.inputs import StudyDay
from flagtag.scheduling.study.outcomes import Outcome, Scenario
from flagtag.scheduling.study.problem import Problem, Solution, SolverOptions
from flagtag.services.policy.factors import SiffChoice, siff_at

LnafSource = Literal["initial", "example", "rulebook"]


@dataclass(frozen=True, slots=True)
class Policy:
    """Where a study's factors come from."""

    rulebook: Rulebook
    lnaf: LnafSource
    siff: SiffChoice

    def lnaf_table(self, day: StudyDay) -> factors.StepTable:
        if self.lnaf == "example":
            return factors.EXAMPLE_LNAF
        if self.lnaf == "rulebook":
            return factors.step_table(self.rulebook.scheduling_at(day_start(day.day)).lnaf)
        units = [plant.costed() for plant in day.plants if plant.is_committed]
        # A group for every hour, as in the paper's Table 1, so that warm and hot notice times find a step too.
        hours = [Decimal(hour) for hour in range(min(int(max(unit.notice_hours for unit in units)), 168) + 1)]
        return factors.step_table((group.from_hours, group.lnaf) for group in initial_lnaf(units, hours).groups)


def example_table(name: str) -> list[Source]:
    return [Source.of_bytes(name, files("flagtag.scheduling.study").joinpath("example", name).read_bytes())]


def require_extra() -> None:
    if absent := [name for name in ("pypsa", "highspy", "matplotlib") if find_spec(name) is None]:
        raise SetupError(
            f"the study needs the optional extra `study` ({', '.join(absent)} not found); "
            'in the checkout, run `make install-study` or `pip install ".[study]"`'
        )


def run_study(
    days: Sequence[StudyDay],
    scenarios: Sequence[Scenario],
    policy: Policy,
    options: SolverOptions,
    tell: Callable[[str], None] = lambda _: None,
    keep: Callable[[Scenario, list[PeriodDocument]], None] = lambda *_: None,
) -> list[Outcome]:
    """`tell` is given a line of progress for each solve, and `keep` each day's period documents."""
    require_extra()
    from flagtag.scheduling.study.model import solve

    for chatty in ("pypsa", "linopy"):
        logging.getLogger(chatty).setLevel(logging.ERROR)
    outcomes = [Outcome(scenario) for scenario in scenarios]
    for day in days:
        solved: list[Solution] = []

        def solution_of(problem: Problem, where: str, solved: list[Solution] = solved) -> Solution:
            """Scenarios share stages: the market ignores LNAF, and the operators meet all demand anyway."""
            if found := next((each for each in solved if each.problem == problem), None):
                return found
            tell(f"{where}: solving {problem.stage}")
            solved.append(new := solve(problem, options))
            tell(f"{where}: {problem.stage} {new.status}, gap {new.gap:.3%}, {new.seconds:.1f} s")
            return new

        for number, outcome in enumerate(outcomes, 1):
            scenario = outcome.scenario
            where = f"{day.day} {scenario.name} ({number} of {len(outcomes)})"
            # The market leaves the same share of every half hour unbought, so that share is the day's SSII.
            siff = siff_at(scenario.shortfall, policy.siff, policy.rulebook, day_start(day.day)).value
            table = policy.lnaf_table(day) if scenario.lnaf_scale else factors.step_table([(Decimal(0), Decimal(0))])
            start_costs = {
                plant.unit: factors.scheduling_start_cost(
                    plant.start_cost, scenario.lnaf_scale * factors.look_up(table, plant.notice_hours).value, siff
                )
                for plant in day.plants
            }
            market = solution_of(stages.day_ahead(day, scenario.shortfall), where)
            schedule = solution_of(stages.long_term(day, start_costs), where)
            dispatch = solution_of(stages.dispatch(day, schedule), where)
            documents = [read_document(each) for each in period_documents(day, market, dispatch)]
            outcome.siff.append(siff)
            for solution in (market, schedule, dispatch):
                outcome.add_stage(str(day.day), solution)
            outcome.add_dispatch(dispatch, [calculate(each, policy.rulebook.at(each.start)) for each in documents])
            keep(scenario, documents)
    return outcomes

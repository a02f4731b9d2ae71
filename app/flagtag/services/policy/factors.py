"""SIFF, LNAF, start costs and penalty costs, as users ask for them."""

from dataclasses import dataclass
from datetime import UTC, datetime
from decimal import Decimal
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from flagtag.market.calendar import DayOrInstant
from flagtag.market.errors import InputError, Problem
from flagtag.market.numbers import Figure, NotNegative, Positive, Share, about
from flagtag.market.rulebook import Rulebook
from flagtag.market.rules import Table
from flagtag.market.validation import Strict
from flagtag.scheduling import factors
from flagtag.scheduling.factors import Step, StepTable
from flagtag.scheduling.initial_lnaf import CostedUnit
from flagtag.scheduling.penalties import PenaltySettings

TableChoice = Literal["rulebook", "example"] | Table
CostKind = Literal["hot", "warm", "cold", "shut_down"]
_TABLE = "`rulebook` (0 throughout), `example` (the 2024 paper's illustration), or your own steps of"
_ELIDED = "The value comes from a row that the 2024 paper leaves out, and is our assumption."


class Dated(Strict):
    rules_at: DayOrInstant | None = Field(None, description="The date of the rulebook's tables. Defaults to now.")


class SiffChoice(Dated):
    siff_table: TableChoice = Field(
        "rulebook", description=f"The table of system imbalance flattening factors (SIFF): {_TABLE} (SSII, SIFF)."
    )
    siff_threshold: Share | None = Field(
        None,
        description="A threshold to use in place of a table. The system imbalance flattening factor (SIFF) is 1 "
        "from this system shortfall imbalance index (SSII) on, and 0 below it.",
    )

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.siff_threshold is not None and self.siff_table != "rulebook":
            raise ValueError("give siff_table or siff_threshold, and not both")
        return self


class LnafChoice(Dated):
    lnaf_table: TableChoice = Field(
        "rulebook", description=f"The table of long notice adjustment factors (LNAF): {_TABLE} (notice hours, LNAF)."
    )


class SiffRequest(SiffChoice):
    """A system shortfall imbalance index (SSII) to look up."""

    ssii: Share = Field(description="The system shortfall imbalance index (SSII), between 0 and 1.")


class LnafRequest(LnafChoice):
    """A notice time to look up."""

    notice_hours: NotNegative


class SubmittedCost(Strict):
    state: CostKind = Field(description="A warmth state, or `shut_down` for a demand side unit.")
    cost: NotNegative = Field(description="The cost as submitted, €.")
    notice_hours: NotNegative = Field(description="The unit's notice time in this state, hours.")


class StartCostRequest(SiffRequest, LnafChoice):
    """A unit's submitted costs, and the day's system shortfall imbalance index (SSII)."""

    costs: list[SubmittedCost] = Field(min_length=1, max_length=1000, fail_fast=True)


class InitialLnafRequest(Strict):
    """A fleet's cold-start costs."""

    units: list[CostedUnit] = Field(min_length=1, max_length=5000, fail_fast=True)
    group_starts: list[NotNegative] | None = Field(
        None, min_length=1, max_length=200, description="Each group's lowest notice time. Defaults to whole hours."
    )


class PenaltyRequest(Strict):
    """A day's highest offer."""

    highest_offer: Positive = Field(description="The day's highest offer price, €/MWh.")
    settings: PenaltySettings | None = None


@dataclass(slots=True)
class Siff:
    ssii: Figure
    siff: Figure
    elided: Annotated[bool, about(_ELIDED)]


@dataclass(slots=True)
class Lnaf:
    notice_hours: Figure
    lnaf: Figure
    elided: Annotated[bool, about(_ELIDED)]


@dataclass(slots=True)
class StartCost:
    state: CostKind
    notice_hours: Figure
    submitted_cost: Annotated[Figure, about("The cost as submitted, €.")]
    lnaf: Figure
    siff: Figure
    scheduling_cost: Annotated[
        Figure, about("The cost that the scheduler sees, € to the cent: `submitted_cost` × (1 + `lnaf` × `siff`).")
    ]
    elided: Annotated[bool, about(_ELIDED)]


@dataclass(slots=True)
class StartCosts:
    ssii: Figure
    siff: Figure
    costs: list[StartCost]


@dataclass(slots=True)
class ExampleTables:
    """The 2024 paper's illustrative tables, which have never been in force.

    They give the long notice adjustment factor (LNAF) and the system imbalance flattening factor (SIFF).
    """

    lnaf: list[Step]
    siff: list[Step]


def _table(name: str, choice: TableChoice, rulebook: Rulebook, at: datetime | None) -> StepTable:
    if choice == "example":
        return factors.EXAMPLE_SIFF if name == "siff" else factors.EXAMPLE_LNAF
    points = getattr(rulebook.scheduling_at(at or datetime.now(UTC)), name) if isinstance(choice, str) else choice
    try:
        return factors.step_table(points)
    except InputError as error:
        raise InputError(Problem(str(error), f"{name}_table")) from None


def siff_at(ssii: Decimal, choice: SiffChoice, rulebook: Rulebook, default_date: datetime | None = None) -> Step:
    if choice.siff_threshold is not None:
        return factors.look_up(factors.binary_siff(choice.siff_threshold), ssii)
    return factors.look_up(_table("siff", choice.siff_table, rulebook, choice.rules_at or default_date), ssii)


def siff(request: SiffRequest, rulebook: Rulebook) -> Siff:
    step = siff_at(request.ssii, request, rulebook)
    return Siff(request.ssii, step.value, step.elided)


def lnaf(request: LnafRequest, rulebook: Rulebook) -> Lnaf:
    step = factors.look_up(_table("lnaf", request.lnaf_table, rulebook, request.rules_at), request.notice_hours)
    return Lnaf(request.notice_hours, step.value, step.elided)


def start_costs(request: StartCostRequest, rulebook: Rulebook) -> StartCosts:
    flattening, table = siff(request, rulebook), _table("lnaf", request.lnaf_table, rulebook, request.rules_at)
    costs = []
    for each in request.costs:
        step = factors.look_up(table, each.notice_hours)
        cost = factors.scheduling_start_cost(each.cost, step.value, flattening.siff)
        elided = step.elided or flattening.elided
        costs.append(StartCost(each.state, each.notice_hours, each.cost, step.value, flattening.siff, cost, elided))
    return StartCosts(request.ssii, flattening.siff, costs)


def example_tables() -> ExampleTables:
    return ExampleTables(list(factors.EXAMPLE_LNAF), list(factors.EXAMPLE_SIFF))

"""Calculations that store nothing, and the rules that they use."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any, Literal

from fastapi import Query, Response
from pydantic import Field

from flagtag.accepted_quantities.actions import PeriodActions, Withheld
from flagtag.api import examples
from flagtag.api.bodies import Body, documents_in
from flagtag.api.guards import READ, Service
from flagtag.api.replies import csv_reply, json_reply
from flagtag.api.routing import new_router
from flagtag.api.spec import CSV, json_body
from flagtag.engine import calculate
from flagtag.market.calendar import DayOrInstant
from flagtag.market.dispatch import Dispatch
from flagtag.market.document import PeriodDocument, period_label
from flagtag.market.errors import InputError, Problem
from flagtag.market.exact_json import TABLE_LIMITS, loads
from flagtag.market.numbers import about
from flagtag.market.result import Result
from flagtag.market.rulebook import builtin_rulebook, read_overrides
from flagtag.market.validation import Strict, validated
from flagtag.services.dispatch.doubts import doubts
from flagtag.services.dispatch.gathering import Choice, quantities_of
from flagtag.services.history.flags import stored_constraints
from flagtag.services.policy.rules import (
    CONSTRAINT_LISTS,
    RuleNotes,
    RuleRow,
    RuleSource,
    RulesQuery,
    notes_on_rulebook,
    read_settings,
    rule_rows,
)

router = new_router("Calculations and rules", dependencies=[READ])


class Calculation(PeriodDocument):
    """A period document, with any changes to the rules beside its parts."""

    rules_at: DayOrInstant | None = Field(None, description="Use the rules in force at this date or time.")
    overrides: dict[str, Any] = Field({}, description="Parameter values by name, laid over the rules.")


class CalculationQuery(Strict):
    rules_at: DayOrInstant | None = Field(
        None, description="Use the rules in force at this date or time. Give it here or in the body, and not both."
    )
    set: list[str] = Field(
        [], max_length=50, description="An override of one parameter, as NAME=VALUE. May be repeated."
    )


class RulesListQuery(RulesQuery):
    format: Literal["json", "csv"] = "json"


@dataclass(slots=True)
class RuleList:
    items: list[RuleRow]
    notes: Annotated[list[str], about("Each constraint that the service's rulebook lists, and no stored period has.")]
    next: None = None


@router.post("/v1/calculations", response_model=Result, openapi_extra=json_body(Calculation, examples.DOCUMENT))
def calculate_a_period(runtime: Service, query: Annotated[CalculationQuery, Query()], body: Body) -> Response:
    """Flag and price one period document. Nothing is stored."""
    data = loads(body)
    request, settings = validated(Calculation, data, period=period_label(data)), read_settings(query.set)
    twice = [
        *(settings.keys() & request.overrides.keys()),
        *(["rules_at"] if query.rules_at and request.rules_at else []),
    ]
    if twice:
        raise InputError(*(Problem("is given in both the query and the body", name) for name in twice))
    overrides = read_overrides(request.overrides | settings)
    source = RuleSource(runtime.rulebook, query.rules_at or request.rules_at, overrides)
    result, notes = calculate(request, source.at(request.start)), RuleNotes(source)
    notes.add(request, result)
    # A list of constraints may name stored ones that this one period lacks.
    names_constraints = overrides.keys() & CONSTRAINT_LISTS or source.rulebook is not builtin_rulebook()
    result.explanation += notes.notes(stored_constraints(runtime) if names_constraints else ())
    return json_reply(result)


@dataclass(slots=True)
class AcceptedQuantities:
    items: Annotated[
        list[PeriodActions],
        about("Period documents for `POST /v1/periods`, where each replaces its period's whole list of acceptances."),
    ]
    withheld: Annotated[list[Withheld], about("The periods that get no document, and why.")]
    warnings: Annotated[list[str], about("What the instructions leave open, and how it was interpreted.")]
    next: None = None


@router.post(
    "/v1/accepted-quantities", response_model=AcceptedQuantities, openapi_extra=json_body(Dispatch, examples.DISPATCH)
)
def work_out_accepted_quantities(body: Body) -> Response:
    """Work out accepted bids and offers from dispatch instructions, as period documents. Nothing is stored."""
    dispatches = [
        each for _, each, _ in documents_in(body, partial(validated, Dispatch), "dispatch document", TABLE_LIMITS)
    ]
    warnings = list(doubts([unit for each in dispatches for unit in each.units]))
    return json_reply(AcceptedQuantities(*quantities_of(dispatches, Choice.model_validate({})), warnings))


@router.get("/v1/rules", response_model=RuleList, responses=CSV)
def list_rules(runtime: Service, query: Annotated[RulesListQuery, Query()]) -> Response:
    """List the rulebook's dated parameters, each value with its evidence."""
    rows = rule_rows(runtime.rulebook, query)
    if query.format == "csv":
        return csv_reply(RuleRow, rows, "rules")
    return json_reply(RuleList(rows, notes_on_rulebook(runtime.rulebook, stored_constraints(runtime))))

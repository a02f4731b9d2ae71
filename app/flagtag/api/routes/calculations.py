"""Calculations that store nothing, and the rules that they use."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Query, Response
from pydantic import Field

from flagtag.api import examples
from flagtag.api.bodies import Body
from flagtag.api.guards import READ, Service
from flagtag.api.replies import csv_reply, json_reply
from flagtag.api.spec import CSV, json_body
from flagtag.engine import calculate
from flagtag.market.calendar import DayOrInstant
from flagtag.market.document import PeriodDocument, period_label
from flagtag.market.errors import InputError, Problem
from flagtag.market.exact_json import loads
from flagtag.market.result import Result
from flagtag.market.validation import Strict, validated
from flagtag.services.policy.rules import RuleRow, RulesQuery, read_settings, require_known_constraints, rule_rows

router = APIRouter(tags=["Calculations and rules"], dependencies=[READ])


class Calculation(PeriodDocument):
    """A period document, with any changes to the rules beside its parts."""

    rules_at: DayOrInstant | None = Field(None, description="Use the rules in force at this date or time.")
    overrides: dict[str, Any] = Field({}, description="Parameter values by name, laid over the rules.")


class CalculationQuery(Strict):
    rules_at: DayOrInstant | None = Field(None, description="As `rules_at` in the body.")
    set: list[str] = Field([], max_length=50, description="An override, as NAME=VALUE. May be repeated.")


class RulesListQuery(RulesQuery):
    format: Literal["json", "csv"] = "json"


@dataclass(slots=True)
class RuleList:
    items: list[RuleRow]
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
    rules = runtime.rulebook.at(query.rules_at or request.rules_at or request.start, request.overrides | settings)
    if "ignored_constraints" in request.overrides | settings:
        own = [each.id for each in request.schedule.constraints] if request.schedule else []
        require_known_constraints(rules.ignored_constraints, own, runtime.rulebook)
    return json_reply(calculate(request, rules))


@router.get("/v1/rules", response_model=RuleList, responses=CSV)
def list_rules(runtime: Service, query: Annotated[RulesListQuery, Query()]) -> Response:
    """The dated parameters, each value with its evidence."""
    rows = rule_rows(runtime.rulebook, query)
    return csv_reply(RuleRow, rows, "rules") if query.format == "csv" else json_reply(RuleList(rows))

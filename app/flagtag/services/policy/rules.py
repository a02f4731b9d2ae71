"""The rulebook as users read it, and their changes to it for one calculation."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

from pydantic import Field

from flagtag.market.calendar import DayOrInstant
from flagtag.market.errors import InputError, Problem, quoted, unknown
from flagtag.market.exact_json import loads
from flagtag.market.numbers import about
from flagtag.market.rulebook import PARAMETERS, Mark, Rulebook, read_overrides
from flagtag.market.rules import Rules
from flagtag.market.validation import Strict


@dataclass(frozen=True, slots=True)
class RuleSource:
    """A rulebook, and what the user asked to change."""

    rulebook: Rulebook
    rules_at: datetime | None = None
    overrides: Mapping[str, Any] | None = None

    def at(self, start: datetime) -> Rules:
        return self.rulebook.at(self.rules_at or start, self.overrides)


class RulesQuery(Strict):
    at: DayOrInstant | None = Field(None, description="Only the values in force at this date or time.")
    name: str | None = Field(None, description="Only this parameter.")


@dataclass(slots=True)
class RuleRow:
    """One value of one parameter."""

    name: str
    value: Any
    valid_from: datetime
    valid_to: Annotated[datetime | None, about("Exclusive. Null while no later value is known.")]
    mark: Annotated[Mark, about("`published` in a source, `observed` in SEMO's data, or `assumed` by us.")]
    evidence: str
    description: str


def rule_rows(rulebook: Rulebook, query: RulesQuery) -> list[RuleRow]:
    if query.name is not None and query.name not in PARAMETERS:
        raise InputError(Problem(unknown("parameter", query.name, PARAMETERS), "name"))
    rows = []
    for name, series in rulebook.values.items():
        for dated, end in zip(series, [*(later.start for later in series[1:]), None], strict=True):
            in_force = query.at is None or dated is rulebook.value_at(name, query.at)
            if in_force and query.name in (None, name):
                description = PARAMETERS[name].description or ""
                rows.append(RuleRow(name, dated.value, dated.start, end, dated.mark, dated.evidence, description))
    return rows


def require_known_constraints(ignored: Iterable[str], known: Iterable[str], rulebook: Rulebook) -> None:
    """Ignoring a misspelt constraint would change nothing, and look like an answer."""
    names = {*known, *(name for dated in rulebook.values["ignored_constraints"] for name in dated.value)}
    for name in ignored:
        if name not in names:
            raise InputError(Problem(unknown("constraint", name, names), "overrides.ignored_constraints"))


def _setting_value(name: str, text: str) -> Any:
    if name in Rules.model_fields and Rules.model_fields[name].annotation is bool:
        text = text.lower()
    if name == "ignored_constraints" and not text.startswith("["):
        return [each.strip() for each in text.split(",") if each.strip()]
    try:
        return loads(text.encode(errors="replace"))
    except InputError:
        return text


def read_settings(pairs: Iterable[str]) -> dict[str, Any]:
    """Overrides written NAME=VALUE. A value is JSON; constraints may also be listed with commas."""
    overrides = {}
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not equals or name in overrides:
            cause = f"{name} is set twice" if equals else f"{quoted(pair)} is not NAME=VALUE"
            raise InputError(Problem(cause, "set"))
        overrides[name] = _setting_value(name, text)
    return read_overrides(overrides)

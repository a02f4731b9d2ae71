"""Dated parameters, each value with its evidence."""

import tomllib
from bisect import bisect_right
from collections.abc import Iterable, Mapping
from datetime import datetime
from decimal import Decimal
from functools import cache
from importlib.resources import files
from typing import Annotated, Any, Literal

from pydantic import Field, TypeAdapter, ValidationError

from flagtag.market.calendar import DayOrInstant, iso
from flagtag.market.errors import InputError, Problem, unknown
from flagtag.market.exact_json import dumps
from flagtag.market.rules import Rules
from flagtag.market.scheduling_rules import SchedulingRules
from flagtag.market.validation import Model, Note, Strict, first_repeat, problems_of, validated

Mark = Literal["published", "observed", "assumed"]
PARAMETERS = {**Rules.model_fields, **SchedulingRules.model_fields}


class DatedValue(Strict):
    """A parameter's value from some time on."""

    start: DayOrInstant = Field(alias="from", description="When it took effect. A date is a trading day.")
    value: Any = Field(description="The value.")
    mark: Mark = Field(description="How well the value is established.")
    evidence: Note = Field(description="Where it comes from, and which part of it is assumed.")


@cache
def _adapter(name: str) -> TypeAdapter[Any]:
    annotated: Any = Annotated[PARAMETERS[name].annotation, PARAMETERS[name]]
    return TypeAdapter(annotated)


def _read_value(name: str, value: object, field: str) -> Any:
    try:
        return _adapter(name).validate_python(value)
    except ValidationError as error:
        raise InputError(*problems_of(error.errors(), value, within=field)) from None


def read_overrides(overrides: Mapping[str, object]) -> dict[str, Any]:
    """Return the overrides with their values parsed. Raise InputError for a bad name or value."""
    for name in overrides:
        if name in SchedulingRules.model_fields:
            raise InputError(Problem(f"{name} shapes the schedule and does not enter the price", "overrides"))
        if name not in Rules.model_fields:
            raise InputError(Problem(unknown("parameter", name, Rules.model_fields), "overrides"))
    return {name: _read_value(name, overrides[name], f"overrides.{name}") for name in sorted(overrides)}


class Rulebook:
    """Every parameter's values over time."""

    def __init__(self, values: Mapping[str, Iterable[DatedValue]]) -> None:
        self.values = {name: sorted(values[name], key=lambda dated: dated.start) for name in PARAMETERS}
        self._changes = sorted({dated.start for series in self.values.values() for dated in series})
        self._rules = [self._in_force(Rules, change) for change in self._changes]
        self._scheduling = [self._in_force(SchedulingRules, change) for change in self._changes]

    def _in_force(self, model: type[Model], moment: datetime) -> Model:
        values = {name: self.value_at(name, moment).value for name in model.model_fields}
        return validated(model, values, within=f"rules from {iso(moment)}")

    def value_at(self, name: str, moment: datetime) -> DatedValue:
        return [dated for dated in self.values[name] if dated.start <= moment][-1]

    def _change_index(self, moment: datetime) -> int:
        if moment < self._changes[0]:
            raise InputError(f"no rules are in force at {iso(moment)}: the market had not begun")
        return bisect_right(self._changes, moment) - 1

    def at(self, moment: datetime, overrides: Mapping[str, object] | None = None) -> Rules:
        """Return the rules in force at `moment`, with any overrides applied."""
        rules = self._rules[self._change_index(moment)]
        if not overrides:
            return rules
        return validated(Rules, {**dict(rules), **read_overrides(overrides)}, within="overrides")

    def scheduling_at(self, moment: datetime) -> SchedulingRules:
        return self._scheduling[self._change_index(moment)]

    def amended(self, toml: str) -> "Rulebook":
        """Return this rulebook with a user's file laid over it. A value with the same `from` is replaced."""
        return self.amended_by(_read_toml(toml))

    def amended_by(self, data: Mapping[str, Any]) -> "Rulebook":
        """Do as `amended` does, with a file's parsed contents."""
        merged = {name: {dated.start: dated for dated in series} for name, series in self.values.items()}
        for name, series in _read_series(data).items():
            merged[name].update({dated.start: dated for dated in series})
        return Rulebook({name: series.values() for name, series in merged.items()})

    def amendments(self) -> dict[str, list[DatedValue]]:
        """Return the entries that the built-in rulebook does not have."""
        built_in = builtin_rulebook().values
        own = {name: [each for each in series if each not in built_in[name]] for name, series in self.values.items()}
        return {name: series for name, series in own.items() if series}

    def differences_from(self, other: "Rulebook") -> list[str]:
        """Return a phrase for each parameter and time from which this rulebook's value is not the other's."""
        found = []
        for name, series in self.values.items():
            for start in sorted({each.start for each in (*series, *other.values[name])}):
                mine, theirs = (each.value_at(name, start).value for each in (self, other))
                if mine != theirs:
                    found.append(f"{name} from {iso(start)} is {dumps(mine).decode()}, not {dumps(theirs).decode()}")
        return found

    @classmethod
    def from_data(cls, data: Mapping[str, Any]) -> "Rulebook":
        """Read a rulebook from the JSON of its `values`. A parameter that is absent takes its built-in values."""
        return cls({**builtin_rulebook().values, **_read_series(data)})


def _read_series(data: Mapping[str, Any]) -> dict[str, list[DatedValue]]:
    values: dict[str, list[DatedValue]] = {}
    for name, entries in data.items():
        if name not in PARAMETERS:
            raise InputError(unknown("parameter", name, PARAMETERS))
        if not isinstance(entries, list):
            raise InputError(Problem(f"write each value as a [[{name}]] table with from and value", name))
        values[name] = []
        for index, entry in enumerate(entries):
            dated = validated(DatedValue, entry, within=f"{name}[{index}]")
            value = _read_value(name, dated.value, f"{name}[{index}].value")
            values[name].append(dated.model_copy(update={"value": value}))
        if repeat := first_repeat(dated.start for dated in values[name]):
            raise InputError(Problem(f"has two values from {iso(repeat)}", name))
    return values


def _read_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text, parse_float=Decimal)
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"not valid TOML: {error}") from None


@cache
def builtin_rulebook() -> Rulebook:
    return Rulebook(_read_series(_read_toml(files("flagtag.market").joinpath("rulebook.toml").read_text("utf-8"))))

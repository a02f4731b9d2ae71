"""The rulebook as users read it, and their changes to it for one calculation."""

from collections import Counter
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from difflib import get_close_matches
from typing import Annotated, Any

from pydantic import Field

from flagtag.flagging.flags import flags_by_name
from flagtag.market.calendar import DayOrInstant
from flagtag.market.document import Part, PeriodDocument
from flagtag.market.errors import InputError, Problem, near_matches, quoted, unknown
from flagtag.market.exact_json import loads
from flagtag.market.numbers import about
from flagtag.market.result import Result
from flagtag.market.rulebook import PARAMETERS, Mark, Rulebook, builtin_rulebook, read_overrides
from flagtag.market.rules import Rules
from flagtag.market.validation import Strict
from flagtag.services.policy.untried import notes_on_untried, untried_parameters

CONSTRAINT_LISTS = ("ignored_constraints", "lifted_constraints")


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
    valid_to: Annotated[datetime | None, about("When the value ends, exclusive. Null while no later value is known.")]
    mark: Annotated[
        Mark,
        about(
            "How well the value is established: `published` in a source, `observed` in SEMO's data, or `assumed` by us."
        ),
    ]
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


def require_known_constraints(overrides: Mapping[str, Any] | None, known: Iterable[str], rulebook: Rulebook) -> None:
    """Raise InputError if an override ignores or lifts a constraint that is not known.

    A misspelt name would change nothing, and the result would look like an answer.
    """
    names = {*known, *(name for dated in rulebook.values["ignored_constraints"] for name in dated.value)}
    for parameter in CONSTRAINT_LISTS:
        for name in (overrides or {}).get(parameter, ()):
            if name not in names:
                raise InputError(Problem(unknown("constraint", name, names), f"overrides.{parameter}"))


def notes_on_rulebook(rulebook: Rulebook, known: Collection[str]) -> list[str]:
    """Return a note on each constraint that the user's rulebook lists, and that is not among those `known`.

    It is no error, since a rulebook may name a constraint that has yet to appear.
    """
    notes = []
    for parameter in CONSTRAINT_LISTS if known else ():
        listed, built_in = (
            {name for dated in book.values[parameter] for name in dated.value}
            for book in (rulebook, builtin_rulebook())
        )
        for name in sorted(listed.difference(built_in, known)):
            near = near_matches(name, {*known, *built_in})
            hint = f" Did you mean {' or '.join(near)}?" if near else ""
            notes.append(f"The rulebook's {parameter} has {name}, and no constraint here has that id.{hint}")
    return notes


def notes_on_constraints(
    overrides: Mapping[str, Any] | None, causes: Collection[str], given: Collection[str]
) -> list[str]:
    """Return notes on the overrides' constraints that cannot have the effect that was asked for.

    `causes` are the constraints that flagged some action before any was lifted. `given` are those that did so through a
    flag that came with the action.
    """
    notes, overrides = [], overrides or {}
    for name in overrides.get("lifted_constraints", ()):
        if name not in causes:
            near = get_close_matches(name, sorted(causes))
            hint = f" Did you mean {' or '.join(near)}?" if near else ""
            notes.append(f"{name} flagged no action in these periods, so lifting it changes nothing.{hint}")
    if standing := [name for name in overrides.get("ignored_constraints", ()) if name in given]:
        notes.append(
            f"Flags given with the actions name {', '.join(standing)}, and ignored_constraints does not act on those. "
            "Use lifted_constraints."
        )
    return notes


def dropped_entries(before: Rules, overrides: Mapping[str, Any] | None) -> set[tuple[str, str]]:
    """Return each (parameter, constraint) that was in force, and that an override of the whole list leaves out."""
    lists = {name: value for name, value in (overrides or {}).items() if name in CONSTRAINT_LISTS}
    return {(name, entry) for name, value in lists.items() for entry in getattr(before, name) if entry not in value}


def notes_on_dropped(dropped: Collection[Sequence[str]]) -> list[str]:
    by_list = {name: sorted({entry for of, entry in dropped if of == name}) for name in CONSTRAINT_LISTS}
    return [
        f"The override replaces the whole of {name}, and so drops {', '.join(entries)}, which can then flag again. "
        "To keep an entry, name it too."
        for name, entries in by_list.items()
        if entries
    ]


class RuleNotes:
    """Collects what some periods show of the user's rules: constraints that none has, and changes that none can try."""

    def __init__(self, source: RuleSource) -> None:
        self._source, self._dropped = source, set[tuple[str, str]]()
        self._listed, self._causes, self._given = set[str](), set[str](), set[str]()
        self._untried = Counter[str]()

    def add(self, document: PeriodDocument, result: Result, from_semo: Collection[Part] = ()) -> None:
        source = self._source
        acceptances, units = document.acceptances or (), flags_by_name(result.units, document.schedule)
        self._listed.update(each.id for each in result.constraints)
        self._given.update(cause for each in acceptances if each.so_flag == 0 for cause in each.flagged_by or ())
        computed = (units[each.unit] for each in acceptances if each.so_flag is None and each.unit in units)
        self._causes.update(cause for unit in computed for cause in unit.flagged_by)
        self._dropped |= dropped_entries(source.rulebook.at(source.rules_at or result.start), source.overrides)
        given = {"is_semos": "acceptances" in from_semo, "has_schedule": document.schedule is not None}
        usual = source.rulebook.at(result.start)
        self._untried.update(untried_parameters(usual, result.rules, result, document.system, **given))

    def notes(self, known_elsewhere: Iterable[str] = ()) -> list[str]:
        """Return the notes. Raise InputError if an override names a constraint that is not known at all."""
        overrides, known = self._source.overrides, {*self._listed, *self._given, *known_elsewhere}
        require_known_constraints(overrides, known, self._source.rulebook)
        return [
            *notes_on_untried(self._untried),
            *notes_on_rulebook(self._source.rulebook, known),
            *notes_on_constraints(overrides, self._causes | self._given, self._given),
            *notes_on_dropped(self._dropped),
        ]


def _setting_value(name: str, text: str) -> Any:
    if name in Rules.model_fields and Rules.model_fields[name].annotation is bool:
        text = text.lower()
    if name in CONSTRAINT_LISTS and not text.startswith("["):
        return [each.strip() for each in text.split(",") if each.strip()]
    try:
        return loads(text.encode(errors="replace"))
    except InputError:
        return text


def read_settings(pairs: Iterable[str]) -> dict[str, Any]:
    """Parse overrides written as NAME=VALUE. A value is JSON; constraints may also be listed with commas."""
    overrides = {}
    for pair in pairs:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not equals or name in overrides:
            cause = f"{name} is set twice" if equals else f"{quoted(pair)} is not NAME=VALUE"
            raise InputError(Problem(cause, "set"))
        overrides[name] = _setting_value(name, text)
    return read_overrides(overrides)


def read_sweep(text: str) -> dict[str, list[Any]]:
    """Parse a sweep written as NAME=A,B,C. Values that are themselves lists go in one JSON list."""
    name, equals, listed = (part.strip() for part in text.partition("="))
    if not equals:
        raise InputError(Problem(f"{quoted(text)} is not NAME=VALUE,VALUE", "sweep"))
    if listed.startswith("["):
        return {name: loads(listed.encode(errors="replace"))}
    return {name: [_setting_value(name, each.strip()) for each in listed.split(",")]}

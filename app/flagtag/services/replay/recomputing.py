"""Recomputes stored periods and says how each differs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from flagtag import __version__
from flagtag.engine import calculate
from flagtag.market.calendar import iso
from flagtag.market.document import PeriodDocument
from flagtag.market.errors import InputError, Problem
from flagtag.market.exact_json import dumps
from flagtag.market.result import Flags, Pricing, Result
from flagtag.market.rulebook import Rulebook, read_overrides
from flagtag.market.rules import Rules
from flagtag.pricing.actions import untagged
from flagtag.pricing.price import price_period, price_ranked_set
from flagtag.services.periods.differences import Difference, compare
from flagtag.services.replay.request_and_report import ReplayRequest
from flagtag.store import codec, flag_sets, periods, replays
from flagtag.store.ledger import Snapshot
from flagtag.store.quick_parts import checked_document, quick_document


@dataclass(frozen=True, slots=True)
class RuleChoice:
    """The rules for one period, and the choices that a published revision must remember."""

    rules: Rules
    rules_at: datetime | None
    overrides: dict[str, Any]


@dataclass(slots=True)
class Replayed:
    stored: Any
    choice: RuleChoice
    pricing: Pricing
    difference: Difference
    whole: tuple[PeriodDocument, Result] | None
    """The document and its full result, unless the stored flags were reused."""


class Replayer:
    def __init__(self, request: ReplayRequest, rulebook: Rulebook) -> None:
        self._request, self._rulebook = request, rulebook
        self._choices: dict[object, RuleChoice] = {}

    def choice(self, stored: Any) -> RuleChoice:
        """The request's choices, laid over any that were published for the period."""
        request = self._request
        rules_at = request.rules_at or (None if request.reset else stored.rules_at)
        published = {} if request.reset else stored.overrides
        key = id(self._rulebook.at(rules_at or stored.start)), rules_at, dumps(published)
        if key not in self._choices:
            overrides = read_overrides({**published, **request.overrides})
            try:
                rules = self._rulebook.at(rules_at or stored.start, overrides)
            except InputError as error:
                raise InputError(Problem(str(error), period=iso(stored.start))) from None
            self._choices[key] = RuleChoice(rules, rules_at, overrides)
        return self._choices[key]

    def _needs_new_flags(self, stored: Any, rules: Rules) -> bool:
        if self._request.mode != "what_if" or stored.engine_version != __version__:
            return True
        return rules.for_flagging != codec.read_rules(stored.rules).for_flagging

    def replay(self, snapshot: Snapshot, rows: Sequence[Any]) -> Iterator[Replayed]:
        choices = [self.choice(row) for row in rows]
        reflag = [row for row, choice in zip(rows, choices, strict=True) if self._needs_new_flags(row, choice.rules)]
        schedules, in_full = replays.schedules_of(snapshot, reflag), {row.start for row in reflag}
        for row, choice in zip(rows, choices, strict=True):
            details, stored_rules = codec.unpack_details(row.details), codec.read_rules(row.rules)
            flags = whole = None
            if row.start in in_full:
                stored = schedules.get(row.start)
                read = checked_document if self._request.publish else quick_document
                document = read(row, stored and stored.schedule)
                whole = document, calculate(document, choice.rules)
                flags = _flags_if_changed(snapshot, row, stored, whole[1])
                pricing: Pricing = whole[1]
            else:
                pricing = _reprice(row, details, stored_rules, choice.rules)
            before = periods.pricing_of(row, details)
            engines = row.engine_version, __version__
            difference = compare(row.start, (before, pricing), (stored_rules, choice.rules), flags, engines)
            yield Replayed(row, choice, pricing, difference, whole)


def _flags_if_changed(snapshot: Snapshot, row: Any, stored: Any, result: Result) -> tuple[Flags, Flags] | None:
    if stored is None or flag_sets.is_as_stored(stored, result.units, result.constraints):
        return None
    return codec.unpack_flags(replays.stored_flags(snapshot, row)), Flags(result.units, result.constraints)


def _reprice(row: Any, details: codec.RevisionDetails, stored_rules: Rules, rules: Rules) -> Pricing:
    """From the first step that the new rules can change: the stored ranked set, or else the stored flags."""
    if row.status == "priced" and rules.for_ranking == stored_rules.for_ranking:
        return price_ranked_set(untagged(details.actions), details.de_minimis, periods.system_of(row), rules)
    document = quick_document(row, None)
    units = {unit.unit: unit for unit in details.acting_units}
    return price_period(document.acceptances, units, document.system, rules)

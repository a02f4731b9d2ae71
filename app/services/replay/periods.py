"""Recomputes stored periods and says how each differs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from app import __version__
from app.engine import calculate
from app.market.calendar import iso
from app.market.document import PeriodDocument, read_document
from app.market.errors import InputError, Problem
from app.market.exact_json import dumps
from app.market.result import Flags, Pricing, Result
from app.market.rulebook import Rulebook, read_overrides
from app.market.rules import Rules
from app.pricing.price import price_period
from app.services.differences import Difference, compare
from app.services.replay.models import ReplayRequest
from app.store import codec, flag_sets, periods, replays
from app.store.ledger import Snapshot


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
            details = codec.unpack_details(row.details)
            data = periods.document_of(row, periods.PRICING_PARTS)
            flags = whole = None
            if row.start in in_full:
                schedule, digest = schedules.get(row.start, (None, None))
                document = read_document({**data, "schedule": schedule and codec.unpack(schedule)})
                pricing: Pricing
                pricing = result = calculate(document, choice.rules)
                whole = document, result
                if digest and digest != flag_sets.digest(codec.flag_lines(result.units, result.constraints)):
                    old = codec.unpack_flags(replays.stored_flags(snapshot, row))
                    flags = old, Flags(result.units, result.constraints)
            else:
                document = read_document(data)
                units = {unit.unit: unit for unit in details.acting_units}
                pricing = price_period(document.acceptances, units, document.system, choice.rules)
            rules = codec.read_rules(row.rules), choice.rules
            difference = compare(row.start, (periods.pricing_of(row, details), pricing), rules, flags)
            yield Replayed(row, choice, pricing, difference, whole)

"""Recomputes stored periods and says how each differs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from flagtag import __version__
from flagtag.engine import calculate, flags_of
from flagtag.market.calendar import iso
from flagtag.market.document import PeriodDocument
from flagtag.market.errors import InputError, Problem
from flagtag.market.exact_json import dumps
from flagtag.market.result import Flags, Pricing, Result
from flagtag.market.rulebook import Rulebook, read_overrides
from flagtag.market.rules import Rules
from flagtag.pricing.price import price_again, price_period
from flagtag.services.periods.differences import Difference, compare, standing_change
from flagtag.services.periods.ingest import flags_still_hold
from flagtag.services.periods.inputs import part_from_run
from flagtag.services.periods.stored_runs import StoredRuns
from flagtag.services.replay.request_and_report import ReplayRequest
from flagtag.store import codec, flag_sets, periods, replays
from flagtag.store.ledger import Snapshot
from flagtag.store.period_writer import StoredPart
from flagtag.store.quick_parts import checked_document, quick_document


@dataclass(frozen=True, slots=True)
class RuleChoice:
    """The rules for one period, and the choices that a published revision must remember."""

    rules: Rules
    rules_at: datetime | None
    overrides: dict[str, Any]


@dataclass(slots=True)
class Whole:
    """A period worked out again from its first step."""

    document: PeriodDocument
    result: Result
    flags: Flags
    new_schedule: StoredPart | None
    """Where its run was laid over other standing data than before."""


@dataclass(slots=True)
class Replayed:
    stored: Any
    choice: RuleChoice
    pricing: Pricing
    difference: Difference
    whole: Whole | None
    """None where the stored flags were reused."""


class Replayer:
    def __init__(self, request: ReplayRequest, rulebook: Rulebook, snapshot: Snapshot) -> None:
        self._request, self._rulebook, self._snapshot = request, rulebook, snapshot
        self._runs = StoredRuns(snapshot)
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

    def _version(self, start: datetime, details: codec.RevisionDetails) -> int | None:
        """The standing data to make the period's schedule from, if a run gives it."""
        if details.standing_data is None:
            return None
        return details.standing_data.id if self._request.keep_standing_data else self._runs.version_at(start)

    def _needs_new_flags(self, stored: Any, details: codec.RevisionDetails, rules: Rules) -> bool:
        if self._request.mode != "what_if" or not flags_still_hold(stored, rules):
            return True
        used = details.standing_data
        return used is not None and (stored.price is None or used.id != self._version(stored.start, details))

    def _in_full(self, row: Any, details: codec.RevisionDetails, schedule: bytes | None, rules: Rules) -> Whole:
        document = (checked_document if self._request.publish else quick_document)(row, schedule)
        source = part = None
        if details.run and (version := self._version(row.start, details)):
            made = self._runs.made(covering := self._runs.covering(details.run), version)
            document = document.model_copy(
                update={"schedule": made.schedule, "invented": row.invented or made.invented}
            )
            source = made.source
            part = (
                None if source.standing_data == details.standing_data else part_from_run(self._runs, covering, version)
            )
        flags = flags_of(document, rules)
        return Whole(document, calculate(document, rules, flags, source), flags, part)

    def replay(self, rows: Sequence[Any]) -> Iterator[Replayed]:
        snapshot = self._snapshot
        batch = [(row, codec.unpack_details(row.details), self.choice(row)) for row in rows]
        reflag = {row.start: (row, d) for row, d, choice in batch if self._needs_new_flags(row, d, choice.rules)}
        schedules = replays.schedules_of(snapshot, [row for row, _ in reflag.values()])
        self._runs.load_numbered({details.run.id or 0 for _, details in reflag.values() if details.run})
        for row, details, choice in batch:
            stored_rules, flags, whole = codec.read_rules(row.rules), None, None
            if row.start in reflag:
                stored = schedules.get(row.start)
                whole = self._in_full(row, details, stored and stored.schedule, choice.rules)
                flags = _flags_if_changed(snapshot, row, stored, whole)
                pricing: Pricing = whole.result
            else:
                pricing = _reprice(row, details, stored_rules, choice.rules)
            before, engines = periods.pricing_of(row, details), (row.engine_version, __version__)
            difference = compare(row.start, (before, pricing), (stored_rules, choice.rules), flags, engines)
            if whole and whole.new_schedule:
                difference.standing_data = standing_change(details.standing_data, whole.result.standing_data)
            yield Replayed(row, choice, pricing, difference, whole)


def _flags_if_changed(snapshot: Snapshot, row: Any, stored: Any, whole: Whole) -> tuple[Flags, Flags] | None:
    flags = whole.flags
    if stored is None or (not whole.new_schedule and flag_sets.is_as_stored(stored, flags.units, flags.constraints)):
        return None
    return codec.unpack_flags(replays.stored_flags(snapshot, row)), flags


def _reprice(row: Any, details: codec.RevisionDetails, stored_rules: Rules, rules: Rules) -> Pricing:
    """From the first step that the new rules can change: the stored ranked set, or else the stored flags."""
    if row.status == "priced" and rules.for_ranking == stored_rules.for_ranking:
        return price_again(details.actions, details.de_minimis, periods.system_of(row), rules)
    document = quick_document(row, None)
    units = {unit.unit: unit for unit in details.acting_units}
    return price_period(document.acceptances, units, document.system, rules)

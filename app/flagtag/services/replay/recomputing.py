"""Recomputes stored periods and says how each differs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property
from typing import Any

from flagtag import __version__
from flagtag.engine import calculate
from flagtag.flagging.flags import flag_schedule
from flagtag.flagging.fleet import EarlierPositions
from flagtag.market.calendar import iso
from flagtag.market.document import PeriodDocument
from flagtag.market.errors import InputError, Problem
from flagtag.market.exact_json import dumps
from flagtag.market.result import Flags, Pricing, Result
from flagtag.market.rulebook import Rulebook, read_overrides
from flagtag.market.rules import Rules
from flagtag.pricing.actions import ranked_again
from flagtag.pricing.price import price_again, price_period, price_ranked_set
from flagtag.services.periods.differences import Difference, compare, standing_change
from flagtag.services.periods.ingest import flags_still_hold
from flagtag.services.periods.inputs import part_from_run
from flagtag.services.periods.stored_runs import StoredRuns
from flagtag.services.replay.request_and_report import ReplayRequest
from flagtag.store import codec, flag_sets, periods, replays
from flagtag.store.ledger import Snapshot
from flagtag.store.period_writer import StoredPart
from flagtag.store.quick_parts import checked_document, quick_document, quick_system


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
class Stored:
    """A period as it is stored, read once however many sets of rules are tried on it."""

    row: Any
    details: codec.RankedDetails
    rules: Rules
    pricing: Pricing
    schedule: Any = None

    @classmethod
    def of(cls, row: Any) -> "Stored":
        details = codec.unpack_ranked(row.details)
        return cls(row, details, codec.read_rules(row.rules), periods.pricing_of(row, details))


@dataclass(slots=True)
class Replayed:
    stored: Stored
    choice: RuleChoice
    pricing: Pricing
    whole: Whole | None
    """None where the stored flags were reused."""


class Replayer:
    """Tries each of `variants`, which are overrides, on every period."""

    def __init__(
        self, request: ReplayRequest, rulebook: Rulebook, snapshot: Snapshot, variants: Sequence[dict[str, Any]]
    ) -> None:
        self._request, self._rulebook, self._snapshot, self._variants = request, rulebook, snapshot, variants
        self._choices: dict[object, list[RuleChoice]] = {}
        self._earlier: EarlierPositions = {}
        self._flags_hold: dict[tuple[str, str, int], bool] = {}

    @cached_property
    def _runs(self) -> StoredRuns:
        return StoredRuns(self._snapshot)

    def _choices_for(self, stored: Any) -> list[RuleChoice]:
        """The request's choices, laid over any that were published for the period."""
        request = self._request
        rules_at = request.rules_at or (None if request.reset else stored.rules_at)
        published = {} if request.reset else stored.overrides
        key = id(self._rulebook.at(rules_at or stored.start)), rules_at, dumps(published)
        if key not in self._choices:
            try:
                self._choices[key] = [
                    RuleChoice(self._rulebook.at(rules_at or stored.start, overrides), rules_at, overrides)
                    for overrides in (read_overrides({**published, **each}) for each in self._variants)
                ]
            except InputError as error:
                raise InputError(Problem(str(error), period=iso(stored.start))) from None
        return self._choices[key]

    def _version(self, stored: Stored) -> int | None:
        """The standing data to make the period's schedule from, if a run gives it."""
        if (used := stored.details.standing_data) is None:
            return None
        return used.id if self._request.keep_standing_data else self._runs.version_at(stored.row.start)

    def _needs_new_flags(self, stored: Stored, rules: Rules) -> bool:
        row = stored.row
        if (key := (row.engine_version, row.rules, id(rules))) not in self._flags_hold:
            self._flags_hold[key] = self._request.mode in ("what_if", "sweep") and flags_still_hold(row, rules)
        used = stored.details.standing_data
        return not self._flags_hold[key] or (
            used is not None and (row.price is None or used.id != self._version(stored))
        )

    def _in_full(self, stored: Stored, rules: Rules) -> Whole:
        row, details, publish = stored.row, stored.details, self._request.publish
        document = (checked_document if publish else quick_document)(row, stored.schedule and stored.schedule.schedule)
        source = part = None
        if details.run and (version := self._version(stored)):
            made = self._runs.made(covering := self._runs.covering(details.run), version)
            changes = {"schedule": made.schedule, "invented": row.invented or made.invented}
            document, source = document.model_copy(update=changes), made.source
            if source.standing_data != details.standing_data:
                part = part_from_run(self._runs, covering, version)
        flags = Flags([], [])
        if document.schedule:
            # Reasons and sentences are stored, and never compared.
            flags = flag_schedule(document.schedule, rules, with_reasons=publish, earlier=self._earlier)
        return Whole(document, calculate(document, rules, flags, source, explained=publish), flags, part)

    def replay(self, rows: Sequence[Any]) -> Iterator[list[Replayed]]:
        """For each period, an outcome for each variant."""
        batch = [(Stored.of(row), self._choices_for(row)) for row in rows]
        if reflag := [each for each, choices in batch if any(self._needs_new_flags(each, c.rules) for c in choices)]:
            schedules = replays.schedules_of(self._snapshot, [each.row for each in reflag])
            self._runs.load_numbered({each.details.run.id or 0 for each in reflag if each.details.run})
            for each in reflag:
                each.schedule = schedules.get(each.row.start)
        for stored, choices in batch:
            yield [self._replayed(stored, choice) for choice in choices]

    def _replayed(self, stored: Stored, choice: RuleChoice) -> Replayed:
        whole = self._in_full(stored, choice.rules) if self._needs_new_flags(stored, choice.rules) else None
        return Replayed(stored, choice, whole.result if whole else _reprice(stored, choice.rules), whole)

    def difference(self, replayed: Replayed) -> Difference:
        stored, whole, flags = replayed.stored, replayed.whole, None
        row, held = stored.row, stored.schedule
        if (
            whole
            and held
            and (whole.new_schedule or not flag_sets.is_as_stored(held, whole.flags.units, whole.flags.constraints))
        ):
            flags = codec.unpack_flags(replays.stored_flags(self._snapshot, row)), whole.flags
        pricing, rules = (stored.pricing, replayed.pricing), (stored.rules, replayed.choice.rules)
        difference = compare(row.start, pricing, rules, flags, (row.engine_version, __version__))
        if whole and whole.new_schedule:
            difference.standing_data = standing_change(stored.details.standing_data, whole.result.standing_data)
        return difference


def _reprice(stored: Stored, rules: Rules) -> Pricing:
    """From the first step that the new rules can change: the stored ranked set, or else the stored flags."""
    row, before = stored.row, stored.pricing
    if row.status == "priced" and (ranked := ranked_again(before.actions, before.de_minimis, stored.rules, rules)):
        if ranked[0] is not before.actions:
            return price_ranked_set(*ranked, quick_system(row), rules)
        is_same = rules.for_tagging == stored.rules.for_tagging
        return before if is_same else price_again(*ranked, quick_system(row), rules)
    document = quick_document(row, None)
    units = {unit.unit: unit for unit in codec.unpack_details(row.details).acting_units}
    return price_period(document.acceptances, units, document.system, rules)

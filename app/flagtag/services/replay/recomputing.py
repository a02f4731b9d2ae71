"""Recomputes stored periods and says how each differs."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime

from flagtag import __version__
from flagtag.flagging.flags import flag_schedule, flags_by_name
from flagtag.flagging.fleet import EarlierPositions
from flagtag.market.calendar import iso
from flagtag.market.document import Part, PeriodDocument
from flagtag.market.errors import InputError, Problem
from flagtag.market.exact_json import dumps
from flagtag.market.result import Flags
from flagtag.market.rulebook import Rulebook, read_overrides
from flagtag.market.rules import Rules
from flagtag.periods.assembling import PeriodInputs, assemble
from flagtag.periods.priced import PricedPeriod, price_inputs
from flagtag.periods.records import RuleChoice
from flagtag.periods.repricing import reprice
from flagtag.services.periods.differences import Change, Difference, compare, standing_change
from flagtag.services.periods.neighbours import Neighbours
from flagtag.services.policy.rules import CONSTRAINT_LISTS, dropped_entries, notes_on_rulebook
from flagtag.services.replay.notes import Findings
from flagtag.services.replay.request_and_report import ReplayRequest
from flagtag.store import flag_history, flag_sets, replays
from flagtag.store.holds import HeldRecord
from flagtag.store.ledger import Snapshot
from flagtag.store.period_history import PeriodHistory, RunPart, load_histories
from flagtag.store.periods import CurrentRevision
from flagtag.store.run_book import StoredRunBook


@dataclass(frozen=True, slots=True)
class _Trial:
    """One set of rules to try on a period."""

    rules: Rules
    choice: RuleChoice
    keeps_flags: bool
    """The period's stored flags hold under these rules, and the replay may use them."""


@dataclass(slots=True)
class Comparison:
    """A stored period, and what it comes to under each set of rules that the request tries."""

    row: CurrentRevision
    before: PricedPeriod
    after: list[PricedPeriod]
    has_held_records: bool
    changed_parts: set[Part] = field(default_factory=set)
    is_loss_explained: bool = False
    """Its held records, or dropping the overrides that gave it a price, would alone have taken its price away."""
    flag_outcome: tuple[object, ...] | None = None

    @property
    def has_other_schedule(self) -> bool:
        return "schedule" in self.changed_parts

    @property
    def loses_its_price(self) -> bool:
        return self.before.pricing.price is not None and self.after[0].pricing.price is None

    @property
    def is_unpublishable(self) -> bool:
        return self.loses_its_price and not self.is_loss_explained


class Replayer:
    def __init__(
        self,
        request: ReplayRequest,
        rulebook: Rulebook,
        snapshot: Snapshot,
        book: StoredRunBook,
        held: list[HeldRecord],
    ) -> None:
        self._request, self._rulebook, self._snapshot, self._book = request, rulebook, snapshot, book
        self._trials: dict[object, list[_Trial]] = {}
        self._earlier: EarlierPositions = {}
        self._names_constraints = not request.variants[0].keys().isdisjoint(CONSTRAINT_LISTS)
        self._neighbours = Neighbours(snapshot)
        self._held_starts = {each.start for each in held}
        senders = {name for each in held if not each.superseded for name in (each.sender, each.run_sender) if name}
        on_rulebook = notes_on_rulebook(rulebook, flag_history.known_names(snapshot, "constraint"))
        self.findings = Findings(held_from=senders, on_rulebook=on_rulebook)
        book.load_versions()

    def _trials_for(self, row: CurrentRevision, stored: Rules) -> list[_Trial]:
        """Return the sets of rules to try: the request's choices, laid over any published for the period."""
        request, rulebook = self._request, self._rulebook
        rules_at = request.rules_at or (None if request.reset else row.rules_at)
        dated, own = rulebook.at(rules_at or row.start), rulebook.at(row.rules_at or row.start)
        if (key := (id(dated), id(own), rules_at, dumps(row.overrides), row.rules, row.engine_version)) in self._trials:
            return self._trials[key]
        published = {} if request.reset else read_overrides(row.overrides)
        self.findings.reset.update(RuleChoice(row.rules_at, row.overrides).settings() if request.reset else ())
        trials = self._trials[key] = []
        for asked in request.variants:
            choice = RuleChoice(rules_at, read_overrides({**published, **asked}))
            try:
                rules = rulebook.at(rules_at or row.start, choice.overrides)
            except InputError as error:
                raise InputError(Problem(str(error), period=iso(row.start))) from None
            trials.append(_Trial(rules, choice, request.mode in ("what_if", "sweep") and row.flags_still_hold(rules)))
            self.findings.dropped |= dropped_entries(dated.model_copy(update=published), asked)
            self.findings.changed_rules.update(
                name
                for name, value in own
                if name not in {*row.overrides, *asked} and getattr(stored, name) != value == getattr(rules, name)
            )
        return trials

    def _may_keep_inputs(self, stored: PricedPeriod) -> bool:
        """Return whether the period's stored inputs can be used without assembling them again.

        They can if assembling is sure to give the same inputs and, where those come from a run, they gave a price.
        """
        if stored.start in self._held_starts:
            return False
        if stored.standing_data is None:
            return True
        is_in_force = stored.standing_data.id == self._book.version_at(stored.start)
        return stored.pricing.price is not None and (is_in_force or self._request.keep_standing_data)

    def _inputs(self, history: PeriodHistory) -> PeriodInputs:
        """Assemble the period's inputs. Every run moves on to the standing data in force, unless asked not to."""
        records, in_use = history.records, history.in_use("schedule")
        if not self._request.keep_standing_data:
            return assemble(replace(records, kept_versions=[]))
        if records.start in self._held_starts:
            return assemble(records)
        stored = [(in_use.run_id, in_use.version)] if isinstance(in_use, RunPart) and in_use.run_id else []
        return assemble(replace(records, kept_versions=records.kept_versions + stored))

    def _flag(self, document: PeriodDocument, rules: Rules) -> Flags:
        """Flag the document's schedule. Reasons are worked out only for publishing, as they are never compared."""
        if document.schedule is None:
            return Flags([], [])
        return flag_schedule(document.schedule, rules, with_reasons=self._request.publish, earlier=self._earlier)

    def _resets(self, stored: PricedPeriod) -> bool:
        return self._request.reset and bool(stored.choice.settings())

    def _explains_loss(self, compared: Comparison, history: PeriodHistory) -> bool:
        """Return whether the period has no price even without the replay's own changes to rules and standing data."""
        stored = compared.before
        if not (compared.has_held_records or self._resets(stored)):
            return False
        rules = self._rulebook.at(stored.start) if self._resets(stored) else stored.rules
        return price_inputs(assemble(history.records), rules, stored.choice, self._flag).pricing.price is None

    def _note_neighbours(self, gap: PricedPeriod) -> None:
        notes = self._neighbours.notes_for(gap)
        gap.in_full.result.explanation += notes
        self.findings.gaps_beside_overrides += bool(notes)

    def replay(
        self, rows: Sequence[CurrentRevision], histories: dict[datetime, PeriodHistory] | None = None
    ) -> Iterator[Comparison]:
        """Yield a comparison for each row. A replay that publishes passes the `histories` its writer loaded."""
        batch = [(row, stored := row.priced(), self._trials_for(row, stored.rules)) for row in rows]
        in_full = {
            row.start: row
            for row, stored, trials in batch
            if self._resets(stored) or not (all(each.keeps_flags for each in trials) and self._may_keep_inputs(stored))
        }
        if in_full and histories is None:
            histories = load_histories(self._snapshot, self._book, in_full, in_full.values(), is_for_storing=False)
        outcomes = replays.flag_outcomes(self._snapshot, list(in_full.values())) if in_full else {}
        for row, stored, trials in batch:
            compared = Comparison(row, stored, [], row.start in self._held_starts, flag_outcome=outcomes.get(row.start))
            if histories and row.start in in_full:
                inputs, explained = self._inputs(history := histories[row.start]), self._request.publish
                compared.after = [
                    price_inputs(inputs, t.rules, t.choice, self._flag, explained=explained) for t in trials
                ]
                compared.changed_parts = history.changed_parts(inputs)
                compared.is_loss_explained = compared.loses_its_price and self._explains_loss(compared, history)
                if not row.revision and not self._request.reset:
                    self._note_neighbours(compared.after[0])
                self.findings.other_standing_data += bool(_standing_correction(compared))
            else:
                compared.after = [_repriced(row, stored, trial) for trial in trials]
            self.findings.add_untried(stored, [each.rules for each in trials], row.schedule_part is not None)
            if self._names_constraints:
                self.findings.add_causes(stored, compared.after)
            yield compared

    def difference(self, compared: Comparison) -> Difference:
        row, before, [after], flags = compared.row, compared.before, compared.after, None
        if after.workings and (compared.flag_outcome or compared.has_other_schedule):
            new = after.workings.flags
            units = list(flags_by_name(new.units, after.workings.document.schedule).values())
            if compared.has_other_schedule or flag_sets.outcome(units, new.constraints) != compared.flag_outcome:
                flags = replays.stored_flags(self._snapshot, row), new
        pricing, rules = (before.pricing, after.pricing), (before.rules, after.rules)
        difference = compare(row.start, pricing, rules, flags, (row.engine_version, __version__))
        difference.standing_data = _standing_correction(compared)
        return difference


def _standing_correction(compared: Comparison) -> list[Change]:
    """Return the change in the period's version of the standing data, if it has one both before and after.

    So a held run that fills a gap, or that takes over from a whole schedule, does not count as a correction.
    """
    before, after = compared.before.standing_data, compared.after[0].standing_data
    return standing_change(before, after) if before and after else []


def _repriced(row: CurrentRevision, stored: PricedPeriod, trial: _Trial) -> PricedPeriod:
    pricing = reprice(stored, trial.rules, row)
    return PricedPeriod(
        row.start, pricing, trial.rules, trial.choice, stored.system, stored.from_semo, stored.run, stored.standing_data
    )

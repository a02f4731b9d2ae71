"""Takes in period documents, and prices each period as soon as it can be priced."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any

from flagtag.engine import calculate
from flagtag.flagging.flags import flags_by_name
from flagtag.market.calendar import iso
from flagtag.market.document import PARTS, Part, PeriodDocument
from flagtag.market.errors import InputError, Problem
from flagtag.market.numbers import about
from flagtag.market.result import Price, Result, Start, Status
from flagtag.market.rulebook import Rulebook
from flagtag.pricing.tagging import marginal_action
from flagtag.runtime.opening import Runtime
from flagtag.services.periods.given_flags import given_flags
from flagtag.services.periods.inputs import Incoming, PeriodInputs
from flagtag.services.semo.stored_gaps import StoredGapFiller
from flagtag.store import ledger
from flagtag.store.period_writer import Head, PeriodWriter
from flagtag.store.records import Revision


@dataclass(slots=True)
class Receipt:
    """What became of one document."""

    start: Start
    status: Status
    price: Price
    missing: list[str]
    revision: Revision
    revised: Annotated[bool, about("False where the document changed nothing, and made no revision.")]
    late_schedule: Annotated[bool, about("Its schedule is older than the one in use: kept, and not used.")]


def ingest(runtime: Runtime, documents: Callable[[], Iterable[Incoming]], sender: str) -> list[Receipt]:
    """Store all of the documents or none. `documents` may be called again, and must then start afresh."""

    def work(commit: ledger.Commit) -> list[Receipt]:
        intake = Intake(commit, runtime.rulebook)
        receipts = [intake.apply(intake.writer.head(each.document.start), each) for each in documents()]
        intake.writer.flush()
        return receipts

    return ledger.write(runtime.database, work, sender)


def withdraw(runtime: Runtime, start: datetime, kind: Part, sender: str, reason: str) -> Receipt:
    """Take a part back, as a new revision. Doing it again changes nothing."""

    def work(commit: ledger.Commit) -> Receipt:
        intake = Intake(commit, runtime.rulebook)
        receipt = intake.withdraw(intake.writer.head(start), kind)
        intake.writer.flush()
        return receipt

    return ledger.write(runtime.database, work, sender, reason)


class Intake:
    """Changes periods' inputs inside one commit, and makes a revision wherever they then differ."""

    def __init__(self, commit: ledger.Commit, rulebook: Rulebook) -> None:
        self.writer, self.fill_gaps = PeriodWriter(commit), StoredGapFiller(commit)
        self._rulebook = rulebook

    def apply(self, head: Head, incoming: Incoming) -> Receipt:
        """Lay a document's parts over its period."""
        inputs = PeriodInputs(self.writer, head)
        taken = [inputs.take(incoming, kind) for kind in PARTS if getattr(incoming.document, kind) is not None]
        return self._revise(head, inputs, late=not all(taken))

    def refresh(self, head: Head) -> Receipt:
        """For a period whose inputs draw on something else that has changed."""
        return self._revise(head, PeriodInputs(self.writer, head))

    def withdraw(self, head: Head, kind: Part) -> Receipt:
        inputs = PeriodInputs(self.writer, head)
        inputs.withdraw(kind)
        return self._revise(head, inputs)

    def _revise(self, head: Head, inputs: PeriodInputs, late: bool = False) -> Receipt:
        inputs.settle_system(self.fill_gaps)
        changed, last = inputs.changed(), head.revision
        if last and not changed:
            return Receipt(head.start, last.status, last.price, last.missing, last.revision, False, late)
        document = inputs.document()
        # What a replay published stays in force through later corrections.
        rules_at, overrides = (last.rules_at, last.overrides) if last else (None, {})
        try:
            result = calculate(document, self._rulebook.at(rules_at or head.start, overrides))
        except InputError as error:
            cause = f"its published overrides no longer fit: {error}"
            raise InputError(Problem(cause, period=iso(head.start))) from None
        if "acceptances" in changed:
            # SEMO's own flags are recorded by the import, under their own source.
            is_own = document.acceptances and head.in_use["acceptances"].origin == "client"
            given = given_flags(document.acceptances or []) if is_own else []
            if given or "given" in head.latest_flag_sets:
                self.writer.put_flag_set(head, "given", given, [])
        if "schedule" in changed and document.schedule is None:
            self.writer.put_flag_set(head, "schedule", [], [])
        revision = record(self.writer, head, document, result, rules_at, overrides)
        return Receipt(head.start, result.status, result.price, result.missing, revision, True, late)


def record(
    writer: PeriodWriter,
    head: Head,
    document: PeriodDocument,
    result: Result,
    rules_at: datetime | None,
    overrides: dict[str, Any],
) -> int:
    volume = result.net_imbalance_volume_mwh
    marginal = marginal_action(result.actions, volume > 0, result.rules) if volume else None
    flags = flags_by_name(result.units, document.schedule)
    acting = {each.unit: flags.get(each.unit) for each in document.acceptances or ()}
    return writer.add_revision(head, result, marginal.unit if marginal else None, acting, rules_at, overrides)

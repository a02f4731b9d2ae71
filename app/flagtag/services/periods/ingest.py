"""Takes in period documents, and prices each period as soon as it can be priced."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated, Any, TypeVar

from flagtag import __version__
from flagtag.engine import calculate, flags_of
from flagtag.flagging.flags import flags_by_name
from flagtag.market.calendar import DAY, iso
from flagtag.market.document import PARTS, Part, PeriodDocument
from flagtag.market.errors import InputError, Problem
from flagtag.market.numbers import about
from flagtag.market.result import Flags, Price, Result, Start, Status
from flagtag.market.rulebook import Rulebook
from flagtag.market.rules import Rules
from flagtag.pricing.tagging import marginal_action
from flagtag.runtime.opening import Runtime
from flagtag.services.periods.given_flags import given_flags
from flagtag.services.periods.inputs import Incoming, PeriodInputs
from flagtag.services.periods.stored_runs import StoredRuns
from flagtag.services.semo.stored_gaps import StoredGapFiller
from flagtag.store import codec, ledger
from flagtag.store.period_writer import Head, PeriodWriter
from flagtag.store.records import Revision

T = TypeVar("T")
_BATCH, _BATCH_BYTES = 48, 2 << 20


@dataclass(slots=True)
class Receipt:
    """What became of one document."""

    start: Start
    status: Status
    price: Price
    missing: list[str]
    revision: Revision
    revised: Annotated[bool, about("False where the document changed nothing, and made no revision.")]
    late_schedule: Annotated[bool, about("Its schedule loses to a later one: kept, and not used.")]


def ingest(runtime: Runtime, documents: Callable[[], Iterable[Incoming]], sender: str) -> list[Receipt]:
    """Store all of the documents or none. `documents` may be called again, and must then start afresh."""

    def work(commit: ledger.Commit) -> list[Receipt]:
        intake, receipts = Intake(commit, runtime.rulebook), []
        for batch in batches(
            documents(), lambda each: each.document.start, lambda each: sum(map(len, each.texts.values()))
        ):
            intake.prepare([each.document.start for each in batch])
            receipts += [intake.apply(intake.writer.head(each.document.start), each) for each in batch]
        intake.writer.flush()
        return receipts

    return ledger.write(runtime.database, work, sender)


def withdraw(runtime: Runtime, start: datetime, kind: Part, sender: str, reason: str) -> Receipt:
    """Take a part back, as a new revision. Doing it again changes nothing."""

    def work(commit: ledger.Commit) -> Receipt:
        intake = Intake(commit, runtime.rulebook)
        intake.prepare([start])
        receipt = intake.withdraw(intake.writer.head(start), kind, reason)
        intake.writer.flush()
        return receipt

    return ledger.write(runtime.database, work, sender, reason)


def batches(
    items: Iterable[T], start_of: Callable[[T], datetime], size_of: Callable[[T], int] = lambda _: 0
) -> Iterator[list[T]]:
    """Runs of items that lie close in time, and are few enough and small enough to hold at once."""
    batch: list[T] = []
    size = 0
    for item in items:
        if batch and (len(batch) == _BATCH or size > _BATCH_BYTES or abs(start_of(item) - start_of(batch[0])) > DAY):
            yield batch
            batch, size = [], 0
        batch.append(item)
        size += size_of(item)
    if batch:
        yield batch


class Intake:
    """Changes periods' inputs inside one commit, and makes a revision wherever they then differ."""

    def __init__(self, commit: ledger.Commit, rulebook: Rulebook) -> None:
        self.commit, self._rulebook = commit, rulebook
        self.writer, self.fill_gaps = PeriodWriter(commit), StoredGapFiller(commit)
        self.runs = StoredRuns(ledger.Snapshot(commit.connection, None))

    def prepare(self, starts: Collection[datetime]) -> None:
        """Locks and reads a batch of periods. Call it before changing any of them."""
        heads = self.writer.load(starts)
        self.runs.load(starts)
        best = ((heads[start].in_use.get("schedule"), self.runs.best(start)) for start in starts)
        self.runs.load_texts({run[0].id for part, run in best if run and not (part and part.run_id == run[0].id)})

    def apply(self, head: Head, incoming: Incoming) -> Receipt:
        """Lay a document's parts over its period."""
        inputs = PeriodInputs(self.writer, head, self.runs)
        for kind in PARTS:
            if getattr(incoming.document, kind) is not None:
                inputs.take(incoming, kind)
        return self._revise(head, inputs)

    def refresh(self, head: Head) -> Receipt:
        """For a period whose inputs draw on something else that has changed."""
        return self._revise(head, PeriodInputs(self.writer, head, self.runs))

    def withdraw(self, head: Head, kind: Part, reason: str) -> Receipt:
        inputs = PeriodInputs(self.writer, head, self.runs)
        inputs.withdraw(kind, reason)
        return self._revise(head, inputs)

    def _revise(self, head: Head, inputs: PeriodInputs) -> Receipt:
        inputs.settle_schedule()
        inputs.settle_system(self.fill_gaps)
        changed, last = inputs.changed(), head.revision
        if last and not changed:
            return Receipt(head.start, last.status, last.price, last.missing, last.revision, False, inputs.is_late)
        # What a replay published stays in force through later corrections.
        rules_at, overrides = (last.rules_at, last.overrides) if last else (None, {})
        try:
            rules = self._rulebook.at(rules_at or head.start, overrides)
        except InputError as error:
            cause = f"its published overrides no longer fit: {error}"
            raise InputError(Problem(cause, period=iso(head.start))) from None
        known = (
            last if last and "schedule" not in changed and flags_still_hold(last, rules) and _has_units(last) else None
        )
        document, source = inputs.document(flags_known=known is not None)
        flags = _stored_flags(known, document) if known else flags_of(document, rules)
        result = calculate(document, rules, flags, source)
        if "acceptances" in changed:
            # SEMO's own flags are recorded by the import, under their own source.
            is_own = document.acceptances and head.in_use["acceptances"].origin == "client"
            given = given_flags(document.acceptances or []) if is_own else []
            if given or "given" in head.latest_flag_sets:
                self.writer.put_flag_set(head, "given", given, [])
        revision = record(self.writer, head, document, result, flags, rules_at, overrides, known and known.flag_set)
        return Receipt(head.start, result.status, result.price, result.missing, revision, True, inputs.is_late)


def flags_still_hold(revision: Any, rules: Rules) -> bool:
    """Whether flagging the revision's schedule again under `rules` would give the flags that it has."""
    return bool(
        revision.engine_version == __version__ and codec.read_rules(revision.rules).for_flagging == rules.for_flagging
    )


def _has_units(revision: Any) -> bool:
    """A run that did not fit its standing data left none, and must say so again."""
    return bool(revision.flag_details) and codec.has_units(revision.flag_details)


def _stored_flags(revision: Any, document: PeriodDocument) -> Flags:
    """Only those that pricing will ask for."""
    assert document.schedule is not None
    names = {*(each.unit for each in document.acceptances or ()), *(document.schedule.flagged_as or {}).values()}
    flags = codec.unpack_flags_of(revision.flag_details, names)
    flags.doubts = codec.unpack_details(revision.details).doubts
    return flags


def record(
    writer: PeriodWriter,
    head: Head,
    document: PeriodDocument,
    result: Result,
    flags: Flags,
    rules_at: datetime | None,
    overrides: dict[str, Any],
    flag_set: int | None = None,
) -> int:
    volume = result.net_imbalance_volume_mwh
    marginal = marginal_action(result.actions, volume > 0, result.rules) if volume else None
    named = flags_by_name(result.units, document.schedule) if document.acceptances else {}
    acting = {each.unit: named.get(each.unit) for each in document.acceptances or ()}
    unit = marginal.unit if marginal else None
    return writer.add_revision(head, result, unit, acting, rules_at, overrides, flags.doubts, flag_set)

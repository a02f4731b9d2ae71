"""Stores what has arrived for some periods: load their records, assemble, compare, append."""

from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from typing import Annotated, TypeVar

from flagtag.market.calendar import DAY, iso
from flagtag.market.document import Part, PeriodDocument
from flagtag.market.errors import InputError, Problem
from flagtag.market.numbers import about
from flagtag.market.result import Flags, Price, ReportedFlags, Start, Status
from flagtag.market.rulebook import Rulebook
from flagtag.market.rules import Rules
from flagtag.periods.assembling import FromRun, PeriodInputs, active_parts, assemble
from flagtag.periods.holding import held_parts
from flagtag.periods.priced import price_inputs
from flagtag.periods.records import PartRecord, PeriodRecords
from flagtag.services.periods.neighbours import Neighbours
from flagtag.store import codec
from flagtag.store.ledger import Commit
from flagtag.store.period_history import PeriodHistory
from flagtag.store.period_writer import PeriodWriter, writing_to
from flagtag.store.periods import CurrentRevision
from flagtag.store.run_book import StoredRunBook

T = TypeVar("T")
_BATCH, _BATCH_BYTES = 48, 2 << 20


@dataclass(slots=True)
class Receipt:
    """What became of one document."""

    start: Start
    status: Status
    price: Price
    missing: list[str]
    revision: Annotated[int, about("The period's revision, which counts from 1. It is 0 for a gap in a closed day.")]
    revised: Annotated[bool, about("False where the document changed nothing, and made no revision.")]
    late_schedule: Annotated[
        bool, about("Whether the document's schedule loses to a later one, and so is kept and not used.")
    ]
    price_before: Annotated[Price, about("The period's price before this document.")]
    held: Annotated[
        bool,
        about(
            "Whether the change is held because its day is closed. It is stored, and counts once a replay is published."
        ),
    ] = False
    notes: Annotated[list[str], about("What to know before relying on the price.")] = field(default_factory=list)


@dataclass(frozen=True, slots=True)
class Arrival:
    """Something that bears on one period."""

    start: datetime
    add_to: Callable[[PeriodRecords], Iterable[Collection[Part]]] = lambda _: [()]
    """Adds to the period's records. Wherever a result is due, it yields the kinds of part just sent."""
    is_addressed: bool = False
    """A user named this very period, so it gets a result whatever it lacks."""
    schedule: PartRecord | None = None
    """The whole schedule that was sent, if any, so that the receipt can say whether it came late."""
    semo_flags: list[ReportedFlags] | None = None
    size: int = 0


def batches(
    items: Iterable[T], start_of: Callable[[T], datetime], size_of: Callable[[T], int] = lambda _: 0
) -> Iterator[list[T]]:
    """Yield batches of items that lie close in time, and are few enough and small enough to hold in memory."""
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


def revise(
    commit: Commit, book: StoredRunBook, rulebook: Rulebook, arrivals: Iterable[Arrival], due: set[datetime]
) -> Iterator[Receipt]:
    """Makes a revision wherever a period's inputs now differ, or on a closed day holds what differs.

    A period that is `due` needs only a schedule for a revision.
    """
    neighbours = Neighbours(commit.now)
    for batch in batches(arrivals, lambda each: each.start, lambda each: each.size):
        receipts: list[Receipt] = []
        with writing_to(commit, book, {each.start for each in batch}) as writer:
            for arrival in batch:
                history = writer.histories[arrival.start]
                if arrival.semo_flags is not None:
                    writer.put_flag_set(arrival.start, "semo", arrival.semo_flags, [])
                for sent in arrival.add_to(history.records):
                    writer.add_new_records(history)
                    inputs = assemble(history.records)
                    if arrival.start in writer.settled:
                        receipts += _hold_period(writer, arrival, sent, inputs, rulebook)
                    elif history.revision or arrival.is_addressed or _merits_a_result(inputs, arrival.start in due):
                        last, notes = history.revision, _revise_period(writer, history, inputs, rulebook, neighbours)
                        assert history.revision is not None
                        receipts.append(replace(_receipt(last, history.revision, inputs, arrival), notes=notes))
        yield from receipts


def _hold_period(
    writer: PeriodWriter, arrival: Arrival, sent: Collection[Part], inputs: PeriodInputs, rulebook: Rulebook
) -> Iterator[Receipt]:
    """Hold whatever would revise the period on an open day. A repeat of a held record is reported as held too."""
    start, history = arrival.start, writer.histories[arrival.start]
    has_own_part = any(active_parts(history.records, kind) for kind in ("schedule", "system"))
    would_revise = history.revision or has_own_part or _merits_a_result(inputs, start in writer.due_periods)
    held = held_parts(writer.settled[start], inputs) if would_revise else {}
    newly_held = writer.hold(start, held)
    if isinstance(inputs.schedule, FromRun) and inputs.schedule.run.id in history.records.book.sent_run_positions:
        sent = [*sent, "schedule"]
    is_held = bool(newly_held or held.keys() & sent)
    if history.revision or is_held or arrival.is_addressed:
        unchanged = history.revision or CurrentRevision.of_gap(start, rulebook.at(start))
        yield replace(_receipt(unchanged, unchanged, inputs, arrival), held=is_held)


def _merits_a_result(inputs: PeriodInputs, is_due: bool) -> bool:
    """Return whether these inputs are enough to give a period its first revision.

    A run's look-ahead, or a price of SEMO's, makes no period of ours by itself.
    """
    system = inputs.system.content.document.system if inputs.system else None
    return bool(inputs.acceptances or (is_due and inputs.schedule) or (system and system.defaulted))


def _revise_period(
    writer: PeriodWriter, history: PeriodHistory, inputs: PeriodInputs, rulebook: Rulebook, neighbours: Neighbours
) -> list[str]:
    """Add a revision if the inputs differ from those of the last, and return the notes for its receipt."""
    last, changed, choice = history.revision, history.changed_parts(inputs), history.records.published_choice
    if last and not changed:
        return []
    try:
        rules = rulebook.at(choice.rules_at or inputs.start, choice.overrides)
    except InputError as error:
        cause = f"its published overrides no longer fit: {error}"
        raise InputError(Problem(cause, period=iso(inputs.start))) from None
    if last and "schedule" not in changed and last.flags_still_hold(rules) and _has_units(last):
        priced = price_inputs(inputs, rules, choice, partial(_stored_flags, last), outline=True)
        flag_set = last.flag_set
    else:
        priced, flag_set = price_inputs(inputs, rules, choice), None
    priced.in_full.result.explanation += (notes := neighbours.notes_for(priced))
    writer.add_revision(priced, changed, flag_set)
    return notes


def _receipt(last: CurrentRevision | None, now: CurrentRevision, inputs: PeriodInputs, arrival: Arrival) -> Receipt:
    sent, is_revised = arrival.schedule, last is None or now.revision > last.revision
    is_late = sent is not None and not (isinstance(inputs.schedule, PartRecord) and inputs.schedule.is_same(sent))
    before = last.price if last else None
    return Receipt(now.start, now.status, now.price, now.missing, now.revision, is_revised, is_late, before)


def _has_units(revision: CurrentRevision) -> bool:
    """Return whether the revision's stored flags have any units.

    A run that did not fit its standing data left none. It must be flagged again, so that the new result says so too.
    """
    return revision.flag_details is not None and codec.has_units(revision.flag_details)


def _stored_flags(revision: CurrentRevision, document: PeriodDocument, _: Rules) -> Flags:
    """Return the revision's stored flags, for only the units that pricing will ask for.

    If a name matches no unit, return them all, so that near matches can be suggested.
    """
    assert document.schedule is not None and revision.flag_details is not None
    flagged_as, unscheduled = document.schedule.flagged_as or {}, document.schedule.unscheduled or ()
    names = {each.unit for each in document.acceptances or ()}.difference(flagged_as, unscheduled).union(
        flagged_as.values()
    )
    if len((flags := codec.unpack_flags_of(revision.flag_details, names)).units) < len(names):
        flags = codec.unpack_flags(revision.flag_details)
    details = codec.unpack_details(revision.details)
    flags.doubts, flags.untested_ramps = details.doubts, details.untested_ramps
    return flags

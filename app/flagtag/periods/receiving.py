"""Adds a request's parts and withdrawals to a period's records, and leaves out repeats."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from flagtag.market.calendar import iso
from flagtag.market.document import Part, PeriodDocument, is_older_run
from flagtag.market.errors import ConflictError, NotFoundError, Problem
from flagtag.market.runs import RunHead
from flagtag.periods.assembling import FromRun, active_parts, active_runs, assemble
from flagtag.periods.records import PartRecord, PeriodRecords, SentContent

T = TypeVar("T")
AnySchedule = PartRecord | RunHead


def already_stored(sent: T, rivals: Iterable[T], sent_later: Sequence[T], is_same: Callable[[T, T], bool]) -> T | None:
    """Return the stored copy of `sent`, or None if there is none.

    Also return None if a newer record replaced it, and this request does not resend that one in `sent_later`.
    `rivals` are the stored records that are tied with `sent` but for the order of arrival, newest first.
    """
    for rival in rivals:
        if is_same(rival, sent):
            return rival
        if not any(is_same(rival, later) for later in sent_later):
            return None
    return None


def are_tied(one: AnySchedule, other: AnySchedule) -> bool:
    """Return whether only the order of arrival decides between two schedules."""
    kinds = {each.run_type if isinstance(each, RunHead) else "RTD" for each in (one, other)}
    return len(kinds) == 1 and not (is_older_run(one.run_at, other.run_at) or is_older_run(other.run_at, one.run_at))


def _repeated_schedule(
    records: PeriodRecords, sent: AnySchedule, rivals: list[AnySchedule], sent_later: Sequence[AnySchedule]
) -> AnySchedule | None:
    def arrival(each: AnySchedule) -> tuple[int, int]:
        return (each.id, -1) if isinstance(each, RunHead) else (each.last_run_id_before, records.parts.index(each))

    def is_same(one: AnySchedule, other: AnySchedule) -> bool:
        if isinstance(one, RunHead) and isinstance(other, RunHead):
            return records.book.is_same_run(one, other)
        return isinstance(one, PartRecord) and isinstance(other, PartRecord) and one.is_same(other)

    tied = sorted((each for each in rivals if are_tied(each, sent)), key=arrival, reverse=True)
    return already_stored(sent, tied, sent_later, is_same)


def repeated_run(
    records: PeriodRecords, run: RunHead, wholes_sent_before: Sequence[PartRecord], sent_later: Sequence[AnySchedule]
) -> RunHead | None:
    """Return the stored run that `run` repeats in this period, or None. Both lists come from the same request."""
    rivals: list[AnySchedule] = [*active_runs(records), *active_parts(records, "schedule")]
    for at, whole in enumerate(wholes_sent_before, 1):
        after_it = [*wholes_sent_before[at:], run, *sent_later]
        if are_tied(whole, run) and not _repeated_schedule(records, whole, rivals, after_it):
            return None
    earlier = _repeated_schedule(records, run, rivals, sent_later)
    return earlier if isinstance(earlier, RunHead) else None


def _receive(records: PeriodRecords, part: PartRecord, sent_later: list[PartRecord]) -> None:
    book, covering = records.book, records.book.covering(records.start)
    runs_later = [run for run in covering if book.sent_run_positions.get(run.id, 0) > part.read_position]
    earlier_ids = (run.id for run in covering if book.new_run_positions.get(run.id, 0) < part.read_position)
    part.last_run_id_before = max(earlier_ids, default=0)
    rivals = active_parts(records, part.kind, part.origin)
    if (part.kind, part.origin) == ("schedule", "client"):
        is_repeat = bool(
            _repeated_schedule(records, part, [*rivals, *active_runs(records)], [*sent_later, *runs_later])
        )
    else:
        is_repeat = bool(already_stored(part, rivals, sent_later, PartRecord.is_same))
    if not is_repeat:
        records.parts.append(part)


def receive_in_turn(
    records: PeriodRecords, parts: list[PartRecord], sent_later: Sequence[PartRecord] = ()
) -> Iterator[set[Part]]:
    """Add the parts to `records`, and yield whenever a result is due: before a kind of part recurs, and at the end.

    Each yield gives the kinds of part sent since the last one, repeats included. `sent_later` has the period's parts
    that the same request gives after these.
    """
    given: set[tuple[Part, str]] = set()
    for at, part in enumerate(parts):
        together = [each for each in parts[at:] if each.read_position == part.read_position]
        if any((each.kind, each.origin) in given for each in together):
            yield {kind for kind, _ in given}
            given.clear()
        given.add((part.kind, part.origin))
        _receive(records, part, [*parts[at + 1 :], *sent_later])
    yield {kind for kind, _ in given}


def withdrawal(records: PeriodRecords, kind: Part, reason: str) -> list[PartRecord]:
    """Return a list of the one record that withdraws a part. It is empty if that would only repeat a withdrawal."""
    of_kind = [part for part in records.parts if part.kind == kind]
    if of_kind and (last := of_kind[-1]).origin == "withdrawal":
        runs = active_runs(records) if kind == "schedule" else []
        if all(run.id <= last.last_run_id_before for run in runs):
            return []
    in_use = getattr(assemble(records), kind)
    if kind == "system" and in_use and not of_kind:
        cause = "all of it comes from imported reports; import a correction, or send a part of your own"
        raise ConflictError(Problem(cause, kind, iso(records.start)))
    if in_use is None:
        raise NotFoundError(Problem("none is in use, so there is nothing to withdraw", kind, iso(records.start)))
    ends_fallback = isinstance(in_use, FromRun) or (kind, in_use.origin) == ("acceptances", "semo")
    content = SentContent(PeriodDocument.model_construct(start=records.start), kind, reason.encode())
    return [PartRecord(kind, "withdrawal", content, ends_fallback=ends_fallback)]

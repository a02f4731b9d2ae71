"""Loads periods' records from the store, with what each period's current revision was made from."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import select

from flagtag.market.calendar import PERIOD, day_start, trading_day
from flagtag.market.document import PARTS, Part
from flagtag.market.published import Published
from flagtag.periods.assembling import FromRun, PeriodInputs, assemble
from flagtag.periods.records import PartRecord, PeriodRecords, RuleChoice
from flagtag.periods.run_book import RunBook
from flagtag.store import closures, published
from flagtag.store.ledger import Snapshot, among
from flagtag.store.part_contents import StoredContent
from flagtag.store.periods import PRICING_PARTS, CurrentRevision
from flagtag.store.run_book import StoredRunBook
from flagtag.store.tables.history import parts, revisions

p, r = parts.c, revisions.c


class RunPart(NamedTuple):
    """A stored schedule that is made from a run and a version of the standing data.

    A `run_id` of None records that a replay moved all of the period's runs on to `version`.
    """

    run_id: int | None
    version: int


@dataclass(slots=True)
class PeriodHistory:
    records: PeriodRecords
    revision: CurrentRevision | None = None
    parts: list[PartRecord | RunPart] = field(default_factory=list)
    """The stored parts in order of number: the records received, and the parts that revisions made from them."""

    def in_use(self, kind: Part) -> PartRecord | RunPart | None:
        number: int | None = getattr(self.revision, f"{kind}_part", None)
        return self.parts[number - 1] if number else None

    def revised_from(self) -> PeriodInputs:
        """Return the inputs that the current revision was made from."""
        start, book, schedule = self.records.start, self.records.book, self.in_use("schedule")
        others = [part if isinstance(part := self.in_use(kind), PartRecord) else None for kind in PRICING_PARTS]
        if not isinstance(schedule, RunPart):
            return PeriodInputs(start, schedule, *others)
        [run] = (each for each in book.covering(start) if each.id == schedule.run_id)
        return PeriodInputs(start, FromRun(run, schedule.version, book), *others)

    def changed_parts(self, inputs: PeriodInputs) -> set[Part]:
        """Return the parts in which these inputs differ from those of the current revision."""

        def is_in_use(kind: Part) -> bool:
            old, new = self.in_use(kind), getattr(inputs, kind)
            if isinstance(old, RunPart):
                return isinstance(new, FromRun) and (old.run_id, old.version) == (new.run.id, new.version)
            return old is new or (
                old is not None and isinstance(new, PartRecord) and _is_filled_from_semo(new) and old.is_same(new)
            )

        return {kind for kind in PARTS if not is_in_use(kind)}


def _is_filled_from_semo(part: PartRecord) -> bool:
    """Return whether this is a system part filled from SEMO's figures.

    Such a part is made afresh each time, and is not one of the period's records.
    """
    return (part.kind, part.origin) == ("system", "semo")


def load_histories(
    snapshot: Snapshot,
    book: StoredRunBook,
    starts: Collection[datetime],
    current: Iterable[CurrentRevision] = (),
    *,
    is_for_storing: bool = True,
) -> dict[datetime, PeriodHistory]:
    """Load the histories of periods that lie close together.

    `current` has their current revisions. As a side effect, `book` is loaded with the runs that cover them.
    """
    book.load(min(starts), max(starts) + PERIOD)
    day_starts = {start: day_start(trading_day(start)) for start in starts}
    semos = published.inputs_at(snapshot, {*starts, *day_starts.values()})
    histories = {}
    for start, first in day_starts.items():
        of_period, of_day = (semos.get(each) or Published() for each in (start, first))
        histories[start] = PeriodHistory(PeriodRecords(start, book, of_period.five_minute, of_day.exchange_rate))
    for revision in current:
        histories[revision.start].revision = revision
        histories[revision.start].records.published_choice = RuleChoice(revision.rules_at, revision.overrides)
    _load_parts(snapshot, histories, is_for_storing)
    _load_kept_versions(snapshot, histories)
    return histories


def settled_inputs(now: Snapshot, histories: dict[datetime, PeriodHistory]) -> dict[datetime, PeriodInputs]:
    """Return the settled inputs of each period whose day is closed.

    They are the inputs of its current revision or, for a gap, the inputs as they stood at the closing.
    """
    settled: dict[datetime, PeriodInputs] = {}
    for day, closure in closures.between(now, min(histories), max(histories) + PERIOD).items():
        of_day = {start: each for start, each in histories.items() if trading_day(start) == day}
        settled |= {start: each.revised_from() for start, each in of_day.items() if each.revision}
        if gaps := of_day.keys() - settled.keys():
            then = Snapshot(now.connection, closure.recorded_at)
            for start, history in load_histories(then, StoredRunBook(then), gaps).items():
                settled[start] = _on_version(assemble(history.records), histories[start].records.book)
    return settled


def _on_version(inputs: PeriodInputs, book: RunBook) -> PeriodInputs:
    """Put a gap's inputs on the version of the standing data that is now in force, which is in `book`.

    A gap was never flagged, so a correction to the standing data changes nothing that it had.
    """
    if isinstance(inputs.schedule, FromRun) and (in_force := book.version_at(inputs.start)):
        return replace(inputs, schedule=FromRun(inputs.schedule.run, in_force, book))
    return inputs


def _load_parts(snapshot: Snapshot, histories: dict[datetime, PeriodHistory], is_for_storing: bool) -> None:
    query = select(parts).where(among(p.start, histories), snapshot.sees(parts)).order_by(p.start, p.number)
    for start, number, _, kind, origin, invented, run_at, body, run_id, version, runs_before, ends in snapshot.rows(
        query
    ):
        history = histories[start]
        if origin in ("run", "replay"):
            history.parts.append(RunPart(run_id, version))
            continue
        content = StoredContent(start, kind, body, is_for_storing)
        part = PartRecord(kind, origin, content, invented, run_at, runs_before or 0, bool(ends), number)
        if ends is None:
            # Until format 3, a withdrawal ended SEMO's set always, and the runs if it named one.
            part.ends_fallback = origin == "withdrawal" and (kind != "schedule" or run_id is not None)
            part.is_legacy_semo_set = origin == "semo"
        history.parts.append(part)
        if not _is_filled_from_semo(part):
            history.records.parts.append(part)


def _load_kept_versions(snapshot: Snapshot, histories: dict[datetime, PeriodHistory]) -> None:
    from_runs = [start for start, each in histories.items() if any(isinstance(part, RunPart) for part in each.parts)]
    if not from_runs:
        return
    query = select(r.start, r.schedule_part).where(among(r.start, from_runs), r.price.is_not(None))
    priced = {(start, number) for start, number in snapshot.rows(query.where(snapshot.sees(revisions)))}
    for start in from_runs:
        records = histories[start].records
        for number, part in enumerate(histories[start].parts, 1):
            if isinstance(part, RunPart) and part.run_id is None:
                records.move_runs_to(part.version)
            elif isinstance(part, RunPart) and part.run_id and (start, number) in priced:
                records.kept_versions.append((part.run_id, part.version))

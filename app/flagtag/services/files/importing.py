"""Stores files: all of them or none, and harmless to repeat."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from functools import partial
from itertools import groupby
from typing import Annotated

from flagtag.formats.collection import Collection
from flagtag.formats.reading import Reading
from flagtag.formats.tables.containers import Progress, no_progress
from flagtag.formats.tables.sources import Source
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.calendar import PERIOD, day_bounds, iso, trading_day
from flagtag.market.document import Part
from flagtag.market.numbers import about
from flagtag.market.published import Published
from flagtag.periods.assembling import acceptances_in_use, active_parts
from flagtag.periods.given_flags import given_flags
from flagtag.periods.receiving import receive_in_turn
from flagtag.periods.records import PartRecord, PeriodRecords
from flagtag.runtime.opening import Runtime
from flagtag.services.files.file_parts import ONLY_COMPARED, file_parts
from flagtag.services.files.file_runs import usable_runs
from flagtag.services.files.pricing import RankedSetCount
from flagtag.services.history.overview import summarise_ahead
from flagtag.services.periods.intake import Delivery, take
from flagtag.services.periods.revising import Arrival, Receipt
from flagtag.services.periods.standing_intake import StandingReceipt
from flagtag.services.policy import stored_ssii
from flagtag.services.policy.rules import notes_on_rulebook
from flagtag.store import directory, flag_history, holds, ledger, periods, published


@dataclass(slots=True)
class ImportSummary(Reading):
    """What an import read, skipped and stored."""

    start: Annotated[datetime | None, about("The start of the first period that the files bear on.")] = None
    end: Annotated[datetime | None, about("The end of the last period that the files bear on.")] = None
    ranked_sets: RankedSetCount = field(default_factory=RankedSetCount)
    figures_stored: Annotated[
        int, about("How many of SEMO's figures were new or changed, counting one for each report and period.")
    ] = 0
    figures_unchanged: int = 0
    periods_revised: Annotated[int, about("The number of our periods that got a new revision.")] = 0
    periods_unchanged: int = 0
    periods_priced: Annotated[int, about("The number of periods, revised or unchanged, that now have a price.")] = 0
    periods_incomplete: int = 0
    prices_changed: Annotated[int, about("The number of periods that had a price, and now have another or none.")] = 0
    ssii_days: Annotated[
        int, about("The number of trading days that got a new system shortfall imbalance index (SSII).")
    ] = 0
    standing_data: list[StandingReceipt] = field(default_factory=list)
    runs_stored: int = 0
    runs_unchanged: int = 0
    names_stored: Annotated[int, about("The number of names of units and constraints that were new or changed.")] = 0
    periods_held: Annotated[
        int, about("The number of periods of closed days for which records are held. They are not revised.")
    ] = 0
    figures_superseded: Annotated[
        int,
        about(
            "How many of SEMO's figures differ from a later publication, stored or among the files, and so were not "
            "used. They are not counted as unchanged, and `notes` names the first 20."
        ),
    ] = 0


def import_files(
    runtime: Runtime,
    sources: Sequence[Source],
    options: ReadOptions,
    sender: str,
    progress: Progress = no_progress,
    reason: str | None = None,
) -> ImportSummary:
    with Collection(options) as collection:
        collection.read(sources, progress)
        summary = ledger.write(
            runtime.database,
            lambda commit: _Import(runtime, collection, commit).run(progress),
            sender,
            reason or "import",
            "import",
        )
    if summary.figures_stored and summary.start and summary.end:
        summarise_ahead(runtime, summary.start, summary.end)
    return summary


class _Import:
    def __init__(self, runtime: Runtime, collection: Collection, commit: ledger.Commit) -> None:
        self._runtime, self._collection, self._commit = runtime, collection, commit
        self._standing_data, reading = collection.run_files.standing_data(), collection.reading
        self._summary = ImportSummary(reading.read, list(reading.skipped), reading.skipped_count, list(reading.notes))
        self._superseded = collection.superseded.copied_to(self._summary)

    def run(self, progress: Progress) -> ImportSummary:
        collection, summary = self._collection, self._summary
        runs = partial(usable_runs, collection, reading=summary) if collection.run_files.has_runs else None
        delivery = Delivery(self._standing_data, runs, self._arrivals(progress), self._whole_schedules)
        receipts = take(self._commit, rulebook := self._runtime.rulebook_on(self._commit.connection), delivery)
        self._store_names()
        constraints = self._commit.names["constraint"].union(flag_history.known_names(self._commit.now, "constraint"))
        for note in notes_on_rulebook(rulebook, constraints):
            summary.note(note.removesuffix("."))
        # Runs and availabilities are read while they are stored, so their losses are known only now.
        for (what, published_at), place in collection.superseded.losses.items():
            self._superseded.add(what, published_at, place)
        summary.figures_superseded = len(self._superseded.losses)
        summary.standing_data = receipts.standing_data
        summary.runs_stored = sum(each.stored for each in receipts.runs)
        summary.runs_unchanged = len(receipts.runs) - summary.runs_stored
        for _, of_period in groupby(receipts.periods, lambda each: each.start):
            self._count(list(of_period))
        for receipt in receipts.periods:
            for note in receipt.notes:
                summary.note(f"period {iso(receipt.start)}: {note.removesuffix('.')}")
        for day, count in sorted(
            Counter(map(trading_day, {each.start for each in receipts.periods if each.held})).items()
        ):
            summary.note(
                f"trading day {day} is closed, so what the files give for {count} of its periods is held; "
                f"`flagtag replay {day}` shows what it would do"
            )
        if starts := [*collection.starts(), *(each.start for each in receipts.periods)]:
            summary.start, summary.end = min(starts), max(starts) + PERIOD
        return summary

    def _store_names(self) -> None:
        if (names := self._collection.names).entries():
            changed = names.changes_to(directory.locked_entries(self._commit), self._superseded)
            directory.add(self._commit, changed)
            self._summary.names_stored = len(changed)

    def _whole_schedules(self, records: PeriodRecords) -> list[PartRecord]:
        if records.start not in self._collection.own.starts_with_schedule:
            return []
        parts = file_parts(self._collection.own_files(records.start), Published(), records, Reading())
        return [part for part in parts if part.kind == "schedule"]

    def _arrivals(self, progress: Progress) -> Iterator[Arrival]:
        """Store SEMO's figures a day at a time, and yield an arrival for each period that the files bear on."""
        starts, own = self._collection.starts(), set(self._collection.own.starts())
        for day, group in groupby(enumerate(starts, 1), lambda each: trading_day(each[1])):
            self._commit.lock_days([day])
            done = {start: count for count, start in group}
            figures, reports_read, changed = self._store_published(list(done))
            stored = periods.stored_starts(self._commit.now, *day_bounds(day))
            stored |= (held := holds.starts(self._commit.now, *day_bounds(day)))
            for start, reports in reports_read.items():
                progress("storing periods", done[start], len(starts))
                five_minute = figures[start].five_minute if "five_minute" in reports else None
                may_be_input = five_minute and (start in stored or five_minute.defaulted or figures[start].ranked_set)
                if start in own or "ranked_set" in reports or may_be_input:
                    stored.discard(start)
                    yield self._arrival(start, figures[start], reports, start in own)
            if any("exchange_rate" in reports for reports in reports_read.values()):
                affected = stored if "exchange_rate" in changed else stored & held
                yield from (Arrival(start, lambda _: [["system"]]) for start in sorted(affected))
            if any("forecast" in reports for reports in reports_read.values()):
                self._record_ssii(day)

    def _store_published(
        self, starts: list[datetime]
    ) -> tuple[dict[datetime, Published], dict[datetime, set[str]], set[str]]:
        """Store SEMO's new or changed figures at these starts.

        Return the figures now stored at each start, the reports that the files had for each start, and the reports that
        changed.
        """
        stored = published.at(self._commit.now, starts)
        reports_read: dict[datetime, set[str]] = {}
        versions = []
        for start in starts:
            earlier, reports_read[start] = stored.setdefault(start, published.StoredFigures()), set()
            for report, kept, lost in self._collection.published.applied_to(earlier.published, start, self._superseded):
                reports_read[start].add(report)
                if kept != getattr(earlier.published, report):
                    setattr(earlier.published, report, kept)
                    versions.append((start, report, earlier.numbers.get(report, 0) + 1, kept))
                elif not lost:
                    self._summary.figures_unchanged += 1
        self._summary.figures_stored += len(versions)
        published.add(self._commit, versions)
        return (
            {start: each.published for start, each in stored.items()},
            reports_read,
            {report for _, report, *_ in versions},
        )

    def _arrival(self, start: datetime, figures: Published, reports: set[str], is_own: bool) -> Arrival:
        flags = None
        if figures.ranked_set and "ranked_set" in reports:
            self._summary.ranked_sets.add(start, figures)
            flags = given_flags(figures.ranked_set.acceptances(), "published by SEMO in BM-027")
        return Arrival(start, partial(self._add_parts, figures, reports), is_own, semo_flags=flags)

    def _add_parts(self, figures: Published, reports: set[str], records: PeriodRecords) -> Iterator[set[Part]]:
        files, summary, ranked_set = self._collection.own_files(records.start), self._summary, figures.ranked_set
        # A ranked set that states no QNIV becomes whole once BM-025 gives one.
        # Otherwise a set becomes an input, or comes back after a withdrawal, only when the set itself is imported.
        is_completed = ranked_set and ranked_set.net_imbalance_volume_mwh is None and "five_minute" in reports
        was_ended = any(part.kind == "acceptances" and part.ends_fallback for part in records.parts)
        stays_out = was_ended and not active_parts(records, "acceptances", "semo")
        semos = figures if "ranked_set" in reports or (is_completed and not stays_out) else Published()
        before = _count_of(acceptances_in_use(records)) if "acceptances" in files.tables else 0
        for sent in receive_in_turn(records, file_parts(files, semos, records, summary)):
            yield sent | {"system"} if "five_minute" in reports else sent

        in_use, where = acceptances_in_use(records), f"period {iso(records.start)}"
        if before and (given := _count_of(in_use)) < before:
            summary.note(f"{where}: the table's {given} acceptance(s) replace all {before} stored")
        uses_semos = in_use is not None and in_use.origin == "semo"
        if (reason := figures.why_partial()) and uses_semos:
            summary.note(f"{where} keeps the actions of a set that now looks partial: {reason}")
        elif semos.ranked_set and not (reason or uses_semos):
            summary.note(ONLY_COMPARED)

    def _count(self, receipts: list[Receipt]) -> None:
        if receipts[-1].held:
            self._summary.periods_held += 1
            return
        revised, before, after = any(each.revised for each in receipts), receipts[0].price_before, receipts[-1].price
        self._summary.prices_changed += before is not None and before != after
        self._summary.periods_revised += revised
        self._summary.periods_unchanged += not revised
        self._summary.periods_priced += after is not None
        self._summary.periods_incomplete += after is None

    def _record_ssii(self, day: date) -> None:
        stored = published.between(self._commit.now, *day_bounds(day), "forecast")
        forecasts = {start: each.forecast for start, each in stored.items() if each.forecast}
        revised, why_not = stored_ssii.record_imported(self._runtime, self._commit, day, forecasts)
        self._summary.ssii_days += revised
        if why_not:
            self._summary.note(why_not)


def _count_of(acceptances: PartRecord | None) -> int:
    return len(acceptances.content.document.acceptances or ()) if acceptances else 0

"""Stores files: all of them or none, and harmless to repeat."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from decimal import Decimal
from itertools import groupby
from typing import Annotated

from flagtag.formats.collection import Collection, PeriodFiles
from flagtag.formats.reading import Reading
from flagtag.formats.tables.containers import Progress, no_progress
from flagtag.formats.tables.sources import Source
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.calendar import PERIOD, day_bounds, iso, trading_day
from flagtag.market.document import PeriodDocument, read_document
from flagtag.market.numbers import about
from flagtag.market.published import Published
from flagtag.runtime.opening import Runtime
from flagtag.services.files.combining import laid_together, own_documents, parts_of, semo_acceptances
from flagtag.services.files.file_runs import usable_runs
from flagtag.services.files.pricing import RankedSetCount
from flagtag.services.history.overview import summarise_ahead
from flagtag.services.periods.given_flags import given_flags
from flagtag.services.periods.ingest import Intake, Receipt, batches
from flagtag.services.periods.inputs import Incoming, has_received, newest_whole, stored_value
from flagtag.services.periods.run_intake import IncomingRun, RunIntake, StandingReceipt, take_standing
from flagtag.services.policy import stored_ssii
from flagtag.services.semo.republishing import newer_version
from flagtag.store import ledger, periods, prices, published
from flagtag.store.period_writer import Head


@dataclass(slots=True)
class ImportSummary(Reading):
    """What an import read, skipped and stored."""

    start: Annotated[datetime | None, about("The first period in the files.")] = None
    end: Annotated[datetime | None, about("The end of the last.")] = None
    ranked_sets: RankedSetCount = field(default_factory=RankedSetCount)
    figures_stored: Annotated[int, about("SEMO's figures that were new or changed, by report and period.")] = 0
    figures_unchanged: int = 0
    periods_revised: Annotated[int, about("Our periods that got a new revision.")] = 0
    periods_unchanged: int = 0
    periods_priced: Annotated[int, about("Of those two, the ones that now have a price.")] = 0
    periods_incomplete: int = 0
    prices_changed: Annotated[int, about("Periods that had a price, and now have another or none.")] = 0
    ssii_days: Annotated[int, about("Trading days that got a new SSII.")] = 0
    standing_data: list[StandingReceipt] = field(default_factory=list)
    runs_stored: int = 0
    runs_unchanged: int = 0


def import_files(
    runtime: Runtime, sources: Sequence[Source], options: ReadOptions, sender: str, progress: Progress = no_progress
) -> ImportSummary:
    with Collection(options) as collection:
        collection.read(sources, progress)
        summary = ledger.write(
            runtime.database, lambda commit: _Import(runtime, collection, commit).run(progress), sender, "import"
        )
    if summary.figures_stored and summary.start and summary.end:
        summarise_ahead(runtime, summary.start, summary.end)
    return summary


class _Import:
    def __init__(self, runtime: Runtime, collection: Collection, commit: ledger.Commit) -> None:
        self._runtime, self._collection, self._commit = runtime, collection, commit
        self._now, self._intake = ledger.Snapshot(commit.connection, None), Intake(commit, runtime.rulebook)
        self._writer = self._intake.writer
        self._standing_data, reading = collection.run_files.standing_data(), collection.reading
        self._from_runs: set[datetime] = set()
        self._summary = ImportSummary(reading.read, list(reading.skipped), reading.skipped_count, list(reading.notes))

    def run(self, progress: Progress) -> ImportSummary:
        self._from_runs = set(self._store_runs())
        ours = self._from_runs.union(self._collection.own_starts())
        starts, done = sorted(ours.union(self._collection.starts())), 0
        for day, group in groupby(starts, trading_day):
            self._commit.lock_days([day])
            of_day = list(group)
            # SEMO's figures go in first, since periods take their exchange rate and system part from the store.
            figures, met, changed = self._store_published(of_day)
            stored = periods.stored_starts(self._now, *day_bounds(day))
            # A price of SEMO's makes no period of ours, unless it says that the period was defaulted.
            touched = [
                start
                for start in of_day
                if start in ours
                or "ranked_set" in met[start]
                or ("five_minute" in met[start] and (start in stored or _is_defaulted(figures[start])))
            ]
            for batch in batches(touched, lambda start: start):
                self._intake.prepare(batch)
                for start in batch:
                    self._store_period(start, figures[start], met[start])
                progress("storing periods", done + of_day.index(start), len(starts))
            self._writer.flush()
            if "exchange_rate" in changed and stored:
                self._apply_rate(day, stored)
            if any("forecast" in reports for reports in met.values()):
                self._record_ssii(day)
            progress("storing periods", done := done + len(of_day), len(starts))
        if starts:
            self._summary.start, self._summary.end = starts[0], starts[-1] + PERIOD
        return self._summary

    def _store_runs(self) -> list[datetime]:
        """Gives the periods that they bear on."""
        summary, taker = self._summary, RunIntake(self._intake)
        summary.standing_data = take_standing(self._intake, self._standing_data)
        receipts = taker.take(IncomingRun(*each) for each in usable_runs(self._collection, self._intake.runs, summary))
        summary.runs_stored = sum(each.stored for each in receipts)
        summary.runs_unchanged = len(receipts) - summary.runs_stored
        return taker.periods()

    def _store_published(
        self, starts: list[datetime]
    ) -> tuple[dict[datetime, Published], dict[datetime, set[str]], set[str]]:
        """What is now held for each start, which of its reports the files had, and the reports that changed."""
        stored = published.at(self._now, starts)
        met: dict[datetime, set[str]] = {}
        versions = []
        for start in starts:
            new, held = self._collection.published(start), stored.setdefault(start, published.StoredFigures())
            met[start] = {report for report in Published.__slots__ if getattr(new, report)}
            for report in sorted(met[start]):
                if version := newer_version(start, getattr(held.published, report), getattr(new, report)):
                    setattr(held.published, report, version)
                    versions.append((start, report, held.numbers.get(report, 0) + 1, version))
        self._summary.figures_stored += len(versions)
        self._summary.figures_unchanged += sum(map(len, met.values())) - len(versions)
        published.add(self._commit, versions)
        self._intake.fill_gaps.forget()
        return {start: each.published for start, each in stored.items()}, met, {report for _, report, *_ in versions}

    def _store_period(self, start: datetime, figures: Published, reports: set[str]) -> None:
        files, summary = self._collection.own_files(start), self._summary
        has_run = start in self._from_runs and self._intake.runs.best(start) is not None
        if not (has_run or files.documents or files.tables or reports & {"ranked_set", "five_minute"}):
            return
        head = self._writer.head(start)
        if figures.ranked_set and "ranked_set" in reports:
            summary.ranked_sets.add(start, figures)
            flags = given_flags(figures.ranked_set.acceptances(), "published by SEMO in BM-027")
            self._writer.put_flag_set(head, "semo", flags, [])
        elif head.is_withdrawn("acceptances") and "acceptances" not in head.in_use:
            figures = replace(figures, ranked_set=None)  # Only importing the set itself brings it back.
        before = head.revision.price if head.revision else None
        receipts: list[Receipt] = []
        for incoming in self._incoming(head, files, figures):
            head = self._writer.head(start) if receipts else head
            receipts.append(self._intake.apply(head, incoming))
        if has_run and not receipts:
            receipts.append(self._intake.refresh(head))
        if receipts:
            self._count(any(each.revised for each in receipts), before, receipts[-1].price)

    def _incoming(self, head: Head, files: PeriodFiles, figures: Published) -> list[Incoming]:
        standing = None
        if "units" in files.tables and (whole_schedule := newest_whole(head)):
            standing = stored_value(head, whole_schedule).constraints
        documents = own_documents(files, standing, self._summary)
        whole = laid_together(documents)
        if "acceptances" in files.tables and whole and "acceptances" in head.in_use:
            stored = len(stored_value(head, head.in_use["acceptances"]))
            if (given := len(whole.acceptances or ())) < stored:
                self._summary.note(
                    f"period {iso(head.start)}: the table's {given} acceptance(s) replace all {stored} stored"
                )
        incoming = [Incoming(_without_replaced_parts(head, each, whole)) for each in documents]

        own_parts = parts_of(whole) | {kind for kind, part in head.in_use.items() if part.origin == "client"}
        if acceptances := semo_acceptances(figures, own_parts):
            last = incoming.pop().document if incoming else read_document({"start": head.start})
            incoming.append(Incoming(last.model_copy(update={"acceptances": acceptances}), acceptances_origin="semo"))
        elif figures.ranked_set and not figures.why_partial():
            self._summary.note("where a period has its own schedule or acceptances, SEMO's ranked set is only compared")
        elif (reason := figures.why_partial()) and "acceptances" in head.in_use.keys() - own_parts:
            self._summary.note(f"period {iso(head.start)} keeps the actions of a set that now looks partial: {reason}")
        if not incoming and figures.five_minute:
            incoming.append(Incoming(read_document({"start": head.start})))
        return incoming

    def _count(self, revised: bool, before: Decimal | None, after: Decimal | None) -> None:
        priced = after is not None
        self._summary.prices_changed += before is not None and before != after
        self._summary.periods_revised += revised
        self._summary.periods_unchanged += not revised
        self._summary.periods_priced += priced
        self._summary.periods_incomplete += not priced

    def _apply_rate(self, day: date, stored: set[datetime]) -> None:
        """To the periods that were there before these files."""
        waiting = periods.with_acceptances(self._now, stored)
        found = (each for each in prices.period_prices(self._now, *day_bounds(day)) if each.start in waiting)
        for batch in batches(found if waiting else (), lambda period: period.start):
            self._intake.prepare([period.start for period in batch])
            for period in batch:
                if (receipt := self._intake.refresh(self._writer.head(period.start))).revised:
                    self._count(True, period.price, receipt.price)
        self._writer.flush()

    def _record_ssii(self, day: date) -> None:
        stored = published.between(self._now, *day_bounds(day), "forecast")
        forecasts = {start: each.forecast for start, each in stored.items() if each.forecast}
        revised, why_not = stored_ssii.record_imported(self._runtime, self._commit, day, forecasts)
        self._summary.ssii_days += revised
        if why_not:
            self._summary.note(why_not)


def _is_defaulted(figures: Published) -> bool:
    return bool(figures.five_minute and figures.five_minute.defaulted)


def _without_replaced_parts(head: Head, document: PeriodDocument, whole: PeriodDocument | None) -> PeriodDocument:
    """Files with A and then B for one part store both, once. Without this, each repeat would store them again."""
    replaced = [kind for kind in parts_of(document) if getattr(document, kind) is not getattr(whole, kind)]
    return document.model_copy(update={kind: None for kind in replaced if has_received(head, document, kind)})

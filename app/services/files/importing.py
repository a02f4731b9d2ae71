"""Stores files: all of them or none, and harmless to repeat."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from itertools import groupby, islice
from typing import Annotated, Any

from app.formats.collection import Collection, PeriodFiles, Reading
from app.formats.containers import Progress, no_progress
from app.formats.layout import ReadOptions
from app.formats.merging import Disagreement, merged
from app.formats.sources import Source
from app.market.calendar import PERIOD, day_bounds, trading_day
from app.market.document import PeriodDocument
from app.market.numbers import about
from app.market.published import ExchangeRate, Published
from app.pricing.actions import NO_EXCHANGE_RATE
from app.services import ingest, ssii
from app.services.files.combine import Held, combine, own_document
from app.services.files.offline import RankedSetCount
from app.services.runtime import Runtime
from app.store import ledger, prices, published
from app.store.period_writer import Head, PeriodWriter

_BATCH = 48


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
    ssii_days: Annotated[int, about("Trading days that got a new SSII.")] = 0


def import_files(
    runtime: Runtime, sources: Sequence[Source], options: ReadOptions, sender: str, progress: Progress = no_progress
) -> ImportSummary:
    with Collection(options) as collection:
        collection.read(sources, progress)
        return ledger.write(
            runtime.database, lambda commit: _Import(runtime, collection, commit).run(progress), sender, "import"
        )


def _newer(stored: Any, new: Any) -> Any:
    """What to store over `stored`: the two joined, or `new` where they disagree. None for no change."""
    if stored is None:
        return new
    try:
        joined = merged(stored, new)
    except Disagreement:
        is_stale = new.published_at and stored.published_at and new.published_at < stored.published_at
        return None if is_stale else new
    return None if replace(joined, published_at=stored.published_at) == stored else joined


class _Import:
    def __init__(self, runtime: Runtime, collection: Collection, commit: ledger.Commit) -> None:
        self._runtime, self._collection, self._commit = runtime, collection, commit
        self._now, self._writer = ledger.Snapshot(commit.connection, None), PeriodWriter(commit)
        reading = collection.reading
        self._summary = ImportSummary(reading.read, list(reading.skipped), reading.skipped_count, list(reading.notes))

    def run(self, progress: Progress) -> ImportSummary:
        starts, done = self._collection.starts(), 0
        for day, of_day in groupby(starts, trading_day):
            self._commit.lock_days([day])
            # The exchange rate is filed under the day's first period, so it is met before it is needed.
            first = day_bounds(day)[0]
            stored = published.at(self._now, [first]).get(first)
            self._rate: ExchangeRate | None = stored.published.exchange_rate if stored else None
            self._met: set[str] = set()
            while batch := list(islice(of_day, _BATCH)):
                self._store(batch)
                done += len(batch)
                progress("storing periods", done, len(starts))
            self._finish(day)
        if starts:
            self._summary.start, self._summary.end = starts[0], starts[-1] + PERIOD
        return self._summary

    def _store(self, starts: list[datetime]) -> None:
        heads, stored = self._writer.heads(starts), published.at(self._now, starts)
        versions: list[tuple[datetime, str, int, Any]] = []
        for start in starts:
            files, figures = self._collection.period(start), stored.get(start) or published.StoredFigures()
            versions += self._new_versions(files, figures)
            self._rate = figures.published.exchange_rate or self._rate
            head = heads[start]
            if files.published.ranked_set and (ranked_set := figures.published.ranked_set):
                self._summary.ranked_sets.add(start, figures.published)
                flags = ingest.given_flags(ranked_set.acceptances(), "published by SEMO in BM-027")
                self._writer.put_flag_set(head, "semo", flags, [])
            standing = None
            if "units" in files.tables and "schedule" in head.in_use:
                standing = ingest.stored_value(head, head.in_use["schedule"]).constraints
            own = own_document(files, standing, self._summary)
            if own or files.published.ranked_set or files.published.five_minute:
                self._revise(head, own, figures.published)
        self._writer.flush()
        published.add(self._commit, versions)

    def _new_versions(
        self, files: PeriodFiles, stored: published.StoredFigures
    ) -> Iterator[tuple[datetime, str, int, Any]]:
        """Also brings `stored` up to date."""
        for report in Published.__slots__:
            if (new := getattr(files.published, report)) is None:
                continue
            self._met.add(report)
            if (version := _newer(getattr(stored.published, report), new)) is None:
                self._summary.figures_unchanged += 1
            else:
                self._summary.figures_stored += 1
                setattr(stored.published, report, version)
                yield files.start, report, stored.numbers.get(report, 0) + 1, version

    def _revise(self, head: Head, own: PeriodDocument | None, figures: Published) -> None:
        summary, system = self._summary, head.in_use.get("system")
        held = Held(
            {kind for kind, part in head.in_use.items() if part.origin == "client"},
            ingest.stored_value(head, system) if system else None,
            head.revision is not None and NO_EXCHANGE_RATE in head.revision.missing,
        )
        combined = combine(head.start, own, figures, self._rate, held)
        if figures.ranked_set and not figures.why_partial() and "acceptances" not in combined.from_semo:
            summary.note("where a period has its own schedule or acceptances, SEMO's ranked set is only compared")
        if combined.document:
            incoming = ingest.Incoming(combined.document, from_semo=combined.from_semo)
            receipt = ingest.apply(self._writer, head, incoming, self._runtime.rulebook)
            revised, price = receipt.revised, receipt.price
        elif head.revision:
            revised, price = False, head.revision.price
        else:
            return
        summary.periods_revised += revised
        summary.periods_unchanged += not revised
        summary.periods_priced += price is not None
        summary.periods_incomplete += price is None

    def _finish(self, day: date) -> None:
        """What a day's rate or forecast sets going beyond the periods in the files."""
        if "exchange_rate" in self._met and (waiting := prices.lacking_exchange_rate(self._now, *day_bounds(day))):
            for head in self._writer.heads(waiting).values():
                self._revise(head, None, Published())
            self._writer.flush()
        if "forecast" in self._met:
            stored = published.between(self._now, *day_bounds(day), "forecast")
            forecasts = {start: each.forecast for start, each in stored.items() if each.forecast}
            revised, why_not = ssii.record_imported(self._runtime, self._commit, day, forecasts)
            self._summary.ssii_days += revised
            if why_not:
                self._summary.note(why_not)

"""Prices files with no database."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Annotated, Any

from flagtag.engine import calculate
from flagtag.formats.collection import Collection, PeriodFiles
from flagtag.formats.dispatch_files import is_dispatch
from flagtag.formats.run_files import is_run, is_standing_data
from flagtag.formats.tables.containers import Documents
from flagtag.formats.tables.sources import Source, located
from flagtag.market.document import Part, PeriodDocument, read_document
from flagtag.market.numbers import about
from flagtag.market.published import Published
from flagtag.market.result import Result, Start
from flagtag.services.files.combining import laid_together, own_documents, parts_of, semo_acceptances
from flagtag.services.files.file_runs import FileRuns
from flagtag.services.policy.rules import RuleSource
from flagtag.services.semo.system_part import filled_system

NOTHING_TO_PRICE = "nothing to price: that takes period documents, BM-027, or a table of acceptances"
_PARTIAL_SETS_LISTED = 300


@dataclass(slots=True)
class PartialSet:
    """A ranked set that is only partly there. It is never priced."""

    start: Start
    actions: int
    reason: str


@dataclass(slots=True)
class RankedSetCount:
    """The BM-027 ranked sets met."""

    actions: int = 0
    whole_sets: int = 0
    partial_sets: int = 0
    partial: Annotated[list[PartialSet], about("The first 300.")] = field(default_factory=list)

    def add(self, start: datetime, published: Published) -> None:
        if published.ranked_set is None:
            return
        self.actions += len(published.ranked_set.actions)
        if (reason := published.why_partial()) is None:
            self.whole_sets += 1
            return
        self.partial_sets += 1
        if len(self.partial) < _PARTIAL_SETS_LISTED:
            self.partial.append(PartialSet(start, len(published.ranked_set.actions), reason))

    def __str__(self) -> str:
        kinds = {"whole set": self.whole_sets, "partial set": self.partial_sets}
        sets = " and ".join(f"{count} {kind}{'s' * (count != 1)}" for kind, count in kinds.items() if count)
        return f"{self.actions} actions in {sets}" + ("; a partial set gets no price" if self.partial_sets else "")


@dataclass(slots=True)
class Priced:
    document: PeriodDocument
    result: Result
    from_semo: set[Part]


class FilePricer:
    """Prices periods from a collection that has been read."""

    def __init__(self, collection: Collection, rules: RuleSource, is_all: bool = True) -> None:
        self._collection, self._rules, self._runs = collection, rules, FileRuns(collection, is_all)

    def starts(self) -> list[datetime]:
        return sorted({*self._collection.starts(), *self._runs.due})

    def every_period(self) -> Iterator[tuple[PeriodFiles, Priced | None]]:
        """In time order."""
        return ((files, self.price(files)) for files in map(self._collection.period, self.starts()))

    def price(self, files: PeriodFiles) -> Priced | None:
        """None where the files hold no input for the period."""
        collection, start, published = self._collection, files.start, files.published
        own = laid_together(own_documents(files, None, collection.reading))
        if not (own or published.ranked_set or published.five_minute or start in self._runs.due):
            return None
        document = own or PeriodDocument.model_construct(start=start)
        rate = collection.exchange_rate(start) if document.acceptances else None
        system = filled_system(document.system, published.five_minute, rate, document.acceptances)
        theirs: dict[Part, Any] = {} if system is document.system else {"system": system}
        if acceptances := semo_acceptances(published, parts_of(own)):
            theirs["acceptances"] = acceptances
        changes: dict[str, Any] = {str(kind): value for kind, value in theirs.items()}
        if made := self._runs.in_place_of(document.schedule, start):
            changes |= {"schedule": made.schedule, "invented": document.invented or made.invented}
        document = document.model_copy(update=changes)
        result = calculate(document, self._rules.at(start), source=made.source if made else None)
        if result.missing == ["acceptances"] and (reason := published.why_partial()):
            result.missing = [f"acceptances: SEMO's ranked set is partial: {reason}"]
            result.explanation = [f"This period has no price. Its ranked set is only partly there: {reason}."]
        return Priced(document, result, set(theirs))


def _documents(collection: Collection, sources: Sequence[Source]) -> Iterator[PeriodDocument]:
    for found in collection.walk(sources):
        if not isinstance(found.content, Documents):
            continue
        count = 0
        with located(found.name):
            for place, data in found.content.values:
                if is_run(data) or is_standing_data(data) or is_dispatch(data):
                    continue
                with located(place):
                    document = read_document(data)
                count += 1
                yield document
        if count:
            collection.reading.count("period documents", count)


def price_files(
    collection: Collection, sources: Sequence[Source], rules: RuleSource, sets: RankedSetCount
) -> Iterator[Priced]:
    """A result for each period document, in its own order, with what other files add. Then the rest, in time order."""
    with_documents: list[Source] = []
    for source in sources:
        for found in collection.walk([source]):
            if not isinstance(found.content, Documents):
                collection.add(found)
                continue
            collection.add_runs_only(found, found.content)
            if not with_documents or with_documents[-1] is not source:
                with_documents.append(source)
    pricer, done = FilePricer(collection, rules, is_all=not with_documents), set()
    for document in _documents(collection, with_documents):
        done.add(document.start)
        if priced := pricer.price(replace(collection.period(document.start), documents=[document])):
            yield priced
    collection.finish()
    for files in map(collection.period, pricer.starts()):
        sets.add(files.start, files.published)
        if files.start not in done and (priced := pricer.price(files)):
            yield priced

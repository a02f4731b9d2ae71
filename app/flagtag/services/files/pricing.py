"""Prices files with no database."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import lru_cache
from typing import Annotated

from flagtag.formats.collection import Collection
from flagtag.formats.own_files import PeriodFiles
from flagtag.market.numbers import about
from flagtag.market.published import Published
from flagtag.market.result import Start
from flagtag.periods.assembling import PeriodInputs, assemble
from flagtag.periods.priced import PricedPeriod, price_inputs
from flagtag.periods.receiving import receive_in_turn
from flagtag.periods.records import PeriodRecords, RuleChoice
from flagtag.services.files.file_parts import ONLY_COMPARED, file_parts
from flagtag.services.files.file_runs import FileRunBook
from flagtag.services.policy.rules import RuleSource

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
    """Counts of SEMO's ranked sets (report BM-027) that were read."""

    actions: int = 0
    whole_sets: int = 0
    partial_sets: int = 0
    partial: Annotated[list[PartialSet], about("The first 300 partial ranked sets.")] = field(default_factory=list)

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


class FilePricer:
    """Prices periods from a collection that has been read."""

    def __init__(self, collection: Collection, rules: RuleSource) -> None:
        self._collection, self._rules, self._book = collection, rules, FileRunBook(collection)
        self.ranked_sets = RankedSetCount()
        """Counts SEMO's ranked sets in the periods that `every_result` has reached so far."""
        self._starts = sorted({*collection.starts(), *self._book.due})

    def _inputs(self, files: PeriodFiles) -> list[PeriodInputs]:
        """Return the period's inputs for each result.

        A part that is given again makes another result, as it would make another revision in the store.
        """
        start, semos = files.start, files.published
        if not (files.documents or files.tables or semos.ranked_set or semos.five_minute or start in self._book.due):
            return []
        records = PeriodRecords(start, self._book, semos.five_minute, self._collection.published.exchange_rate(start))
        parts = file_parts(files, semos, records, self._collection.reading)
        return [assemble(records) for _ in receive_in_turn(records, parts)]

    def _price(self, inputs: PeriodInputs, semos: Published) -> PricedPeriod:
        priced = price_inputs(inputs, self._rules.at(inputs.start), RuleChoice())
        if semos.ranked_set and not (inputs.acceptances or semos.why_partial()):
            self._collection.reading.note(ONLY_COMPARED)
        is_defaulted = priced.system is not None and priced.system.defaulted
        if not (inputs.acceptances or is_defaulted) and (reason := semos.why_partial()):
            result = priced.in_full.result
            result.missing = [f"acceptances: SEMO's ranked set is partial: {reason}"]
            result.explanation = [f"This period has no price. Its ranked set is only partly there: {reason}."]
        return priced

    def last_results(self) -> Iterator[tuple[PeriodFiles, PricedPeriod | None]]:
        """Yield each period's files and last result in time order. The result is None if the files hold no input."""
        for files in map(self._collection.period, self._starts):
            found = self._inputs(files)
            yield files, self._price(found[-1], files.published) if found else None

    def every_result(self, order: Sequence[datetime] = ()) -> Iterator[PricedPeriod]:
        """Yield every result of every period.

        Each time that a period appears in `order` it yields its next result, and at its last appearance all that
        remain. The other periods follow, in time order.
        """

        @lru_cache(maxsize=1)
        def read(start: datetime) -> tuple[list[PeriodInputs], Published]:
            return self._inputs(files := self._collection.period(start)), files.published

        places_left, given, finished = Counter(order), Counter[datetime](), set[datetime]()
        for start in (*order, *self._starts):
            places_left[start] -= 1
            if start not in finished:
                found, semos = read(start)
                if not given[start]:
                    self.ranked_sets.add(start, semos)
                now = found[given[start] :][: 1 if places_left[start] > 0 else None]
                yield from (self._price(inputs, semos) for inputs in now)
                given[start] += len(now)
                finished.update([start] if given[start] == len(found) else [])

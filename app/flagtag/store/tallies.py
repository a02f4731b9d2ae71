"""Day summaries of amounts that add up, such as counts of flags, and their sums in any bucket.

An amount belongs to a *subject*, such as one unit in one source, and to a *measure*, such as `so_flagged`.
A subject's fields are joined by tabs, which no name holds.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal, localcontext
from typing import Any, NamedTuple

import msgspec

from flagtag.market.buckets import TIMES_OF_DAY, Bucket
from flagtag.market.exact_json import dumps, loads_trusted
from flagtag.market.numbers import EXACT
from flagtag.store.day_summaries import Summary
from flagtag.store.ledger import Snapshot

Amounts = dict[str, Any]
"""A subject's amounts by measure. Each is an int or a Decimal, and one of 0 may be left out."""
Entry = tuple[int, str, str, int | Decimal]
"""An index in TIMES_OF_DAY, a subject, a measure and an amount to add."""


class Total(NamedTuple):
    subject: list[str]
    bucket: str | None
    amounts: Amounts


@dataclass(slots=True)
class _Day:
    totals: dict[str, Amounts]
    by_time_of_day: dict[str, msgspec.Raw]
    """For each subject, each measure's 48 amounts. They stay JSON until that subject is asked for."""


def _summed(days: Iterable[_Day]) -> dict[str, Amounts]:
    whole: dict[str, Amounts] = {}
    with localcontext(EXACT):
        for day in days:
            for subject, amounts in day.totals.items():
                if (total := whole.setdefault(subject, amounts)) is not amounts:
                    for measure, amount in amounts.items():
                        total[measure] = total.get(measure, 0) + amount
    return whole


def _by_time_of_day(subject: str, days: list[msgspec.Raw]) -> list[Total]:
    by_measure = defaultdict(list)
    for day in days:
        for measure, amounts in loads_trusted(day).items():
            by_measure[measure].append(amounts)
    with localcontext(EXACT):
        sums = {measure: list(map(sum, zip(*rows, strict=True))) for measure, rows in by_measure.items()}
    at_times = ({measure: row[index] for measure, row in sums.items() if row[index]} for index in range(48))
    return [Total(subject.split("\t"), time, each) for time, each in zip(TIMES_OF_DAY, at_times, strict=True) if each]


class Tallies:
    def __init__(self, kind: str, entries: Callable[[Snapshot, datetime, datetime], Iterable[Entry]]) -> None:
        """`entries` gives the amounts of a day, or of part of one."""
        self._entries = entries
        self.days = Summary(kind, msgspec.json.Decoder(_Day, float_hook=Decimal), self._tally_day)

    def _tally_day(self, snapshot: Snapshot, start: datetime, end: datetime) -> _Day:
        cells: dict[str, dict[str, list[Any]]] = defaultdict(lambda: defaultdict(lambda: [0] * len(TIMES_OF_DAY)))
        with localcontext(EXACT):
            for time, subject, measure, amount in self._entries(snapshot, start, end):
                cells[subject][measure][time] += amount
            totals = {subject: {name: sum(row) for name, row in rows.items()} for subject, rows in cells.items()}
        return _Day(totals, {subject: msgspec.Raw(dumps(rows)) for subject, rows in cells.items()})

    def groups(
        self,
        snapshot: Snapshot,
        span: tuple[datetime, datetime],
        bucket: Bucket | None,
        is_wanted: Callable[[list[str]], bool],
        first_group: int,
    ) -> Iterator[tuple[int, list[Total]]]:
        """Yield the wanted subjects' totals in numbered groups, from `first_group` on. So a page sums only its own.

        A group is a day, a week, a month or the whole range. By time of day, a group is one subject.
        """
        if bucket != "time_of_day":
            for number, label, days in self.days.in_buckets(snapshot, *span, bucket, first_group):
                totals = (Total(key.split("\t"), label, amounts) for key, amounts in sorted(_summed(days).items()))
                yield number, [each for each in totals if is_wanted(each.subject)]
            return
        found = defaultdict(list)
        for _, day in self.days.over(snapshot, *span):
            for subject, text in day.by_time_of_day.items():
                if is_wanted(subject.split("\t")):
                    found[subject].append(text.copy())  # Without a copy, it would keep its whole day in memory.
        for number, subject in enumerate(sorted(found)[first_group:], first_group):
            yield number, _by_time_of_day(subject, found[subject])


def under(prefix: str, amounts: Amounts) -> Amounts:
    """Return the amounts whose measures begin with `prefix`, by the rest of their names, in order."""
    return {name[len(prefix) :]: amounts[name] for name in sorted(amounts) if name.startswith(prefix)}

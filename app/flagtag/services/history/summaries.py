"""What the summaries of flags, actions and impacts share: their buckets, their paging and their limit."""

from collections.abc import Callable, Iterable, Iterator

from pydantic import Field

from flagtag.market.buckets import Bucket
from flagtag.market.errors import InputError, Problem
from flagtag.runtime.opening import Runtime
from flagtag.services.history.coverage import Basis, CoveredPage, with_coverage
from flagtag.services.history.paging import Listing, Position, Row, page
from flagtag.services.history.ranges import Span
from flagtag.store import flag_summaries
from flagtag.store.ledger import Snapshot

MAX_SUMMARY_PERIODS = 120_000
Groups = Iterable[tuple[int, Iterable[Row]]]
"""A summary's rows in groups with rising numbers, such as one for each week."""


class SummaryQuery(Listing, Span):
    bucket: Bucket | None = Field(
        None,
        description="Give a row for each trading day, week from Monday, month, or half hour of the Irish clock.",
    )


def summary_page(
    runtime: Runtime, name: str, query: SummaryQuery, basis: Basis, groups: Callable[[Snapshot, int], Groups[Row]]
) -> CoveredPage[Row]:
    """Return one page of a summary, with what it covers. `groups` is told the first group that the page needs."""

    def rows(snapshot: Snapshot, after: tuple[int, int] | int | None) -> Iterator[tuple[tuple[int, int], Row]]:
        if (count := flag_summaries.count_sets(snapshot, *query.periods())) > MAX_SUMMARY_PERIODS:
            raise InputError(Problem(f"a summary covers at most {MAX_SUMMARY_PERIODS} periods, not {count}", "from"))
        # Up to version 0.3.0 there was one group, and a cursor had only the count of rows taken.
        last = after if isinstance(after, tuple) else (0, after or 0)
        for number, group in groups(snapshot, last[0]):
            yield from (((number, count), row) for count, row in enumerate(group, 1) if (number, count) > last)

    # Not `Position`: msgspec 0.23 crashes on a union of a tuple and a bounded number.
    found = page(runtime, name, query, tuple[Position, Position] | int, rows)
    return with_coverage(runtime, found, query, basis)

"""The standing data and runs that are stored."""

from datetime import datetime
from typing import Any

from pydantic import Field

from flagtag.market.errors import NotFoundError
from flagtag.market.result import RunType
from flagtag.market.run_lines import RunLines
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import Listing, Page, Position, page
from flagtag.services.history.ranges import ALL_TIME, Span
from flagtag.store import codec, ledger, runs
from flagtag.store.runs import RunRow, StandingRow


class RunsQuery(Listing, Span):
    run_type: RunType | None = Field(None, description="Only runs of this type.")


def standing_versions(runtime: Runtime, query: Listing) -> Page[StandingRow]:
    def rows(snapshot: ledger.Snapshot, after: int | None) -> list[tuple[int, StandingRow]]:
        return [(row.id, row) for row in runs.standing_rows(snapshot, after or 0, query.limit + 1)]

    return page(runtime, query, Position, rows)


def standing_document(runtime: Runtime, number: int) -> Any:
    with ledger.read(runtime.database) as snapshot:
        if (found := runs.standing_body(snapshot, number)) is None:
            raise NotFoundError(f"there is no version {number} of the standing data")
    return found


def listing(runtime: Runtime, query: RunsQuery) -> Page[RunRow]:
    def rows(snapshot: ledger.Snapshot, after: tuple[datetime, int] | None) -> list[tuple[Any, RunRow]]:
        found = runs.run_rows(snapshot, query.bounds(snapshot, ALL_TIME), query.run_type, after, query.limit + 1)
        return [((row.run_at, row.id), row) for row in found]

    return page(runtime, query, tuple[datetime, Position], rows)


def run_document(runtime: Runtime, number: int) -> Any:
    with ledger.read(runtime.database) as snapshot:
        for head in runs.heads_numbered(snapshot, [number]):
            return RunLines(head, codec.zstd.decompress(runs.run_texts(snapshot, [number])[number])).document()
    raise NotFoundError(f"there is no run {number}")

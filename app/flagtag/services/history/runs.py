"""The standing data and runs that are stored."""

from datetime import datetime
from typing import Any

from pydantic import Field

from flagtag.market.result import RunType
from flagtag.market.run_lines import RunLines
from flagtag.runtime.opening import Runtime
from flagtag.services.history.paging import Id, Listing, Page, page
from flagtag.services.history.ranges import Span
from flagtag.store import codec, ledger, runs, standing_data
from flagtag.store.runs import RunRow
from flagtag.store.standing_data import StandingRow


class RunsQuery(Listing, Span):
    run_type: RunType | None = Field(None, description="Only runs of this type.")


def standing_versions(runtime: Runtime, query: Listing) -> Page[StandingRow]:
    def rows(snapshot: ledger.Snapshot, after: int | None) -> list[tuple[int, StandingRow]]:
        return [(row.id, row) for row in standing_data.rows(snapshot, after or 0, query.limit + 1)]

    return page(runtime, "standing data", query, Id, rows)


def standing_document(runtime: Runtime, number: int) -> Any:
    with ledger.read(runtime.database) as snapshot:
        return standing_data.body(snapshot, number)


def listing(runtime: Runtime, query: RunsQuery) -> Page[RunRow]:
    def rows(snapshot: ledger.Snapshot, after: tuple[datetime, int] | None) -> list[tuple[Any, RunRow]]:
        found = runs.run_rows(snapshot, query.periods(), query.run_type, after, query.limit + 1)
        return [((row.run_at, row.id), row) for row in found]

    return page(runtime, "runs", query, tuple[datetime, Id], rows)


def run_document(runtime: Runtime, number: int) -> Any:
    with ledger.read(runtime.database) as snapshot:
        return RunLines(
            runs.head(snapshot, number), codec.zstd.decompress(runs.bodies(snapshot, [number])[number])
        ).document()

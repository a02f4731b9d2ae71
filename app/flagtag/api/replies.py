"""Replies: JSON with exact numbers, or streamed CSV."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import fields
from typing import Any

from fastapi import Response
from fastapi.responses import StreamingResponse

from flagtag.api.problems import DownloadFailed
from flagtag.formats.tables.csv_out import records_csv
from flagtag.market.exact_json import dumps
from flagtag.services.history.coverage import Coverage
from flagtag.services.history.paging import Page, Query, every_row

CUT_SHORT = '"ERROR: this download was cut short and is incomplete. Ask for it again.\r\n'
"""Its quote is never closed, so that a strict reader of CSV refuses the file."""
_CSV_PAGE = 2000
_LEADING_COLUMNS = ("start", "end", "trading_day")


def json_reply(value: object, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(dumps(value), status, headers, "application/json")


def _marked_if_cut(chunks: Iterable[str]) -> Iterator[str]:
    """A proxy can turn a cut connection into a clean end, so the file itself must say that it was cut."""
    try:
        yield from chunks
    except Exception as error:
        yield CUT_SHORT
        raise DownloadFailed from error


def download(
    chunks: Iterable[str], name: str, media_type: str = "text/csv", coverage: Coverage | None = None
) -> Response:
    headers = {"Content-Disposition": f'attachment; filename="{name}"'}
    if coverage:
        headers["Flagtag-Coverage"] = " ".join(coverage.explanation)
    return StreamingResponse(_marked_if_cut(chunks), 200, headers, media_type)


def csv_reply(kind: Any, rows: Iterable[object], name: str, coverage: Coverage | None = None) -> Response:
    columns = sorted((field.name for field in fields(kind)), key=lambda column: column not in _LEADING_COLUMNS)
    return download(records_csv(columns, rows), f"{name}.csv", coverage=coverage)


def list_reply(
    query: Query, fetch: Callable[[Query], Page[Any]], kind: Any, name: str, first: Page[Any] | None = None
) -> Response:
    if query.format == "json":
        return json_reply(first or fetch(query))
    query = query.model_copy(update={"limit": _CSV_PAGE})
    # The first page is read now, so that a refusal is still a 4xx and not a broken download.
    first = first or fetch(query)
    return csv_reply(kind, every_row(first, query, fetch), name, getattr(first, "coverage", None))

"""SEMO's files in, ours out, and the two compared."""

import asyncio
from collections.abc import AsyncIterator, Callable
from typing import Annotated, Any

from fastapi import Header, Query, Response
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from pydantic import Field

from flagtag.api import problems
from flagtag.api.guards import READ, Service, Writer
from flagtag.api.replies import csv_reply, download, json_reply
from flagtag.api.routing import new_router
from flagtag.api.spec import CSV, also_text, body_of
from flagtag.api.uploads import Uploads
from flagtag.formats.semo.export import REPORTS, ReportName
from flagtag.formats.tables.containers import Progress, no_progress
from flagtag.formats.tables.number_cells import DecimalMark
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.exact_json import dumps
from flagtag.services.files.importing import ImportSummary, import_files
from flagtag.services.periods.conditions import MayHaveReason
from flagtag.services.semo import exporting
from flagtag.services.semo.exporting import ExportQuery
from flagtag.services.semo.reconcile.report import Mismatch, Reconciliation
from flagtag.services.semo.reconcile.stored import ReconciliationQuery, reconcile_stored

router = new_router("SEMO's reports")
_LINES = "application/x-ndjson"
_FILE = {"type": "string", "format": "binary"}
_FORM = {"type": "object", "properties": {"files": {"type": "array", "items": _FILE}}}
_UPLOAD = {"multipart/form-data": {"schema": _FORM}, "application/octet-stream": {"schema": _FILE}}


class ImportQuery(MayHaveReason):
    timezone: str | None = Field(
        None, description="The time zone of times that have no offset, in users' tables.", examples=["Europe/Dublin"]
    )
    decimal_mark: DecimalMark | None = Field(
        None, description="The decimal mark, for numbers such as 1,234 where a file does not show which it uses."
    )
    semo_timezone: str | None = Field(
        None, description="The time zone of a file in SEMO's layout that was saved in local time, and not UTC."
    )
    sheet: list[str] = Field([], max_length=100, description="Read only this sheet of workbooks. May be repeated.")
    name: str | None = Field(None, description="The file's name for use in messages, where the body is one file.")


async def _with_progress(work: Callable[[Progress], ImportSummary]) -> AsyncIterator[bytes]:
    latest: dict[str, Any] = {"stage": "reading files", "done": 0, "total": 1}
    task = asyncio.ensure_future(run_in_threadpool(work, lambda s, d, t: latest.update(stage=s, done=d, total=t)))
    while not task.done():
        yield dumps({"progress": dict(latest)}) + b"\n"
        await asyncio.wait([task], timeout=0.25)
    error = task.exception()
    yield (
        dumps({"problem": problems.detail_of(error)} if isinstance(error, Exception) else {"summary": task.result()})
        + b"\n"
    )


@router.post(
    "/v1/imports",
    response_model=ImportSummary,
    responses=also_text(_LINES, with_headers=()),
    openapi_extra=body_of(_UPLOAD),
)
async def import_reports(
    runtime: Service,
    sender: Writer,
    query: Annotated[ImportQuery, Query()],
    sources: Uploads,
    accept: Annotated[str, Header(include_in_schema=False)] = "",
) -> Response:
    """Store SEMO's reports, users' tables or period documents: all or nothing, and harmless to repeat.

    With `Accept: application/x-ndjson` the reply is lines of `progress`, then one of `summary` or `problem`.
    """
    options = ReadOptions.read(query.timezone, query.decimal_mark, query.semo_timezone, query.sheet)

    def work(progress: Progress) -> ImportSummary:
        return import_files(runtime, sources, options, sender, progress, query.reason)

    if _LINES in accept:
        # The header asks nginx, and proxies that copy it, to pass each line on at once.
        return StreamingResponse(_with_progress(work), headers={"X-Accel-Buffering": "no"}, media_type=_LINES)
    return json_reply(await run_in_threadpool(work, no_progress))


@router.get("/v1/reconciliations", response_model=Reconciliation, responses=CSV, dependencies=[READ])
def reconcile(runtime: Service, query: Annotated[ReconciliationQuery, Query()]) -> Response:
    """Compare our stored results with SEMO's imported figures, at each stage that those figures allow."""
    report = reconcile_stored(runtime, query)
    return csv_reply(Mismatch, report.mismatches, "mismatches") if query.format == "csv" else json_reply(report)


@router.get(
    "/v1/exports/{report}",
    response_class=Response,
    responses=also_text("application/xml", "text/csv"),
    dependencies=[READ],
)
def export(runtime: Service, report: ReportName, query: Annotated[ExportQuery, Query()]) -> Response:
    """Export our results in the layout of one of SEMO's reports. A period with no price has no row."""
    chunks = exporting.written(report, query.format, *exporting.stored_rows(runtime, report, query))
    media_type = "application/xml" if query.format == "xml" else "text/csv"
    return download(chunks, f"{REPORTS[report].dataset}.{query.format}", media_type)

"""Assembles the service."""

import asyncio
from functools import cache
from typing import Any

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware

from flagtag import __version__
from flagtag.api import problems, spec
from flagtag.api.bodies import LARGE_BODIES_AT_ONCE
from flagtag.api.etags import ETagMiddleware
from flagtag.api.framing import FramingMiddleware
from flagtag.api.metrics import Metrics
from flagtag.api.middleware import RequestLogMiddleware, RootPathMiddleware
from flagtag.api.negotiation import GZipIfWantedMiddleware
from flagtag.api.routes import (
    actions,
    activity,
    calculations,
    closing,
    desk,
    feeds,
    files,
    flags,
    impacts,
    operations,
    periods,
    prices,
    published,
    replays,
    runs,
    scheduling,
    statements,
)
from flagtag.api.waiting import CommitWatcher
from flagtag.runtime.opening import Runtime
from flagtag.web import pages

_DESCRIPTION = """Imbalance pricing and flagging for the Single Electricity Market of Ireland and Northern Ireland.
These are not the prices of SEMO, the Single Electricity Market Operator.

A flag of 0 means flagged. A tag is the share of an action that is kept. Prices are €/MWh, and numbers are exact
decimals. Times go out in UTC, and come in with any offset. Ranges include `from` and exclude `to`."""
_CROSS_ORIGIN: dict[str, Any] = {
    "allow_methods": ("GET", "HEAD", "POST", "PUT", "DELETE"),
    "allow_headers": (
        "Authorization",
        "Content-Encoding",
        "Idempotency-Key",
        "If-Match",
        "If-None-Match",
        "X-API-Key",
        "X-Request-ID",
    ),
    "expose_headers": (
        "ETag",
        "Location",
        "Retry-After",
        "Content-Disposition",
        "X-Request-ID",
        "Flagtag-Late-Schedule",
        "Flagtag-Coverage",
    ),
}


_ROUTERS = (
    (calculations.router, "Flag and price a period, or work out accepted quantities, and store nothing."),
    (periods.router, "Store a five-minute period's inputs, and read back its result, inputs and revisions."),
    (runs.router, "Send schedules as the system operators make them: standing data once, and then each run."),
    (prices.router, "Our five-minute and half-hour prices, by range and by trading day."),
    (closing.router, "Close a trading day so that its prices stay, and see what came too late."),
    (feeds.router, "Poll for every change, in the order of committing. Each feed has its own cursor."),
    (statements.router, "One half hour: its history, and a statement that can be checked with no database."),
    (activity.router, "Who did what, when and why."),
    (flags.router, "Each unit's flags over time, and the names of units and constraints."),
    (desk.router, "What needs attention, and what a correction would do."),
    (actions.router, "Ranked actions over time, and the sums of their volumes."),
    (impacts.router, "What each constraint's flags did to the price."),
    (replays.router, "Work stored periods out again: to verify them, to try other rules, or to publish."),
    (files.router, "Import SEMO's reports, compare them with our results, and export ours in their layouts."),
    (published.router, "SEMO's own prices, as imported. They never fill a gap in ours."),
    (scheduling.router, "The shortfall index, start-cost factors and penalty costs. None enters the price directly."),
    (operations.router, "Health and metrics. These need no key, and give no market data."),
)


def routes_only() -> FastAPI:
    """Return the routes with no database behind them, which is enough to make the OpenAPI document."""
    app = FastAPI(
        title="flagtag",
        version=__version__,
        description=_DESCRIPTION,
        openapi_tags=[{"name": router.tags[0], "description": text} for router, text in _ROUTERS],
        generate_unique_id_function=lambda route: route.name,
        separate_input_output_schemas=False,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    for router, _ in _ROUTERS:
        app.include_router(router)
    app.openapi = cache(lambda: spec.complete(FastAPI.openapi(app)))  # type: ignore[method-assign]
    return app


def create_app(runtime: Runtime) -> FastAPI:
    app = routes_only()
    app.state.runtime = runtime
    app.state.metrics = Metrics(runtime)
    app.state.large_work = asyncio.Semaphore(LARGE_BODIES_AT_ONCE)
    pages.install(app)
    problems.install(app)
    app.state.commits = CommitWatcher(runtime)
    # Innermost first.
    app.add_middleware(ETagMiddleware)
    # Lines of progress must not wait for a buffer to fill.
    app.add_middleware(
        GZipIfWantedMiddleware, compresslevel=1, exclude_content_types=("application/x-ndjson", "image/png")
    )
    app.add_middleware(FramingMiddleware)
    app.add_middleware(RequestLogMiddleware, metrics=app.state.metrics)
    if origins := runtime.settings.allowed_origins:
        app.add_middleware(CORSMiddleware, allow_origins=origins, **_CROSS_ORIGIN)
    app.add_middleware(RootPathMiddleware, root_path=runtime.settings.root_path)
    return app

"""Assembles the service."""

import asyncio
from functools import cache
from typing import Any

from fastapi import FastAPI
from starlette.middleware.cors import CORSMiddleware
from starlette.middleware.gzip import GZipMiddleware

from flagtag import __version__
from flagtag.api import problems, spec
from flagtag.api.bodies import LARGE_BODIES_AT_ONCE
from flagtag.api.etags import Tagged
from flagtag.api.framing import Framed
from flagtag.api.metrics import Metrics
from flagtag.api.middleware import Observed, UnderPrefix
from flagtag.api.routes import (
    calculations,
    closing,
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
    "allow_headers": ("Authorization", "Content-Encoding", "If-Match", "If-None-Match", "X-Request-ID"),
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


def routes_only() -> FastAPI:
    """The routes with no database behind them: enough to make the OpenAPI document."""
    app = FastAPI(
        title="flagtag",
        version=__version__,
        description=_DESCRIPTION,
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
    )
    subjects = (
        calculations,
        periods,
        runs,
        prices,
        closing,
        feeds,
        flags,
        impacts,
        replays,
        files,
        published,
        scheduling,
    )
    for module in subjects:
        app.router.routes += module.router.routes  # `include_router` would make each route a second time.
    app.router.routes += operations.router.routes
    app.openapi = cache(lambda: spec.build(app))  # type: ignore[method-assign]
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
    app.add_middleware(Tagged)
    # Lines of progress must not wait for a buffer to fill.
    app.add_middleware(GZipMiddleware, compresslevel=1, exclude_content_types=("application/x-ndjson", "image/png"))
    app.add_middleware(Framed)
    app.add_middleware(Observed, metrics=app.state.metrics)
    if origins := runtime.settings.allowed_origins:
        app.add_middleware(CORSMiddleware, allow_origins=origins, **_CROSS_ORIGIN)
    app.add_middleware(UnderPrefix, root_path=runtime.settings.root_path)
    return app

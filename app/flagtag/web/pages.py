"""Serves the dashboard and the API reference. Nothing is loaded from another host."""

from pathlib import Path

from fastapi import FastAPI, Request
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles

_STATIC = Path(__file__).parent / "static"
_VIEWS = (
    "/",
    "/days",
    "/days/{day}",
    "/half-hours/{start}",
    "/periods/{start}",
    "/prices",
    "/impacts",
    "/flags",
    "/constraints",
    "/units",
    "/replay",
    "/replays",
    "/replays/{id}",
    "/activity",
    "/import",
)


def _page(name: str, request: Request) -> HTMLResponse:
    """Links climb to the root, so they hold under any proxy's sub-path, even one that we are not told of."""
    root = request.scope["root_path"] or "/".join([".", *[".."] * (request.scope["raw_path"].count(b"/") - 1)])
    return HTMLResponse((_STATIC / name).read_text("utf-8").replace('="/', f'="{root}/'))


def install(app: FastAPI) -> None:
    async def dashboard(request: Request) -> HTMLResponse:
        return _page("index.html", request)

    async def reference(request: Request) -> HTMLResponse:
        return _page("docs.html", request)

    for path in _VIEWS:
        app.add_api_route(path, dashboard, include_in_schema=False)
    app.add_api_route("/docs", reference, include_in_schema=False)
    app.mount("/static/swagger", StaticFiles(packages=[("fastapi_offline", "static")]))
    app.mount("/static", StaticFiles(directory=_STATIC))

"""Serves the dashboard and the API reference. Nothing is loaded from another host."""

from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

_STATIC = Path(__file__).parent / "static"
_VIEWS = ("/", "/days/{day}", "/periods/{start}", "/flags", "/units", "/replay", "/replays/{id}", "/import")


def install(app: FastAPI) -> None:
    async def dashboard() -> FileResponse:
        return FileResponse(_STATIC / "index.html")

    async def reference() -> FileResponse:
        return FileResponse(_STATIC / "docs.html")

    for path in _VIEWS:
        app.add_api_route(path, dashboard, methods=["GET", "HEAD"], include_in_schema=False)
    app.add_api_route("/docs", reference, include_in_schema=False)
    app.mount("/static/swagger", StaticFiles(packages=[("fastapi_offline", "static")]))
    app.mount("/static", StaticFiles(directory=_STATIC))

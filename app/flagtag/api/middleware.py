"""What every request gets: an id, a log line, metrics, and headers that keep browsers strict."""

import logging
import re
import time
import uuid

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from flagtag.api import problems
from flagtag.api.metrics import Metrics
from flagtag.runtime.logs import request_id
from flagtag.runtime.settings import SUB_PATH

log = logging.getLogger("flagtag.requests")

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; connect-src 'self'; "
        "base-uri 'none'; form-action 'self'; frame-ancestors 'none'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-cache",
}
_USABLE_ID = re.compile(r"[A-Za-z0-9._:-]{1,64}")


class RootPathMiddleware:
    """Serves under a reverse proxy's sub-path, whether or not the proxy strips it."""

    def __init__(self, app: ASGIApp, root_path: str) -> None:
        self._app, self._root_path = app, root_path

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            forwarded = Headers(scope=scope).get("x-forwarded-prefix", "").rstrip("/")
            if root := self._root_path or (forwarded if re.fullmatch(SUB_PATH, forwarded) else ""):
                inner = (
                    scope["path"].removeprefix(root) if f"{scope['path']}/".startswith(f"{root}/") else scope["path"]
                )
                scope.update(root_path=root, path=root + (inner or "/"))
        await self._app(scope, receive, send)


class RequestLogMiddleware:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app, self._metrics = app, metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        given = Headers(scope=scope).get("x-request-id", "")
        identity = given if _USABLE_ID.fullmatch(given) else uuid.uuid4().hex
        token, began, status = request_id.set(identity), time.perf_counter(), 0

        async def send_with_headers(message: Message) -> None:
            nonlocal status
            if message["type"] == "http.response.start":
                status = message["status"]
                MutableHeaders(scope=message).update({**_HEADERS, "X-Request-ID": identity})
            await send(message)

        try:
            await self._app(scope, receive, send_with_headers)
        except Exception as error:
            if status:
                raise  # Cuts the connection, so that half a download cannot pass for a whole one.
            await problems.respond(error)(scope, receive, send_with_headers)
        finally:
            seconds = time.perf_counter() - began
            route = getattr(scope.get("route"), "path", "other")
            self._metrics.observe(scope["method"], route, status, seconds)
            fields = {"method": scope["method"], "path": scope["path"], "status": status, "ms": round(seconds * 1e3, 1)}
            caller = {"client": (scope.get("client") or [None])[0], "key": scope.get("state", {}).get("key")}
            log.info("request", extra={"fields": fields | caller})
            request_id.reset(token)
        return None

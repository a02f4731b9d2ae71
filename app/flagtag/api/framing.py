"""Adapts replies for the two kinds of request that cannot take a stream: HEAD, and HTTP/1.0."""

import tempfile
import time
from contextlib import suppress
from typing import IO

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_LONGEST_HOLD_SECONDS = 45
"""Less than the minute after which nginx gives up on a reply."""
_PIECE = 1 << 20


class _HeadersSent(Exception):
    """Ends the making of a body that nobody will get."""


class FramingMiddleware:
    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http" and scope["method"] == "HEAD":
            # The routes see a GET. The server must go on seeing HEAD, so that it sends no body.
            as_get = {**scope, "method": "GET"}
            with suppress(_HeadersSent):
                await self._app(as_get, receive, _headers_only(send))
            scope["route"] = as_get.get("route")
        elif scope["type"] == "http" and scope["http_version"] == "1.0":
            with tempfile.SpooledTemporaryFile(_PIECE) as held:
                await self._app(scope, receive, _with_length(send, held))
        else:
            await self._app(scope, receive, send)


def _headers_only(send: Send) -> Send:
    async def sending(message: Message) -> None:
        if not message.get("more_body"):
            return await send(message)
        await send({"type": "http.response.body"})
        raise _HeadersSent

    return sending


def _with_length(send: Send, held: IO[bytes]) -> Send:
    """Keep a download on disk until its length is known, since in HTTP/1.0 a cut connection looks like the end."""
    start: Message | None = None
    deadline = time.monotonic() + _LONGEST_HOLD_SECONDS

    async def sending(message: Message) -> None:
        nonlocal start
        if message["type"] == "http.response.start":
            headers = Headers(raw=message["headers"])
            if "content-disposition" in headers and "content-length" not in headers and message["status"] == 200:
                start = message
                return
        elif start:
            held.write(message.get("body", b""))
            if (more := message.get("more_body", False)) and time.monotonic() < deadline:
                return
            if not more:
                MutableHeaders(scope=start)["Content-Length"] = str(held.tell())
            await send(start)
            held.seek(0)
            while piece := held.read(_PIECE):
                await send({"type": "http.response.body", "body": piece, "more_body": True})
            start, message = None, {**message, "body": b""}
        await send(message)

    return sending

"""ETags, so that a dashboard which polls is sent only what has changed."""

from collections.abc import Iterable
from hashlib import blake2b

from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

_LONGEST_STREAM_HELD = 1 << 20


def header_of(tag: str | None) -> dict[str, str]:
    """Return the ETag header. The tag is weak, since the body may be zipped."""
    return {"ETag": f'W/"{tag}"'} if tag else {}


def tags_in(lines: Iterable[str]) -> set[str]:
    """Return the bare tags, or `*`, in the lines of one header."""
    return {each.strip().removeprefix("W/").strip('"') for line in lines for each in line.split(",")}


class ETagMiddleware:
    """Gives each reply to a GET an ETag: the route's own, or a hash of the body. A long download has none."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] != "GET":
            return await self._app(scope, receive, send)
        start: Message | None = None
        body = bytearray()

        async def hold(message: Message) -> None:
            nonlocal start
            if message["type"] == "http.response.start":
                if message["status"] == 200:
                    start = message
                    return
            elif start:
                body.extend(message.get("body", b""))
                if (more := message.get("more_body", False)) and len(body) <= _LONGEST_STREAM_HELD:
                    return
                if not more and _add_etag(start, body, scope):
                    body.clear()
                await send(start)
                start, message = None, {**message, "body": bytes(body)}
            await send(message)

        return await self._app(scope, receive, hold)


def _add_etag(start: Message, body: bytearray, scope: Scope) -> bool:
    """Add the ETag. If the client already has it, turn the reply into a 304 and return True."""
    if "etag" not in (headers := MutableHeaders(scope=start)):
        headers.update(header_of(blake2b(body, digest_size=16).hexdigest()))
    if tags_in(Headers(scope=scope).getlist("if-none-match")).isdisjoint(tags_in([headers["etag"], "*"])):
        return False
    start["status"] = 304
    headers.add_vary_header("Accept-Encoding")
    for name in ("content-length", "content-type"):
        del headers[name]
    return True

"""ETags and preconditions: a poll is sent only what has changed, and a write is made only on what was seen."""

from collections.abc import Iterable
from hashlib import blake2b
from typing import Annotated

from fastapi import Depends, Header, Request, Response
from starlette.datastructures import Headers, MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from flagtag.api import problems
from flagtag.market.errors import Problem, StaleError
from flagtag.services.periods.conditions import Preconditions

_LONGEST_STREAM_HELD = 1 << 20


def header_of(tag: str | None) -> dict[str, str]:
    """Return the ETag header. The tag is weak, since the body may be zipped."""
    return {"ETag": f'W/"{tag}"'} if tag else {}


def tags_in(lines: Iterable[str]) -> set[str]:
    """Return the bare tags, or `*`, in the lines of one header."""
    return {each.strip().removeprefix("W/").strip('"') for line in lines for each in line.split(",")}


def _tags_sent(headers: Headers, name: str) -> set[str] | None:
    return tags_in(lines) if (lines := headers.getlist(name)) else None


def _preconditions_in(headers: Headers) -> Preconditions:
    return Preconditions(_tags_sent(headers, "if-match"), _tags_sent(headers, "if-none-match"))


async def _preconditions(
    request: Request,
    _if_match: Annotated[str | None, Header(alias="If-Match", description="Act only while this is the ETag.")] = None,
    _if_none_match: Annotated[
        str | None, Header(alias="If-None-Match", description="With `*`, act only if what this writes is not there.")
    ] = None,
) -> Preconditions:
    # The parameters declare the headers, and would give only the first line of each.
    return _preconditions_in(request.headers)


Conditional = Annotated[Preconditions, Depends(_preconditions)]
"""A write that takes this must evaluate it. Any other write refuses a request that has a precondition."""


class ETagMiddleware:
    """Gives each reply to a GET an ETag, and evaluates the request's preconditions against it.

    The ETag is the route's own, or else a hash of the body. A long download has none.
    """

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] != "GET":
            return await self._app(scope, receive, send)
        start: Message | None = None
        body, is_answered = bytearray(), False

        async def hold(message: Message) -> None:
            nonlocal start, is_answered
            if message["type"] == "http.response.start" and message["status"] == 200:
                start = message
            elif start:
                body.extend(message.get("body", b""))
                if (more := message.get("more_body", False)) and len(body) <= _LONGEST_STREAM_HELD:
                    return
                head, start = start, None
                if not more and "etag" not in (headers := MutableHeaders(scope=head)):
                    headers.update(header_of(blake2b(body, digest_size=16).hexdigest()))
                if instead := _reply_instead(head, scope):
                    is_answered = True
                    await instead(scope, receive, send)
                else:
                    await send(head)
                    await send({**message, "body": bytes(body)})
            elif not is_answered:
                await send(message)

        return await self._app(scope, receive, hold)


def _reply_instead(start: Message, scope: Scope) -> Response | None:
    """Return the 412 or the 304 that takes the place of a reply, if a precondition fails."""
    preconditions, headers = _preconditions_in(Headers(scope=scope)), MutableHeaders(scope=start)
    tags = tags_in(headers.getlist("etag"))
    if preconditions.fails_if_match(*tags):
        return problems.respond(StaleError(Problem("is not this answer's present ETag", "If-Match")))
    if not preconditions.fails_if_none_match(*tags, exists=True):
        return None
    headers.add_vary_header("Accept-Encoding")
    for name in ("content-length", "content-type"):
        del headers[name]
    return Response(status_code=304, headers=headers)

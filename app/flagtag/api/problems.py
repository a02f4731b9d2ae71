"""Errors as RFC 9457 problem details."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from http import HTTPStatus
from typing import Annotated

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import iter_route_contexts
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from flagtag.market.errors import ConflictError, InputError, NotFoundError, Problem, StaleError, TooLargeError
from flagtag.market.exact_json import dumps
from flagtag.market.numbers import about
from flagtag.market.validation import problems_of
from flagtag.runtime.logs import request_id
from flagtag.store.errors import UNAVAILABLE, StoreError, first_line

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
_STATUS: dict[type, int] = {TooLargeError: 413, NotFoundError: 404, ConflictError: 409, StaleError: 412}


@dataclass(slots=True)
class ProblemDetail:
    """Why a request was refused. Nothing of a refused request is stored."""

    type: str
    title: str
    status: int
    detail: Annotated[str, about("Every fault, in one line.")]
    errors: Annotated[list[Problem], about("Each fault's period, field and cause: the first 20.")]
    request_id: Annotated[str | None, about("As in the X-Request-ID header and the logs.")]


def detail(status: int, text: str, errors: Sequence[Problem] = ()) -> ProblemDetail:
    return ProblemDetail("about:blank", HTTPStatus(status).phrase, status, text, list(errors), request_id.get())


class DownloadFailed(Exception):
    """Carries its cause past the handlers below, which cannot act once a reply has begun."""


def detail_of(error: BaseException) -> ProblemDetail:
    if isinstance(error, DownloadFailed) and error.__cause__:
        error = error.__cause__
    if isinstance(error, RequestValidationError):
        error = InputError(*problems_of([{**fault, "loc": fault["loc"][1:]} for fault in error.errors()], None))
    if isinstance(error, InputError):
        return detail(_STATUS.get(type(error), 422), str(error), error.problems)
    if isinstance(error, HTTPException):
        return detail(error.status_code, error.detail)
    if isinstance(error, ClientDisconnect):
        return detail(400, "the client went away before sending the whole body")
    if isinstance(error, StoreError):
        log.warning("%s", error)
        return detail(503, str(error))
    if isinstance(error, UNAVAILABLE):
        log.warning("the database is unavailable: %s", first_line(error))
        return detail(503, "the database is unavailable; try again. Sending the same thing twice is harmless")
    log.error("unexpected error", exc_info=error)
    return detail(500, "an internal error; the service's log has it under this request's id")


def respond(error: Exception) -> Response:
    problem = detail_of(error)
    headers: Mapping[str, str] | None = error.headers if isinstance(error, HTTPException) else None
    return Response(
        dumps(problem), problem.status, {"Retry-After": "2"} if problem.status == 503 else headers, MEDIA_TYPE
    )


def _wrong_method(request: Request) -> HTTPException:
    """Return a 405 that names all of the path's methods. The router's own names only those of the first route."""
    routes = (each for each in iter_route_contexts(request.app.routes) if each.methods)
    methods = {name for each in routes if each.matches(request.scope)[0] != Match.NONE for name in each.methods or ()}
    allowed = ", ".join(sorted(methods | ({"GET", "HEAD"} if "GET" in methods or not methods else set())))
    return HTTPException(405, f"this path takes only {allowed}", {"Allow": allowed})


def install(app: FastAPI) -> None:
    async def handle(request: Request, error: Exception) -> Response:
        is_wrong_method = isinstance(error, HTTPException) and error.status_code == 405
        return respond(_wrong_method(request) if is_wrong_method else error)

    for kind in (InputError, RequestValidationError, HTTPException, ClientDisconnect, StoreError, *UNAVAILABLE):
        app.add_exception_handler(kind, handle)

"""Errors as RFC 9457 problem details."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from http import HTTPStatus
from typing import Annotated, Literal

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import iter_route_contexts
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect
from starlette.routing import Match

from flagtag.market.errors import (
    ConflictError,
    HistoryLostError,
    InputError,
    NotFoundError,
    Problem,
    ReusedKeyError,
    StaleError,
    StalePreviewError,
    TooLargeError,
)
from flagtag.market.exact_json import dumps
from flagtag.market.numbers import about
from flagtag.market.validation import problems_of
from flagtag.runtime.logs import request_id
from flagtag.store.errors import UNAVAILABLE, BehindError, BusyError, OutcomeUnknownError, StoreError, first_line

log = logging.getLogger(__name__)

MEDIA_TYPE = "application/problem+json"
Code = Literal[
    "incomplete_body",
    "unauthenticated",
    "forbidden",
    "not_found",
    "method_not_allowed",
    "conflict",
    "stale_preview",
    "history_lost",
    "precondition_failed",
    "precondition_not_supported",
    "too_large",
    "unsupported_encoding",
    "invalid_input",
    "idempotency_key_reused",
    "internal_error",
    "day_busy",
    "database_unavailable",
    "standby_behind",
    "outcome_unknown",
]


class UnsupportedPreconditionError(InputError):
    """The request has a precondition that its route cannot evaluate."""


_BY_CLASS: dict[type, tuple[int, Code]] = {
    InputError: (422, "invalid_input"),
    ReusedKeyError: (422, "idempotency_key_reused"),
    NotFoundError: (404, "not_found"),
    ConflictError: (409, "conflict"),
    StalePreviewError: (409, "stale_preview"),
    HistoryLostError: (410, "history_lost"),
    StaleError: (412, "precondition_failed"),
    UnsupportedPreconditionError: (412, "precondition_not_supported"),
    TooLargeError: (413, "too_large"),
    StoreError: (503, "database_unavailable"),
    BusyError: (503, "day_busy"),
    BehindError: (503, "standby_behind"),
    OutcomeUnknownError: (503, "outcome_unknown"),
}
_BY_STATUS: dict[int, Code] = {
    400: "incomplete_body",
    401: "unauthenticated",
    403: "forbidden",
    404: "not_found",
    405: "method_not_allowed",
    413: "too_large",
    415: "unsupported_encoding",
    500: "internal_error",
    503: "database_unavailable",
}


@dataclass(slots=True)
class ProblemDetail:
    """Why a request failed. Nothing of it is stored, unless `code` is `outcome_unknown` or `internal_error`."""

    type: str
    title: str
    status: int
    detail: Annotated[str, about("Every fault, in one line.")]
    errors: Annotated[list[Problem], about("Each fault's period, field and cause: the first 20.")]
    request_id: Annotated[str | None, about("As in the X-Request-ID header and the logs.")]
    code: Annotated[Code, about("The kind of failure, for a program to match on. Later releases may add codes.")]


def detail(status: int, text: str, errors: Sequence[Problem] = (), code: Code | None = None) -> ProblemDetail:
    code = code or _BY_STATUS.get(status, "invalid_input")
    return ProblemDetail("about:blank", HTTPStatus(status).phrase, status, text, list(errors), request_id.get(), code)


class DownloadFailed(Exception):
    """Carries its cause past the handlers below, which cannot act once a reply has begun."""


def detail_of(error: BaseException) -> ProblemDetail:
    if isinstance(error, DownloadFailed) and error.__cause__:
        error = error.__cause__
    if isinstance(error, RequestValidationError):
        error = InputError(*problems_of([{**fault, "loc": fault["loc"][1:]} for fault in error.errors()], None))
    if isinstance(error, InputError | StoreError):
        status, code = next(_BY_CLASS[kind] for kind in type(error).__mro__ if kind in _BY_CLASS)
        if isinstance(error, StoreError):
            log.warning("%s", error)
        return detail(status, str(error), error.problems if isinstance(error, InputError) else (), code)
    if isinstance(error, HTTPException):
        return detail(error.status_code, error.detail)
    if isinstance(error, ClientDisconnect):
        return detail(400, "the client went away before sending the whole body")
    if isinstance(error, UNAVAILABLE):
        log.warning("the database is unavailable: %s", first_line(error))
        return detail(503, "the database is unavailable; nothing was stored, so try again")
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

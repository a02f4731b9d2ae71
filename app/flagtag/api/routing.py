"""What all routes under /v1 share: a strict reading of the query and the preconditions, and `Accept: text/csv`."""

from collections.abc import Callable, Collection, Coroutine
from typing import Any, get_origin

from fastapi import APIRouter, Request, Response, params
from fastapi.dependencies.utils import get_flat_params
from fastapi.routing import APIRoute

from flagtag.api.negotiation import prefers_csv
from flagtag.api.problems import UnsupportedPreconditionError
from flagtag.api.spec import refusals
from flagtag.market.errors import InputError, Problem, unknown

_BY_ETAG = "If-Match", "If-None-Match"


def _refuse_unevaluated(request: Request, evaluated: Collection[str]) -> None:
    """Refuse a precondition that would otherwise be ignored. The ETag middleware evaluates those of a GET."""
    # RFC 9110 has If-Match take the place of If-Unmodified-Since.
    for name in _BY_ETAG if "if-match" in request.headers else (*_BY_ETAG, "If-Unmodified-Since"):
        if name in request.headers and name not in evaluated:
            cause = "cannot be evaluated on this route, so the request was not carried out"
            raise UnsupportedPreconditionError(Problem(cause, name))


class StrictQueryRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()
        elsewhere = params.Path, params.Header, params.Cookie
        fields = (each for each in get_flat_params(self.dependant) if not isinstance(each.field_info, elsewhere))
        may_repeat = {each.alias: get_origin(each.field_info.annotation) is list for each in fields}
        declared = {each.alias for each in get_flat_params(self.dependant)}

        async def checked(request: Request) -> Response:
            _refuse_unevaluated(request, _BY_ETAG if request.method == "GET" else declared)
            # A misspelt filter must not give an unfiltered answer, nor a repeated one lose a value.
            for name in request.query_params:
                if name not in may_repeat:
                    raise InputError(Problem(unknown("parameter", name, may_repeat), "query"))
                if len(request.query_params.getlist(name)) > 1 and not may_repeat[name]:
                    raise InputError(Problem("is given more than once, and takes one value", name))
            if "format" not in may_repeat or "format" in request.query_params:
                return await handle(request)
            if prefers_csv(request.headers.get("accept", "")):
                query = request.scope["query_string"] + b"&format=csv"
                request = Request(request.scope | {"query_string": query}, request.receive)  # type: ignore[operator]
            response = await handle(request)
            response.headers.add_vary_header("Accept")
            return response

        return checked


def new_router(tag: str, **options: Any) -> APIRouter:
    """Return a router for routes under /v1, with the refusals that any of them can give."""
    return APIRouter(tags=[tag], route_class=StrictQueryRoute, responses=refusals(401, 403, 412, 422, 503), **options)

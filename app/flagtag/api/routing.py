"""Routes that are quick to make, and that refuse a query parameter which they do not take."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, get_origin

from fastapi import APIRouter, Depends, Request, params
from fastapi.datastructures import DefaultPlaceholder
from fastapi.routing import APIRoute
from pydantic import BaseModel

from flagtag.market.errors import InputError, Problem, unknown


class Route(APIRoute):
    """Routes write their own replies, so only the OpenAPI document needs `response_model`. It is prepared then.

    Each GET takes HEAD too, which that document leaves unsaid.
    """

    def __init__(self, path: str, endpoint: Callable[..., Any], **options: Any) -> None:
        self.options = dict(options)
        if not isinstance(options["response_model"], DefaultPlaceholder):
            options["response_model"] = None
        if "GET" in options["methods"]:
            options["methods"] = [*options["methods"], "HEAD"]
        super().__init__(path, endpoint, **options)

    @cached_property
    def query_parameters(self) -> dict[str, bool]:
        """Each parameter's name, and whether it may be repeated. A route takes them as the fields of one model."""
        models: list[Any] = [each.field_info.annotation for each in self.dependant.query_params]
        assert all(issubclass(model, BaseModel) for model in models)
        fields = (each for model in models for each in model.model_fields.items())
        return {field.alias or name: get_origin(field.annotation) is list for name, field in fields}


async def _known_parameters(request: Request) -> None:
    """A misspelt filter must not give an unfiltered answer, nor a repeated one lose a value."""
    for name in request.query_params:
        if name not in (taken := request.scope["route"].query_parameters):
            raise InputError(Problem(unknown("parameter", name, taken), "query"))
        if len(request.query_params.getlist(name)) > 1 and not taken[name]:
            raise InputError(Problem("is given more than once, and takes one value", name))


def new_router(tag: str, dependencies: Sequence[params.Depends] = (), **options: Any) -> APIRouter:
    return APIRouter(tags=[tag], dependencies=[Depends(_known_parameters), *dependencies], route_class=Route, **options)

"""The OpenAPI document: what routes declare for it, and its assembly."""

from typing import Any

from fastapi import FastAPI
from fastapi.openapi.utils import get_openapi
from fastapi.routing import APIRoute
from pydantic import TypeAdapter

from flagtag.api.problems import MEDIA_TYPE, ProblemDetail
from flagtag.api.routing import Route

_REFERENCE = "#/components/schemas/{model}"
_TEXT = {"schema": {"type": "string"}}
_REFUSALS = {
    "401": "No API key, or one that is unknown or revoked.",
    "403": "The key lacks the role; or no key has been made, and the request is not local.",
    "404": "Nothing is stored there.",
    "409": "What is stored forbids it.",
    "412": "`If-Match` does not have the period's present ETag.",
    "413": "The body is past a stated limit.",
    "415": "The Content-Encoding is not gzip.",
    "422": "Bad input. `errors` names the period, the field and the cause.",
    "503": "The database is unavailable, or another writer holds the day. Try again after `Retry-After` seconds.",
}


def json_body(kind: Any, example: Any) -> dict[str, Any]:
    """`openapi_extra` for a route that reads its own JSON body. Its schema is made with the document."""
    return {"json_body": (kind, example)}


def also_text(*media_types: str) -> dict[int | str, dict[str, Any]]:
    return {200: {"content": dict.fromkeys(media_types, _TEXT)}}


CSV = also_text("text/csv")


def _schema_of(kind: Any, definitions: dict[str, Any]) -> dict[str, Any]:
    """A schema. The models that it names go into `definitions`, for the document's components."""
    schemas, named = TypeAdapter.json_schemas([(0, "validation", TypeAdapter(kind))], ref_template=_REFERENCE)
    definitions.update(named.get("$defs", {}))
    return schemas[0, "validation"]


def _described(route: Route, definitions: dict[str, Any]) -> APIRoute:
    """The route again, with the schemas of its body and its reply."""
    options: dict[str, Any] = route.options | {"generate_unique_id_function": lambda each: each.name}
    if body := (route.openapi_extra or {}).get("json_body"):
        content = {"application/json": {"schema": _schema_of(body[0], definitions), "example": body[1]}}
        options["openapi_extra"] = {"requestBody": {"required": True, "content": content}}
    return APIRoute(route.path, route.endpoint, **options)


def build(app: FastAPI) -> dict[str, Any]:
    definitions: dict[str, Any] = {}
    document = get_openapi(
        title=app.title,
        version=app.version,
        description=app.description,
        routes=[_described(route, definitions) for route in app.routes if isinstance(route, Route)],
        separate_input_output_schemas=False,
    )
    problem = {MEDIA_TYPE: {"schema": _schema_of(ProblemDetail, definitions)}}
    components = document["components"]
    components["responses"] = {code: {"description": text, "content": problem} for code, text in _REFUSALS.items()}
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            operation["summary"] = operation["summary"].capitalize()
            codes = {"401", "403", "422", "503"} if path.startswith("/v1") else {"503"} if path == "/readyz" else set()
            codes |= {"413", "415"} if "requestBody" in operation else set()
            codes |= {"404"} if "{" in path else set()
            may_conflict = "{id}/" in path or method == "delete" or (method == "put" and "/periods/" not in path)
            codes |= {"409"} if may_conflict else set()
            codes |= {"412"} if any(each["name"] == "If-Match" for each in operation.get("parameters", ())) else set()
            operation["responses"] |= {code: {"$ref": f"#/components/responses/{code}"} for code in sorted(codes)}
            for parameter in operation.get("parameters", ()):
                _drop_null(parameter["schema"])
    schemas = components["schemas"] | definitions
    components["schemas"] = {name: schemas[name] for name in sorted(schemas) if "ValidationError" not in name}
    for name, schema in components["schemas"].items():
        # Generators name a class by its title, and drop all but one of those that share it.
        schema["title"] = name.replace("_", "")
    return document


def _drop_null(schema: dict[str, Any]) -> None:
    """A query parameter can be left out, but cannot be null."""
    options = [option for option in schema.pop("anyOf", ()) if option != {"type": "null"}]
    if options:
        schema.update(options[0] if len(options) == 1 else {"anyOf": options})

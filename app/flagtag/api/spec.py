"""What routes declare for the OpenAPI document, and what is added to the document that FastAPI makes."""

from typing import Any

from pydantic import TypeAdapter

from flagtag.api.problems import MEDIA_TYPE, ProblemDetail

Responses = dict[int | str, dict[str, Any]]
_TEXT = {"schema": {"type": "string"}}
_REFUSALS = {
    401: "No API key, or one that is unknown, revoked or expired.",
    403: "The key lacks the role; or no key has been made, and the request is not local.",
    404: "Nothing is stored there.",
    409: "What is stored forbids it.",
    410: "The cursor or `as_of` rests on history that a restore or a failover has lost.",
    412: "A precondition such as `If-Match` does not hold, or is one that this route cannot evaluate.",
    413: "The body is past a stated limit.",
    415: "The Content-Encoding is not gzip.",
    422: "Bad input. `errors` names the period, the field and the cause.",
    503: "The database is unavailable, or another writer holds the day. Try again after `Retry-After` seconds. "
    "With the code `outcome_unknown`, a write may have been stored.",
}
_HEADERS = {
    "Content-Disposition": "The file's name, where the reply is a download.",
    "ETag": "A tag for this answer, to send as `If-None-Match`. A download over 1 MiB has none.",
    "Flagtag-Coverage": "What the figures cover, where the reply is CSV.",
    "Flagtag-Late-Schedule": "`true` where the schedule loses to a later one, and so is kept and not used.",
    "Location": "The path at which to watch the replay.",
    "Retry-After": "How many seconds to wait before trying again.",
    "WWW-Authenticate": "The schemes in which to send a key.",
    "X-Request-ID": "The request's id in the logs. One that you send is used.",
}
_OTHER_WAYS_TO_SEND_A_KEY = {
    "keyInHeader": {"type": "apiKey", "in": "header", "name": "X-API-Key", "description": "The same key."},
    "keyAsPassword": {"type": "http", "scheme": "basic", "description": "The same key, with any user name, for a GET."},
}
_IF_NONE_MATCH = {"name": "If-None-Match", "in": "header", "required": False, "description": "A kept ETag.", **_TEXT}
_HEADERS_OF_REFUSALS = {401: ["WWW-Authenticate"], 503: ["Retry-After"]}


def headers(*names: str) -> dict[str, Any]:
    return {"headers": {name: {"$ref": f"#/components/headers/{name}"} for name in names}}


def refusals(*statuses: int) -> Responses:
    """Return `responses` for a route that can refuse with these statuses."""
    return {each: {"$ref": f"#/components/responses/{each}", "description": _REFUSALS[each]} for each in statuses}


def also_text(*media_types: str, with_headers: tuple[str, ...] = ("Content-Disposition",)) -> Responses:
    return {200: {"content": dict.fromkeys(media_types, _TEXT), **headers(*with_headers)}}


CSV = also_text("text/csv")
CSV_WITH_COVERAGE = also_text("text/csv", with_headers=("Content-Disposition", "Flagtag-Coverage"))


def _schema_of(kind: Any) -> dict[str, Any]:
    """Return a type's schema. The models that it names are under `$defs`, until `complete` moves them."""
    wanted: Any = [(0, "validation", TypeAdapter(kind))]
    schemas, definitions = TypeAdapter.json_schemas(wanted, ref_template="#/components/schemas/{model}")
    return schemas[0, "validation"] | definitions


def body_of(content: dict[str, Any]) -> dict[str, Any]:
    """Return `openapi_extra` for a route that reads its own body, which it must do to keep numbers exact."""
    responses = {str(status): each for status, each in refusals(413, 415).items()}
    return {"requestBody": {"required": True, "content": content}, "responses": responses}


def json_body(kind: Any, example: Any) -> dict[str, Any]:
    return body_of({"application/json": {"schema": _schema_of(kind), "example": example}})


def _add_what_routes_share(method: str, operation: dict[str, Any]) -> None:
    names = ["X-Request-ID", *(["ETag"] if method == "get" else [])]
    for reply in (each for status, each in operation["responses"].items() if status.startswith("2")):
        reply["headers"] = reply.get("headers", {}) | headers(*names)["headers"]
    if any(each["name"] in ("as_of", "cursor") for each in operation.get("parameters", ())):
        operation["responses"]["410"] = refusals(410)[410]
    if "security" in operation:
        operation["security"] += [{"keyInHeader": []}, *([{"keyAsPassword": []}] if method == "get" else [])]
    if method == "get":
        operation["parameters"] = [*operation.get("parameters", ()), _IF_NONE_MATCH]
        operation["responses"]["304"] = {"description": "The answer is the one that `If-None-Match` names."}


def _drop_null(schema: dict[str, Any]) -> None:
    """Take null out of a parameter's schema, since a parameter can be left out and cannot be null."""
    if options := [option for option in schema.pop("anyOf", ()) if option != {"type": "null"}]:
        schema.update(options[0] if len(options) == 1 else {"anyOf": options})


def complete(document: dict[str, Any]) -> dict[str, Any]:
    """Add the parts that routes refer to, and what holds for every route."""
    problem, components = _schema_of(ProblemDetail), document["components"]
    schemas = components["schemas"] | problem.pop("$defs")
    for operations in document["paths"].values():
        for method, operation in operations.items():
            operation["summary"] = operation["summary"].capitalize()
            for content in operation.get("requestBody", {}).get("content", {}).values():
                schemas |= content["schema"].pop("$defs", {})
            for parameter in operation.get("parameters", ()):
                _drop_null(parameter["schema"])
            _add_what_routes_share(method, operation)
    # Generators name a class by its title, and drop all but one of those that share it.
    components["schemas"] = {name: schemas[name] | {"title": name.replace("_", "")} for name in sorted(schemas)}
    components["securitySchemes"] |= _OTHER_WAYS_TO_SEND_A_KEY
    components["headers"] = {name: {"description": text, **_TEXT} for name, text in _HEADERS.items()}
    components["responses"] = {
        str(status): {"description": text, "content": {MEDIA_TYPE: {"schema": problem}}}
        | headers("X-Request-ID", *_HEADERS_OF_REFUSALS.get(status, ()))
        for status, text in _REFUSALS.items()
    }
    return document

"""Strict input models, and their faults in plain words."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, StringConstraints, ValidationError

from flagtag.market.errors import MAX_PROBLEMS, InputError, Problem, quoted, unknown

MAX_NAME_LENGTH = 100
_NO_CONTROLS = r"^[^\x00-\x1f\x7f]*$"
_LABELS = ("unit", "id")

Name = Annotated[str, StringConstraints(strict=True, min_length=1, max_length=MAX_NAME_LENGTH, pattern=_NO_CONTROLS)]
Note = Annotated[str, StringConstraints(strict=True, min_length=1, max_length=1000, pattern=_NO_CONTROLS)]


class Strict(BaseModel):
    """Input in which an unknown field is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True)


Model = TypeVar("Model", bound=BaseModel)


def validated(model: type[Model], data: object, *, period: str | None = None, within: str = "") -> Model:
    """Return `data` as a `model`, or raise an InputError that names each field and cause."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        faults = error.errors(include_url=False)
        raise InputError(*problems_of(faults, data, model, period=period, within=within)) from None


def problems_of(
    faults: Iterable[Mapping[str, Any]],
    data: object,
    model: type[BaseModel] | None = None,
    *,
    period: str | None = None,
    within: str = "",
) -> Iterator[Problem]:
    """Yield Pydantic's faults as problems. A misspelt field comes before the "is required" that it causes."""
    ordered = sorted(faults, key=lambda fault: fault["type"] != "extra_forbidden")
    for fault in ordered[:MAX_PROBLEMS]:
        field = _path(within, fault["loc"], data)
        yield Problem(_cause(fault, model), field or None, period)


def _path(path: str, location: Sequence[int | str], data: Any) -> str:
    """Return a path such as `schedule.units[3] (GU_1).output_mw`, in which each list item is named as well."""
    for step in location:
        if isinstance(step, int):
            data = data[step] if isinstance(data, list | tuple) and step < len(data) else None
            label = next((data[key] for key in _LABELS if isinstance(data, dict) and key in data), None)
            path += f"[{step}] ({quoted(label)[1:-1]})" if isinstance(label, str) else f"[{step}]"
        elif step == "[key]" or (isinstance(data, dict) and step not in data and data.get("type") == step):
            continue  # Pydantic's own markers: a key, or the member of a tagged union.
        else:
            data = data.get(step) if isinstance(data, dict) else None
            path += ("." if path else "") + quoted(step)[1:-1]
    return path


def _fields_at(model: type[BaseModel], location: Sequence[int | str]) -> list[str]:
    """Return the fields allowed at `location`, read from the model's JSON schema."""
    root = model.model_json_schema()

    def resolved(node: dict[str, Any]) -> dict[str, Any]:
        if "anyOf" in node:
            return resolved(node["anyOf"][0])
        return resolved(root["$defs"][node["$ref"].rsplit("/", 1)[1]]) if "$ref" in node else node

    node = resolved(root)
    for step in location:
        if "discriminator" in node:
            node = resolved({"$ref": node["discriminator"]["mapping"][step]})
        elif isinstance(step, int):
            node = resolved(node.get("items", {}))
        else:
            node = resolved(node.get("properties", {}).get(step) or node.get("additionalProperties") or {})
    return list(node.get("properties", ()))


def _cause(fault: Mapping[str, Any], model: type[BaseModel] | None) -> str:
    context = fault.get("ctx", {})
    match fault["type"]:
        case "extra_forbidden":
            *parent, name = fault["loc"]
            return unknown("field", str(name), _fields_at(model, parent) if model else ())
        case "missing":
            return "is required"
        case "value_error":
            return str(context["error"])
        case "union_tag_invalid":
            return unknown("type", str(context["tag"]), context["expected_tags"].replace("'", "").split(", "))
        case "union_tag_not_found":
            return "needs a type"
        case "literal_error":
            return f"must be {context['expected']}, and is {quoted(fault['input'])}"
        case "string_pattern_mismatch" if context["pattern"] == _NO_CONTROLS:
            return "must not hold control characters"
        case "model_type" | "model_attributes_type" | "dict_type" | "dataclass_type":
            return "must be an object"
        case "tuple_type" | "list_type":
            return "must be a list"
        case "too_long":
            return f"may hold at most {context['max_length']} items"
        case "too_short":
            return f"needs at least {context['min_length']} item(s)"
    return str(fault["msg"]).replace("Input should", "must").replace("String should", "must")


def first_repeat(items: Iterable[Any]) -> Any | None:
    seen = set()
    for item in items:
        if item in seen:
            return item
        seen.add(item)
    return None

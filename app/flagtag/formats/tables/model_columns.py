"""A table's columns, from the model that its rows become. So a new field is read from tables as it is from JSON."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel

from flagtag.formats.tables.layout import Column
from flagtag.market.calendar import DayOrInstant
from flagtag.market.constraints import Conditions
from flagtag.market.numbers import Flag

_MARKED = ((Flag, "flag"), (DayOrInstant, "day_or_time"), (Conditions, "conditions"))
_PLAIN = {Decimal: "number", int: "whole", bool: "yes_no", str: "text", datetime: "time"}


def _underlying_type(annotation: Any) -> Any:
    """Return the type without `Annotated` checks and without `| None`. The types in `_MARKED` are kept whole."""
    while all(annotation != marked for marked, _ in _MARKED) and get_origin(annotation) in (
        Annotated,
        Union,
        UnionType,
    ):
        annotation = next(each for each in get_args(annotation) if each is not NoneType)
    return annotation


def _kind(annotation: Any) -> str:
    """Return the `Column.kind` that reads a field of this type."""
    annotation = _underlying_type(annotation)
    origin, inside = get_origin(annotation), get_args(annotation)
    if kind := next((kind for known, kind in (*_MARKED, *_PLAIN.items()) if annotation == known), None):
        return kind
    if origin is Literal:
        return "upper" if all(map(str.isupper, inside)) else "word"
    if origin in (list, tuple) and (get_origin(item := _underlying_type(inside[0])) is tuple or item is str):
        return "names" if item is str else "points"
    if origin is dict and _underlying_type(inside[1]) is Decimal:
        return "by_name"
    raise TypeError(f"a table cannot hold {annotation}; give its column a kind, or leave it out")


def _columns(name: str, annotation: Any, required: bool, stated: dict[str, Any]) -> Iterator[Column]:
    """Yield a field's column. A mapping with fixed keys gets one for each key, as `reserve_curves` gets `por_curve`."""
    underlying = _underlying_type(annotation)
    if get_origin(underlying) is dict and get_origin(keys := get_args(underlying)[0]) is Literal:
        noun, kind = name.rpartition("_")[2].removesuffix("s"), _kind(get_args(underlying)[1])
        yield from (Column(f"{key.lower()}_{noun}", f"{name}.{key}", kind, **stated) for key in get_args(keys))
    else:
        yield replace(Column(name, name, stated.get("kind") or _kind(annotation), required), **stated)


def columns_of(
    *models: type[BaseModel], without: Collection[str] = (), by_row: bool = False, **stated: dict[str, Any]
) -> tuple[Column, ...]:
    """Return a column for each field of any of the models. A column is required only if every model requires it.

    `stated` gives, by field, whatever a type cannot say: other headings, a measure, or a kind.
    With `by_row`, each field is a mapping by name, and a row gives one entry of it.
    """
    found: dict[str, Column] = {}
    for name, field in (each for model in models for each in model.model_fields.items() if each[0] not in without):
        annotation: Any = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
        annotation = get_args(_underlying_type(annotation))[1] if by_row else annotation
        required = all(name in model.model_fields and model.model_fields[name].is_required() for model in models)
        is_zero = len(models) == 1 and isinstance(field.default, Decimal) and not field.default
        for column in _columns(name, annotation, required, {"blank_is_zero": is_zero} | stated.get(name, {})):
            found.setdefault(column.field, column)
    return tuple(found.values())

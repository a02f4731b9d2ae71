"""A base for the records that a period has hundreds of, and ways from one kind of record to another."""

from dataclasses import fields, make_dataclass
from functools import cache
from typing import Any, get_type_hints

import msgspec
from pydantic import BaseModel


class Record(msgspec.Struct, gc=False):
    """A struct, several times quicker than a dataclass. Garbage collection skips it, so never put one in a cycle."""

    @classmethod
    def __get_pydantic_core_schema__(cls, _: Any, handler: Any) -> Any:
        """Describe the record to Pydantic. Only the OpenAPI document needs this."""
        return handler.generate_schema(as_dataclass(cls))


@cache
def as_dataclass(record: Any) -> type:
    hints = get_type_hints(record, include_extras=True)
    fields = [(name, hints[name]) for name in record.__struct_fields__]
    return make_dataclass(
        record.__name__, fields, namespace={"__doc__": record.__doc__, "__module__": record.__module__}
    )


def stand_in(model: type[BaseModel], **types: Any) -> Any:
    """Return a struct type with the model's fields, for values already checked. `types` overrides fields' types."""
    fields: list[Any] = [
        (name, types.get(name, field.annotation), *([] if field.is_required() else [field.default]))
        for name, field in model.model_fields.items()
    ]
    return msgspec.defstruct(model.__name__, fields, kw_only=True, gc=False, omit_defaults=True)


def fields_of(instance: Any) -> dict[str, Any]:
    """Return a dataclass's fields by name, to make a subclass of it from. Unlike `asdict`, this copies nothing."""
    return {each.name: getattr(instance, each.name) for each in fields(instance)}

"""Whatever a notebook holds, as sources for the one reader."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import date, time
from decimal import Decimal
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from flagtag.formats.tables.indexes import headings_with_index
from flagtag.formats.tables.sources import Source, from_paths
from flagtag.market.errors import InputError, quoted
from flagtag.market.exact_json import dumps


class Tables(dict[str, Any]):
    """DataFrames by name."""


def plain(value: Any, missing: bool = False) -> Any:
    """A value that JSON can hold. A float becomes its shortest form. NaN is blank only where it means `missing`."""
    if value is None or type(value) in (str, int, bool) or isinstance(value, BaseModel):
        return value
    if missing and type(value).__name__ in ("NAType", "NaTType"):
        return None
    if isinstance(value, Mapping):
        return {str(name): plain(each) for name, each in value.items()}
    if isinstance(value, date | time):
        return value.isoformat()
    if type(value).__name__ == "Period":
        return plain(value.start_time)
    if isinstance(value, bytes):
        # Parquet from Impala and older writers does not mark text as such.
        with suppress(UnicodeDecodeError):
            return value.decode()
    # NumPy prints a 32-bit float in its own shortest form, which widening it first would lose.
    if isinstance(value, float | Decimal) or getattr(getattr(value, "dtype", None), "kind", "") == "f":
        if not getattr(value, "ndim", 0):
            if math.isfinite(value):
                return Decimal(str(value))
            return None if missing and math.isnan(value) else str(value)
    elif isinstance(value, str) or (hasattr(value, "item") and not getattr(value, "ndim", 1)):
        return str(value) if isinstance(value, str) else plain(value.item(), missing)
    if isinstance(value, Iterable) and not isinstance(value, bytes):
        return [plain(each) for each in value]
    raise InputError(f"{quoted(value)}, of type {type(value).__name__}, is not a number, a time or text")


def _with_index_as_columns(frame: Any) -> Any:
    """A level of a pandas index is kept if it has a name of its own, or may hold times."""
    frame = frame.copy(deep=False)
    for number, name in enumerate(frame.index.names):
        labels = frame.index.get_level_values(number)
        if name is None and labels.dtype.kind in "MO":
            frame[f"__index_level_{number}__"] = labels if labels.dtype.kind == "M" else labels.map(str)
        elif name is not None and name not in frame.columns:
            frame[name] = labels
    return frame.reset_index(drop=True)


def _frame_rows(given: Any) -> list[dict[str, Any]] | None:
    """None for what is no DataFrame."""
    if find_spec("narwhals") is None:
        return None
    import narwhals as nw

    if nw.dependencies.is_pandas_dataframe(given):
        if given.columns.has_duplicates:
            raise InputError(
                f"the DataFrame has two columns named {quoted(given.columns[given.columns.duplicated()][0])}"
            )
        given = _with_index_as_columns(given)
    frame = nw.from_native(given, pass_through=True)
    frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    if not isinstance(frame, nw.DataFrame):
        return None
    columns = {
        str(each.name): [plain(cell, missing=True) for cell in (each.to_numpy() if each.dtype == nw.Float32 else each)]
        for each in frame.iter_columns()
    }
    headings = headings_with_index(columns)
    return [dict(zip(headings, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def sources_of(inputs: Iterable[Any], within: str = "argument") -> Iterator[Source]:
    for number, given in enumerate(inputs, 1):
        name = f"{within} {number}"
        if isinstance(given, str | os.PathLike):
            yield from from_paths([Path(given).expanduser()])
        elif isinstance(given, Tables):
            yield from sources_of(given.values(), f"{name}, table")
        elif isinstance(given, Mapping | BaseModel):
            yield Source.of_bytes(name, dumps(plain(given)))
        elif (rows := _frame_rows(given)) is not None:
            yield Source.of_bytes(f"{name} (a DataFrame)", dumps(rows))
        elif isinstance(given, Iterable) and not isinstance(given, bytes):
            items = list(given)
            if items and all(isinstance(each, Mapping | BaseModel) and not isinstance(each, Tables) for each in items):
                yield Source.of_bytes(name, dumps(plain(items)))
            else:
                yield from sources_of(items, f"{name}, item")
        else:
            raise InputError(f"{name} is a {type(given).__name__}; give a path, a period document or a DataFrame")

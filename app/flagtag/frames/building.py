"""Rows as a DataFrame of pandas or Polars, typed even when there are none."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from decimal import Decimal
from importlib.util import find_spec
from types import NoneType, UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from flagtag.market.errors import InputError, SetupError, unknown
from flagtag.market.exact_json import dumps

Backend = Literal["pandas", "polars", "records"]
Columns = dict[str, Any]
"""Each column's Python type."""

_LEADING = ("report", "start", "end", "trading_day")
_POLARS_DIGITS = 38


def _plain_type(hint: Any) -> Any:
    if get_origin(hint) in (Union, UnionType):
        return _plain_type(next(each for each in get_args(hint) if each is not NoneType))
    return str if get_origin(hint) is Literal else hint


def columns_of(row_type: type, *without: str) -> Columns:
    return {name: _plain_type(hint) for name, hint in get_type_hints(row_type).items() if name not in without}


def fields_of(row: object, columns: Iterable[str]) -> dict[str, Any]:
    return {name: getattr(row, name) for name in columns}


def _typed(value: Any, kind: Any) -> Any:
    """A reply's times and whole-numbered prices come as text and integers."""
    if value is None:
        return None
    if kind is datetime:
        return (datetime.fromisoformat(value) if isinstance(value, str) else value).astimezone(UTC)
    if kind is date:
        return date.fromisoformat(value) if isinstance(value, str) else value
    if kind is Decimal:
        return Decimal(value)
    return [_typed(each, get_args(kind)[0]) for each in value] if get_origin(kind) is list else value


@dataclass(frozen=True, slots=True)
class FrameMaker:
    """`records` gives lists of dicts, always exact, and needs no library."""

    backend: Backend = "pandas"
    exact: bool = False

    def __post_init__(self) -> None:
        if self.backend not in get_args(Backend):
            raise InputError(unknown("backend", str(self.backend), get_args(Backend)))

    def require_libraries(self) -> None:
        if self.backend != "records" and (absent := [n for n in ("narwhals", self.backend) if find_spec(n) is None]):
            raise SetupError(
                f'DataFrames need {" and ".join(absent)}: install the extra with `pip install ".[frames]"` in the '
                "checkout (Polars is installed apart), or pass backend='records'"
            )

    def __call__(self, columns: Columns, rows: Iterable[Mapping[str, Any]]) -> Any:
        self.require_libraries()
        listed = list(rows)
        names = sorted(columns, key=lambda name: _LEADING.index(name) if name in _LEADING else len(_LEADING))
        data = {name: [_typed(row.get(name), columns[name]) for row in listed] for name in names}
        if self.backend == "records":
            return [dict(zip(names, row, strict=True)) for row in zip(*data.values(), strict=True)]
        kinds = {name: columns[name] for name in names}
        if not self.exact:
            for name in [name for name, kind in kinds.items() if kind is Decimal]:
                kinds[name], data[name] = float, [None if value is None else float(value) for value in data[name]]
        return _pandas_frame(kinds, data) if self.backend == "pandas" else _polars_frame(kinds, data)


def _pandas_frame(kinds: Columns, data: dict[str, list[Any]]) -> Any:
    import pandas

    # These keep a missing value missing, where the plain types would make it 0, False or "None".
    types = {datetime: "datetime64[us, UTC]", float: "float64", int: "Int64", bool: "boolean", str: "string"}
    return pandas.DataFrame({name: pandas.Series(data[name], dtype=types.get(kinds[name], object)) for name in data})


def _polars_frame(kinds: Columns, data: dict[str, list[Any]]) -> Any:
    import polars

    time = polars.Datetime("us", "UTC")
    types: dict[Any, Any] = {datetime: time, list[datetime]: polars.List(time), list[str]: polars.List(str)}
    types |= {kind: kind for kind in (float, int, bool, str, date)}

    def series(name: str, values: list[Any]) -> Any:
        if kinds[name] in types:
            return polars.Series(name, values, types[kinds[name]])
        if kinds[name] is not Decimal:
            return polars.Series(
                name, [None if value is None else dumps(value).decode() for value in values], polars.String
            )
        figures = [value for value in values if value]
        places = max([0, *(-int(value.as_tuple().exponent) for value in figures)])
        if places + max([0, *(value.adjusted() + 1 for value in figures)]) > _POLARS_DIGITS:
            raise InputError(f"{name} has more digits than Polars holds; use backend='pandas' or 'records'")
        return polars.Series(name, values, polars.Decimal(_POLARS_DIGITS, places))

    return polars.DataFrame([series(name, values) for name, values in data.items()])

"""Works a statement out again, with no database, and finds the first figure that does not follow."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import IO, Any

from pydantic import BaseModel, Field

from flagtag import __version__
from flagtag.engine import calculate
from flagtag.market.calendar import HALF_HOUR, HalfHourStart, Instant, PeriodStart, iso, read_instant, starts
from flagtag.market.document import PeriodDocument
from flagtag.market.errors import InputError, Problem, quoted
from flagtag.market.exact_json import TABLE_LIMITS, dumps, loads, loads_trusted
from flagtag.market.numbers import Figure, exact_number
from flagtag.market.rules import Rules
from flagtag.market.validation import Name, validated
from flagtag.pricing.half_hours import PeriodPrice, period_price, settle_half_hour

# Sentences are worded afresh by each release, and a run's ids cannot be told from its schedule.
_NOT_CHECKED = {"explanation", "test", "clause", "when", "run", "standing_data"}
_ABSENT = "absent"


class _Made(BaseModel):
    """What a result was made with. Its other fields are compared as they stand."""

    rules: Rules
    overrides: dict[str, Any]
    engine_version: Name


class _Period(BaseModel):
    start: PeriodStart
    inputs: PeriodDocument | None
    result: _Made | None


class _Statement(BaseModel):
    start: HalfHourStart
    as_of: Instant
    version: Name
    history: list[dict[str, Any]]
    periods: list[_Period] = Field(min_length=6, max_length=6)


@dataclass(slots=True)
class Checked:
    start: datetime
    as_of: datetime
    price: Figure | None
    """The price that the statement's inputs give."""
    invented: bool
    fault: Problem | None
    """The first figure that does not follow, if there is one."""


def _is_same(stated: Any, expected: Any) -> bool:
    """Compare two JSON values. As in any input, a time may have any offset, and a number may be in quotes."""
    if isinstance(stated, str) and stated != expected:
        read = read_instant if isinstance(expected, str) else exact_number
        with suppress(ValueError):
            return read(stated) == read(expected)
    # True == 1 in Python, and a flag is not a yes or no.
    return bool(stated == expected) and isinstance(stated, bool) == isinstance(expected, bool)


def _differences(stated: Any, expected: Any, field: str) -> Iterator[tuple[str, str]]:
    """Yield (field, cause) for each figure of `expected` that `stated` does not have."""
    if isinstance(stated, dict) and isinstance(expected, dict):
        for name in (each for each in expected if each not in _NOT_CHECKED):
            yield from _differences(stated.get(name, _ABSENT), expected[name], f"{field}.{name}".lstrip("."))
    elif isinstance(stated, list) and isinstance(expected, list):
        if len(stated) != len(expected):
            yield field, f"has {len(stated)} items, and should have {len(expected)}"
        for index, (one, other) in enumerate(zip(stated, expected, strict=False)):
            yield from _differences(one, other, f"{field}[{index}]")
    elif not _is_same(stated, expected):
        yield field, f"is {_spelt(stated)}, and should be {_spelt(expected)}"


def _spelt(value: Any) -> str:
    return "null" if value is None else _ABSENT if value is _ABSENT else quoted(value)


def _as_json(value: object) -> Any:
    return loads_trusted(dumps(value))


def _check_period(period: _Period, stated: Any, start: datetime, prices: list[PeriodPrice]) -> Iterator[Problem]:
    """Yield the period's faults, and add the price that its inputs give to `prices`."""
    inputs, made = period.inputs, period.result
    if {period.start, inputs.start if inputs else start} != {start}:
        yield Problem("is not this period's", "start", iso(start))
    elif (inputs is None) != (made is None):
        yield Problem("must be null together, or not at all", "inputs and result", iso(start))
    elif inputs and made:
        result = calculate(inputs, made.rules, explained=False)
        prices.append(period_price(start, result, made.rules))
        expected = _as_json(result)
        del expected["missing"], expected["rules"]  # The first is in sentences, and the second was read from it.
        expected["overrides"] = {name: stated["rules"].get(name) for name in made.overrides}
        engine = f" (flagtag {made.engine_version} priced it, and this is {__version__})"
        for field, cause in _differences(stated, expected, "result"):
            yield Problem(cause + engine * (made.engine_version != __version__), field, iso(start))


def _check_history(history: list[dict[str, Any]], half_hour: dict[str, Any], closed: Any) -> Iterator[tuple[str, str]]:
    """Yield a fault unless each change begins at the price that the one before left, and the last is the present."""
    price: Decimal | None = None
    for index, change in enumerate(history):
        yield from _differences(change, {"start": half_hour["start"], "price_before": price}, f"history[{index}]")
        price = change.get("price")
    if not _is_same(price, half_hour["price"]):
        yield "history", f"ends at {_spelt(price)}, and should end at {_spelt(half_hour['price'])}"
    elif history:
        # A change to which periods are missing makes no row while the day is open.
        last = {name: value for name, value in half_hour.items() if name != "missing"}
        yield from _differences(history[-1], last, f"history[{len(history) - 1}]")
    yield from _differences(closed, bool(history and history[-1].get("closed")), "closed")


def check(file: IO[bytes]) -> Checked:
    """Check a statement. Raise InputError if the file is not one."""
    data = loads(file, TABLE_LIMITS)
    if not isinstance(data, dict) or "periods" not in data:
        raise InputError("this is no statement; get one from /v1/settlement-prices/{start}/statement")
    statement, prices, faults = validated(_Statement, data), list[PeriodPrice](), list[Problem]()
    expected_starts = starts(statement.start, statement.start + HALF_HOUR)
    for period, stated, start in zip(statement.periods, data["periods"], expected_starts, strict=True):
        faults += _check_period(period, stated["result"], start, prices)
    half_hour = _as_json(settled := settle_half_hour(statement.start, prices))
    in_history = _check_history(statement.history, half_hour, data.get("closed", _ABSENT))
    for field, cause in (*_differences(data, half_hour, ""), *in_history):
        faults.append(Problem(cause, field))
    invented = any(each.inputs.invented for each in statement.periods if each.inputs)
    return Checked(statement.start, statement.as_of, settled.price, invented, next(iter(faults), None))

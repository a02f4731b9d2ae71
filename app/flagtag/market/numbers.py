"""Exact decimals: how they are read, bounded and rounded."""

import re
from decimal import ROUND_HALF_UP, Context, Decimal, InvalidOperation
from typing import Annotated, Any

from pydantic import AfterValidator, Field, GetPydanticSchema, WithJsonSchema
from pydantic_core import core_schema

from flagtag.market.errors import quoted

MAX_WHOLE_DIGITS = 12
MAX_PLACES = 40
MAX_NUMBER_LENGTH = 64

# Wide enough that sums and products of bounded numbers are never rounded.
EXACT = Context(prec=120, rounding=ROUND_HALF_UP)

ZERO = Decimal(0)
ONE = Decimal(1)
CENT = Decimal("0.01")
THOUSANDTH = Decimal("0.001")
_LIMIT = 10**MAX_WHOLE_DIGITS
_SHOWN = Decimal("1e-9")
_NUMERIC = r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?"
_TOO_LONG = f"a number may have at most {MAX_WHOLE_DIGITS} digits before the point and {MAX_PLACES} after it"


def rounded(value: Decimal, step: Decimal = CENT) -> Decimal:
    """Round to `step`, halves away from zero. Never gives minus zero."""
    result = EXACT.quantize(value, step)
    return result if result else result.copy_abs()


def plain(value: Decimal) -> Decimal:
    """Return the same number without trailing zeros or a positive exponent."""
    whole = value.to_integral_value()
    if whole == value:
        return EXACT.quantize(whole, ONE) if whole else ZERO
    return EXACT.normalize(value)


def shown(value: Decimal) -> Decimal:
    """Round a quotient to nine places for display. Calculations never use the rounded value."""
    return plain(EXACT.quantize(value, _SHOWN))


def _checked(value: object) -> Decimal:
    if isinstance(value, str):
        if len(value) > MAX_NUMBER_LENGTH:
            raise ValueError(_TOO_LONG)
        if not re.fullmatch(_NUMERIC, value.strip()):
            raise ValueError(f"{quoted(value)} is not a finite number")
    elif isinstance(value, float):
        value = str(value)
    elif isinstance(value, bool) or not isinstance(value, int | Decimal):
        raise ValueError("must be a number")
    try:
        number = Decimal(value)
    except InvalidOperation:
        raise ValueError(_TOO_LONG) from None
    if not number.is_finite():
        raise ValueError(f"{number} is not a finite number")
    if not number:
        return ZERO
    if not -MAX_PLACES <= number.adjusted() < MAX_WHOLE_DIGITS:
        raise ValueError(_TOO_LONG)
    tidy = plain(number)
    if tidy != number or -int(tidy.as_tuple().exponent) > MAX_PLACES:
        raise ValueError(_TOO_LONG)
    return tidy


def exact_number(value: Any) -> Decimal:
    """Read a number or a numeric string exactly, or raise ValueError with the cause."""
    # A period has thousands of numbers, and nearly all are plainly within bounds and already tidy.
    if type(value) is int:
        if -_LIMIT < value < _LIMIT:
            return Decimal(value)
    elif type(value) is Decimal:
        text = str(value)
        if len(text) <= MAX_WHOLE_DIGITS and text[-1] in "123456789" and "E" not in text and value.is_finite():
            return value
    return _checked(value)


def _not_negative(value: Any) -> Decimal:
    number = exact_number(value)
    if number < ZERO:
        raise ValueError(f"must not be negative, and is {number}")
    return number


def _positive(value: Any) -> Decimal:
    number = exact_number(value)
    if number <= ZERO:
        raise ValueError(f"must be positive, and is {number}")
    return number


def _share(value: Decimal) -> Decimal:
    if value > ONE:
        raise ValueError(f"is a share, so at most 1, and is {value}")
    return value


def _count(value: Any) -> int:
    number = _not_negative(value)
    if number != int(number):
        raise ValueError(f"must be a whole number, and is {number}")
    return int(number)


def _flag(value: Any) -> int:
    # `true` is refused: it could mean either "flagged" or 1.
    if isinstance(value, bool) or value not in (0, 1, "0", "1"):
        raise ValueError("must be 0 (flagged) or 1 (not flagged)")
    return int(value)


def read_by(reader: Any) -> GetPydanticSchema:
    """Validate with one plain function, and leave the value as it is when dumped."""
    return GetPydanticSchema(lambda *_: core_schema.no_info_plain_validator_function(reader))


def _numeric_schema(kind: str = "number", **bounds: int) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [{"type": kind, **bounds}, {"type": "string", "pattern": f"^{_NUMERIC}$"}]})


Number = Annotated[Decimal, read_by(exact_number), _numeric_schema()]
NotNegative = Annotated[Decimal, read_by(_not_negative), _numeric_schema(minimum=0)]
Positive = Annotated[Decimal, read_by(_positive), _numeric_schema(exclusiveMinimum=0)]
Share = Annotated[Decimal, read_by(_not_negative), AfterValidator(_share), _numeric_schema(minimum=0, maximum=1)]
Count = Annotated[int, read_by(_count), _numeric_schema("integer", minimum=0)]
Flag = Annotated[int, read_by(_flag), WithJsonSchema({"type": "integer", "enum": [0, 1]})]

Figure = Annotated[Decimal, WithJsonSchema({"type": "number"})]
"""A number in a reply. It goes out as a JSON number with every digit."""


def about(description: str) -> Any:
    """Describe a field of a reply for the OpenAPI document."""
    return Field(description=description)


def euros(price: Decimal) -> str:
    cents = rounded(price)
    return f"{'-' if cents < ZERO else ''}€{abs(cents):,}"


def euros_per_mwh(price: Decimal | None) -> str:
    assert price is not None, "a price that is not known must not read as 0"
    return f"{euros(price)}/MWh"

"""Reads and writes JSON with every digit kept. Reading uses bounded memory."""

import codecs
import io
import json
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from decimal import Decimal
from functools import cache
from typing import IO, Any, NamedTuple

import msgspec
from pydantic import BaseModel

from flagtag.market.errors import InputError, Problem, TooLargeError, quoted
from flagtag.market.validation import first_repeat


class Limits(NamedTuple):
    """The size limits on one JSON value."""

    characters: int
    values: int
    fields: int


DOCUMENT_LIMITS = Limits(8 << 20, 300_000, 5000)
TABLE_LIMITS = Limits(64 << 20, 3_000_000, 3_000_000)
_FIRST_WINDOW = 1 << 17
_LEAST_WINDOW = 1 << 11
# Text this short is safe to parse before its values are counted.
_SMALL_TEXT = 1 << 20
_SPACE = re.compile(r"[ \t\r\n\ufeff]*")
# Replaces a number that Decimal cannot hold. It is past every limit, so the field's own check refuses it by name.
_OVERSIZED = Decimal("1e999")


def _any_decimal(text: str) -> Decimal:
    try:
        return Decimal(text)
    except ArithmeticError:
        return _OVERSIZED


def _bad_object(pairs: list[tuple[str, Any]], fields: dict[str, Any], limits: Limits) -> InputError:
    if len(fields) > limits.fields:
        return TooLargeError(f"a JSON object may have at most {limits.fields} fields")
    owner = fields.get("unit") or fields.get("id") or fields.get("start")
    where = f" for {quoted(owner)}" if isinstance(owner, str) else ""
    return InputError(f"the field {quoted(first_repeat(key for key, _ in pairs))} is given twice{where}")


_FIELDS = msgspec.json.Decoder(dict[str, msgspec.Raw])


@cache
def _decoder(limits: Limits) -> Callable[[str], tuple[Any, int]]:
    def checked(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        fields = dict(pairs)
        if not len(pairs) == len(fields) <= limits.fields:
            raise _bad_object(pairs, fields, limits)
        return fields

    shared: dict[str, Any] = {"parse_constant": Decimal, "object_pairs_hook": checked}
    quick = json.JSONDecoder(parse_float=Decimal, **shared)
    careful = json.JSONDecoder(parse_float=_any_decimal, parse_int=_any_decimal, **shared)

    def decode(text: str) -> tuple[Any, int]:
        try:
            return quick.raw_decode(text)
        except (json.JSONDecodeError, InputError):
            raise
        except (ArithmeticError, ValueError):
            return careful.raw_decode(text)

    return decode


class _Scanner:
    """Walks a stream one JSON value at a time."""

    def __init__(self, stream: IO[bytes], limits: Limits = DOCUMENT_LIMITS, window: int = _FIRST_WINDOW) -> None:
        self._stream, self._limits, self._decode = stream, limits, _decoder(limits)
        self._decoder: codecs.IncrementalDecoder | None = None
        self._text = ""
        self._position = 0
        self._ended = False
        self._window = window
        self.line = 1
        self.last_text = ""

    def _ahead(self, length: int) -> str:
        while not self._ended and len(self._text) - self._position < length:
            chunk = self._stream.read(max(length, 1 << 20))
            self._decoder = self._decoder or codecs.getincrementaldecoder(json.detect_encoding(chunk))()
            self._ended = not chunk
            try:
                self._text = self._text[self._position :] + self._decoder.decode(chunk, self._ended)
            except UnicodeError as error:
                raise self.fault(f"JSON must be UTF-8 or UTF-16 text from here on ({error})") from None
            self._position = 0
        return self._text[self._position : self._position + length]

    def advance(self, length: int) -> None:
        self.line += self._text.count("\n", self._position, self._position + length)
        self._position += length

    def peek(self) -> str:
        """Skip white space, and return the next character, or "" at the end."""
        while window := self._ahead(256):
            spaces = _SPACE.match(window).end()  # type: ignore[union-attr]
            self.advance(spaces)
            if spaces < len(window):
                return window[spaces]
        return ""

    def fault(self, cause: str, lines_on: int = 0) -> InputError:
        return InputError(Problem(cause, place=f"line {self.line + lines_on}"))

    def value(self) -> Any:
        length = self._window
        while True:
            window = self._ahead(length)
            try:
                value, end = self._decode(window)
            except json.JSONDecodeError as error:
                cut_short = error.pos > length - 16 or error.msg.startswith("Unterminated string")
                if len(window) < length or not cut_short:
                    cause = f"not valid JSON: {error.msg} (near {quoted(window[error.pos :][:20])})"
                    raise self.fault(cause, error.lineno - 1) from None
            except RecursionError:
                raise self.fault("the JSON is nested too deeply") from None
            except InputError as error:
                raise error.at(f"line {self.line}") from None
            else:
                self.last_text = window[:end]
                self._check_size(self.last_text, is_whole=True)
                self.advance(end)
                # The next document is likely as long, and need not be parsed again in ever larger windows.
                self._window = min(length, _SMALL_TEXT) if end > length // 4 else max(_LEAST_WINDOW, 4 * end)
                return value
            self._check_size(window, is_whole=False)
            length *= 2

    def _check_size(self, text: str, *, is_whole: bool) -> None:
        characters, values, _ = self._limits
        too_many = len(text) > values and sum(map(text.count, ",[{")) > values
        if too_many or (len(text) >= characters and not is_whole):
            limits = f"{characters >> 20} MiB and {values} values"
            raise TooLargeError(Problem(f"one document may hold at most {limits}", place=f"line {self.line}"))


def read_values(stream: IO[bytes], limits: Limits = DOCUMENT_LIMITS) -> Iterator[tuple[str, Any]]:
    """Yield (place, value) for a single JSON value, for each item of an array, or for each line of JSON Lines."""
    return _values(_Scanner(stream, limits))


def read_values_and_texts(stream: IO[bytes], limits: Limits = DOCUMENT_LIMITS) -> Iterator[tuple[str, Any, str]]:
    """Yield what `read_values` does, with each value's own text added."""
    scanner = _Scanner(stream, limits)
    return ((place, value, scanner.last_text) for place, value in _values(scanner))


def field_texts(text: str) -> dict[str, bytes]:
    """Return the text of each field of a JSON object that has already been checked."""
    return {name: bytes(raw) for name, raw in _FIELDS.decode(text).items()}


def _values(scanner: _Scanner) -> Iterator[tuple[str, Any]]:
    while first := scanner.peek():
        if first != "[":
            yield f"line {scanner.line}", scanner.value()
            continue
        scanner.advance(1)
        count = 0
        while scanner.peek() != "]":
            if count:
                if scanner.peek() != ",":
                    raise scanner.fault(f"not valid JSON: expected ',' or ']' after item {count}")
                scanner.advance(1)
                scanner.peek()
            count += 1
            yield f"item {count}", scanner.value()
        scanner.advance(1)


def loads(data: bytes | IO[bytes], limits: Limits = DOCUMENT_LIMITS) -> Any:
    """Read exactly one JSON value, with decimals kept exact."""
    if isinstance(data, bytes) and len(data) < _SMALL_TEXT:
        scanner = _Scanner(io.BytesIO(data), limits, window=_SMALL_TEXT)
    else:
        scanner = _Scanner(io.BytesIO(data) if isinstance(data, bytes) else data, limits)
    if not scanner.peek():
        raise InputError("expected JSON, and found nothing")
    value = scanner.value()
    if scanner.peek():
        raise scanner.fault("expected one JSON value, and found more")
    return value


def _given_fields(value: object) -> Any:
    if isinstance(value, BaseModel):
        return value.model_dump(exclude_unset=True, by_alias=True)
    raise NotImplementedError(type(value))


_ENCODER = msgspec.json.Encoder(decimal_format="number", enc_hook=_given_fields)


def dumps(value: object) -> bytes:
    """Return JSON in which decimals are numbers. It takes results, documents, and plain containers of them."""
    return _ENCODER.encode(value)


def dumps_lines(values: Iterable[object]) -> bytes:
    return _ENCODER.encode_lines(values)


def loads_trusted(data: bytes | str | msgspec.Raw) -> Any:
    """Read JSON that `dumps` wrote, without the checks that a user's input needs."""
    return _TRUSTED.decode(data)


def loads_again(text: str) -> Any:
    """Read the text of a document that `read_values_and_texts` gave, without repeating its checks."""
    # Text this short is within a document's limits. Only `loads` passes on NaN and the like, to be refused by name.
    if len(text) <= DOCUMENT_LIMITS.values:
        with suppress(msgspec.DecodeError, ArithmeticError, RecursionError):
            return loads_trusted(text)
    return loads(text.encode())


_TRUSTED = msgspec.json.Decoder(float_hook=Decimal)

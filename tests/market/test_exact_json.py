"""JSON is read and written with every digit, and broken JSON is refused by its line."""

import io
import json

import pytest

from flagtag.market.errors import InputError, TooLargeError
from flagtag.market.exact_json import dumps, loads, read_values


def test_numbers_keep_every_digit_both_ways():
    assert dumps(loads(b"[0.12345678901234567890123456789]")) == b"[0.12345678901234567890123456789]"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("text", ['{"a":1}\r\n\r\n{"a":2}', ' [ {"a":1},\n{"a":2} ] '])
def test_arrays_and_lines_read_alike(text, encoding):
    assert [value for _, value in read_values(io.BytesIO(text.encode(encoding)))] == [{"a": 1}, {"a": 2}]


def test_documents_larger_than_the_first_window_are_read_whole():
    values = [{"a": ["x" * 50] * 9000, "n": n} for n in range(5)]
    assert [value for _, value in read_values(io.BytesIO(json.dumps(values).encode()))] == values


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('{"a":1}\n{"a":', "line 2: not valid JSON"),
        ('[{"a":1} {"a":2}]', "expected ',' or ']' after item 1"),
        ('[{"a":1},', "not valid JSON"),
        ('{"unit":"A","price":1,"price":2}', "the field 'price' is given twice for 'A'"),
        ('{"a":' + "[" * 100_000, "nested too deeply"),
    ],
)
def test_broken_json_is_refused_by_line(text, message):
    with pytest.raises(InputError, match=message):
        list(read_values(io.BytesIO(text.encode())))


def test_a_document_past_the_size_limit_is_refused():
    with pytest.raises(TooLargeError, match="at most 8 MiB"):
        loads(b'{"a":"' + b"x" * (9 << 20) + b'"}')

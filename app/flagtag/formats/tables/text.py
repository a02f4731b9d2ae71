"""Bytes to text: the one place that decides a file's encoding."""

import codecs
import io
import re
from typing import IO

from flagtag.market.errors import InputError

FALLBACK = "cp1252"
MAX_LINE = 1 << 20
_NOT_TEXT = re.compile("[\0\ufffd]")
_UTF8_LETTER = re.compile(rb"[\xc2-\xc5][\x80-\xbf]|\xe2[\x80-\x88][\x80-\xbf]")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _first_bad_line(stream: IO[bytes], encoding: str) -> int | None:
    stream.seek(0)
    decoder, line = codecs.getincrementaldecoder(encoding)("replace"), 1
    while True:
        chunk = stream.read(1 << 20)
        text = decoder.decode(chunk, final=not chunk)
        if bad := _NOT_TEXT.search(text):
            return line + text.count("\n", 0, bad.start())
        if not chunk:
            return None
        line += text.count("\n")


def _holds_utf8(stream: IO[bytes]) -> bool:
    """Return whether any bytes look like UTF-8. Windows-1252 would show them as pairs like Ã©, which nobody writes."""
    stream.seek(0)
    return any(map(_UTF8_LETTER.search, iter(lambda: stream.read(1 << 20), b"")))


def detect_encoding(stream: IO[bytes]) -> str:
    """Return the stream's encoding, or refuse it if it is not text.

    A byte-order mark decides, or else the zero bytes of UTF-16. Other text is UTF-8, unless it is invalid as UTF-8 and
    has no UTF-8 letters. It is then Windows-1252.
    """
    stream.seek(0)
    head = stream.read(400)
    even, odd = head[::2].count(0), head[1::2].count(0)
    unmarked = "utf-8"
    if max(even, odd) > len(head) // 3 and min(even, odd) <= len(head) // 20:
        unmarked = "utf-16-be" if even > odd else "utf-16-le"
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), unmarked)
    line = _first_bad_line(stream, encoding)
    if line and encoding == "utf-8" and not _holds_utf8(stream):
        encoding, line = FALLBACK, _first_bad_line(stream, FALLBACK)
    if line:
        raise InputError(f"is not text in UTF-8, UTF-16 or Windows-1252: line {line} has a stray or damaged character")
    stream.seek(0)
    return encoding


def decode_text(data: bytes) -> str:
    """Return the bytes as text, with every kind of line end as \\n."""
    stream = io.BytesIO(data)
    return io.TextIOWrapper(stream, detect_encoding(stream)).read()

"""Bytes to text: the one place that decides a file's encoding."""

import codecs
import io
from typing import IO

from app.market.errors import InputError

FALLBACK = "cp1252"
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _decodes(stream: IO[bytes], encoding: str) -> bool:
    stream.seek(0)
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        while chunk := stream.read(1 << 20):
            decoder.decode(chunk)
        decoder.decode(b"", final=True)
    except UnicodeError:
        return False
    return True


def detect_encoding(stream: IO[bytes]) -> str:
    """By byte-order mark or the zero bytes of UTF-16; else UTF-8 if all of it is; else Windows-1252."""
    stream.seek(0)
    head = stream.read(400)
    candidates = [encoding for mark, encoding in _MARKS if head.startswith(mark)][:1]
    if not candidates and 0 in head:
        even, odd = head[::2].count(0), head[1::2].count(0)
        if max(even, odd) > len(head) // 3 and min(even, odd) < len(head) // 20 + 1:
            candidates = ["utf-16-be" if even > odd else "utf-16-le"]
    elif not candidates:
        candidates = ["utf-8", FALLBACK]
    for encoding in candidates:
        if _decodes(stream, encoding):
            stream.seek(0)
            return encoding
    raise InputError("is not text in UTF-8, UTF-16 or Windows-1252")


def decode_text(data: bytes) -> str:
    """The text, with every kind of line end as \\n."""
    stream = io.BytesIO(data)
    return io.TextIOWrapper(stream, detect_encoding(stream)).read()

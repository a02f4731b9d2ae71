"""XML with one element a row, and the cells as its attributes or children."""

import codecs
import io
import re
from collections.abc import Iterator
from typing import IO
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import iterparse

from flagtag.formats.tables.sources import View
from flagtag.formats.tables.table import Row, Table
from flagtag.formats.tables.text import MAX_LINE
from flagtag.market.errors import InputError, TooLargeError

_MAX_DEPTH = 8


class _Trimmed(io.TextIOBase):
    """Text without the blank lines that people leave before the XML declaration."""

    def __init__(self, stream: IO[bytes], encoding: str) -> None:
        self._stream, self._started = View(stream), False
        self._decoder = codecs.getincrementaldecoder(encoding)()
        self._since_tag = 0

    def read(self, size: int | None = -1) -> str:
        while chunk := self._stream.read(size or -1):
            text = self._decoder.decode(chunk)
            self._since_tag = 0 if "<" in text else self._since_tag + len(text)
            if self._since_tag > MAX_LINE:
                raise TooLargeError(f"an XML element may be at most {MAX_LINE >> 20} MiB long")
            if not self._started:
                # The bytes are already decoded, so a declared encoding could only mislead.
                text = re.sub(r"^\s*(<\?xml[^>]*\?>)?", "", text)
                self._started = bool(text)
            if text:
                return text
        return ""


def _local(name: str) -> str:
    return name.rpartition("}")[2]


def _elements(stream: IO[bytes], encoding: str) -> Iterator[Element]:
    """Yield the root element, and then each row's. A row is freed once it has been used."""
    depth, root = 0, None
    try:
        for event, element in iterparse(_Trimmed(stream, encoding), ("start", "end"), forbid_dtd=True):
            depth += 1 if event == "start" else -1
            if depth > _MAX_DEPTH:
                raise InputError("the XML is nested too deeply to be a table")
            if root is None:
                root = element
                yield element
            elif event == "end" and depth == 1:
                yield element
                root.clear()
            elif depth > 1 and len(root) and len(root[0]) > 1000:
                raise InputError("an XML row may hold at most 1000 elements")
    except DefusedXmlException:
        raise InputError("holds a DOCTYPE or XML entities, which are refused") from None
    except ParseError as error:
        raise InputError(f"is not well-formed XML: {error}") from None


def _cells(element: Element) -> dict[str, str]:
    return {**element.attrib, **{_local(child.tag): child.text or "" for child in element}}


def xml_table(stream: IO[bytes], encoding: str) -> Table:
    elements = _elements(stream, encoding)
    root = dict(next(elements).attrib)
    first = next(elements, None)
    tag = _local(first.tag) if first is not None else ""

    def rows() -> Iterator[Row]:
        body = _elements(stream, encoding)
        next(body)
        return ((f"row {number}", _cells(element)) for number, element in enumerate(body, 1))

    return Table(rows, envelope=root, row_tag=tag)

"""Tells what a file is by its content, and gives the tables or period documents in it."""

import codecs
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from datetime import UTC
from typing import IO, Any

from flagtag.formats.tables import grids, sources
from flagtag.formats.tables.layout import Layout, Row, Table, identify
from flagtag.formats.tables.sources import Source, located
from flagtag.formats.tables.text import FALLBACK, detect_encoding
from flagtag.formats.tables.time_cells import read_time
from flagtag.formats.tables.xml_rows import xml_table
from flagtag.market.document import PeriodDocument
from flagtag.market.errors import InputError, Problem
from flagtag.market.exact_json import read_values

Progress = Callable[[str, int, int], None]
"""Is told a stage's name, how much of it is done, and its total."""

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def no_progress(_stage: str, _done: int, _total: int) -> None:
    pass


@dataclass(slots=True)
class Documents:
    """Period documents, as (place, parsed JSON)."""

    values: Iterable[tuple[str, Any]]


@dataclass(slots=True)
class Found:
    """One table or run of documents. Use it before asking for the next: its file is then closed."""

    name: str
    content: Table | Documents | None
    chosen: bool
    why_not: str = "is not a known report or table: no header row has the columns of one"


def walk(files: Sequence[Source], layouts: Sequence[Layout], progress: Progress = no_progress) -> Iterator[Found]:
    for done, source in enumerate(files):
        progress("reading files", done, len(files))
        yield from _inside(source, layouts, progress, in_archive=False)
    progress("reading files", len(files), len(files))


def _inside(source: Source, layouts: Sequence[Layout], progress: Progress, *, in_archive: bool) -> Iterator[Found]:
    with ExitStack() as stack:
        with located(source.name):
            stream = stack.enter_context(source.open())
            if not sources.is_zip(stream):
                yield _plain_file(source, stream, layouts, stack)
                return
            archive = sources.open_zip(stream)
            if sources.is_workbook(archive):
                sources.require_size(archive, grids.MAX_WORKBOOK_BYTES)
                for sheet, table in grids.workbook_tables(stream, archive, layouts):
                    yield Found(f"{source.name}, sheet {sheet}", table, chosen=False)
                return
        if in_archive:
            raise InputError(Problem("is an archive inside an archive; unpack it first", place=source.name))
        members = sources.members(archive, source.name)
        for done, member in enumerate(members):
            progress("reading files", done, len(members))
            yield from _inside(member, layouts, progress, in_archive=True)


def _plain_file(source: Source, stream: IO[bytes], layouts: Sequence[Layout], stack: ExitStack) -> Found:
    def refused(why: str) -> Found:
        return Found(source.name, None, source.chosen, why)

    if stream.read(4) == _OLD_EXCEL:
        return refused("is an old .xls or a password-protected workbook; save it as .xlsx or CSV")
    try:
        encoding = detect_encoding(stream)
    except InputError as error:
        return refused(str(error))
    opening = stream.read(1 << 16).decode(encoding, errors="ignore").lstrip(" \t\r\n\ufeff")
    content: Table | Documents | None
    if not opening:
        return refused("is empty")
    if opening[0] == "<":
        content = xml_table(stream, encoding, layouts)
    elif opening[0] == "{" or "".join(opening[:200].split())[:2] in ("[{", "[]", "[["):
        content = _json_content(_as_utf8(stream, stack) if encoding == FALLBACK else stream, layouts)
    else:
        content = grids.delimited_table(stream, encoding, layouts)
    if isinstance(content, Table) and encoding == FALLBACK:
        content.notes.append("it is not UTF-8, and was read as Windows-1252")
    return Found(source.name, content, source.chosen)


def _as_utf8(stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    stream.seek(0)
    copy.writelines(text.encode() for text in codecs.iterdecode(iter(lambda: stream.read(1 << 20), b""), FALLBACK))
    return copy


def _rows_within(value: Any) -> list[Any] | None:
    """The report service wraps rows in `rows` (a document) or `items` (a query)."""
    inner = value.get("rows", value.get("items")) if isinstance(value, dict) else None
    return inner if isinstance(inner, list) else None


def _json_content(stream: IO[bytes], layouts: Sequence[Layout]) -> Table | Documents:
    def values() -> Iterator[tuple[str, Any]]:
        stream.seek(0)
        return read_values(stream)

    def rows() -> Iterator[Row]:
        number = 0
        for _, value in values():
            inner = _rows_within(value)
            for row in [value] if inner is None else inner:
                number += 1
                if not isinstance(row, dict):
                    raise InputError(Problem("must be an object", place=f"row {number}"))
                yield f"row {number}", row

    _, first = next(values(), ("", None))
    if not isinstance(first, dict) or not (set(first) & set(PeriodDocument.model_fields)) <= {"start"}:
        return Documents(values())
    if "errorMessage" in first:
        raise InputError("is the report service's reply for a file that it does not have")
    name = str(first.get("DatasetName") or first.get("ResourceName")) if _rows_within(first) is not None else ""
    layout = next((each for each in layouts if each.dataset and each.dataset == name.partition("_20")[0]), None)
    layout = layout or identify(list(next(rows(), ("", {}))[1]), layouts)[1]
    if layout is None and name.startswith("PUB_"):
        layout = Layout(f"SEMO's report {name[:100]!r}", (), dataset=name)
    if layout is None:
        return Documents(values())
    published = None
    with suppress(ValueError):
        published = read_time(first.get("PublishTime"), UTC) if name else None
    return Table(layout, rows, published_at=published)

"""Tells what a file is by its content, and gives the tables or JSON documents in it.

A file that the user named is refused if it is nothing known. One that was only in a folder or an archive is skipped,
unless it is a damaged copy of something that is used.
"""

import codecs
import re
import tempfile
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import IO, Any

from flagtag.formats.tables import sources
from flagtag.formats.tables.delimited import delimited_table
from flagtag.formats.tables.identifying import Identity, identify, resembles_ours, with_envelope_read
from flagtag.formats.tables.json_rows import json_table
from flagtag.formats.tables.layout import Layout
from flagtag.formats.tables.parquet import MAGIC, parquet_table
from flagtag.formats.tables.partitions import currency_folders, identify_within, partitions_of, require_harmless
from flagtag.formats.tables.sources import Source
from flagtag.formats.tables.table import Table
from flagtag.formats.tables.table_logs import require_no_log
from flagtag.formats.tables.text import FALLBACK, detect_encoding
from flagtag.formats.tables.workbooks import Sheet, sheet_table
from flagtag.formats.tables.xml_rows import xml_table
from flagtag.market.errors import InputError, TooLargeError, quoted
from flagtag.market.exact_json import DOCUMENT_LIMITS, TABLE_LIMITS, read_values, read_values_and_texts

Progress = Callable[[str, int, int], None]
"""A callback that takes a stage's name, how much of the stage is done, and its total."""

_OLD_OFFICE = b"\xd0\xcf\x11\xe0"
_OTHER_FILES = {
    rb"%PDF": "a PDF",
    rb"\x89PNG|\xff\xd8\xff|GIF8": "a picture",
    rb"7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd|.{257}ustar": "an archive of a kind that is not read; unpack it first",
    rb"ARROW1|FEA1|\x80[\x02-\x05]|X\n\0\0\0|RD[XA][23]|SQLite format|\x89HDF": "a program's own; save it as CSV",
}
_OTHER_ZIPS = {"xl/workbook.bin": "an .xlsb workbook", "content.xml": "an OpenDocument file"}
_OTHER_ZIPS |= {"word/document.xml": "a Word document", "ppt/presentation.xml": "a presentation"}
# Code and prose often quote a report's headings, but are never a report.
_CODE_AND_PROSE = re.compile(r"\.(py|ipynb|r|rmd|qmd|md|rst|html?|js|ts|sql|m|jl|sh|log|xsd)$", re.IGNORECASE)
_FOLDERS_OF_A_DATASET = 3
_PART = re.compile(r"\.(parquet|parq|pq)$|[/\\]part[-.][^/\\]*$", re.IGNORECASE)
_JSON = re.compile(r"\{\s*[\"}]|\{\s*\w+\s*:|\{\s*'|\{\s*$|\[\s*[{\[\]]")
_COVERED_JSON = re.compile(
    r"(?:(?:#|//|```|~~~)[^\n]*\n\s*|/\*.*?\*/\s*|\w[^\n,;\t]*\n\s*(?=```))+(?=[{\[]\s*[\"{])", re.DOTALL
)


def no_progress(_stage: str, _done: int, _total: int) -> None:
    pass


@dataclass(frozen=True, slots=True)
class Wanted:
    """The kinds of table and document that `walk` looks for."""

    layouts: Sequence[Layout]
    is_document: Callable[[Any], bool] = lambda _: False
    document_words: str = r"(?!)"
    """A pattern that finds a document in text that cannot be parsed."""
    sheets: Sequence[str] = ()
    large_fields: Sequence[bytes] = ()
    """JSON that mentions one of these may hold documents as large as a table."""
    stray_words: str = r"(?!)"
    """A pattern for the opening of a file that is of no use, whatever its name."""


@dataclass(slots=True)
class Documents:
    """JSON documents, as (place, parsed JSON, text)."""

    values: Iterable[tuple[str, Any, str]]
    stream: IO[bytes]

    def mentions(self, *words: bytes) -> bool:
        """Return whether any of the words occurs in the file's bytes. The JSON is not parsed."""
        view, tail = sources.View(self.stream), b""
        while chunk := view.read(1 << 20).replace(b"\0", b""):
            if any(word in tail + chunk for word in words):
                return True
            tail = chunk[-20:]
        return False


@dataclass(slots=True)
class Found:
    """One table, or one file's JSON documents. Use it before asking `walk` for the next, which may close its file."""

    name: str
    content: Table | Documents | None
    """None if the file or sheet is left out. `identity` then says why."""
    identity: Identity = field(default_factory=Identity)
    is_fault: bool = False
    """The user named this file or sheet and it is not recognised, so leaving it out is an error."""
    sheet: str | None = None


def walk(files: Sequence[Source], wanted: Wanted, progress: Progress = no_progress) -> Iterator[Found]:
    require_no_log(source.name for source in files if source.chosen)
    for done, source in enumerate(files):
        progress("reading files", done, len(files))
        yield from _Opening(wanted, progress).found_in(source)
    progress("reading files", len(files), len(files))


class _Opening:
    def __init__(self, wanted: Wanted, progress: Progress) -> None:
        self._wanted, self._progress, self._unpacker = wanted, progress, sources.Unpacker()

    def found_in(self, source: Source, in_archive: bool = False) -> Iterator[Found]:
        if not source.chosen and _CODE_AND_PROSE.search(source.name):
            yield Found(source.name, None, Identity(why_not="is code or prose; name it if it holds a table"))
            return
        with ExitStack() as stack:
            stream = None
            try:
                stream = stack.enter_context(source.open())
                if unpacked := self._unpacker.unpacked(stream):
                    stream = stack.enter_context(unpacked)
                inside = self._open(source, stream, stack, in_archive)
            except InputError as error:
                if source.chosen or self._may_hold_our_data(source, stream):
                    raise error.at(source.name) from None
                inside = iter([Found(source.name, None, Identity(why_not=str(error)))])
            yield from inside

    def _may_hold_our_data(self, source: Source, stream: IO[bytes] | None) -> bool:
        """Return whether an unreadable file may hold data that we use, and so must be refused and not skipped.

        A file that cannot even be opened could be anything, so it counts.
        """
        if stream is None:
            return True
        text, layouts = sources.first_words(stream), self._wanted.layouts
        if re.match(self._wanted.stray_words, text):
            return False
        if partitions_of(source.folders[-1:]) and _PART.search(source.name):
            # The folder's name may hold the columns that identify this part, and the other parts would be read.
            return True
        name = PurePath(source.name).name.partition(".")[0]
        return bool(re.search(self._wanted.document_words, text)) or any(
            resembles_ours(each, layouts) for each in (text, name)
        )

    def _open(self, source: Source, stream: IO[bytes], stack: ExitStack, in_archive: bool) -> Iterator[Found]:
        """Return an iterator over the tables or documents in the file.

        A file of no known format raises at once. Faults further in are raised while iterating.
        """
        stream.seek(0)
        head = stream.read(300)
        if head.startswith(_OLD_OFFICE):
            from flagtag.formats.tables import xls

            return self._sheets(source, xls.sheets(stream))
        if sources.is_zip(stream):
            return self._zip(source, stream, sources.open_zip(stream), in_archive)
        for pattern, what in _OTHER_FILES.items():
            if re.match(pattern, head, re.DOTALL):
                raise InputError(f"is {what}")
        content = parquet_table(stream) if head.startswith(MAGIC) else self._text(source, stream, stack)
        return self._identify_lazily(source, content)

    def _identify_lazily(self, source: Source, content: Table | Documents | None) -> Iterator[Found]:
        """Yield the file's one table, or its documents.

        This is a generator so that identifying happens after `_open` has returned. A folder's name that cannot be
        applied then refuses the file, and is not taken as a reason to skip it.
        """
        yield self._identified(source, source.name, content, source.chosen)

    def _identified(self, source: Source, name: str, content: Table | Documents | None, chosen: bool) -> Found:
        partitions, identity = partitions_of(source.folders), Identity()
        partitions += currency_folders(source.folders[-_FOLDERS_OF_A_DATASET:]) if _PART.search(source.name) else []
        with sources.located(name):
            if isinstance(content, Documents):
                require_harmless(partitions)
                return Found(name, content)
            if content:
                content, identity = identify_within(content, partitions, self._wanted.layouts)
        return Found(name, content if identity.layouts else None, identity, chosen and not identity.is_known)

    def _zip(self, source: Source, stream: IO[bytes], archive: zipfile.ZipFile, in_archive: bool) -> Iterator[Found]:
        if sources.is_workbook(archive):
            from flagtag.formats.tables import xlsx

            return self._sheets(source, xlsx.sheets(stream, archive))
        if other := next((what for name, what in _OTHER_ZIPS.items() if name in archive.namelist()), None):
            raise InputError(f"is {other}; if it holds a table, save that as .xlsx or CSV")
        if in_archive:
            raise InputError("is an archive inside an archive; unpack it first")
        return self._members(archive, source)

    def _members(self, archive: zipfile.ZipFile, source: Source) -> Iterator[Found]:
        members = sources.members(archive, source)
        for done, member in enumerate(members):
            self._progress("reading files", done, len(members))
            yield from self.found_in(member, in_archive=True)

    def _sheets(self, source: Source, sheets: Iterable[Sheet]) -> Iterator[Found]:
        chosen = {name.casefold() for name in self._wanted.sheets}
        for sheet in sheets:
            name, is_named = f"{source.name}, sheet {sheet.name}", sheet.name.casefold() in chosen
            if not is_named and (chosen or sheet.is_hidden):
                why = "was not chosen" if chosen else f"is hidden; to read it, choose the sheet {quoted(sheet.name)}"
                yield Found(name, None, Identity(why_not=why), sheet=sheet.name)
                continue
            with sources.located(name):
                rows, hidden = sheet.read()
            if rows or is_named:
                table = sheet_table(rows, hidden, self._wanted.layouts)
                yield replace(self._identified(source, name, table, is_named), sheet=sheet.name)

    def _text(self, source: Source, stream: IO[bytes], stack: ExitStack) -> Table | Documents | None:
        encoding = detect_encoding(stream)
        opening = stream.read(1 << 16).decode(encoding, errors="ignore").lstrip(" \t\r\n\ufeff")
        content: Table | Documents | None
        if not opening:
            raise InputError("is empty")
        if covered := _COVERED_JSON.match(opening[:4000]):
            cover = "inside a code fence" if re.search("```|~~~", covered[0]) else "under a comment"
            raise InputError(f"is JSON {cover}, which JSON does not allow; take that out")
        if opening[0] == "<":
            content = with_envelope_read(xml_table(stream, encoding), self._wanted.layouts)
        elif _JSON.match(opening):
            content = self._json(source, _as_utf8(stream, stack) if encoding == FALLBACK else stream, opening)
        else:
            content = delimited_table(stream, encoding, self._wanted.layouts)
        if isinstance(content, Table) and encoding == FALLBACK:
            content.note("it is not UTF-8, and was read as Windows-1252")
        return content

    def _json(self, source: Source, stream: IO[bytes], opening: str) -> Table | Documents:
        # If the larger limits apply here, a smaller kind of document is still held to its own when it is read.
        own_limits = TABLE_LIMITS if Documents((), stream).mentions(*self._wanted.large_fields) else DOCUMENT_LIMITS

        def values() -> Iterator[tuple[str, Any, str]]:
            return read_values_and_texts(sources.View(stream), own_limits)

        try:
            _, first, _ = next(values(), ("", None, ""))
        except TooLargeError:
            if re.search(self._wanted.document_words, opening) or not resembles_ours(opening, self._wanted.layouts):
                raise
            first = None
        if self._wanted.is_document(first):
            return Documents(values(), stream)
        table = with_envelope_read(
            json_table(lambda: read_values(sources.View(stream), TABLE_LIMITS)), self._wanted.layouts
        )
        # A file that the user named, with a `start` but no known table, is best refused as a faulty document.
        if (
            source.chosen
            and isinstance(first, dict)
            and "start" in first
            and not identify(table, self._wanted.layouts).is_known
        ):
            return Documents(values(), stream)
        return table


def _as_utf8(stream: IO[bytes], stack: ExitStack) -> IO[bytes]:
    copy = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
    stream.seek(0)
    copy.writelines(text.encode() for text in codecs.iterdecode(iter(lambda: stream.read(1 << 20), b""), FALLBACK))
    return copy

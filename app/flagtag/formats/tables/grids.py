"""Tables with a header row: delimited text and xlsx."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import IO, Any

from python_calamine import CalamineError, CalamineWorkbook

from flagtag.formats.tables.layout import Layout, Row, Table, identify
from flagtag.formats.tables.sources import ZIP_FAULTS
from flagtag.market.errors import InputError, Problem, TooLargeError, quoted

MAX_WORKBOOK_BYTES = 128 << 20
MAX_SHEET_CELLS = 3_000_000
MAX_BLANK_ROWS = 1_100_000  # More than a spreadsheet has rows.
MAX_LINE = 1 << 20
_DELIMITERS = ",;\t|"
_LINES_ABOVE_HEADER = 40
_CELL_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)([0-9]+)["']""")

Grid = Callable[[], Iterator[tuple[int, Sequence[Any]]]]
"""Rows with their numbers, afresh on each call."""


def _is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip(" \t\xa0\x1a\ufeff"))


def _body(grid: Grid, header_number: int, headings: list[str]) -> Iterator[Row]:
    width = max(index for index, heading in enumerate(headings, 1) if heading)
    named = [(index, heading) for index, heading in enumerate(headings) if heading]
    blank = 0
    for number, cells in grid():
        if number <= header_number or all(map(_is_blank, cells)):
            if (blank := blank + 1) > MAX_BLANK_ROWS:
                raise TooLargeError(f"a table may have at most {MAX_BLANK_ROWS} blank rows")
            continue
        if len(cells) < width or not all(map(_is_blank, cells[len(headings) :])):
            if len(cells) == 1 and cells[0].lstrip().startswith(("#", "```")):
                continue
            cause = f"has {len(cells)} cells where the header has {width} (it begins {quoted(cells[0])})"
            raise InputError(Problem(cause, place=f"row {number}"))
        # Files that were joined end to end repeat their header.
        if all(str(cells[index]).strip(" \t\ufeff") == heading for index, heading in named):
            continue
        yield f"row {number}", {heading: cells[index] for index, heading in named}


def _find_header(
    rows: Iterator[tuple[int, Sequence[Any]]], layouts: Sequence[Layout]
) -> tuple[int, int, Layout | None, list[str]]:
    """The (score, row number, layout, headings) of the likeliest header, under any title."""
    best: tuple[int, int, Layout | None, list[str]] = (0, 0, None, [])
    for number, cells in islice(rows, _LINES_ABOVE_HEADER):
        score, layout = identify(cells[:500], layouts) if sum(not _is_blank(c) for c in cells) > 1 else (0, None)
        if score > best[0]:
            best = score, number, layout, [str(cell).strip() for cell in cells]
    return best


def _lines(stream: IO[bytes], encoding: str) -> Iterator[str]:
    """Keeps its own place in the stream, so that two passes can be under way at once."""
    text = io.TextIOWrapper(io.BufferedReader(_View(stream)), encoding, newline="")
    while line := text.readline(MAX_LINE):
        if len(line) == MAX_LINE:
            raise TooLargeError(f"a line may be at most {MAX_LINE >> 20} MiB long")
        yield line


class _View(io.RawIOBase):
    def __init__(self, stream: IO[bytes]) -> None:
        self._stream, self._position = stream, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._stream.seek(self._position)
        data = self._stream.read(len(buffer))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def delimited_table(stream: IO[bytes], encoding: str, layouts: Sequence[Layout]) -> Table | None:
    top = list(islice(_lines(stream, encoding), _LINES_ABOVE_HEADER))

    def header_with(delimiter: str) -> tuple[int, int, Layout | None, list[str]]:
        # Line by line, so that a stray quote in a title cannot swallow the header.
        split = (next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), []) for line in top)
        return _find_header(enumerate(split, 1), layouts)

    headers = {each: header_with(each) for each in _DELIMITERS}
    delimiter = max(headers, key=lambda each: headers[each][0])
    _, header_number, layout, headings = headers[delimiter]
    if layout is None:
        return None

    def grid() -> Iterator[tuple[int, Sequence[Any]]]:
        below = islice(_lines(stream, encoding), header_number, None)
        reader = csv.reader(below, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                yield header_number + reader.line_num, cells
        except csv.Error as error:
            place = f"row {header_number + reader.line_num}"
            raise InputError(Problem(f"a quote is not closed, or is out of place ({error})", place=place)) from None

    return Table(layout, lambda: _body(grid, header_number, headings), headings, "," if delimiter == ";" else ".")


def _check_workbook(archive: zipfile.ZipFile) -> None:
    """A sheet is loaded as a full rectangle, so one far-off cell could take all memory."""
    for name in archive.namelist():
        columns = rows = cells = 0
        with archive.open(name) as part:
            tail = b""
            while chunk := part.read(1 << 20):
                text = tail + chunk
                if b"<!ENTITY" in text:
                    raise InputError("holds XML entities, which are refused")
                cells += chunk.count(b"<c>") + chunk.count(b"<c ")
                if references := _CELL_REFERENCE.findall(text):
                    letters = max((letters.upper() for letters, _ in references), key=lambda x: (len(x), x))
                    columns = max(columns, sum((c - 64) * 26**i for i, c in enumerate(reversed(letters[:8]))))
                    rows = max(rows, *(int(number[:12]) for _, number in references))
                tail = text[-40:]
        if max(max(columns, 1) * rows, cells) > MAX_SHEET_CELLS:
            raise TooLargeError(f"a sheet may span at most {MAX_SHEET_CELLS} cells; save it as CSV")


def workbook_tables(
    stream: IO[bytes], archive: zipfile.ZipFile, layouts: Sequence[Layout]
) -> Iterator[tuple[str, Table | None]]:
    """Each sheet that is not empty, by name, with None for one that is no known table."""
    try:
        _check_workbook(archive)
        stream.seek(0)
        workbook = CalamineWorkbook.from_filelike(stream)
        for name in workbook.sheet_names:
            if rows := workbook.get_sheet_by_name(name).to_python(skip_empty_area=False):
                yield name, _sheet_table(rows, layouts)
    except (CalamineError, *ZIP_FAULTS) as error:
        raise InputError(f"is a damaged workbook: {error}") from None


def _sheet_table(rows: list[list[Any]], layouts: Sequence[Layout]) -> Table | None:
    _, header_number, layout, headings = _find_header(enumerate(rows, 1), layouts)
    if layout is None:
        return None
    return Table(layout, lambda: _body(lambda: enumerate(rows, 1), header_number, headings), headings, ".")

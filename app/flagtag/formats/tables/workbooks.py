"""Workbooks, old and new, as tables: one for each sheet that is wanted."""

import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import IO, Any

from flagtag.formats.tables.cells import UNREADABLE_HEADING, Merged, Unreadable
from flagtag.formats.tables.grids import find_header, grid_table
from flagtag.formats.tables.layout import Layout
from flagtag.formats.tables.number_cells import Money
from flagtag.formats.tables.table import Table
from flagtag.market.errors import InputError, TooLargeError

MAX_WORKBOOK_BYTES = 128 << 20
MAX_SHEET_CELLS = 3_000_000

Rows = list[list[Any]]
Range = tuple[tuple[int, int], tuple[int, int]]
"""The first and last (row, column), from 0."""


@dataclass(frozen=True, slots=True)
class Sheet:
    name: str
    is_hidden: bool
    rows: Callable[[], Rows]


def cell_name(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        letters, column = chr(65 + column % 26) + letters, column // 26 - 1
    return f"{letters}{row + 1}"


def error_cell(row: int, column: int, text: str) -> Unreadable:
    return Unreadable(f"cell {cell_name(row, column)} is the error {text[:20]}")


def as_shown(value: Any, number_format: str) -> Any:
    """A number keeps the currency that its format shows."""
    if isinstance(value, float) and (currency := "GBP" if "£" in number_format else "€" in number_format and "EUR"):
        value = Money(value)
        value.currency = currency
    return value


def fill_merged(rows: Rows, ranges: Sequence[Range]) -> Rows:
    """A value merged down holds for each row. One merged across could belong to either column."""
    budget = MAX_SHEET_CELLS
    for (top, left), (bottom, right) in ranges:
        if top >= len(rows) or left >= len(rows[top]) or (value := rows[top][left]) == "":
            continue
        name = f"{cell_name(top, left)}:{cell_name(bottom, right)}"
        across = Unreadable(f"{name} is merged across columns; unmerge it")
        for row in range(top, min(bottom + 1, len(rows))):
            if (budget := budget - len(columns := range(left, min(right + 1, len(rows[row]))))) < 0:
                raise TooLargeError(f"a sheet's merged ranges may span at most {MAX_SHEET_CELLS} cells")
            for column in columns:
                if (row, column) != (top, left):
                    rows[row][column] = across if column > left else Merged(value, name)
    return rows


def sheet_table(rows: Rows, layouts: Sequence[Layout]) -> Table | None:
    header = find_header(enumerate(rows, 1), layouts)
    if header.score:
        below = rows[header.number : header.number + 200]
        for column, cell in enumerate(rows[header.number - 1]):
            if isinstance(cell, Unreadable) and any(row[column] != "" for row in below):
                # Its column could be any of ours. Saying so waits until the sheet is known to be one.
                header.headings[column] = f"{UNREADABLE_HEADING}{cell}"
    return grid_table(lambda: enumerate(rows, 1), header, ".")


def old_sheets(stream: IO[bytes]) -> Iterator[Sheet]:
    """The sheets of an .xls file."""
    import xlrd

    stream.seek(0)
    if len(data := stream.read(MAX_WORKBOOK_BYTES + 1)) > MAX_WORKBOOK_BYTES:
        raise TooLargeError(f"a workbook may be at most {MAX_WORKBOOK_BYTES >> 20} MiB")
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise InputError("is protected by a password; save a copy without one")
    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
    except Exception as error:  # xlrd raises whatever a damaged record leads it into.
        raise InputError(f"is an old Office file, and no workbook that can be read: {error}") from None

    def value(cell: Any, row: int, column: int) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return error_cell(row, column, xlrd.error_text_from_code.get(cell.value, "#ERROR"))
        if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 200_000:
            moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
            return timedelta(days=cell.value) if cell.value <= 1 else moment if cell.value % 1 else moment.date()
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            shown = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return as_shown(cell.value, shown.format_str if shown else "")
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    def rows_of(sheet: Any) -> Rows:
        if sheet.nrows * sheet.ncols > MAX_SHEET_CELLS:
            raise TooLargeError(f"a sheet may span at most {MAX_SHEET_CELLS} cells; save it as CSV")
        rows = [[value(cell, n, column) for column, cell in enumerate(sheet.row(n))] for n in range(sheet.nrows)]
        ranges = [((top, left), (below - 1, beyond - 1)) for top, below, left, beyond in sheet.merged_cells]
        return fill_merged([row + [""] * (sheet.ncols - len(row)) for row in rows], ranges)

    return (Sheet(each.name, bool(each.visibility), partial(rows_of, each)) for each in book.sheets())

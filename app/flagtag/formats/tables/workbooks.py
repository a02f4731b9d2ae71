"""Workbooks, old and new, as tables: one for each sheet that is wanted."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from flagtag.formats.tables.cells import UNREADABLE_HEADING, Merged, Unreadable
from flagtag.formats.tables.grids import Header, find_header, grid_table, is_blank
from flagtag.formats.tables.layout import Layout
from flagtag.formats.tables.number_cells import Measured
from flagtag.formats.tables.number_formats import Shown
from flagtag.formats.tables.table import Table
from flagtag.market.errors import TooLargeError, listed, quoted

MAX_WORKBOOK_BYTES = 128 << 20
MAX_SHEET_CELLS = 3_000_000
_PAIRS = re.compile(r"[-0-9.,|; ]+([:=][-0-9.,|; ]+)+")
_NUMBER_AS_TEXT = re.compile(r"\s*[-+(]?[0-9][0-9.,]*\)?\s*")

Rows = list[list[Any]]
Range = tuple[tuple[int, int], tuple[int, int]]
"""The first and last (row, column), from 0."""


class Hidden(NamedTuple):
    """The rows and columns that a sheet does not show, from 0. A filter hides rows in the same way."""

    rows: set[int]
    columns: set[int]


@dataclass(frozen=True, slots=True)
class Sheet:
    name: str
    is_hidden: bool
    read: Callable[[], tuple[Rows, Hidden]]


def cell_name(row: int, column: int) -> str:
    letters = ""
    while column >= 0:
        letters, column = chr(65 + column % 26) + letters, column // 26 - 1
    return f"{letters}{row + 1}"


def error_cell(row: int, column: int, text: str) -> Unreadable:
    return Unreadable(f"cell {cell_name(row, column)} is the error {text[:20]}")


def uncalculated_cell(row: int, column: int) -> Unreadable:
    name = cell_name(row, column)
    return Unreadable(f"cell {name} is a formula with no saved value; open the workbook and save it again")


def as_shown(row: int, column: int, value: Any, shown: Shown) -> Any:
    """Return a number with the currency and unit that its format shows.

    Text that would lose them, such as a number stored as text, is returned as `Unreadable`.
    """
    currency = " and ".join(shown.currencies) or None
    if isinstance(value, float):
        number = Measured(value)
        number.currency, number.unit = currency, shown.unit
        return number
    if isinstance(value, str) and "GBP" in shown.currencies and _PAIRS.fullmatch(value):
        return Unreadable(f"cell {cell_name(row, column)} is a list with a format in GBP; write £ in the list instead")
    if isinstance(value, str) and _NUMBER_AS_TEXT.fullmatch(value):
        said = " ".join(filter(None, (currency, shown.unit)))
        return Unreadable(f"cell {cell_name(row, column)} is text with a format in {said}; make it a number")
    return value


def require_span(cells: int) -> None:
    """Refuse a sheet that spans too many cells. It loads as a rectangle, so one far-off value could take all memory."""
    if cells > MAX_SHEET_CELLS:
        raise TooLargeError(f"a sheet may span at most {MAX_SHEET_CELLS} cells; save it as CSV")


def fill_merged(rows: Rows, ranges: Sequence[Range]) -> Rows:
    """Fill in the cells of merged ranges.

    A value merged down holds for each row. One merged across could belong to either column, so the cells to its right
    become `Unreadable`.
    """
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


def _notes_of_hidden(rows: Rows, hidden: Hidden, header: Header) -> Iterator[str]:
    below = range(header.number, len(rows))
    if numbers := [str(row + 1) for row in below if row in hidden.rows and not all(map(is_blank, rows[row]))]:
        counted = "1 hidden row was" if len(numbers) == 1 else f"{len(numbers)} hidden rows were"
        yield f"{counted} read (row {listed(numbers)}); to leave a row out, delete it"
    if names := [quoted(name) for column, name in enumerate(header.headings) if name and column in hidden.columns]:
        yield f"hidden columns count like any other, and it has {len(names)}: {listed(names)}"


def sheet_table(rows: Rows, hidden: Hidden, layouts: Sequence[Layout]) -> Table | None:
    header = find_header(enumerate(rows, 1), layouts)
    if header.score:
        below = rows[header.number : header.number + 200]
        for column, cell in enumerate(rows[header.number - 1]):
            if isinstance(cell, Unreadable) and any(row[column] != "" for row in below):
                # This heading could be any column's. It is refused later, if the sheet is a table that we use.
                header.headings[column] = f"{UNREADABLE_HEADING}{cell}"
    if table := grid_table(lambda: enumerate(rows, 1), header, "."):
        table.notes += _notes_of_hidden(rows, hidden, header)
    return table

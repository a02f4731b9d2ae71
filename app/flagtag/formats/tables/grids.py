"""Finds the header row in a grid of cells, and reads the rows below it."""

from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Any, NamedTuple

from flagtag.formats.tables.cells import Unreadable
from flagtag.formats.tables.identifying import header_score
from flagtag.formats.tables.layout import Layout
from flagtag.formats.tables.number_cells import DecimalMark
from flagtag.formats.tables.table import Row, Table
from flagtag.market.errors import InputError, Problem, TooLargeError, quoted

MAX_BLANK_ROWS = 1_100_000  # More than a spreadsheet has rows.
LINES_ABOVE_HEADER = 40
_TWO_VALUES = Unreadable("two columns have this heading, and they differ")

Grid = Callable[[], Iterator[tuple[int, Sequence[Any]]]]
"""A function that yields each row with its number, from the top again on each call."""


class Header(NamedTuple):
    score: int
    number: int
    headings: list[str]
    title: str


def is_blank(cell: object) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip(" \t\xa0\x1a\ufeff"))


def _body(grid: Grid, header_number: int, headings: list[str]) -> Iterator[Row]:
    width = max(index for index, heading in enumerate(headings, 1) if heading)
    named = [(index, heading) for index, heading in enumerate(headings) if heading]
    blank = 0
    for number, cells in grid():
        if number <= header_number or all(map(is_blank, cells)):
            if (blank := blank + 1) > MAX_BLANK_ROWS:
                raise TooLargeError(f"a table may have at most {MAX_BLANK_ROWS} blank rows")
            continue
        if len(cells) < width or not all(map(is_blank, cells[len(headings) :])):
            if len(cells) == 1 and cells[0].lstrip().startswith(("#", "```")):
                continue
            cause = f"has {len(cells)} cells where the header has {width} (it begins {quoted(cells[0])})"
            raise InputError(Problem(cause, place=f"row {number}"))
        # Files that were joined end to end repeat their header.
        if all(str(cells[index]).strip(" \t\ufeff") == heading for index, heading in named):
            continue
        row = {heading: cells[index] for index, heading in named}
        if len(row) < len(named):
            row |= {heading: _TWO_VALUES for index, heading in named if cells[index] != row[heading]}
        yield f"row {number}", row


def find_header(rows: Iterator[tuple[int, Sequence[Any]]], layouts: Sequence[Layout]) -> Header:
    """Return the row most likely to be the header, with the text above it as its title. A score of 0 means none."""
    best = Header(0, 0, [], "")
    above: list[str] = []
    for number, cells in islice(rows, LINES_ABOVE_HEADER):
        if (score := header_score(cells, layouts)) > best.score:
            best = Header(score, number, [str(cell).strip() for cell in cells], " ".join(above))
        above += [cell[:500] for cell in cells[:50] if isinstance(cell, str)]
    return best


def grid_table(grid: Grid, header: Header, usual_mark: DecimalMark) -> Table | None:
    if not header.score:
        return None
    return Table(lambda: _body(grid, header.number, header.headings), header.headings, usual_mark, header.title)

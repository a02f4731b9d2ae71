"""Delimited text: commas, semicolons, tabs or bars."""

import csv
import io
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import IO, Any

from flagtag.formats.tables.grids import LINES_ABOVE_HEADER, Header, find_header, grid_table
from flagtag.formats.tables.layout import Layout
from flagtag.formats.tables.sources import View
from flagtag.formats.tables.table import Table
from flagtag.formats.tables.text import MAX_LINE
from flagtag.market.errors import InputError, Problem, TooLargeError

_DELIMITERS = ",;\t|"


def _lines(stream: IO[bytes], encoding: str) -> Iterator[str]:
    text = io.TextIOWrapper(View(stream), encoding, newline="")
    while line := text.readline(MAX_LINE):
        if len(line) == MAX_LINE:
            raise TooLargeError(f"a line may be at most {MAX_LINE >> 20} MiB long")
        yield line


def delimited_table(stream: IO[bytes], encoding: str, layouts: Sequence[Layout]) -> Table | None:
    top = list(islice(_lines(stream, encoding), LINES_ABOVE_HEADER))

    def header_with(delimiter: str) -> Header:
        # Each line is split alone, so that a stray quote in a title cannot swallow the header.
        split = (next(csv.reader([line[:100_000]], delimiter=delimiter, skipinitialspace=True), []) for line in top)
        return find_header(enumerate(split, 1), layouts)

    headers = {each: header_with(each) for each in _DELIMITERS}
    delimiter = max(headers, key=lambda each: headers[each].score)
    header = headers[delimiter]

    def grid() -> Iterator[tuple[int, Sequence[Any]]]:
        below = islice(_lines(stream, encoding), header.number, None)
        reader = csv.reader(below, delimiter=delimiter, skipinitialspace=True, strict=True)
        try:
            for cells in reader:
                yield header.number + reader.line_num, cells
        except csv.Error as error:
            place = f"row {header.number + reader.line_num}"
            raise InputError(Problem(f"a quote is not closed, or is out of place ({error})", place=place)) from None

    return grid_table(grid, header, "," if delimiter == ";" else ".")

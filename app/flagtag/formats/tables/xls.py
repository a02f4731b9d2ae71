"""The sheets of an .xls file.

xlrd reads the values. It does not say which came from formulas, so the file's own records are looked through for those.
"""

import io
import struct
from collections.abc import Iterator
from datetime import timedelta
from functools import partial
from typing import IO, Any

import xlrd
from xlrd.compdoc import CompDoc

from flagtag.formats.tables import workbooks
from flagtag.formats.tables.number_formats import shown_by
from flagtag.formats.tables.workbooks import MAX_WORKBOOK_BYTES, Hidden, Rows, Sheet
from flagtag.market.errors import InputError, TooLargeError

# The records BOF, EOF, BoundSheet8, RecalcId and Formula of [MS-XLS].
_BEGIN, _END, _SHEET, _CALCULATED_BY, _FORMULA = 0x0809, 0x000A, 0x0085, 0x01C1, 0x0006
_WORKSHEET = 0

Positions = set[tuple[int, int]]


def _records(content: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Yield the records of the workbook or sheet that begins at `at`. A chart inside has its own beginning and end."""
    depth = 0
    while at + 4 <= len(content):
        kind, length = struct.unpack_from("<HH", content, at)
        yield kind, content[at + 4 : (at := at + 4 + length)]
        if (depth := depth + (kind == _BEGIN) - (kind == _END)) <= 0:
            return


def _is_placeholder(result: bytes) -> bool:
    """Return whether a formula's result is empty text or 0, which is what programs that cannot calculate write."""
    return (result[0], result[6:]) == (3, b"\xff\xff") or not any(result)


def _uncalculated(data: bytes) -> dict[int, Positions]:
    """Return the positions of formulas with no saved value, by the number of their sheet.

    A spreadsheet program adds a RecalcId record to a workbook that it has calculated, so such a workbook has none.
    """
    document = CompDoc(data, logfile=io.StringIO())
    content = document.get_named_stream("Workbook") or document.get_named_stream("Book")
    records = list(_records(content, 0))
    if any(kind == _CALCULATED_BY for kind, _ in records):
        return {}
    starts = [int.from_bytes(body[:4], "little") for kind, body in records if kind == _SHEET and body[5] == _WORKSHEET]
    return {
        number: {
            struct.unpack_from("<HH", body)
            for kind, body in _records(content, start)
            if kind == _FORMULA and _is_placeholder(body[6:14])
        }
        for number, start in enumerate(starts)
    }


def _value(book: Any, cell: Any, row: int, column: int) -> Any:
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return workbooks.error_cell(row, column, xlrd.error_text_from_code.get(cell.value, "#ERROR"))
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    if cell.value == "":
        return ""
    number_format = book.format_map.get(book.xf_list[cell.xf_index].format_key)
    if number_format and (shown := shown_by(number_format.format_str or "")):
        return workbooks.as_shown(row, column, cell.value, shown)
    if cell.ctype == xlrd.XL_CELL_DATE and 0 <= cell.value < 200_000:
        moment = xlrd.xldate_as_datetime(cell.value, book.datemode)
        return timedelta(days=cell.value) if cell.value <= 1 else moment if cell.value % 1 else moment.date()
    return cell.value


def _read(book: Any, sheet: Any, uncalculated: Positions) -> tuple[Rows, Hidden]:
    height = width = 0
    filled = ((n, column) for n in range(sheet.nrows) for column, each in enumerate(sheet.row_values(n)) if each != "")
    for positions in (filled, uncalculated):
        for row, column in positions:
            height, width = max(height, row + 1), max(width, column + 1)
    workbooks.require_span(height * width)
    rows = [[_value(book, cell, n, column) for column, cell in enumerate(sheet.row(n)[:width])] for n in range(height)]
    rows = [row + [""] * (width - len(row)) for row in rows]
    for row, column in uncalculated:
        rows[row][column] = workbooks.uncalculated_cell(row, column)
    ranges = [((top, left), (below - 1, beyond - 1)) for top, below, left, beyond in sheet.merged_cells]
    hidden = Hidden(
        {row for row, info in sheet.rowinfo_map.items() if info.hidden or not info.height},
        {column for column, info in sheet.colinfo_map.items() if info.hidden or not info.width},
    )
    return workbooks.fill_merged(rows, ranges), hidden


def sheets(stream: IO[bytes]) -> list[Sheet]:
    stream.seek(0)
    if len(data := stream.read(MAX_WORKBOOK_BYTES + 1)) > MAX_WORKBOOK_BYTES:
        raise TooLargeError(f"a workbook may be at most {MAX_WORKBOOK_BYTES >> 20} MiB")
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise InputError("is protected by a password; save a copy without one")
    try:
        book = xlrd.open_workbook(file_contents=data, formatting_info=True, ragged_rows=True, logfile=io.StringIO())
        uncalculated = _uncalculated(data)
    except Exception as error:  # xlrd raises whatever a damaged record leads it into.
        raise InputError(f"is an old Office file, and no workbook that can be read: {error}") from None
    return [
        Sheet(each.name, bool(each.visibility), partial(_read, book, each, uncalculated.get(number, set())))
        for number, each in enumerate(book.sheets())
    ]

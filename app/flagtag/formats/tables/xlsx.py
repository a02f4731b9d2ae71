"""The sheets of an .xlsx file.

calamine reads the values. It gives error cells and formulas with no saved value as blanks, and panics on a vast
number formatted as a date, so the sheet's own XML is looked through for those.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from functools import partial
from typing import IO, Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml.ElementTree import fromstring, iterparse
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from flagtag.formats.tables import workbooks
from flagtag.formats.tables.cells import Unreadable
from flagtag.formats.tables.sources import ZIP_FAULTS, native_faults, require_size
from flagtag.formats.tables.workbooks import MAX_SHEET_CELLS, MAX_WORKBOOK_BYTES, Rows, Sheet
from flagtag.market.errors import InputError, TooLargeError

_CELL_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]*)([0-9]+)["']""")
_VAST = re.compile(rb"(<(?:\w+:)?v>)\s*-?(?:[0-9]{10,}[0-9.]*|[0-9.]+[eE]\+?[0-9]+)\s*(?=<)")
_ERROR_OR_FORMULA = re.compile(rb"""\st\s*=\s*["']e["']|<(?:\w+:)?f[\s/>]""")
_FAULTS = (CalamineError, ParseError, KeyError, ValueError, OverflowError, *ZIP_FAULTS)


def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters[:8].upper())))


def _check_span(part: bytes) -> None:
    """A sheet is loaded as a full rectangle, so one far-off cell could take all memory."""
    columns = rows = 1
    for letters, number in (match.groups() for match in _CELL_REFERENCE.finditer(part)):
        rows = max(rows, int(number[:12]))
        columns = max(columns, _column_number(letters.decode())) if len(letters) > 1 or columns < 26 else columns
    if max(columns * rows, part.count(b"<c>") + part.count(b"<c ")) > MAX_SHEET_CELLS:
        raise TooLargeError(f"a sheet may span at most {MAX_SHEET_CELLS} cells; save it as CSV")


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    targets = {
        each.get("Id"): each.get("Target", "") for each in fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    }
    parts = {}
    for sheet in fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for name, value in sheet.attrib.items() if name.endswith("}id")), None)
        parts[sheet.get("name", "")] = posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")
    return parts


def _money_formats(archive: zipfile.ZipFile) -> dict[str, str]:
    """The number format of each style that shows a currency."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = fromstring(archive.read("xl/styles.xml"))
    codes = {each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/{*}numFmt")}
    used = (codes.get(each.get("numFmtId"), "") for each in styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(index): code for index, code in enumerate(used) if "£" in code or "€" in code}


def _cells(part: bytes) -> Iterator[tuple[int, int, Element]]:
    row = -1
    for _, element in iterparse(io.BytesIO(part)):
        if element.tag.rpartition("}")[2] == "row":
            row, column = int(element.get("r", row + 2)) - 1, -1
            for cell in element:
                letters = cell.get("r", "").rstrip("0123456789")
                column = _column_number(letters) - 1 if letters else column + 1
                yield row, column, cell
            element.clear()


def _correct(rows: Rows, part: bytes, formats: dict[str, str]) -> None:
    for row, column, cell in _cells(part):
        kind, saved = cell.get("t", "n"), cell.findtext("{*}v")
        value: Any
        if kind == "e":
            value = workbooks.error_cell(row, column, saved or "")
        elif cell.find("{*}f") is not None and (saved is None or not (saved or kind == "str")) and kind != "inlineStr":
            name = workbooks.cell_name(row, column)
            value = Unreadable(f"cell {name} is a formula with no saved value; open the workbook and save it again")
        elif kind == "n" and saved and (cell.get("s") in formats or _VAST.match(f"<v>{saved}<".encode())):
            value = workbooks.as_shown(float(saved), formats.get(cell.get("s", ""), ""))
        else:
            continue
        if row >= len(rows) or column >= len(rows[0]):
            width = max(column + 1, len(rows[0]) if rows else 0)
            rows[:] = [each + [""] * (width - len(each)) for each in (*rows, *[[]] * (row + 1 - len(rows)))]
        rows[row][column] = value


def _without_vast_numbers(archive: zipfile.ZipFile, name: str, part: bytes) -> IO[bytes]:
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as written:
        for each in set(archive.namelist()):
            written.writestr(each, _VAST.sub(rb"\g<1>0", part) if each == name else archive.read(each))
    copy.seek(0)
    return copy


def _rows(book: CalamineWorkbook, archive: zipfile.ZipFile, name: str) -> Rows:
    with native_faults("is a damaged workbook", *_FAULTS):
        part, formats = archive.read(path := _sheet_parts(archive)[name]), _money_formats(archive)
        _check_span(part)
        if has_vast := _VAST.search(part):
            book = CalamineWorkbook.from_filelike(_without_vast_numbers(archive, path, part))
        sheet = book.get_sheet_by_name(name)
        rows: Rows = sheet.to_python(skip_empty_area=False)
        if has_vast or formats or _ERROR_OR_FORMULA.search(part):
            _correct(rows, part, formats)
        return workbooks.fill_merged(rows, sheet.merged_cell_ranges or ())


def sheets(stream: IO[bytes], archive: zipfile.ZipFile) -> list[Sheet]:
    require_size(archive, MAX_WORKBOOK_BYTES)
    with native_faults("is a damaged workbook", *_FAULTS):
        if any(b"<!ENTITY" in archive.read(name) for name in archive.namelist()):
            raise InputError("holds XML entities, which are refused")
        stream.seek(0)
        book = CalamineWorkbook.from_filelike(stream)
    return [
        Sheet(each.name, each.visible != SheetVisibleEnum.Visible, partial(_rows, book, archive, each.name))
        for each in book.sheets_metadata
    ]

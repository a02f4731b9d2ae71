"""The sheets of an .xlsx file.

calamine reads the values. It gives error cells and formulas with no saved value as blanks, and panics on a vast
number formatted as a date, so the sheet's own XML is looked through for those.
"""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterable, Iterator
from functools import lru_cache, partial
from typing import IO, Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml.ElementTree import fromstring, iterparse
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from flagtag.formats.tables import workbooks
from flagtag.formats.tables.number_formats import BUILT_IN, Shown, shown_by
from flagtag.formats.tables.sources import ZIP_FAULTS, native_faults, require_size
from flagtag.formats.tables.workbooks import MAX_WORKBOOK_BYTES, Hidden, Rows, Sheet
from flagtag.market.errors import InputError

_CELL_REFERENCE = re.compile(rb"""\sr\s*=\s*["']([A-Za-z]+)([0-9]+)["']""")
_CELL = re.compile(rb"<(?:\w+:)?c[\s/>]")
_UNNUMBERED = re.compile(rb"""<(?:\w+:)?(?:c(?=[\s/>])(?![^<>]*\sr=["'][A-Z])|row(?=[\s/>])(?![^<>]*\sr=))""")
_EMPTY = rb"""<(?:\w+:)?%b(?:\s+[\w:]+=(?:"[^"<>]*"|'[^'<>]*'))*+\s*(?:/>|>\s*(?:<(?:\w+:)?v\s*/>)?</(?:\w+:)?%b>)"""
_EMPTY_CELL = re.compile(_EMPTY % (rb"""c(?![^<>]*\st=["']e)""", b"c"))
_EMPTY_ROW = re.compile(_EMPTY % (b"row", b"row"))
_VAST = re.compile(rb"(<(?:\w+:)?v>)\s*-?(?:[0-9]{10,}[0-9.]*|[0-9.]+[eE]\+?[0-9]+)\s*(?=<)")
_ERROR_OR_FORMULA = re.compile(rb"""\st\s*=\s*["']e["']|<(?:\w+:)?f[\s/>]""")
_MAY_HIDE = re.compile(rb"""\s(?:hidden\s*=\s*["'][1t]|(?:ht|width)\s*=\s*["'][0.]+["'])""")
_MAX_COLUMNS = 16_384
_FAULTS = (CalamineError, ParseError, KeyError, ValueError, OverflowError, *ZIP_FAULTS)


@lru_cache(maxsize=1024)
def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**place for place, letter in enumerate(reversed(letters[:8].upper())))


def _span(positions: Iterable[tuple[int, int]]) -> int:
    """Return the number of cells in the rectangle from A1 that holds these (row, column), counted from 1."""
    rows = columns = 0
    for row, column in positions:
        rows, columns = max(rows, row), max(columns, column)
    return rows * columns


def _within_limits(part: bytes) -> bytes:
    """Return the sheet's XML without empty cells and rows, where they can be dropped. Refuse a sheet too large."""
    # A cell that does not give its position is placed by counting those before it, so empty ones must then stay.
    if is_numbered := not _UNNUMBERED.search(part):
        part = _EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", part))
    workbooks.require_span(sum(1 for _ in _CELL.finditer(part)))
    if is_numbered:
        positions = ((int(each[2][:12]), _column_number(each[1].decode())) for each in _CELL_REFERENCE.finditer(part))
    else:
        positions = ((row + 1, column + 1) for row, column, cell in _cells(part) if len(cell) or cell.get("t") == "e")
    workbooks.require_span(_span(positions))
    return part


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, str]:
    targets = {
        each.get("Id"): each.get("Target", "") for each in fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    }
    parts = {}
    for sheet in fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet"):
        link = next((value for name, value in sheet.attrib.items() if name.endswith("}id")), None)
        parts[sheet.get("name", "")] = posixpath.normpath(posixpath.join("/xl", targets[link])).lstrip("/")
    return parts


def _shown_by_style(archive: zipfile.ZipFile) -> dict[str, Shown]:
    """Return the currencies and unit of each style that shows any, by the style's index."""
    if "xl/styles.xml" not in archive.namelist():
        return {}
    styles = fromstring(archive.read("xl/styles.xml"))
    own = {each.get("numFmtId"): each.get("formatCode", "") for each in styles.iterfind("{*}numFmts/{*}numFmt")}
    numbers = (each.get("numFmtId", "") for each in styles.iterfind("{*}cellXfs/{*}xf"))
    codes = (own.get(number, BUILT_IN.get(number, "")) for number in numbers)
    return {str(index): shown for index, code in enumerate(codes) if (shown := shown_by(code))}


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


def _correct(rows: Rows, part: bytes, formats: dict[str, Shown]) -> None:
    """Put into `rows` what calamine loses: errors, formulas with no saved value, vast numbers, currencies and units."""
    for row, column, cell in _cells(part):
        kind, saved = cell.get("t", "n"), cell.findtext("{*}v")
        shown = formats.get(cell.get("s", "0"))
        value: Any
        if kind == "e":
            value = workbooks.error_cell(row, column, saved or "")
        elif cell.find("{*}f") is not None and (saved is None or not (saved or kind == "str")) and kind != "inlineStr":
            value = workbooks.uncalculated_cell(row, column)
        elif kind == "n" and saved and (shown or _VAST.match(f"<v>{saved}<".encode())):
            value = workbooks.as_shown(row, column, float(saved), shown) if shown else float(saved)
        elif shown and row < len(rows) and column < len(rows[row]):
            value = workbooks.as_shown(row, column, rows[row][column], shown)
        else:
            continue
        if row >= len(rows) or column >= len(rows[0]):
            width = max(column + 1, len(rows[0]) if rows else 0)
            rows[:] = [each + [""] * (width - len(each)) for each in (*rows, *[[]] * (row + 1 - len(rows)))]
        rows[row][column] = value


def _is_hidden(element: Element, size: str) -> bool:
    return element.get("hidden") in ("1", "true") or float(element.get(size, 1)) == 0


def _hidden(part: bytes) -> Hidden:
    hidden, row = Hidden(set(), set()), -1
    for _, element in iterparse(io.BytesIO(part)) if _MAY_HIDE.search(part) else ():
        if (tag := element.tag.rpartition("}")[2]) == "row":
            row = int(element.get("r", row + 2)) - 1
            hidden.rows.update([row] if _is_hidden(element, "ht") else [])
            element.clear()
        elif tag == "col" and _is_hidden(element, "width"):
            hidden.columns.update(range(_MAX_COLUMNS)[int(element.get("min", 1)) - 1 : int(element.get("max", 0))])
    return hidden


def _with_part(archive: zipfile.ZipFile, name: str, part: bytes) -> IO[bytes]:
    with zipfile.ZipFile(copy := io.BytesIO(), "w") as written:
        for each in set(archive.namelist()):
            written.writestr(each, part if each == name else archive.read(each))
    copy.seek(0)
    return copy


def _read(book: CalamineWorkbook, archive: zipfile.ZipFile, name: str) -> tuple[Rows, Hidden]:
    with native_faults("is a damaged workbook", *_FAULTS):
        whole = archive.read(path := _sheet_parts(archive)[name])
        part, formats = _within_limits(whole), _shown_by_style(archive)
        # calamine makes room for some empty cells too, so it must see only those that were counted.
        if (has_vast := _VAST.search(part)) or part != whole:
            book = CalamineWorkbook.from_filelike(_with_part(archive, path, _VAST.sub(rb"\g<1>0", part)))
        sheet = book.get_sheet_by_name(name)
        rows: Rows = sheet.to_python(skip_empty_area=False)
        if has_vast or formats or _ERROR_OR_FORMULA.search(part):
            _correct(rows, part, formats)
        return workbooks.fill_merged(rows, sheet.merged_cell_ranges or ()), _hidden(part)


def sheets(stream: IO[bytes], archive: zipfile.ZipFile) -> list[Sheet]:
    require_size(archive, MAX_WORKBOOK_BYTES)
    with native_faults("is a damaged workbook", *_FAULTS):
        if any(b"<!ENTITY" in archive.read(name) for name in archive.namelist()):
            raise InputError("holds XML entities, which are refused")
        stream.seek(0)
        book = CalamineWorkbook.from_filelike(stream)
    return [
        Sheet(each.name, each.visible != SheetVisibleEnum.Visible, partial(_read, book, archive, each.name))
        for each in book.sheets_metadata
    ]

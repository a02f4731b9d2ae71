"""Cells that look blank and are not, hidden sheets, and the old format."""

import io
import re
import struct
import zipfile
from datetime import datetime, time, timedelta

import openpyxl
import pytest
import xlwt

from flagtag.formats.collection import Collection
from flagtag.formats.tables.table import ReadOptions
from flagtag.market.errors import InputError, TooLargeError
from tests.files_in_memory import RATE, priced, published, sources, zipped
from tests.reports import START

HEADER = ["start", "unit", "quantity_mwh", "price", "so_flag", "non_marginal_flag", "currency", "remark"]
ROWS = [HEADER, [START, "A", 4, 100, 1, 1, "GBP"], [START, "B", 4, 100, 1, 1]]
EMPTY_TEXT = b"\3\0\0\0\0\0\xff\xff"


def xlsx(cells=(), formats=(), merge=None, **sheets):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    for name, value in dict(cells).items():
        book.active[name] = value
    for name, shown in dict(formats).items():
        book.active[name].number_format = shown
    if merge:
        book.active.merge_cells(merge)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "Old" else "visible"
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


def xls(change):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Offers", cell_overwrite_ok=True)
    for number, row in enumerate(ROWS):
        for column, value in enumerate(row):
            sheet.write(number, column, value)
    change(book, sheet)
    book.save(data := io.BytesIO())
    return data.getvalue()


@pytest.mark.parametrize(
    ("book", "message"),
    [
        (xlsx({"G3": "#N/A"}), "sheet Sheet, row 3: column currency: cell G3 is the error #N/A"),
        (xlsx({"G3": "=G2"}), "row 3: column currency: cell G3 is a formula with no saved value"),
        (xlsx({"A4": "=A3", "B4": "=B3"}), "row 4: column unit: cell B4 is a formula"),
        (xlsx({"G1": "#REF!"}), "a column has no heading: cell G1 is the error #REF!"),
        (xlsx(merge="C2:C3"), "row 3: column quantity_mwh: C2:C3 is merged"),
        (xlsx(merge="E3:F3"), "row 3: column non_marginal_flag: E3:F3 is merged across"),
        (xlsx(formats={"D2": "[$€-1809]0.00"}), "row 2: its price is said to be in both EUR and GBP"),
        *(
            (xlsx({"A2": value}, {"A2": "yyyy-mm-dd hh:mm"}), "row 2: column start")
            for value in (-1e300, -1e12, -5, 3e6)
        ),
        (xlsx({"A2": 1e11}, {"A2": "[h]:mm"}), "row 2: column start"),
        (
            xls(lambda _, sheet: sheet.row(2).set_cell_error(6, "#N/A!")),
            "row 3: column currency: cell G3 is the error #N/A",
        ),
        (xls(lambda _, sheet: sheet.write(2, 6, xlwt.Formula("G2"))), "column currency: cell G3 is a formula with no"),
        (xls(lambda _, sheet: sheet.write(3, 1, xlwt.Formula("B3"))), "row 4: column unit: cell B4 is a formula"),
        (xlsx({"D3": "100"}, {"D3": "[$GBP] 0"}), "column price: cell D3 is text with a format in GBP"),
        (
            xls(lambda _, sheet: sheet.write(1, 0, -1e300, xlwt.easyxf(num_format_str="yyyy-mm-dd"))),
            "row 2: column start",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_cell_that_cannot_be_read_is_named(book, message, capfd):
    with pytest.raises(InputError, match=message):
        priced(book, RATE)
    assert capfd.readouterr().err == ""


@pytest.mark.parametrize(
    "book",
    [
        pytest.param(xlsx(merge="G2:G3"), id="merged down"),
        pytest.param(xlsx(formats={"D3": '"£"#,##0.00'}), id="formatted as sterling"),
        pytest.param(xlsx({"G3": "GBP", "H2": "#DIV/0!", "H3": -1e300}, {"H3": "d-mmm"}), id="faults beside the table"),
        pytest.param(xls(lambda _, sheet: sheet.merge(1, 2, 6, 6)), id="xls merged down"),
    ],
)
def test_both_offers_are_in_sterling(book):
    assert priced(book, RATE)[0].price == 117


@pytest.mark.parametrize("end", [timedelta(days=1), time(0, 0)])
def test_a_date_cell_and_time_cells_make_a_period(end):
    cells = {"A1": "date", "H1": "start_time", "I1": "end_time"}
    for row in (2, 3):
        cells |= {f"A{row}": datetime.fromisoformat("2024-03-05"), f"H{row}": time(23, 55), f"I{row}": end}
    assert str(priced(xlsx(cells), zone="UTC")[0].start) == "2024-03-05 23:55:00+00:00"


def units_read(book, *sheets):
    with Collection(ReadOptions.read(sheets=sheets)) as collection:
        collection.read(sources([book]))
        [files] = collection.periods()
        skipped = {each.file.rpartition(" ")[2]: each.reason for each in collection.reading.skipped}
        return [values["unit"] for _, values in files.tables["acceptances"]], skipped


def test_hidden_sheets_and_strays_are_skipped_by_name_and_sheets_can_be_chosen():
    book = xlsx(Old=[HEADER, [START, "OLD", 9, 500, 1, 1]], Pivot=[["unit", "quantity_mwh"], ["A", "#REF!"]])
    units, skipped = units_read(book)
    assert units == ["A", "B"]
    assert list(skipped) == ["Old", "Pivot"]
    assert "is hidden" in skipped["Old"]
    assert units_read(book, "old") == (["OLD"], {"Sheet": "was not chosen", "Pivot": "was not chosen"})
    for name, message in (("Olde", "unknown sheet 'Olde'; did you mean Old"), ("Pivot", "needs the column start")):
        with pytest.raises(InputError, match=message):
            units_read(book, name)
    hidden = xls(lambda book, _: (old := book.add_sheet("Old"), setattr(old, "visibility", 1), old.write(0, 0, "x")))
    assert "is hidden" in units_read(hidden)[1]["Old"]


def with_sheet_xml(book, change):
    with zipfile.ZipFile(io.BytesIO(book)) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    return zipped(**parts | {"xl/worksheets/sheet1.xml": change(parts["xl/worksheets/sheet1.xml"])})


def with_last_row(row):
    return with_sheet_xml(xlsx(), lambda part: part.replace(b"</sheetData>", row + b"</sheetData>"))


@pytest.mark.parametrize(
    "book",
    [
        pytest.param(xlsx(formats={"XFD1048576": '"£"0'}), id="a format"),
        pytest.param(with_last_row(b'<row r="1048576" hidden="1"/>'), id="a hidden row"),
        pytest.param(with_last_row(b'<row r="1048576"><c r="Z1048576" s="0"></c></row>'), id="an end tag"),
        pytest.param(with_last_row(b'<row r="1048576"><c r="XFD1048576" t="str"><v/></c></row>'), id="empty text"),
        pytest.param(with_last_row(b'<row r="1048576"><c s="0"/></row>'), id="a cell with no place"),
        pytest.param(xls(lambda _, sheet: sheet.write(65535, 255, None, xlwt.easyxf("font: bold on"))), id="xls"),
        pytest.param(xls(lambda _, sheet: sheet.merge(65000, 65535, 0, 255)), id="xls merged"),
    ],
)
def test_what_holds_no_value_does_not_count_towards_the_limit(book):
    assert units_read(book)[0] == ["A", "B"]


@pytest.mark.parametrize(
    "book",
    [
        pytest.param(xlsx({"XFD1048576": "=A1"}), id="a formula"),
        pytest.param(with_last_row(b'<row r="1048576"><c r="Z1048576" t="e"/></row>'), id="an error"),
        pytest.param(with_last_row(b'<row r="1048576">' + b"<c/>" * 50 + b"<c><v>1</v></c></row>"), id="no place"),
        pytest.param(xls(lambda _, sheet: sheet.write(65535, 255, 1)), id="xls"),
    ],
)
def test_a_far_off_value_is_refused(book):
    with pytest.raises(TooLargeError, match="may span at most 3000000 cells"):
        priced(book)


def with_formula(result, *, is_calculated):
    """G3 is a formula whose saved result is these eight bytes."""
    book = xls(lambda _, sheet: sheet.write(2, 6, xlwt.Formula("G2"))).replace(EMPTY_TEXT, result)
    # The twelve bytes of a RecalcId record take the place of two that nothing reads, Backup and HideObj.
    unread = re.search(b"\x40\0\2\0..\x8d\0\2\0..", book, re.DOTALL)[0]
    return book.replace(unread, struct.pack("<HHHHI", 0x01C1, 8, 0x01C1, 0, 80000)) if is_calculated else book


def test_an_xls_formula_that_was_calculated_may_give_empty_text():
    assert units_read(with_formula(EMPTY_TEXT, is_calculated=True))[0] == ["A", "B"]


def test_an_xls_formula_that_was_never_calculated_does_not_give_zero():
    with pytest.raises(InputError, match="cell G3 is a formula with no saved value"):
        priced(with_formula(bytes(8), is_calculated=False))


def test_an_xls_formula_beside_the_table_or_on_another_sheet_is_no_fault():
    def change(book, sheet):
        sheet.write(1, 7, xlwt.Formula("A1"))
        book.add_sheet("Notes").write(1, 3, xlwt.Formula("A1"))

    assert units_read(xls(change))[0] == ["A", "B"]


def hiding_xlsx():
    book = openpyxl.load_workbook(io.BytesIO(xlsx()))
    sheet = book.active
    sheet.auto_filter.ref = "A1:H3"
    sheet.row_dimensions[1].hidden = sheet.row_dimensions[2].hidden = sheet.row_dimensions[9].hidden = True
    sheet.row_dimensions[3].height = 77
    sheet.column_dimensions.group("F", "G", hidden=True)
    book.save(data := io.BytesIO())
    with zipfile.ZipFile(data) as saved:  # openpyxl does not write a height of 0.
        return zipped(**{name: saved.read(name).replace(b'ht="77"', b'ht="0"') for name in saved.namelist()})


def hide(_, sheet):
    for each in (*map(sheet.row, (0, 1, 2, 8)), sheet.col(5), sheet.col(6)):
        each.hidden = True


@pytest.mark.parametrize("book", [hiding_xlsx(), xls(hide)], ids=["xlsx", "xls"])
def test_hidden_rows_and_columns_are_read_and_counted(book):
    # A's £100 is €117, so the price is (4 × 117 + 4 × 100) / 8. The header and the empty row are not counted.
    assert priced(book, RATE)[0].price == 108.5
    assert [note.partition(": ")[2] for note in published(book)[1].notes[:2]] == [
        "2 hidden rows were read (row 2 and 3); to leave a row out, delete it",
        "hidden columns count like any other, and it has 2: 'non_marginal_flag' and 'currency'",
    ]


@pytest.mark.parametrize("shown", ["yyyy-mm-dd", "[h]:mm"])
@pytest.mark.parametrize("days", [3e6, 1e15, -1e15])
def test_a_date_out_of_range_in_a_column_that_is_not_read_does_no_harm(days, shown):
    """python-calamine 0.4.0 panics on the first, which is after the year 9999."""
    assert priced(xlsx({"H2": days}, {"H2": shown})) == priced(xlsx({"H2": "a remark"}))

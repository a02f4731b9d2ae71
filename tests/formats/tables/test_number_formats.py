"""A currency or a unit in a cell's format, or beside the number in its text."""

import io
import zipfile

import openpyxl
import pytest
import xlwt

from flagtag.formats.tables import xls, xlsx
from flagtag.formats.tables.number_cells import currency_of, unit_of
from flagtag.market.errors import InputError
from tests.files_in_memory import RATE, offer, priced
from tests.in_process import price_results
from tests.reference import own_file


def in_xlsx(number_format, value=100):
    book = openpyxl.Workbook()
    book.active.cell(1, 1, value).number_format = number_format
    book.save(data := io.BytesIO())
    return xlsx.sheets(data, zipfile.ZipFile(data))[0].read()[0][0][0]


def in_xls(number_format, value=100):
    book = xlwt.Workbook()
    book.add_sheet("Offers").write(0, 0, value, xlwt.easyxf(num_format_str=number_format))
    book.save(data := io.BytesIO())
    return xls.sheets(data)[0].read()[0][0][0]


BOTH_KINDS = pytest.mark.parametrize("cell_with", [in_xlsx, in_xls])


@BOTH_KINDS
@pytest.mark.parametrize(
    ("number_format", "currency", "unit"),
    [
        (r"[$GBP]\ #,##0.00", "GBP", None),
        ("[$£-809]#,##0.00;[Red]-[$£-809]#,##0.00", "GBP", None),
        (r"#,##0.00\ [$EUR-1809]", "EUR", None),
        ('0.00" gbp"', "GBP", None),
        (r"0.00\ \G\B\P", "GBP", None),
        ('_-"£"* #,##0.00_-;-"£"* #,##0.00_-;_-"£"* "-"??_-;_-@_-', "GBP", None),
        ("[$$-409]0.00", "USD", None),
        ("0 USD", "USD", None),
        ("[$CHF] 0", "CHF", None),
        ('"£"0;"€"0', "EUR and GBP", None),
        ('"€"0.00"/MWh"', "EUR", "/MWh"),
        ('0.0" kWh"', None, "kWh"),
        ("0 MWh", None, "MWh"),
        ('General" p/kWh"', None, "p/kWh"),
        ('0.00" kr"', None, "kr"),
        ('0.0," MWh"', None, "MWh, scaled by thousands"),
        ("0%", None, "%"),
        ("0.0%", None, "%"),
        ('0"%"', None, "% as text"),
        ("[$-809]0.00", None, None),
        (r"#,##0.00\ _€", None, None),
        ('[Blue]+0.00;[Red](0.00);"nil"', None, None),
        ("0.00E+00", None, None),
        ("# ?/8", None, None),
        ("General", None, None),
        ("@", None, None),
    ],
)
def test_a_number_keeps_what_its_format_shows(cell_with, number_format, currency, unit):
    cell = cell_with(number_format)
    assert cell == 100
    assert currency_of(cell) == currency
    assert unit_of(cell) == unit


def test_a_built_in_currency_format_is_not_taken_for_euro():
    built_in = '"$"#,##0.00_);("$"#,##0.00)'
    assert currency_of(in_xlsx(built_in)) == "an unnamed currency"
    assert currency_of(in_xls(built_in)) == "USD"


@BOTH_KINDS
@pytest.mark.parametrize("number_format", ['yyyy-mm-dd hh:mm "UTC"', "dd/mm/yyyy hh:00", "d/m/yy h:mm:ss.000;@"])
def test_a_time_stays_a_time(cell_with, number_format):
    assert str(cell_with(number_format, 45356.5)) == "2024-03-05 12:00:00"


def test_a_currency_code_in_a_format_is_honoured():
    folder = own_file("faults/currency-code-format")
    assert price_results(folder)[0]["price"] == 85


@pytest.mark.parametrize(
    ("text", "price"),
    [("GBP 100", 117), ("100gbp", 117), ("100 EUR", 100), ("-GBP 100", -117), ("(100 GBP)", -117), ("￡100", 117)],
)
def test_a_currency_in_text_is_honoured(text, price):
    assert priced(offer(price=f"price|{text}"), RATE)[0].price == price


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"price": "price|$100"}, "USD"),
        ({"price": "price|£100 EUR"}, "is not a number"),
        ({"price": "price|100 GBP", "currency": "EUR"}, "both EUR and GBP"),
        ({"quantity_mwh": "quantity_mwh|8 EUR"}, "is not money"),
    ],
)
def test_a_currency_in_text_that_cannot_be_honoured_is_refused(changes, message):
    with pytest.raises(InputError, match=message):
        priced(offer(**changes), RATE)

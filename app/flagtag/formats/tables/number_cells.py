"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Callable, Iterable
from decimal import Decimal
from functools import cached_property
from itertools import islice
from typing import Literal

from flagtag.formats.tables.currencies import CURRENCY, currencies_in
from flagtag.market.errors import quoted
from flagtag.market.numbers import exact_number

DecimalMark = Literal[".", ","]

_PLAIN = re.compile(r"-?[0-9]+(\.[0-9]+)?")
_EITHER_WAY = re.compile(r"[1-9][0-9]{0,2}([.,])[0-9]{3}")
_GROUPED = re.compile(r"[1-9][0-9]{0,2}([., '])[0-9]{3}(?:\1[0-9]{3})*(?:(?!\1)([.,])[0-9]*)?")
_UNGROUPED = re.compile(r"(?=.*[0-9])[0-9]*(?:([.,])[0-9]*)?(?:[eE][+-]?[0-9]+)?")
_BESIDE_MONEY = re.compile(rf"^(?P<sign>[-+(]?) ?(?:{CURRENCY.pattern}) ?| ?(?:{CURRENCY.pattern})(?=\)?$)")
_CELLS_ENOUGH = 20_000


def _sign_and_digits(text: str) -> tuple[str, str]:
    """Split a number such as -1, −1, (1), 1-, -€1 or -1 EUR into its sign and its digits."""
    text = unicodedata.normalize("NFKC", text).replace("−", "-").removeprefix("'")
    text = _BESIDE_MONEY.sub(r"\g<sign>", text.strip(), count=1)
    if text.startswith("(") and text.endswith(")"):
        return "-", text[1:-1]
    if text.startswith(("-", "+")):
        return text[0], text[1:]
    return ("-", text[:-1]) if text.endswith("-") else ("", text)


def _marks(digits: str) -> tuple[str | None, str | None] | None:
    """Return the (thousands, decimal) marks of a number that can be read only one way, or None if it is no number."""
    if match := _GROUPED.fullmatch(digits):
        return match[1], match[2]
    return (None, match[1]) if (match := _UNGROUPED.fullmatch(digits)) else None


class Measured(float):
    """A workbook's number whose format shows a currency or a unit."""

    currency: str | None
    unit: str | None


def currency_of(cell: object) -> str | None:
    """Return the code of the currency that the cell shows, or None.

    Several currencies come back joined, as `EUR and GBP`, which no column accepts.
    """
    if isinstance(cell, str):
        return None if _PLAIN.fullmatch(cell) else " and ".join(currencies_in(cell)) or None
    return cell.currency if isinstance(cell, Measured) else None


def unit_of(cell: object) -> str | None:
    """Return what a cell's format shows beside its number and its currency, such as `kWh`, `/MWh` or `%`."""
    return cell.unit if isinstance(cell, Measured) else None


def as_a_double(number: Decimal) -> Decimal:
    """Remove the noise of printing a binary fraction to 17 digits: 33.119999999999997 becomes 33.12."""
    return exact_number(f"{float(number):.15g}") if len(str(number)) > 16 else number


class NumberReader:
    """Reads one table's numbers. Only 1.234 and 1,234 are in doubt, and the table's other numbers settle them."""

    def __init__(self, cells: Callable[[], Iterable[str]], usual: DecimalMark, given: DecimalMark | None) -> None:
        self._cells, self._usual, self._given = cells, usual, given

    @cached_property
    def _decimal_marks(self) -> set[str]:
        if self._given:
            return {self._given}
        found: set[str] = set()
        cells = iter(self._cells())
        while not found and (some := list(islice(cells, _CELLS_ENOUGH))):
            for cell in some:
                digits = _sign_and_digits(cell)[1]
                if not _EITHER_WAY.fullmatch(digits) and (marks := _marks(digits)):
                    group, decimal = marks
                    found.update(decimal or {".": ",", ",": "."}.get(group or "", ""))
        return found

    def _is_decimal(self, mark: str, text: str) -> bool:
        marks = self._decimal_marks
        if len(marks) == 1:
            return mark in marks
        if not marks and mark == self._usual:
            return True
        raise ValueError(f"in {quoted(text)}, {mark!r} could mark thousands or decimals; set the decimal mark option")

    def __call__(self, cell: object) -> Decimal:
        if isinstance(cell, float):
            # A spreadsheet keeps 15 digits; the rest is the noise of binary fractions.
            return exact_number(f"{cell:.15g}")
        if not isinstance(cell, str) or (_PLAIN.fullmatch(cell) and cell[-4:-3] != "."):
            return exact_number(cell)
        sign, digits = _sign_and_digits(cell)
        if match := _EITHER_WAY.fullmatch(digits):
            group, decimal = (None, match[1]) if self._is_decimal(match[1], cell) else (match[1], None)
        elif marks := _marks(digits):
            group, decimal = marks
        else:
            raise ValueError(f"{quoted(cell)} is not a number")
        digits = digits.replace(group, "") if group else digits
        return exact_number(sign + (digits.replace(decimal, ".") if decimal else digits))

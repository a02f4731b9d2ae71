"""Readers of one table's cells, one for each kind of column. Each raises ValueError with the cause."""

import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from flagtag.formats.tables.csv_out import unguarded
from flagtag.formats.tables.layout import Column
from flagtag.formats.tables.number_cells import NumberReader
from flagtag.formats.tables.time_cells import TimeReader
from flagtag.market.errors import quoted

_BLANKS = frozenset(("", "NULL", "null", "\\N"))
# What R and pandas write for a missing value. Not #N/A or n/a: a failed look-up must not pass for "not given".
_NOT_AVAILABLE = frozenset(("NA", "NaN", "nan", "NAN", "NaT", "<NA>", "None"))
UNREADABLE_HEADING = "no heading: "
_YES, _NO = ("y", "yes", "true", "1", "1.0"), ("n", "no", "false", "0", "0.0")


@dataclass(frozen=True, slots=True)
class Unreadable:
    """A workbook's cell that looks blank to its reader, and is not."""

    cause: str

    def __str__(self) -> str:
        return self.cause


@dataclass(frozen=True, slots=True)
class Merged:
    """A cell below the first of a merged range."""

    value: Any
    range: str

    def __str__(self) -> str:
        return str(self.value)


def content(cell: Any, column: Column, allows_na: bool = True) -> Any:
    """The cell's value, or None for a blank."""
    if isinstance(cell, str):
        cell = cell.strip()
        return None if cell in _BLANKS or (allows_na and cell in _NOT_AVAILABLE) else cell
    if isinstance(cell, Unreadable):
        raise ValueError(cell.cause)
    if isinstance(cell, Merged):
        if column.measure.unit == "mwh" and not column.measure.currency and column.required:
            raise ValueError(f"{cell.range} is merged, so its energy could be each row's or shared; unmerge it")
        return content(cell.value, column, allows_na)
    return None if allows_na and isinstance(cell, float | Decimal) and cell != cell else cell


@dataclass(slots=True)
class Cells:
    number: NumberReader
    times: TimeReader

    def whole(self, cell: object) -> int:
        number = self.number(cell)
        if number != int(number) or number < 0:
            raise ValueError(f"{quoted(cell)} is not a whole number")
        return int(number)

    def flag(self, cell: object) -> int:
        if (number := self.number(cell)) not in (0, 1):
            raise ValueError(f"{quoted(cell)} is not 0 (flagged) or 1 (not flagged)")
        return int(number)

    def yes_no(self, cell: object) -> bool:
        if (word := str(cell).casefold()) not in (*_YES, *_NO):
            raise ValueError(f"{quoted(cell)} is not yes or no")
        return word in _YES

    def text(self, cell: object) -> str:
        if isinstance(cell, list | dict):
            raise ValueError("must be text")
        text = str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
        return unguarded(unicodedata.normalize("NFC", text))

    def upper(self, cell: object) -> str:
        return self.text(cell).upper()

    def word(self, cell: object) -> str:
        return re.sub(r"[ -]", "_", self.text(cell).lower())

    def day(self, cell: object) -> Any:
        return self.times.parts(cell)[0]

    def names(self, cell: object) -> list[str]:
        if isinstance(cell, list):
            return list(map(self.text, cell))
        if listed := re.fullmatch(r"\[(.*)\]", self.text(cell)):  # A list as pandas prints it.
            return [name for _, name in re.findall(r"""(['"])(.+?)\1""", listed[1])] or self.names(listed[1])
        return [name.strip() for name in re.split(r"[;|,]", self.text(cell)) if name.strip()]

    def _pairs(self, cell: object, example: str) -> list[tuple[str, str]]:
        pairs = [each.strip().rpartition(":") for each in re.split(r"[;|]", self.text(cell)) if each.strip()]
        if not all(left and right for left, _, right in pairs):
            raise ValueError(f"{quoted(cell)} is not a list like {example}")
        return [(left.strip(), right.strip()) for left, _, right in pairs]

    def points(self, cell: object) -> list[tuple[Any, Any]]:
        return [(self.number(x), self.number(y)) for x, y in self._pairs(cell, "180:125|275:125|400:0")]

    def by_name(self, cell: object) -> dict[str, Any]:
        pairs = self._pairs(cell, "UNIT_A:0.5|UNIT_B:1")
        if len(dict(pairs)) < len(pairs):
            raise ValueError(f"{quoted(cell)} names a unit twice")
        return {name: self.number(value) for name, value in pairs}

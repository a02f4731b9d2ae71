"""Readers of one table's cells, one for each kind of column. Each raises ValueError with the cause."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date, time, timedelta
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
_PAIR = re.compile(r"(.+)[:=]([^:=]+)")
_CONDITION = re.compile(r"([^<>=]+?) *(>=|<) *([^<>=£€$]+)")
_A_TIME = re.compile(r"([0-9./-]{8,10}[ T])?[0-9]+:[0-9]{2}(:[0-9.,]+( ?[AP]M)?| ?[AP]M)", re.IGNORECASE)
_FRACTION = re.compile(r"[0-9]+[.,][0-9]+")


@dataclass(frozen=True, slots=True)
class Unreadable:
    """A cell with no usable value, such as a workbook's error cell. It must not pass for a blank."""

    cause: str

    def __str__(self) -> str:
        return self.cause


@dataclass(frozen=True, slots=True)
class Merged:
    """A cell below the first of a merged range. It carries the first cell's value."""

    value: Any
    range: str

    def __str__(self) -> str:
        return str(self.value)


def content(cell: Any, column: Column, allows_na: bool = True) -> Any:
    """Return the cell's value, or None for a blank. With `allows_na`, NA, NaN and the like are blanks too."""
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

    def points(self, cell: object) -> list[tuple[Any, Any]]:
        return [(self.number(x), self.number(y)) for x, y in pairs_in(cell, "180=125|275=125|400=0")]

    def rates(self, cell: object) -> list[tuple[Any, Any]]:
        """Read ramp rates as (MW, rate) points. A single number is a rate that holds at every output."""
        if has_pairs(cell):
            return self.points(cell)
        rate = self.number(cell)
        # A spreadsheet makes 0:95 into the share of a day that 95 minutes are. No real rate is so small and so exact.
        if rate < Decimal("0.1") and rate != round(rate, 3):
            raise ValueError(_turned_into_a_time(cell))
        return [(Decimal(0), rate)]

    def conditions(self, cell: object) -> list[Any]:
        if isinstance(cell, list):
            return cell
        found = []
        for each in filter(str.strip, re.split(r"[;|]", self.text(cell).replace("≥", ">="))):
            if not (match := _CONDITION.fullmatch(each.strip())):
                raise ValueError(f"{quoted(cell)} is not a list like demand_mw>=4000|wind_mw<1000, with only >= and <")
            found.append({"figure": match[1], "below" if match[2] == "<" else "at_least": self.number(match[3])})
        return found

    def by_name(self, cell: object) -> dict[str, Any]:
        pairs = [(self.text(name), value) for name, value in pairs_in(cell, "UNIT_A=0.5|UNIT_B=1")]
        if len(dict(pairs)) < len(pairs):
            raise ValueError(f"{quoted(cell)} has a name twice")
        return {name: self.number(value) for name, value in pairs}


def _turned_into_a_time(cell: object) -> str:
    return (
        f"{quoted(str(cell))} looks like a pair such as 0:12 that a spreadsheet has turned into a time; "
        "write it as 0=12, which stays as it is"
    )


def has_pairs(cell: object) -> bool:
    return isinstance(cell, time | timedelta | date | list | dict) or re.search("[:=]", str(cell)) is not None


def pairs_in(cell: object, example: str = "") -> list[tuple[Any, Any]]:
    """Return the two sides of each pair in a cell such as `180=125|275=0`, not yet read as numbers.

    A cell from JSON or a DataFrame may already be a mapping or a list of pairs.
    """
    if isinstance(cell, dict):
        return list(cell.items())
    if isinstance(cell, list) and all(isinstance(each, list) and len(each) == 2 for each in cell):
        return list(map(tuple, cell))
    if isinstance(cell, time | timedelta | date) or _A_TIME.fullmatch(text := unguarded(str(cell))):
        raise ValueError(_turned_into_a_time(cell))
    pairs = [_PAIR.fullmatch(each.strip()) for each in re.split(r"[;|]", text) if each.strip()]
    if not all(pairs):
        hint = (
            "; a spreadsheet may have made this number from a pair such as 50:90" if _FRACTION.fullmatch(text) else ""
        )
        raise ValueError(f"{quoted(cell)} is not a list like {example}{hint}")
    return [(pair[1].strip(), pair[2].strip()) for pair in pairs if pair]

"""A kind of table: its columns, and how rows of cells become typed values."""

import re
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime, tzinfo
from difflib import get_close_matches
from functools import cached_property, lru_cache
from typing import Any

from flagtag.formats.tables.csv_out import unguarded
from flagtag.formats.tables.number_cells import DecimalMark, NumberReader
from flagtag.formats.tables.time_cells import read_day, read_time
from flagtag.market.calendar import iso, read_period_start
from flagtag.market.errors import InputError, Problem, quoted

# Not NaN or n/a: a failed calculation must not pass for "not given".
_BLANKS = (None, "", "NULL", "null", "\\N")
_EITHER_ORDER = re.compile(r"\s*(0?[1-9]|1[0-2])([/.-])(0?[1-9]|1[0-2])\2[0-9]{2}")
_HAS_SIGNATURE = 1000
_YES, _NO = ("y", "yes", "true", "1", "1.0"), ("n", "no", "false", "0", "0.0")


@dataclass(frozen=True, slots=True)
class ReadOptions:
    timezone: tzinfo | None = None
    """The zone of times with no offset in users' tables. SEMO's are always UTC."""
    decimal_mark: DecimalMark | None = None


@dataclass(slots=True)
class Cells:
    """Readers of one table's cells, one for each kind of column. Each raises ValueError with the cause."""

    number: NumberReader
    zone: tzinfo | None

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

    def time(self, cell: object) -> datetime:
        return read_time(cell, self.zone)

    def start(self, cell: object) -> datetime:
        return read_period_start(iso(self.time(cell)))

    def day(self, cell: object) -> Any:
        return read_day(cell)

    def names(self, cell: object) -> list[str]:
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


@lru_cache(maxsize=1024)
def folded(heading: str) -> str:
    """`Net Imbalance Volume`, `net_imbalance_volume` and `NetImbalanceVolume` are one name."""
    return re.sub(r"[^a-z0-9]", "", heading[:200].casefold())


@lru_cache(maxsize=1024)
def _spellings(heading: str) -> tuple[str, str]:
    """With, then without, a unit in brackets: `Quantity (MWh)` and `ImbalancePrice (€/MWh)`."""
    return folded(heading), folded(re.sub(r"[(\[][^)\]]*(€|EUR|MW|UTC|%)[^)\]]*[)\]]\s*$", "", heading[:200]))


@dataclass(frozen=True, slots=True)
class Column:
    heading: str
    field: str
    kind: str
    """The name of the reader in `Cells`."""
    required: bool = False
    aliases: tuple[str, ...] = ()
    may_be_blank: bool = False
    """The column is required, and some rows do without it."""


@dataclass(frozen=True, eq=False)
class Layout:
    """A report or a user's table. Any of the `signature` headings tells it from the others."""

    title: str
    signature: tuple[str, ...]
    columns: tuple[Column, ...] = ()
    """Empty for a report that is recognised only to be refused by name."""
    dataset: str | None = None
    """SEMO's name for it in XML. None for a user's table."""

    @cached_property
    def _by_name(self) -> dict[str, Column]:
        return {folded(name): column for column in self.columns for name in (column.heading, *column.aliases)}

    def column(self, heading: str) -> Column | None:
        exact, bare = _spellings(heading)
        return self._by_name.get(exact) or self._by_name.get(bare)

    def score(self, headings: Iterable[object]) -> int:
        """Rises with the headings that it knows, and is 0 for another kind of table."""
        texts = [heading for heading in headings if isinstance(heading, str)]
        known = [column.heading for heading in texts if (column := self.column(heading))]
        if signs := {folded(name) for name in (*known, *texts)}.intersection(map(folded, self.signature)):
            return _HAS_SIGNATURE * len(signs) + len(known)
        # A user's table with its key column misnamed must be refused for that, and not skipped as a stray.
        return len(known) if self.dataset is None and len(known) >= 3 else 0


def identify(headings: Sequence[object], layouts: Iterable[Layout]) -> tuple[int, Layout | None]:
    score, layout = max(((layout.score(headings), layout) for layout in layouts), key=lambda pair: pair[0])
    return score, layout if score else None


Row = tuple[str, Mapping[str, Any]]
"""A row's place, and its cells by heading."""


@dataclass(slots=True)
class Table:
    """Rows in any container. `rows` starts afresh on each call."""

    layout: Layout
    rows: Callable[[], Iterator[Row]]
    headings: Sequence[str] | None = None
    """None in XML and JSON, where each row names its own cells."""
    usual_mark: DecimalMark | None = None
    """The decimal mark to expect of delimited text. None where a point is certain."""
    published_at: datetime | None = None
    notes: list[str] = field(default_factory=list)


def _check_headings(table: Table, headings: Iterable[str], *, complete: bool) -> None:
    layout = table.layout
    seen: dict[str, str] = {}
    strangers = []
    for heading in filter(None, headings):
        if (column := layout.column(heading)) is None:
            strangers.append(heading)
        elif column.field in seen:
            raise InputError(f"the columns {quoted(seen[column.field])} and {quoted(heading)} are the same column")
        else:
            seen[column.field] = heading
    absent = {folded(column.heading): column for column in layout.columns if column.field not in seen}
    if layout.dataset is None:
        for heading in strangers:
            # Ignoring a misspelt min_stable_mw would quietly change flags.
            if near := get_close_matches(folded(heading), absent, n=1, cutoff=0.8):
                raise InputError(f"unknown column {quoted(heading)}; did you mean {absent[near[0]].heading}?")
        if strangers and (note := f"columns not used: {', '.join(map(quoted, strangers[:10]))}") not in table.notes:
            table.notes.append(note)
    if complete and (lacking := [column.heading for column in absent.values() if column.required]):
        raise InputError(f"{layout.title} needs the column {', '.join(lacking)}")


def _note_day_first(table: Table, row: Mapping[str, Any]) -> None:
    """An American date can pass for an Irish one, so the reading is said aloud."""
    note = "dates were read day first, as in Ireland"
    if note not in table.notes and any(isinstance(cell, str) and _EITHER_ORDER.match(cell) for cell in row.values()):
        table.notes.append(note)


def read_rows(table: Table, options: ReadOptions) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each row's place and typed values by field. A blank cell is left out."""
    layout = table.layout

    def number_cells() -> Iterator[str]:
        for _, row in table.rows():
            for heading, cell in row.items():
                if isinstance(cell, str) and (column := layout.column(heading)) and column.kind == "number":
                    yield cell

    given: DecimalMark | None = options.decimal_mark if table.usual_mark else "."
    cells = Cells(
        NumberReader(number_cells, table.usual_mark or ".", given), UTC if layout.dataset else options.timezone
    )
    if table.headings is not None:
        _check_headings(table, table.headings, complete=True)
    required = [column for column in layout.columns if column.required and not column.may_be_blank]
    headings: tuple[str, ...] = ()
    plan: list[tuple[str, str, Callable[[object], Any]]] = []
    for place, row in table.rows():
        if headings != (own := tuple(row)):
            headings = own
            _check_headings(table, own, complete=False)
            _note_day_first(table, row)
            plan = [(each, c.field, getattr(cells, c.kind)) for each in own if (c := layout.column(each))]
        values = {}
        for heading, name, read in plan:
            cell = row[heading]
            cell = cell.strip() if isinstance(cell, str) else cell
            if cell not in _BLANKS:
                try:
                    values[name] = read(cell)
                except InputError:  # From another row, met while looking for the decimal mark.
                    raise
                except ValueError as error:
                    raise InputError(Problem(str(error), f"column {heading.strip()}", place=place)) from None
        for column in required:
            if column.field not in values:
                raise InputError(Problem("is blank, and is required", f"column {column.heading}", place=place))
        yield place, values

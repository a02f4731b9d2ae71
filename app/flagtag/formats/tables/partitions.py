"""Folders named key=value, in which a partitioned table keeps some of its columns."""

import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime, time
from decimal import Decimal, InvalidOperation
from typing import Any, NamedTuple
from urllib.parse import unquote

from flagtag.formats.tables.cells import Merged
from flagtag.formats.tables.currencies import CURRENCY, CURRENCY_HEADINGS, currencies_in
from flagtag.formats.tables.headings import folded, may_bear_on_numbers
from flagtag.formats.tables.identifying import Identity, identify
from flagtag.formats.tables.layout import Layout
from flagtag.formats.tables.table import Row, Table
from flagtag.formats.tables.time_cells import TimeReader
from flagtag.formats.tables.unread_columns import gives_validity
from flagtag.market.errors import InputError, Problem, quoted

_NULLS = ("__HIVE_DEFAULT_PARTITION__", "NULL")
_OTHER_SCALE = re.compile(r"(p|c|pence|cents?)?[/_ ]?(per[_ ]?)?[kg]wh?|pence", re.IGNORECASE)


class Partition(NamedTuple):
    folder: str
    key: str
    value: str
    """Empty for a null."""


def partitions_of(folders: Iterable[str]) -> list[Partition]:
    named = ((folder, *map(unquote, folder.split("=", 1))) for folder in folders if "=" in folder)
    return [Partition(folder, key, "" if value in _NULLS else value) for folder, key, value in named if folded(key)]


def currency_folders(folders: Iterable[str]) -> list[Partition]:
    """Return a `currency` partition for each folder named only by a currency, as Arrow's `GBP/part-0.parquet` is."""
    return [Partition(each, "currency", each) for each in folders if each.isupper() and CURRENCY.fullmatch(each)]


def require_harmless(partitions: Iterable[Partition]) -> None:
    """Refuse a folder that fills no column, if it says whether its rows hold, or gives another unit or currency."""
    for each in partitions:
        if each.value and gives_validity(each.key):
            raise InputError(
                f"its folder {quoted(each.folder)} says when or whether its rows hold, and cannot be applied; "
                "put the files that hold in a folder with another name"
            )
        money = each.value.partition("/")[0]
        is_other_money = CURRENCY.fullmatch(money) and currencies_in(money) != ["EUR"]
        if is_other_money or _OTHER_SCALE.fullmatch(each.value):
            raise InputError(f"its folder {quoted(each.folder)} gives a currency or a unit, and cannot be applied")


def _column_of(heading: str, layouts: Sequence[Layout]) -> str | None:
    """Return one name for all the spellings of a column that bears on the numbers, or None for any other column."""
    if match := next(filter(None, (layout.match(heading) for layout in layouts)), None):
        return match.column.field
    return folded(heading) if folded(heading) in CURRENCY_HEADINGS or may_bear_on_numbers(heading) else None


def _is_day_of_month(partition: Partition) -> bool:
    """Return whether the folder is like the last of year=2024/month=03/day=05. Otherwise `day` is a whole date."""
    return folded(partition.key) == "day" and len(partition.value) <= 2


def _same_time(one: object, other: object) -> bool:
    (day, clock), (other_day, other_clock) = TimeReader().parts(one), TimeReader().parts(other)
    if clock is None or other_clock is None:
        return day == other_day
    zones = (clock.zone, other_clock.zone) if clock.zone and other_clock.zone else (None, None)
    return (
        datetime.combine(day, time(), zones[0]) + clock.since_midnight
        == datetime.combine(other_day, time(), zones[1]) + other_clock.since_midnight
    )


def _agrees(value: str, cell: object) -> bool:
    text = str(cell).strip()
    if text.casefold() == value.strip().casefold():
        return True
    if CURRENCY.fullmatch(value) and CURRENCY.fullmatch(text):
        return currencies_in(value) == currencies_in(text)
    with suppress(InvalidOperation):
        return Decimal(value) == Decimal(text)
    with suppress(ValueError):
        return _same_time(value, cell)
    return False


def _filled(place: str, row: dict[str, Any], heading: str, partition: Partition) -> Any:
    cell = row.get(heading)
    if cell is None or (isinstance(cell, str) and cell.strip() in ("", *_NULLS)):
        return partition.value
    if not _agrees(partition.value, cell.value if isinstance(cell, Merged) else cell):
        cause = f"is {quoted(cell)}, which contradicts its folder {quoted(partition.folder)}"
        raise InputError(Problem(cause, f"column {heading}", place=place))
    return cell


def _with_columns(table: Table, partitions: Sequence[Partition], layouts: Sequence[Layout]) -> Table:
    def heading_for(partition: Partition, headings: Iterable[str]) -> str:
        column = _column_of(partition.key, layouts)
        return next((each for each in headings if _column_of(each, layouts) == column), partition.key)

    def rows() -> Iterator[Row]:
        own: tuple[str, ...] | None = None
        targets: list[str] = []
        for place, cells in table.rows():
            if tuple(cells) != own:
                own = tuple(cells)
                targets = [heading_for(each, (*own, *keys)) for each in partitions]
            row = dict(cells)
            for heading, partition in zip(targets, partitions, strict=True):
                row[heading] = _filled(place, row, heading, partition)
            yield place, row

    keys, headings = [each.key for each in partitions], table.headings
    if headings is not None:
        added = dict.fromkeys(heading_for(each, (*headings, *keys)) for each in partitions)
        headings = [*headings, *(each for each in added if each not in headings)]
    return replace(table, rows=rows, headings=headings)


def _identify(table: Table, partitions: Sequence[Partition], layouts: Sequence[Layout]) -> Identity:
    """Identify the table with its folders' columns added, since it may need them to be recognised; or else without."""
    cells = {each.key: each.value for each in partitions if any(layout.match(each.key) for layout in layouts)}
    widened = replace(
        table,
        rows=lambda: ((place, {**cells, **row}) for place, row in table.rows()),
        headings=table.headings and [*cells, *table.headings],
    )
    return identity if cells and (identity := identify(widened, layouts)).layouts else identify(table, layouts)


def identify_within(table: Table, partitions: Sequence[Partition], layouts: Sequence[Layout]) -> tuple[Table, Identity]:
    """Return the table with the columns that its folders give, and its identity."""
    identity = _identify(table, partitions, layouts)
    if not identity.layouts:
        return table, identity
    used = [each for each in partitions if _column_of(each.key, identity.layouts) and not _is_day_of_month(each)]
    unused = [each for each in partitions if each not in used]
    require_harmless(unused)
    if unused:
        table.note(f"folders' names not used: {', '.join(quoted(each.key) for each in unused)}")
    return _with_columns(table, used, identity.layouts) if used else table, identity

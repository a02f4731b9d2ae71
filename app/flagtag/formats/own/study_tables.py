"""The study's two tables: the fleet, and demand and wind."""

from collections.abc import Callable, Sequence

from flagtag.formats.tables.containers import Wanted, walk
from flagtag.formats.tables.layout import Column, Layout, period_columns
from flagtag.formats.tables.rows import read_rows
from flagtag.formats.tables.sources import Source, located
from flagtag.formats.tables.table import ReadOptions, Table
from flagtag.market.calendar import HALF_HOUR
from flagtag.market.errors import InputError, Problem
from flagtag.market.validation import Model, validated
from flagtag.scheduling.study.inputs import HalfHour, Plant

_KINDS = {
    "unit": "text",
    "jurisdiction": "upper",
    "kind": "word",
    "fuel": "text",
    "state": "word",
    "min_units_set": "yes_no",
    "outage_start": "time",
    "outage_end": "time",
}


Tell = Callable[[str], None]
"""Is given each choice made in reading."""


def _read(model: type[Model], layout: Layout, files: Sequence[Source], options: ReadOptions, tell: Tell) -> list[Model]:
    rows, why_not = [], "has no rows"
    for found in walk(files, Wanted([layout], sheets=options.sheets)):
        if not isinstance(found.content, Table):
            why_not = found.identity.why_not
            continue
        with located(found.name):
            for place, values in read_rows(found.content, layout, options):
                with located(place):
                    rows.append(validated(model, values))
        for note in found.content.notes:
            tell(f"note: {found.name}: {note}")
    if not rows:
        cause = f"{why_not}; {layout.title} needs a header with {layout.signature[0]}"
        raise InputError(Problem(cause, place=files[0].name if files else None))
    return rows


def _layout(model: type[Model], title: str, signature: str) -> Layout:
    fields = model.model_fields
    columns = [Column(n, n, _KINDS.get(n, "number"), f.is_required()) for n, f in fields.items() if n != "start"]
    if "start" in fields:
        return Layout(title, (signature,), (*period_columns(), *columns), step=HALF_HOUR)
    return Layout(title, (signature,), tuple(columns))


def read_fleet(files: Sequence[Source], options: ReadOptions, tell: Tell) -> list[Plant]:
    return _read(Plant, _layout(Plant, "a fleet table", "capacity_mw"), files, options, tell)


def read_half_hours(files: Sequence[Source], options: ReadOptions, tell: Tell) -> list[HalfHour]:
    return _read(HalfHour, _layout(HalfHour, "a demand and wind table", "demand_mw"), files, options, tell)

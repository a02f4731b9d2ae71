"""The study's two tables: the fleet, and demand and wind."""

from collections.abc import Callable, Sequence

from flagtag.formats.tables.containers import Wanted, walk
from flagtag.formats.tables.headings import PRICE, Measure
from flagtag.formats.tables.layout import Layout, period_columns
from flagtag.formats.tables.model_columns import columns_of
from flagtag.formats.tables.rows import read_rows
from flagtag.formats.tables.sources import Source, located
from flagtag.formats.tables.table import ReadOptions, Table
from flagtag.market.calendar import HALF_HOUR
from flagtag.market.errors import InputError, Problem
from flagtag.market.validation import Model, validated
from flagtag.scheduling.study.inputs import HalfHour, Plant

_COLUMNS = columns_of(
    Plant, variable_cost={"own_measure": PRICE}, no_load_cost={"own_measure": Measure("EUR", "hours")}
)
_FLEET = Layout("a fleet table", ("capacity_mw",), _COLUMNS)
_HALF_HOURS = Layout(
    "a demand and wind table",
    ("demand_mw",),
    (*period_columns(), *columns_of(HalfHour, without=["start"])),
    step=HALF_HOUR,
)

Tell = Callable[[str], None]
"""A callback that takes a note of each choice made in reading."""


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


def read_fleet(files: Sequence[Source], options: ReadOptions, tell: Tell) -> list[Plant]:
    return _read(Plant, _FLEET, files, options, tell)


def read_half_hours(files: Sequence[Source], options: ReadOptions, tell: Tell) -> list[HalfHour]:
    return _read(HalfHour, _HALF_HOURS, files, options, tell)

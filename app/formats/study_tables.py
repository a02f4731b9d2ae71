"""The study's two tables: the fleet, and demand and wind."""

from collections.abc import Sequence

from app.formats.containers import walk
from app.formats.layout import Column, Layout, ReadOptions, Table, read_rows
from app.formats.sources import Source, located
from app.market.errors import InputError, Problem
from app.market.validation import Model, validated
from app.scheduling.study.inputs import HalfHour, Plant

_KINDS = {
    "unit": "text",
    "jurisdiction": "upper",
    "kind": "word",
    "state": "word",
    "min_units_set": "yes_no",
    "start": "start",
    "outage_start": "time",
    "outage_end": "time",
}


def _read(model: type[Model], title: str, signature: str, files: Sequence[Source], options: ReadOptions) -> list[Model]:
    fields = model.model_fields.items()
    layout = Layout(
        title, (signature,), tuple(Column(n, n, _KINDS.get(n, "number"), f.is_required()) for n, f in fields)
    )
    rows = []
    for found in walk(files, [layout]):
        if isinstance(found.content, Table):
            with located(found.name):
                for place, values in read_rows(found.content, options):
                    with located(place):
                        rows.append(validated(model, values))
    if not rows:
        cause = f"is not {title}: it needs a header with {signature}, and a row under it"
        raise InputError(Problem(cause, place=files[0].name if files else None))
    return rows


def read_fleet(files: Sequence[Source], options: ReadOptions) -> list[Plant]:
    return _read(Plant, "a fleet table", "capacity_mw", files, options)


def read_half_hours(files: Sequence[Source], options: ReadOptions) -> list[HalfHour]:
    return _read(HalfHour, "a demand and wind table", "demand_mw", files, options)

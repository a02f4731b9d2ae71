"""Starts the tables of standing data from a schedule file."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from flagtag.formats.collection import Collection
from flagtag.formats.own.run_tables import STANDING_CONSTRAINTS, STANDING_UNITS
from flagtag.formats.tables.csv_out import cell, csv_chunks
from flagtag.formats.tables.layout import Layout
from flagtag.market.document import NamedUnits
from flagtag.market.errors import InputError
from flagtag.services.files.file_parts import own_document
from flagtag.services.files.file_runs import FileRunBook

Rows = list[dict[str, Any]]
_MOVING = ("demand_mw", "area_demand_mw", "flow_mw", "binding")
_ALWAYS = (
    "jurisdiction",
    "kind",
    "availability_mw",
    "min_stable_mw",
    "por_curve",
    "type",
    "units",
    "requirement_mw",
    "limit_mw",
)


def _written(value: Any) -> Any:
    if isinstance(value, Mapping):
        return "|".join(f"{name}={cell(figure)}" for name, figure in value.items())
    return "|".join(f"{cell(mw)}={cell(provision)}" for mw, provision in value) if isinstance(value, tuple) else value


def _from_schedule(schedule: NamedUnits, left_to_runs: Sequence[str]) -> tuple[Rows, Rows]:
    units = [
        unit.model_dump(exclude_unset=True, exclude={"committed"} if left_to_runs else None)
        | {f"{service.lower()}_curve": points for service, points in (unit.reserve_curves or {}).items()}
        for unit in schedule.units
    ]
    units += [{"unit": name, "flagged_as": unit} for name, unit in (schedule.flagged_as or {}).items()]
    units += [{"unit": name, "unscheduled": True} for name in schedule.unscheduled or ()]
    return units, [each.model_dump(exclude_unset=True, exclude=set(left_to_runs)) for each in schedule.constraints]


def _found_in(collection: Collection) -> tuple[datetime, Rows, Rows]:
    for version in collection.run_files.standing_data()[-1:]:
        return version.standing_from, *_from_schedule(version, ())
    book = FileRunBook(collection, is_whole=False)
    for files in collection.periods():
        if schedule := own_document(files, book, collection.reading).schedule:
            return files.start, *_from_schedule(schedule, _MOVING)
    units: dict[str, dict[str, Any]] = {}
    constraints: dict[str, dict[str, Any]] = {}
    first = None
    for each in collection.run_files.runs():
        for interval in each.run.intervals:
            first = min(first or interval.start, interval.start)
            units |= {name: {"unit": name} for name in interval.output_mw}
            constraints |= {name: {"id": name} for name in interval.constraints or ()}
    if first is None:
        raise InputError("the files hold no schedule: give period documents, runs, or SEMO's operational schedule")
    for row in collection.run_files.rows():
        if row.get("resource_type") == "IU":
            units[row["unit"]]["kind"] = "interconnector"
    collection.reading.note("a run gives only names: fill in each unit's jurisdiction and limits, and the constraints")
    return first, [units[name] for name in sorted(units)], list(constraints.values())


def _table(layout: Layout, standing_from: datetime, rows: Rows) -> str:
    given = {name for row in rows for name in row}
    header = [c.heading for c in layout.columns if c.required or c.heading in given or c.heading in _ALWAYS]
    cells = ([standing_from, *(_written(row.get(name)) for name in header[1:])] for row in rows)
    return "".join(csv_chunks(header, cells))


def standing_tables(collection: Collection) -> Iterator[tuple[str, str]]:
    """Each file's name and text. What the schedule does not say is left blank, and never guessed."""
    standing_from, units, constraints = _found_in(collection)
    yield "standing-units.csv", _table(STANDING_UNITS, standing_from, units)
    yield "standing-constraints.csv", _table(STANDING_CONSTRAINTS, standing_from, constraints)

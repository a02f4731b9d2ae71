"""Starts the tables of standing data from a schedule file."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from flagtag.formats.collection import Collection
from flagtag.formats.own.run_tables import STANDING_CONSTRAINTS, STANDING_UNITS
from flagtag.formats.tables.csv_out import cell, csv_chunks
from flagtag.formats.tables.layout import Layout
from flagtag.market.directory import Entry
from flagtag.market.document import NamedUnits
from flagtag.market.errors import InputError
from flagtag.services.files.file_parts import own_document
from flagtag.services.files.file_runs import FileRunBook

Rows = list[dict[str, Any]]
_MOVING = ("demand_mw", "area_demand_mw", "flow_mw", "binding")
_SIGNS = {"at_least": ">=", "below": "<"}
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


def _as_cell(value: Any) -> Any:
    if isinstance(value, Mapping):
        return "|".join(f"{name}={cell(figure)}" for name, figure in value.items())
    if not (isinstance(value, list | tuple) and value) or isinstance(value[0], str):
        return value
    if isinstance(value[0], Mapping):
        bounds = ((each["figure"], sign, each.get(name)) for each in value for name, sign in _SIGNS.items())
        return "|".join(f"{figure}{sign}{cell(bound)}" for figure, sign, bound in bounds if bound is not None)
    return "|".join(f"{cell(first)}={cell(second)}" for first, second in value)


def _from_schedule(schedule: NamedUnits, left_to_runs: Sequence[str]) -> tuple[Rows, Rows]:
    units = [
        unit.model_dump(exclude_unset=True, exclude={"committed"} if left_to_runs else None)
        | {f"{service.lower()}_curve": points for service, points in (unit.reserve_curves or {}).items()}
        for unit in schedule.units
    ]
    units += [{"unit": name, "flagged_as": unit} for name, unit in (schedule.flagged_as or {}).items()]
    units += [{"unit": name, "unscheduled": True} for name in schedule.unscheduled or ()]
    return units, [each.model_dump(exclude_unset=True, exclude=set(left_to_runs)) for each in schedule.constraints]


def _template_rows(collection: Collection) -> tuple[datetime, Rows, Rows]:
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
    collection.reading.note(
        "a run gives only names: check what the directory filled in, and add each unit's limits and the constraints"
    )
    return first, [units[name] for name in sorted(units)], list(constraints.values())


def _with_known(row: dict[str, Any], entry: Entry) -> dict[str, Any]:
    """Fill a row's blanks from the directory.

    A unit that came from a schedule keeps its kind, even where that is the default.
    """
    known = {"description": entry.description}
    if row.keys().isdisjoint(("jurisdiction", "flagged_as", "unscheduled")):
        known |= {"jurisdiction": entry.jurisdiction, "kind": entry.unit_kind}
    return {name: value for name, value in known.items() if value} | row


def _table(layout: Layout, standing_from: datetime, rows: Rows) -> str:
    given = {name for row in rows for name in row}
    header = [c.heading for c in layout.columns if c.required or c.heading in given or c.heading in _ALWAYS]
    header += ["description"] if "description" in given else []
    cells = ([standing_from, *(_as_cell(row.get(name)) for name in header[1:])] for row in rows)
    return "".join(csv_chunks(header, cells))


def standing_tables(collection: Collection) -> Iterator[tuple[str, str]]:
    """Yield the name and text of each table.

    What neither the schedule nor the directory says is left blank, and never guessed.
    """
    standing_from, units, constraints = _template_rows(collection)
    names = collection.names.directory()
    units = [_with_known(row, names.entry("unit", row["unit"])) for row in units]
    constraints = [_with_known(row, names.entry("constraint", row["id"])) for row in constraints]
    yield "standing-units.csv", _table(STANDING_UNITS, standing_from, units)
    yield "standing-constraints.csv", _table(STANDING_CONSTRAINTS, standing_from, constraints)
